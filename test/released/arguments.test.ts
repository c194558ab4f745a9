// The release ignored these arguments. Its result was already what they ask for, so they are not refused.
import * as nd from "ndgrad";
import { readTable } from "ndgrad/data";
import { Pendulum, reinforce } from "ndgrad/rl";
import { expect, test } from "vitest";
import { expectClose, variable } from "../support.ts";

const squares = nd.L2DistLoss();
const x = [
  [1, 2],
  [3, 4],
];

test.each([
  [{ divideBy: "count" }, [1, 4, 9, 16]],
  [{ reduce: "sum", weights: [1, 2], divideBy: "both" }, 55],
  [{ reduce: "sum", perObservation: true, weights: [1, 2], divideBy: "weights" }, [5, 50]],
  [{ reduce: "mean", perObservation: true, divideBy: "weights" }, [2.5, 12.5]],
])("a loss takes %j", (options, expected) => {
  expectClose(squares(x, 0, options), expected);
  expectClose(squares.unary(x, { ...options, broadcast: true }), expected);
});

test("a transform may be told to differentiate by argument 0", () => {
  const [f, at, v] = [(t) => t.pow(3), nd.tensor(2), nd.tensor(1)];
  const first = [nd.grad(f, 0)(at), nd.valueAndGrad(f, 0)(at)[1], nd.jacobian(f, 0)(at), nd.jvp(f, 0)(at, v)];
  expectClose([...first, nd.hessian(f, 0)(at), nd.hvp(f, 0)(at, v)], Array(6).fill(12));
  expect(() => nd.grad(f, 1)).toThrow("by the first argument");
});

test("a norm of order 2, and a normal number of mean 0 and deviation 1", () => {
  const w = variable([3, 4]);
  w.square().sum().backward();
  expectClose(nd.clipGradNorm([w], 1, 2), 10);
  expect(() => nd.clipGradNorm([w], 1, 1)).toThrow("Euclidean");
  expect(new nd.Random(1).normal(0, 1)).toBe(new nd.Random(1).normal());
  expect(() => new nd.Random(1).normal(0, 2)).toThrow("Scale and shift");
});

test("a string may come with the encoding that it was decoded from", () => {
  expect(readTable("é\n1\n", { encoding: "windows-1252" }).rows).toBe(1);
  expect(() => readTable("\ufffd\n1\n", { encoding: "windows-1252" })).toThrow("Pass the bytes");
});

test("a limit on listed actions holds where none are listed", async () => {
  const learn = async (options) => {
    const { policy } = await reinforce(new Pendulum({ seed: 1 }), {
      seed: 1,
      episodes: 1,
      progress: false,
      ...options,
    });
    return nd.saveTensors(policy.stateDict());
  };
  expect(await learn({ maxActions: 3 })).toEqual(await learn({}));
});
