// Run by threads.test.ts in a process of its own: trains under the condition named by the argument, and prints a hash
// of every bit of the outcome, with whether another thread took part.
import { createHash } from "node:crypto";
import threads from "node:worker_threads";

const condition = process.argv[2];
const getBuiltinModule = process.getBuiltinModule;
const withWorker = (Worker) => {
  process.getBuiltinModule = (name) => (name === "node:worker_threads" ? { Worker } : getBuiltinModule(name));
};
const rewritten = (fault) =>
  class extends threads.Worker {
    constructor(source, options) {
      super(source.replace("runTask(task);", `runTask(task); ${fault};`), options);
    }
  };

if (condition === "no shared memory") delete globalThis.SharedArrayBuffer;
if (condition === "no workers") withWorker(undefined);
if (condition === "a worker throws") withWorker(rewritten("throw new Error()"));
if (condition === "a worker dies") withWorker(rewritten("process.exit()"));
if (condition === "a lost worker writes on") {
  // It stalls in a task, and when told to end it overwrites all of its memory instead, again and again.
  const TOLD = 40;
  const scribble = `Atomics.wait(board, ${TOLD}, 0); for (;;) { heap.fill(-1); Atomics.wait(board, ${TOLD}, 1, 1); }`;
  withWorker(
    class extends rewritten(scribble) {
      constructor(source, options) {
        super(source, options);
        this.terminate = () => {
          Atomics.store(options.workerData.board, TOLD, 1);
          Atomics.notify(options.workerData.board, TOLD);
        };
      }
    },
  );
}
if (condition === "5 threads, of which 2 start") {
  let started = 0;
  withWorker(
    class extends threads.Worker {
      constructor(source, options) {
        if (started++ > 0) throw new Error("EAGAIN");
        super(source, options);
      }
    },
  );
}

// A task that the calling thread did not take itself went to a worker.
let untaken = 0;
const { store, compareExchange } = Atomics;
Atomics.store = (board, cell, value) => {
  if (cell === 0) untaken += value;
  return store(board, cell, value);
};
Atomics.compareExchange = (board, cell, expected, value) => {
  const found = compareExchange(board, cell, expected, value);
  if (found === expected) untaken--;
  return found;
};

const { Adam, compile, fitLinear, HuberLoss, Linear, manualSeed, randn, Sequential, setThreads, Tanh } = await import(
  "../../src/index.ts"
);
const count = Number.parseInt(condition, 10) || 2;
setThreads(count);
if (process.argv[3] === "BLAS") await (await import("../../src/blas/index.ts")).useBlas();

function trainNetwork() {
  manualSeed(1);
  const options = { dtype: "float32" };
  const model = new Sequential(new Linear(40, 70, options), new Tanh(), new Linear(70, 3, options));
  const optimizer = new Adam(model.parameters());
  const [x, y] = [randn([5001, 40], options), randn([5001, 3], options)];
  const step = () => optimizer.minimize(() => HuberLoss(1)(model.forward(x), y, { reduce: "mean" }));
  const compiled = compile(step);
  const losses = [step(), compiled(), compiled(), step(), compiled()];
  const hash = createHash("sha1");
  for (const tensor of [...losses, ...model.parameters()]) hash.update(tensor.toTypedArray());
  return hash.digest("hex");
}

/** Its rows fill several chunks, which tasks standardise in place and add to running sums. */
function fitRegression() {
  manualSeed(1);
  const { coef, losses } = fitLinear(randn([30_001, 30]), randn([30_001, 2]));
  return createHash("sha1").update(coef.toTypedArray()).update(losses.toTypedArray()).digest("hex");
}

const train = process.argv[3] === "regression" ? fitRegression : trainNetwork;

// Workers start lazily and in their own time, so the training is repeated until they have had a share.
const expectsWorkers = count > 1 && !condition.startsWith("no ");
const hashes = new Set([train(), train()]);
for (let i = 0; expectsWorkers && untaken < 1 && i < 500; i++) hashes.add(train());
hashes.add(train());
console.log(JSON.stringify({ hashes: [...hashes], shared: untaken > 0 }));
