// A compiled function with effects must leave every result and all state as the eager one does.
// NDGRAD_PROGRAMS=first,count runs other seeds, or more.
import { compile } from "ndgrad";
import { expect, test } from "vitest";
import { ALL } from "../sweeps.ts";
import { change, functionOf, makeProgram, makeWorld, stateOf } from "./programs.ts";

const [FIRST, COUNT] = (process.env.NDGRAD_PROGRAMS ?? (ALL ? "0,250" : "0,100")).split(",").map(Number);

/** The state after each call, up to an error. An eager call that fails has done half its work, so that ends the run. */
function history(seed, wrap) {
  const program = makeProgram(seed);
  const world = makeWorld(seed);
  const fn = functionOf(program, world, wrap);
  const states = [];
  try {
    for (const [i, { before, args }] of program.calls.entries()) {
      for (const statement of before) change(statement, world);
      world.held.push(...fn(args));
      states.push(stateOf(world, (seed + i) % 2 === 0 || i === program.calls.length - 1));
    }
  } catch (error) {
    states.push(error);
  }
  return states;
}

/** Adam divides a gradient that is only rounding by its own size, so its steps agree to fewer digits. */
const isClose = (x, y) => Object.is(x, y) || Math.abs(x - y) <= 1e-7 * (1 + Math.abs(y));

/** What `compile` refuses although it could run eagerly, as docs/compile.md says. */
const REFUSALS = /cannot reach back through an argument|after a compiled function used it/;

/** How the two runs of a program end: "same", "refused", or where they differ. */
function compare(seed) {
  const [eager, compiled] = [history(seed, (fn) => fn), history(seed, compile)];
  for (const [i, expected] of eager.entries()) {
    const found = compiled[i];
    if (expected instanceof Error) {
      // Eager code keeps its operands for a backward pass; a compiled call may have a copy, and so go on.
      return found instanceof Error || /was changed/.test(expected.message)
        ? "same"
        : `call ${i}: only eager throws ${expected}`;
    }
    if (found instanceof Error) return REFUSALS.test(found.message) ? "refused" : `call ${i}: ${found.stack}`;
    for (const [name, numbers] of Object.entries(expected)) {
      const isSame = found[name]?.length === numbers.length && numbers.every((x, k) => isClose(found[name][k], x));
      if (!isSame) return `call ${i}: ${name} is ${found[name]}, not ${numbers}`;
    }
  }
  return "same";
}

test("random programs give the eager results and state", { timeout: 100 * COUNT + 180_000 }, () => {
  const outcomes = Array.from({ length: COUNT }, (_, i) => [FIRST + i, compare(FIRST + i)]);
  const faults = outcomes.filter(([, outcome]) => outcome !== "same" && outcome !== "refused");
  expect(
    faults.slice(0, 12).map(([seed, outcome]) => `${seed} ${outcome}\n${JSON.stringify(makeProgram(seed))}`),
  ).toEqual([]);
  expect(outcomes.filter(([, outcome]) => outcome === "refused").length).toBeLessThan(COUNT / 25);
});
