// Plants each kind of fault in every built-in loss. The checker sees only plain functions of numbers.
import { checkLoss, defineLoss, parseLoss, Random } from "ndgrad";
import { describe, expect, test } from "vitest";
import { fixture } from "../support.ts";
import { sampled } from "../sweeps.ts";
import { TYPICAL } from "./built-in.ts";

/** A built-in as a user would write it, times k. */
function partsOf(loss, k = 1) {
  const isUnary = loss.kind !== "general" && !String(loss).startsWith("Weighted");
  const [value, deriv, deriv2] = ["value", "deriv", "deriv2"].map((name) =>
    isUnary ? (x) => k * loss.unary[name](x) : (x, t) => k * loss[name](x, t),
  );
  return { name: "Copy", kind: isUnary ? loss.kind : "general", value, deriv, deriv2 };
}

/** The failures of a copy in which one function's result goes through `change(result, x, target)`. */
function failuresWith(parts, name, change) {
  const changed = (x, t) => change(parts[name](x, t), x, t);
  const faulty = defineLoss({ ...parts, [name]: parts.kind === "general" ? changed : (x) => changed(x) });
  return checkLoss(faulty, parts.kind === "general" ? { targets: [1] } : {}).failures;
}

const SEEDED = TYPICAL.map((loss, seed) => [String(loss), seed]);

describe.each(sampled(SEEDED, 4))("%s", (text, seed) => {
  const loss = parseLoss(text);
  const random = new Random(seed);
  const k = [1, 1e-9, 1e9][seed % 3];
  const parts = partsOf(loss, k);
  const points = Array.from({ length: 50 }, () => random.uniform(text.startsWith("CrossEntropy") ? 0.05 : -3, 0.95));
  const sloped = points.find((x) => parts.deriv(x, 1) !== 0);
  const expectCaught = (failures, subject, cause = "") => {
    expect(failures.length).toBeGreaterThan(0);
    expect(failures.map((failure) => failure.subject)).toEqual(failures.map(() => subject));
    expect(failures[0].cause).toContain(cause);
  };

  test("the copy passes", () => expect(failuresWith(parts, "deriv", (d) => d)).toEqual([]));

  test.runIf(sloped !== undefined)("a wrong sign, and a factor of 1.0001", () => {
    expectCaught(
      failuresWith(parts, "deriv", (d) => -d),
      "deriv",
      "sign flipped",
    );
    expectCaught(
      failuresWith(parts, "deriv", (d) => 1.0001 * d),
      "deriv",
      "off by a factor of 1.0001",
    );
  });

  test("an error on one branch only", () => {
    const from = sloped ?? points[0];
    const wrong = (d, x) => (x > from && x < from + 0.05 ? 1.01 * d || k : d);
    expectCaught(failuresWith(parts, "deriv", wrong), "deriv");
  });

  test("a derivative that switches at the wrong place", () => {
    const kink = checkLoss(loss).kinks.find(({ order, left, right }) => order > 0 && Number.isFinite(left - right));
    const at = kink?.at ?? sloped ?? points[0];
    const late = at + random.uniform(1e-3, 2e-3);
    // The formula from before the switch goes on for a little longer; without a switch, the derivative stalls.
    const before = at - 1e-9;
    const slope = kink ? parts.deriv2(before, 1) : 0;
    const wrong = (d, x, t) => (x > at && x < late ? parts.deriv(before, t) + slope * (x - at) || (d ? 0 : k) : d);
    if (kink) expectCaught(failuresWith(parts, "deriv", wrong), "deriv");
    else
      expectCaught(
        failuresWith(parts, "deriv", (d, x, t) => (x > at ? parts.deriv(x - 1e-3, t) || k : d)),
        "deriv",
      );
  });

  test("a wrong deriv2", () => {
    expectCaught(
      failuresWith(parts, "deriv2", (d) => 1.0001 * d || 1e-4 * k),
      "deriv2",
    );
  });

  test.runIf(sloped !== undefined)("a derivative that ignores the target", () => {
    const value = (o, t) => k * loss(o, t);
    const faulty = defineLoss({ name: "Copy", kind: "general", value, deriv: (o) => k * loss.deriv(o, 1) });
    expectCaught(checkLoss(faulty, { targets: [1, 0.3] }).failures, "deriv", "ignores the target");
  });

  test.runIf(!text.startsWith("CrossEntropy"))("overflow in the tails", () => {
    const rate = random.uniform(2, 5);
    const overflowing = (y, x) => (Math.exp(rate * Math.abs(x)) < Infinity ? y : Infinity);
    for (const name of ["value", "deriv"]) {
      expect(failuresWith(parts, name, overflowing)[0]).toMatchObject({ kind: "overflow", subject: name });
    }
  });
});

const TESTED = [
  ...["convex", "strictlyConvex", "stronglyConvex", "differentiable", "twiceDifferentiable"],
  ...["lipschitz", "locallyLipschitz", "symmetric", "distanceBased", "marginBased"],
];

/** Which of the traits the checker refutes when a copy declares them all. */
function refuted(loss, traits) {
  const declared = Object.fromEntries(traits.map((trait) => [trait, true]));
  const { failures } = checkLoss(defineLoss({ ...partsOf(loss), traits: declared, domain: loss.domain }));
  return traits.filter((trait) => failures.some(({ subject }) => subject === trait));
}

test.each(fixture("traits").cases)("exactly the false traits of $loss are refuted", ({ loss, traits }) => {
  const stated = [...TESTED, "classCalibrated", "clipable"].filter((trait) => trait in traits);
  expect(refuted(parseLoss(loss), stated)).toEqual(stated.filter((trait) => !traits[trait]));
});

test.each(TYPICAL.map(String))("every trait that %s lacks is refuted", (text) => {
  const loss = parseLoss(text);
  // The first two are differently defined without a residual, and the third holds inside an open domain.
  const isMoot = (trait) =>
    (text.startsWith("Misclass") && ["symmetric", "distanceBased"].includes(trait)) ||
    (text.startsWith("CrossEntropy") && /differentiable|locallyLipschitz/i.test(trait));
  const lacking = TESTED.filter((trait) => !loss.traits[trait] && !isMoot(trait));
  expect(refuted(loss, lacking)).toEqual(lacking);
});
