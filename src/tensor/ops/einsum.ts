// Einstein summation, as diagonals, sums and matrix products of two operands at a time.
import { sizeOf } from "../../kernels/layout.ts";
import { Formula } from "../../kernels/scalar/formula.ts";
import { checkTensor } from "../convert.ts";
import type { Tensor } from "../tensor.ts";
import { type Labels, parseEinsum } from "./einsum-spec.ts";
import { map, resultType } from "./map.ts";

/** A tensor with a label for each axis. */
interface Term {
  readonly x: Tensor;
  readonly labels: Labels;
}

const PRODUCT = new Formula(2, (a, b) => a.mul(b));

/**
 * Sums of products, in Einstein's notation as NumPy and PyTorch read it. `...` stands for leading or other axes that
 * broadcast. Without `->`, the result has the letters that occur once, in alphabetical order.
 *
 * @param spec A letter for each axis of each tensor, and after `->` those of the result.
 * @example
 * einsum("ij,j->i", tensor([[1, 2], [3, 4]]), tensor([1, 10])); // → [21, 43]
 */
export function einsum(spec: string, ...tensors: Tensor[]): Tensor {
  for (const [i, x] of tensors.entries()) checkTensor("einsum", `operand ${i}`, x);
  const { inputs, output, lengths } = parseEinsum(
    spec,
    tensors.map(({ shape }) => shape),
  );
  const dtype = resultType(tensors);
  const shapeOf = (labels: Labels): number[] => labels.map((label) => lengths.get(label) as number);
  let terms = tensors.map((x, i) => withoutRepeats({ x: x.to(dtype), labels: inputs[i] }));
  /** Whether a label is still needed once the given terms are gone. */
  const outlives =
    (...gone: Term[]) =>
    (label: string): boolean =>
      output.includes(label) || terms.some((term) => !gone.includes(term) && term.labels.includes(label));
  terms = terms.map((term) => summed(term, outlives(term)));
  while (terms.length > 1) {
    // Greedily, the pair with the smallest result goes first.
    const pairs = terms.flatMap((a, i) => terms.slice(i + 1).map((b) => [a, b]));
    const sizes = pairs.map(([a, b]) =>
      sizeOf(shapeOf([...new Set([...a.labels, ...b.labels])].filter(outlives(a, b)))),
    );
    const [a, b] = pairs[sizes.indexOf(Math.min(...sizes))];
    terms = [...terms.filter((term) => term !== a && term !== b), contracted(a, b, outlives(a, b), shapeOf)];
  }
  const result = arranged(terms[0], output).reshape(shapeOf(output));
  return result.storage === tensors[0].storage ? result.clone() : result;
}

/** With the diagonal in place of a repeated label, and without axes of length 1, which are then free to broadcast. */
function withoutRepeats({ x, labels }: Term): Term {
  const twice = labels.find((label, axis) => labels.indexOf(label) < axis);
  if (twice === undefined) return { x: x.squeeze(), labels: labels.filter((_, axis) => x.shape[axis] !== 1) };
  const pair = [labels.indexOf(twice), labels.lastIndexOf(twice)];
  const others = [...labels.keys()].filter((axis) => !pair.includes(axis));
  return withoutRepeats({
    x: x.permute([...others, ...pair]).diagonal(),
    labels: [...others.map((axis) => labels[axis]), twice],
  });
}

function summed({ x, labels }: Term, stays: (label: string) => boolean): Term {
  const axes = [...labels.keys()].filter((axis) => !stays(labels[axis]));
  return { x: axes.length > 0 ? x.sum(axes) : x, labels: labels.filter(stays) };
}

/** With an axis for each of some labels, in their order: of length 1 where the term has none. */
function arranged({ x, labels }: Term, order: Labels): Tensor {
  const axes = order.map((label) => labels.indexOf(label));
  return x.permute(axes.filter((axis) => axis >= 0)).reshape(axes.map((axis) => x.shape[axis] ?? 1));
}

function contracted(a: Term, b: Term, stays: (label: string) => boolean, shapeOf: (labels: Labels) => number[]): Term {
  const common = a.labels.filter((label) => b.labels.includes(label));
  const [rows, columns] = [a, b].map(({ labels }) => labels.filter((label) => !common.includes(label)));
  const [batch, inner] = [common.filter(stays), common.filter((label) => !stays(label))];
  const labels = [...batch, ...rows, ...columns];
  // Outer products and dot products read each element once, so one elementwise pass serves them.
  if (inner.length === 0 || rows.length + columns.length === 0) {
    const operands = [a, b].map((term) => arranged(term, [...labels, ...inner]));
    const [x] = map("einsum", PRODUCT, operands, { sum: inner.map((_, k) => labels.length + k) });
    return { x: x.reshape(shapeOf(labels)), labels };
  }
  const matrices = (term: Term, down: Labels, across: Labels): Tensor => {
    const sides = [down, across].map((side) => sizeOf(shapeOf(side)));
    return arranged(term, [...batch, ...down, ...across]).reshape([...shapeOf(batch), ...sides]);
  };
  return {
    x: matrices(a, rows, inner)
      .matmul(matrices(b, inner, columns))
      .reshape(shapeOf(labels)),
    labels,
  };
}
