import { expect, test } from "vitest";
import * as nd from "../../src/index.ts";

const namesWhere = (holds) => nd.listLosses().flatMap(({ name, example }) => (holds(example) ? [name] : []));

test("a loss with a link is least where the output is the link of the mean", () => {
  expect(namesWhere((loss) => loss.link === "log")).toEqual(
    expect.arrayContaining(["PoissonLoss", "GammaLoss", "TweedieLoss"]),
  );
  expect(nd.FocalLoss().link).toBe("logit");
  const outputAt = { identity: 0.25, log: Math.log(0.25), logit: Math.log(1 / 3), probit: -0.6744897501960817 };
  for (const { name, example: loss } of nd.listLosses().filter(({ example }) => example.likelihood)) {
    const output = outputAt[loss.link];
    const slope =
      loss.kind === "margin" ? 0.25 * loss.deriv(output, 1) + 0.75 * loss.deriv(output, -1) : loss.deriv(output, 0.25);
    expect(slope, name).toBeCloseTo(0, 12);
  }
});

test("a loss is declared flat just if it has no slope", () => {
  const hasNoSlope = (loss) => [0.1, 0.9, 3, -3].every((output) => loss.deriv(output, 1) === 0);
  expect(namesWhere((loss) => loss.flat)).toEqual(namesWhere(hasNoSlope));
});

test("a likelihood says whether its dispersion is estimated, and wrappers carry what still holds", () => {
  expect(nd.L2DistLoss().likelihood).toEqual({ dispersion: "estimated", factor: 2 });
  expect(nd.TweedieLoss(1.5).likelihood).toEqual({ dispersion: "estimated", factor: 1 });
  expect(nd.HuberLoss().likelihood).toBeUndefined();
  expect(nd.ScaledLoss(nd.PoissonLoss(), 3).likelihood).toEqual({ dispersion: "fixed", factor: 3 });
  const weighted = nd.WeightedMarginLoss(nd.LogitMarginLoss(), 0.7);
  expect([weighted.link, weighted.likelihood]).toEqual(["logit", undefined]);
  expect(nd.ScaledLoss(nd.ZeroOneLoss(), 2).flat).toBe(true);
  expect(nd.ScaledLoss(nd.CrossEntropyLoss(), 2).onLogits).toBe("ScaledLoss(LogitCrossEntropyLoss(), 2)");
});

test.each([nd.defineLoss, nd.formulaLoss])("a loss of one's own may declare all three (%#)", (create) => {
  const make = (more) => create({ name: "Own", kind: "distance", value: (r) => r, ...more });
  expect([make().link, make().flat, make().likelihood]).toEqual(["identity", false, undefined]);
  const likelihood = { dispersion: "fixed", factor: 1 };
  const own = make({ link: "probit", flat: true, likelihood });
  expect([own.link, own.flat, own.likelihood]).toEqual(["probit", true, likelihood]);
  expect(() => make({ link: "exp" })).toThrow(/link is "exp"/);
  expect(() => make({ flat: 1 })).toThrow(/flat is 1/);
  expect(() => make({ likelihood: { dispersion: "fixed" } })).toThrow(/likelihood.factor/);
});
