// Times one workload in one library, and prints the outcome as JSON. Its arguments are LIBRARY WORKLOAD_AS_JSON

import type { Model } from "../problems/models.ts";
import { type Call, fingerprint, type Workload, withInputs } from "../problems/workloads.ts";
import { peakMegabytes, time } from "./measure.ts";

const workload: Workload | Model = JSON.parse(process.argv[3]);
const job = workload.kind === "model" ? workload : withInputs(workload);

// ndgrad keeps glibc from returning freed results to the system (see docs/architecture.md). The peers get the same.
if (!process.argv[2].endsWith("ndgrad")) new ArrayBuffer(31 << 20);

const started = performance.now();
const { setUp }: { setUp(given: typeof job): Promise<Call> } = await import(
  new URL(`../libraries/${process.argv[2]}.js`, import.meta.url).href
);
const call = await setUp(job);
const called = performance.now();
const first = call();
const firstCall = performance.now() - called;
const startUp = performance.now() - started;

// Three calls, so that an optimizer's updates are compared too.
const fingerprints = [...first.map(fingerprint), ...call().map(fingerprint), ...call().map(fingerprint)];
const ms = workload.once ? undefined : time(call, { samples: 7, sampleMs: 50, warmUpMs: 600 });
console.log(JSON.stringify({ ms, startUp, firstCall, fingerprints, peak: peakMegabytes() }));
