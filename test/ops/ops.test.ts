// Every sample of the op table, in every mode: its value, gradient, Hessian-vector product and tangent.
import { grad, hvp, jvp, Tensor, tensor } from "ndgrad";
import { describe, expect, test } from "vitest";
import { expectClose } from "../support.ts";
import { variantsOf } from "./modes.ts";
import { FAMILIES, filled, functionOf } from "./table.ts";

/** Relative to the largest expected element of a tensor, or to 1 if that is more; in a tail, to each element. */
const TOLERANCE = { float64: 1e-13, float32: 1e-5 };

/** The function from a sample's inputs to all that is checked, and what each of its results should be. */
function checksOf(sample, cycle, dtype) {
  const keys = Object.keys(sample.value);
  const values = Object.values(sample.value);
  const variables = sample.inputs.filter(({ fixed }) => !fixed);
  const cut = ({ shape, data }, start, step) =>
    tensor(
      data.map((_, i) => cycle[(start + step * i) % cycle.length]),
      { shape, dtype },
    );
  const weights = values.map((y, k) => cut(y, k, 1));
  const directions = variables.map((x, k) => cut(x, 3 * k + 1, 2));
  const op = functionOf(sample.op);

  const compute = (...inputs) => {
    const results = (at) => {
      const input = (i) => at[variables.indexOf(sample.inputs[i])] ?? inputs[i];
      const result = op(...filled(sample.args, (key) => (key === "dtype" ? dtype : input(key))));
      const named = result instanceof Tensor ? { "": result } : result;
      expect(Object.keys(named).toSorted()).toEqual(keys.toSorted());
      return keys.map((key) => named[key]);
    };
    const x = inputs.filter((_, i) => !sample.inputs[i].fixed);
    if (x.length === 0) return results(x);
    const objective = (at) =>
      results(at)
        .map((y, k) => y.add(y.square().div(2)).mul(weights[k]).sum())
        .reduce((total, term) => total.add(term));
    const tangents = keys.map((_, k) => jvp((at) => results(at)[k])(x, directions));
    return [...results(x), ...grad(objective)(x), ...hvp(objective)(x, directions), ...tangents];
  };

  const shaped = (what, like) => (sample[what] ?? []).map((data, k) => ({ what, shape: like[k].shape, data }));
  const expected = [
    ...values.map((y) => ({ what: "value", ...y })),
    ...shaped("gradient", variables),
    ...shaped("hvp", variables),
    ...shaped("tangent", values),
  ];
  return { compute, expected };
}

function check(sample, cycle, { label, run, dtype, arrange }) {
  const { compute, expected } = checksOf(sample, cycle, dtype);
  const inputs = sample.inputs.map(({ shape, data }) => arrange(tensor(data.map(Number), { shape, dtype })));
  const results = run(compute)(...inputs);
  expect(results.length).toBe(expected.length);
  expected.forEach(({ what, shape, data }, i) => {
    const wanted = data.map(Number);
    const scale = sample.tail ? 0 : Math.max(1, ...wanted.filter(Number.isFinite).map(Math.abs));
    const where = `the ${what} (${label})`;
    expect([results[i].shape, results[i].dtype], where).toEqual([shape, dtype]);
    expect(() => expectClose(results[i], wanted, TOLERANCE[dtype], TOLERANCE[dtype] * scale), where).not.toThrow();
  });
}

function titleOf({ op, args, inputs }) {
  const shown = filled(args, (key) => (key === "dtype" ? key : `<${inputs[key].shape}>`));
  return `${op} of ${JSON.stringify(shown).slice(1, -1).replaceAll('"', "")}`;
}

describe.each(FAMILIES.map((family) => [family.name, family]))("%s", (_, { cases, cycle }) => {
  test.each(cases.map((sample, index) => [titleOf(sample), sample, index]))("%s", (_, sample, index) => {
    for (const variant of variantsOf(index))
      if (!sample.tail || variant.dtype === "float64") check(sample, cycle, variant);
  });
});
