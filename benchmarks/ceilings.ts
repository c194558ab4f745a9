// What this machine can do at best, on one thread, and how much of it the workloads reach on one thread.

import { multiplyAdd } from "../src/kernels/product/kernel.ts";
import { count, i32, TYPE } from "../src/kernels/wasm/assembler.ts";
import { assemble } from "../src/kernels/wasm/kernel.ts";
import { Simd } from "../src/kernels/wasm/simd.ts";
import { type Cell, inRounds, printTable, time } from "./harness/measure.ts";
import { inJavaScript } from "./libraries/index.ts";
import { operations, WORKLOADS } from "./problems/workloads.ts";

/** Billions of float32 multiply-adds a second, in independent chains that never leave the registers. */
function multiplyAddRate(): number {
  const [chains, rounds] = [12, 100_000];
  const { run } = assemble((assembler) => {
    const simd = new Simd(assembler, "float32");
    const half = assembler.hoist(TYPE.v128, simd.constant(0.5));
    const sums = Array.from({ length: chains }, (_, i) => assembler.hoist(TYPE.v128, simd.constant(i + 2)));
    const round = sums.map((sum) => sum.set(multiplyAdd(simd, sum.get, half.get, half.get)));
    return [
      count(assembler.local(TYPE.i32), i32.of(rounds), 1, round),
      sums.map((sum, i) => simd.store(i32.of(16 * i), sum.get)),
    ];
  });
  return (4 * chains * rounds) / time(() => run(0)) / 1e6;
}

/** GB a second, read plus written, of a copy that touches as much memory as the loss workloads do. */
function copyRate(): number {
  const [source, target] = [new Float32Array(2e6).fill(1), new Float32Array(2e6)];
  return (2 * source.byteLength) / time(() => target.set(source)) / 1e6;
}

// A ceiling is the best that the machine was seen to do.
const best = (measure: () => number): number => Math.max(...Array.from({ length: 5 }, measure));
const [multiplyAdds, copy] = [best(multiplyAddRate), best(copyRate)];
const share = (name: string, amount: number, ceiling: number, unit: string): Cell[] => {
  const [{ ms }] = inRounds([() => inJavaScript("ndgrad", { ...WORKLOADS[name], threads: 1 })]);
  const rate = amount / ms / 1e6;
  return [name, unit, rate, ceiling, `${Math.round((100 * rate) / ceiling)}%`];
};
printTable(
  "Ceilings, on one thread",
  ["workload", "bound by", "ndgrad", "ceiling", "share"],
  [
    ...["tiny", "mlp", "regress", "matmul"].map((name) =>
      share(name, operations(WORKLOADS[name]), multiplyAdds, "10⁹ multiply-adds/s in WebAssembly"),
    ),
    // Three arrays are read and one is written.
    ...["huber", "logit"].map((name) => share(name, 16 * operations(WORKLOADS[name]), copy, "GB/s of copying")),
  ],
);
