// Cost in proportion to the work, by counting elements and steps.
import { arange, cdist, compile, grad, hvp, ones, vmap, zeros } from "ndgrad";
import { afterEach, describe, expect, test, vi } from "vitest";
import { Graph } from "../../src/compile/graph.ts";
import { ARRAYS } from "../../src/kernels/dtype.ts";
import { getHeap } from "../../src/kernels/wasm/heap.ts";

afterEach(() => vi.restoreAllMocks());

/** Each counts the elements of all the arrays that a call makes: for real, or as values of its graph. */
const COUNTERS = {
  eager(f, x) {
    let elements = 0;
    const construct = (Type, args) => {
      const array = new Type(...args);
      if (typeof args[0] === "number") elements += array.length;
      return array;
    };
    ARRAYS.float64 = new Proxy(Float64Array, { construct });
    try {
      f(x);
    } finally {
      ARRAYS.float64 = Float64Array;
    }
    return elements;
  },
  compiled(f, x) {
    const add = vi.spyOn(Graph.prototype, "add").mockClear();
    compile(f)(x);
    return add.mock.calls.reduce((elements, [size]) => elements + size, 0);
  },
};

describe.each(Object.entries(COUNTERS))("%s", (_, count) => {
  const each = (part) => (x) => Array.from({ length: x.shape[1] }, (_, t) => part(x, t));
  test.each([
    ["slice", each((x, t) => x.slice(1, t, t + 1))],
    ["select", each((x, t) => x.select(1, t))],
    ["unbind", (x) => x.unbind(1)],
    ["split", (x) => x.split(1, 1)],
    ["indexSelect", each((x, t) => x.indexSelect(1, [t]))],
    ["gather", each((x, t) => x.gather(1, zeros([4, 1, 8]).add(t)))],
  ])("the gradient of %s in a loop is linear in its length", (_, parts) => {
    const total = (x) => parts(x).reduce((sum, part) => part.sin().sum().add(sum), 0);
    for (const f of [grad(total), (x) => hvp(total)(x, x)]) {
      const [short, long] = [10, 40].map((length) => count(f, ones([4, length, 8])));
      expect(short).toBeGreaterThan(4 * 10 * 8);
      expect(long / short).toBeLessThan(4.2);
    }
  });

  test("a table that a batch shares has one gradient, not one for each element", () => {
    const indices = arange(100).unsqueeze(1);
    const total = (table) => vmap((at) => table.gather(0, at))(indices).sum();
    expect(count(grad(total), ones([1000]))).toBeLessThan(5000);
  });

  test.each([15, 100])("cdist and its derivatives store no differences of %i coordinates", (coordinates) => {
    const points = 200;
    const total = (x) => cdist(x, x).sum();
    const [few, many] = [2, coordinates].map((d) => count((x) => hvp(total)(x, x), ones([points, d])));
    expect(many - few).toBeLessThan((points * points * coordinates) / 5);
  });
});

test.skipIf(!getHeap())("moving and indexing stay in WebAssembly under compile", () => {
  const inJavaScript = new Map();
  const { run } = Graph.prototype;
  vi.spyOn(Graph.prototype, "run").mockImplementation(function (operation, inputs) {
    inJavaScript.set(vi.spyOn(operation, "run"), operation.name);
    return run.call(this, operation, inputs);
  });
  const total = (x, at) => x.to("float64").indexSelect(0, at.select(0, 0)).gather(1, at).cumsum(0).cumprod(1).sum();
  compile(grad(total))(ones([3, 3], { dtype: "float32" }), ones([3, 3]));
  expect([...inJavaScript.values()]).toEqual(
    expect.arrayContaining(["to", "indexSelect", "gather", "cumsum", "cumprod"]),
  );
  expect([...inJavaScript].filter(([spy]) => spy.mock.calls.length > 0).map(([, name]) => name)).toEqual([]);
});
