// Uses each part of the package that depends on how it was loaded. `load` is `import` or `require`.
const assert = require("node:assert/strict");
const { readFileSync } = require("node:fs");
const { setTimeout: pause } = require("node:timers/promises");
const threads = require("node:worker_threads");
const { gzipSync } = require("node:zlib");

/** Node has had this since 20.16. Without it, everything runs on one thread. */
const hasWorkers = "getBuiltinModule" in process;

async function sharesProducts({ compile, full, getThreads, grad, setThreads }) {
  setThreads(2);
  const [x, slope] = [full([400, 400], 1), compile(grad((a) => a.matmul(a).sum()))];
  for (let i = 0; i < 8; i++) {
    assert.equal(slope(x).min().item(), 800);
    await pause(10);
  }
  if (hasWorkers) assert.equal(getThreads(), 2);
}

async function searchesInWorkers({ searchExpressions }) {
  const { Worker } = threads;
  let answers = 0;
  threads.Worker = class extends Worker {
    constructor(...args) {
      super(...args);
      this.on("message", () => answers++);
    }
  };
  const x = Array.from({ length: 20 }, (_, i) => [i / 5]);
  const y = x.map(([t]) => Math.atan(t));
  const { best } = await searchExpressions(x, y, { seed: 3, iterations: 5, populations: 2, maxSize: 7 });
  threads.Worker = Worker;
  assert.ok(best.loss < 0.05);
  if (hasWorkers) assert.equal(answers, 5);
}

async function readsFiles({ loadTable }, { fitTable, loadModel }) {
  assert.equal((await loadTable(readFileSync(`${__dirname}/penguins.xlsx`))).rows, 344);
  const model = await fitTable(await loadTable(gzipSync("x,y\n1,3\n2,5\n3,7\n4,9\n")), { target: "y" });
  assert.equal(loadModel(model.save()).coef[0][0].toFixed(6), "2.000000");
}

module.exports = async (load) => {
  const core = await load("ndgrad");
  const { cholesky } = await load("ndgrad/linalg");
  assert.equal(cholesky(core.tensor([[9]])).item(), 3);
  await sharesProducts(core);
  await searchesInWorkers(await load("ndgrad/symbolic"));
  await readsFiles(await load("ndgrad/data"), await load("ndgrad/model"));
  await assert.rejects((await load("ndgrad/blas")).useBlas(), /npm install koffi/);
};
