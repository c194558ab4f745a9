// No public op or loss is without an entry in the op table. scripts/README.md says how to add one.
import { listLosses, Tensor, tensor } from "ndgrad";
import { expect, test } from "vitest";
import { fixture } from "../support.ts";
import { VARIANTS } from "./modes.ts";
import { EXPORTS, FAMILIES } from "./table.ts";

/** Members of Tensor that give no new tensor, or are internal. */
const NOT_OPS = [
  ...[
    "constructor",
    "apply",
    "track",
    "id",
    "node",
    "length",
    "0",
    "size",
    "requiresGrad",
    "grad",
    "backward",
    "assign",
  ],
  ...["item", "get", "ndim", "toArray", "toTypedArray", "toNdarray", "toString", "toJSON"],
];

/** Exports that have no values to compare: random draws, settings, and what makes or describes a loss. */
const WITHOUT_VALUES = [
  ...["rand", "randn", "randLike", "randnLike", "randint", "randperm", "multinomial"],
  ...["manualSeed", "withRandom", "noGrad", "fromNdarray"],
  ...["defineLoss", "formulaLoss", "parseLoss", "isLoss", "listLosses"],
];

const entries = new Set(FAMILIES.flatMap(({ cases }) => cases.map(({ op }) => op.replace(/\(.*/, ""))));

const membersOf = (prototype) =>
  prototype === Object.prototype
    ? []
    : [...Object.getOwnPropertyNames(prototype), ...membersOf(Object.getPrototypeOf(prototype))];

test("every method of Tensor has an entry", () => {
  const methods = membersOf(Tensor.prototype).filter((name) => !NOT_OPS.includes(name));
  expect(methods).toEqual(expect.arrayContaining(["exp", "matmul"]));
  expect(methods.filter((name) => !entries.has(name))).toEqual([]);
});

test("every exported tensor function and loss has an entry, under one of its names", () => {
  const modules = import.meta.glob("../../src/{tensor,linalg,losses}/**/*.ts", { eager: true });
  const defined = new Set(Object.values(modules).flatMap(Object.values));
  const isFunction = (value) =>
    typeof value === "function" && !/^class\b/.test(Function.prototype.toString.call(value));
  const ops = Object.keys(EXPORTS).filter(
    (name) => defined.has(EXPORTS[name]) && isFunction(EXPORTS[name]) && !WITHOUT_VALUES.includes(name),
  );
  const covered = new Set([...entries].map((name) => EXPORTS[name]));
  expect(ops).toEqual(expect.arrayContaining(["concat", "gaussianNll", ...listLosses().map(({ name }) => name)]));
  expect(ops.filter((name) => !covered.has(EXPORTS[name]))).toEqual([]);
});

test("every loss with a formula has references far into its tails", () => {
  const dense = new Set(fixture("losses-dense").cases.map(({ loss }) => loss));
  const missing = listLosses().filter(({ name, family }) => family !== "wrapper" && !dense.has(name));
  // It compares labels, which have no tails.
  expect(missing.map(({ name }) => name)).toEqual(["MisclassLoss"]);
});

test("the strided layout is one", () => {
  const { arrange } = VARIANTS.find(({ label }) => label.endsWith("strided"));
  const x = tensor([1, 2, 3, 4, 5, 6], { shape: [2, 3] });
  expect([arrange(x).toArray(), arrange(x).toNdarray().stride]).toEqual([x.toArray(), [-2, -4]]);
});
