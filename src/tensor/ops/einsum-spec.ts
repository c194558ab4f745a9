// Reads the string of an einsum, and checks it against the operands' shapes.
import type { Shape } from "../../kernels/layout.ts";
import { show } from "../../support/errors.ts";
import { showShape } from "../shapes.ts";

/** A name for each axis: a letter or, for an axis under `...`, its place counted from the last of those. */
export type Labels = readonly string[];

/** The labels of the operands and of the result, and the length that each stands for. */
export interface Einsum {
  readonly inputs: readonly Labels[];
  readonly output: Labels;
  readonly lengths: ReadonlyMap<string, number>;
}

type Fail = (problem: string) => never;

const DOTS = "...";
const EXAMPLE = '"ij,jk->ik"';
const isLetter = (label: string): boolean => /^[a-z]$/i.test(label);

/** What a string such as "ij,jk->ik" says about operands of some shapes. */
export function parseEinsum(spec: string, shapes: readonly Shape[]): Einsum {
  if (typeof spec !== "string") {
    throw new TypeError(`einsum: the first argument must be a string such as ${EXAMPLE}, but got ${show(spec)}.`);
  }
  const fail: Fail = (problem) => {
    throw new RangeError(`einsum: in ${show(spec)}, ${problem}`);
  };
  const { terms, result } = termsOf(spec, fail);
  if (terms.length !== shapes.length) {
    fail(
      `the number of terms is ${terms.length}, but that of tensors is ${shapes.length}. Give one term for each tensor, with commas between.`,
    );
  }
  const inputs = terms.map((term, i) => {
    const spare = shapes[i].length - term.filter(isLetter).length;
    if (spare === 0 || (spare > 0 && term.includes(DOTS))) return expanded(term, spare);
    return fail(
      `"${term.join("")}" does not fit operand ${i}, of shape ${showShape(shapes[i])}. Give one letter for each of its axes, or ... for several.`,
    );
  });
  const lengths = lengthsOf(inputs, shapes, fail);
  const letters = terms.flat().filter(isLetter);
  const single = letters.filter((letter) => letters.indexOf(letter) === letters.lastIndexOf(letter));
  const output = expanded(result ?? [DOTS, ...single.sort()], lengths.size - new Set(letters).size);
  for (const [axis, label] of output.entries()) {
    if (!lengths.has(label)) fail(`the result has "${label}", which no operand has. Use the operands' letters.`);
    if (output.indexOf(label) < axis)
      fail(`the result has "${label}" twice. Give it once; diagEmbed() makes a diagonal matrix.`);
  }
  return { inputs, output, lengths };
}

function termsOf(spec: string, fail: Fail): { terms: string[][]; result?: string[] } {
  const terms: string[][] = [[]];
  let result: string[] | undefined;
  for (const { 0: token, index } of spec.matchAll(/\.\.\.|->|\S/gu)) {
    const term = result ?? terms[terms.length - 1];
    if (isLetter(token) || (token === DOTS && !term.includes(DOTS))) term.push(token);
    else if (token === "," && !result) terms.push([]);
    else if (token === "->" && !result) result = [];
    else {
      fail(
        `${show(token)} at position ${index} is out of place. Write a letter for each axis, at most one ... in a term, ` +
          `commas between the operands and -> before the result, as in ${EXAMPLE}.`,
      );
    }
  }
  return { terms, result };
}

/** With labels for so many axes in place of the dots. */
function expanded(term: Labels, count: number): Labels {
  return term.flatMap((label) => (label === DOTS ? Array.from({ length: count }, (_, k) => `${k - count}`) : label));
}

function lengthsOf(inputs: readonly Labels[], shapes: readonly Shape[], fail: Fail): Map<string, number> {
  const lengths = new Map<string, number>();
  inputs.forEach((labels, i) => {
    labels.forEach((label, axis) => {
      const length = shapes[i][axis];
      const [own, known] = [shapes[i][labels.indexOf(label)], lengths.get(label) ?? 1];
      if (own !== length || (known !== length && known !== 1 && length !== 1)) {
        fail(
          `${isLetter(label) ? `"${label}"` : "an axis of ..."} has length ${length} on axis ${axis} of operand ${i}, of shape ` +
            `${showShape(shapes[i])}, but ${own === length ? known : own} before that. Give it one length, or use another letter.`,
        );
      }
      if (known === 1) lengths.set(label, length);
    });
  });
  return lengths;
}
