const { runInNewContext } = require("node:vm");
const { checkLoss, compile, Tensor, tensor } = require("ndgrad");

test("a loss is checked", () => {
  expect(checkLoss(require("./loss.js").squares).ok).toBe(true);
});

test("a fresh registry of modules gets the same engine", () => {
  jest.resetModules();
  expect(require("ndgrad").Tensor).toBe(Tensor);
  jest.isolateModules(() => {
    expect(require("ndgrad/linalg").inv(tensor([[4]]))).toBeInstanceOf(Tensor);
  });
});

test("values from another realm count as what they are", async () => {
  const { fitTable, loadModel } = require("ndgrad/model");
  expect(tensor(runInNewContext("Float32Array.of(1, 2)")).dtype).toBe("float32");
  const bufferOf = runInNewContext("(bytes) => Uint8Array.from(bytes).buffer");
  const table = bufferOf(Buffer.from("x,y\n1,3\n2,5\n3,7\n4,9\n"));
  expect(require("ndgrad/data").readTable(table).rows).toBe(4);
  const model = await fitTable(table, { target: "y" });
  expect(loadModel(bufferOf(model.save())).coef[0][0]).toBeCloseTo(2, 6);

  const days = runInNewContext("[1, 2, 3].map((y) => ({ y, day: new Date(Date.UTC(2020, 0, y)) }))");
  expect((await fitTable(days, { target: "y", features: ["day"] })).coef[0][0]).toBeCloseTo(1, 6);
});

test("a compiled function sees a change in a map from another realm", () => {
  const model = new (require("ndgrad").Module)();
  model.settings = runInNewContext("new Map([['scale', 2]])");
  const scaled = compile((x) => x.mul(model.settings.get("scale")));
  expect(scaled(tensor(1)).item()).toBe(2);
  model.settings.set("scale", 3);
  expect(scaled(tensor(1)).item()).toBe(3);
});
