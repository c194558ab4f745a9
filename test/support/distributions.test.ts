import { test } from "vitest";
import { criticalValue, twoSidedTail } from "../../src/support/distributions.ts";
import { expectClose, fixture } from "../support.ts";

test("tails and critical values of Student's t and the normal law are mpmath's", () => {
  for (const [t, freedom, tail] of fixture("inference").tails) {
    expectClose(twoSidedTail(-t, freedom ?? Infinity), tail, 1e-11);
    expectClose(criticalValue(tail, freedom ?? Infinity), t, 1e-10, 1e-15);
  }
  expectClose([twoSidedTail(Infinity, 3), twoSidedTail(Number.NaN)], [0, Number.NaN]);
});
