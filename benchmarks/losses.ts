// Time per element of a summed loss with its gradient, beside a plain JavaScript loop of the textbook formula.
// npm run bench -- losses [elements]
import type { Loss, LossOptions, Tensor } from "ndgrad";
import * as ndgrad from "ndgrad";
import { printTable, time } from "./harness/measure.ts";

const { compile, getThreads, listLosses, manualSeed, rand, randn, tensor, valueAndGrad } = ndgrad;
const size = Number(process.argv[2] ?? 1e6);
const timing = size < 1e5 ? { samples: 1, sampleMs: 0, warmUpMs: 0 } : { samples: 7, sampleMs: 30, warmUpMs: 150 };

// Statements that set the value v and the derivative d, for the parameters of each loss's example. They may use the
// output o, the target t, the residual r and the agreement a.
const PLAIN: Record<string, string> = {
  L2DistLoss: "v = r * r; d = 2 * r",
  L1DistLoss: "v = abs(r); d = sign(r)",
  LPDistLoss: "v = pow(abs(r), 1.5); d = r === 0 ? 0 : 1.5 * v / r",
  HuberLoss: "v = abs(r) <= 1 ? r * r / 2 : abs(r) - 0.5; d = max(-1, min(1, r))",
  PseudoHuberLoss: "const h = sqrt(1 + r * r); v = h - 1; d = r / h",
  LogCoshLoss: "v = log(cosh(r)); d = tanh(r)",
  LogitDistLoss: "const e = exp(r); v = -log(4 * e / ((1 + e) * (1 + e))); d = (e - 1) / (e + 1)",
  L1EpsilonInsLoss: "v = max(0, abs(r) - 1); d = v > 0 ? sign(r) : 0",
  L2EpsilonInsLoss: "const h = max(0, abs(r) - 1); v = h * h; d = 2 * h * sign(r)",
  QuantileLoss: "d = r > 0 ? 0.3 : -0.7; v = r * d",
  ExpectileLoss: "const w = r > 0 ? 0.3 : 0.7; v = w * r * r; d = 2 * w * r",
  CauchyLoss: "v = log1p(r * r) / 2; d = r / (1 + r * r)",
  TukeyLoss: "const c = 4.685 ** 2, w = max(0, 1 - r * r / c); v = c / 6 * (1 - w * w * w); d = r * w * w",
  PeriodicLoss: "v = 1 - cos(PI / 2 * r); d = PI / 2 * sin(PI / 2 * r)",
  LogitMarginLoss: "const e = exp(-a); v = log1p(e); d = -t * e / (1 + e)",
  L1HingeLoss: "v = max(0, 1 - a); d = a < 1 ? -t : 0",
  L2HingeLoss: "const h = max(0, 1 - a); v = h * h; d = -2 * t * h",
  SmoothedL1HingeLoss: "const h = max(0, 1 - a); v = a >= 0 ? h * h / 2 : 0.5 - a; d = -t * min(h, 1)",
  ModifiedHuberLoss: "const h = max(0, 1 - a); v = a >= -1 ? h * h : -4 * a; d = -2 * t * min(h, 2)",
  L2MarginLoss: "v = (1 - a) * (1 - a); d = 2 * t * (a - 1)",
  ExpLoss: "v = exp(-a); d = -t * v",
  DWDMarginLoss: "v = a <= 0.5 ? 1 - a : 0.25 / a; d = a <= 0.5 ? -t : -t * v / a",
  SigmoidLoss: "const h = tanh(a); v = 1 - h; d = t * (h * h - 1)",
  PerceptronLoss: "v = max(0, -a); d = a < 0 ? -t : 0",
  ZeroOneLoss: "v = a < 0 ? 1 : 0; d = 0",
  LogitCrossEntropyLoss: "const e = exp(o); v = log1p(e) - t * o; d = e / (1 + e) - t",
  CrossEntropyLoss: "v = -t * log(o) - (1 - t) * log(1 - o); d = (o - t) / (o * (1 - o))",
  FocalLoss: `const e = exp(o), p = e / (1 + e), c = log1p(e) - t * o, m = t + p - 2 * t * p;
    v = m * m * c; d = 2 * m * (1 - 2 * t) * p * (1 - p) * c + m * m * (p - t)`,
  PoissonLoss: "const e = exp(o); v = e - t * o; d = e - t",
  GammaLoss: "const e = t * exp(-o); v = o + e; d = 1 - e",
  TweedieLoss: "const up = exp(0.5 * o), down = t * exp(-0.5 * o); v = 2 * (up + down); d = up - down",
  MisclassLoss: "v = o === t ? 0 : 1; d = 0",
  ScaledLoss: "v = 0.5 * r * r; d = r",
  WeightedMarginLoss: "const w = t > 0 ? 0.7 : 0.3; v = w * max(0, 1 - a); d = a < 1 ? -w * t : 0",
};

type Loop = (outputs: ArrayLike<number>, targets: ArrayLike<number>, gradient: Float32Array) => number;
type AnyLoss = (output: Tensor, target: Tensor, options: LossOptions) => Tensor;

/** Each loop has source of its own, so that the engine optimises it as it would one written by hand. */
function plainLoop(statements: string): Loop {
  const body = statements.replace(/\b(?:[a-z0-9]+(?=\()|PI)/g, "Math.$&");
  return new Function(
    "outputs",
    "targets",
    "gradient",
    `let total = 0;
    for (let i = 0; i < outputs.length; i++) {
      const o = outputs[i], t = targets[i], r = o - t, a = o * t;
      let v, d;
      ${body};
      total += v;
      gradient[i] = d;
    }
    return total;`,
  ) as Loop;
}

const nanoseconds = (call: () => unknown): number => (time(call, timing) * 1e6) / size;

/** Eager float32, compiled float32 and compiled float64. */
function timeOurs(loss: AnyLoss, output: Tensor, target: Tensor): number[] {
  const step = valueAndGrad((o: Tensor, t: Tensor) => loss(o, t, { reduce: "sum" }));
  const compiled = compile(step);
  const [single, double] = (["float32", "float64"] as const).map(
    (dtype) => [output.to(dtype), target.to(dtype)] as const,
  );
  return [() => step(...single), () => compiled(...single), () => compiled(...double)].map(nanoseconds);
}

function timePlain(loss: Loss, statements: string, output: Tensor, target: Tensor): number {
  const loop = plainLoop(statements);
  const [outputs, targets] = [output, target].map((x) => x.to("float32").toTypedArray());
  const gradient = new Float32Array(size);
  const ours = loss.valueDeriv(outputs, targets, { reduce: "sum" }).map((total) => total.item());
  const theirs = [loop(outputs, targets, gradient), gradient.reduce((sum, d) => sum + d, 0)];
  if (!ours.every((total, i) => Math.abs(total - theirs[i]) < 1e-5 * size)) {
    throw new Error(`${loss}: the plain loop gives ${theirs}, but ndgrad gives ${ours}.`);
  }
  return nanoseconds(() => loop(outputs, targets, gradient));
}

manualSeed(1);
const rows = listLosses().map(({ name, example: loss }) => {
  const { output: allowed, typicalTargets } = loss.domain;
  const output = allowed[0] === 0 ? rand([size]).mul(0.98).add(0.01) : randn([size]);
  const picks = rand([size]).toTypedArray();
  const target = tensor(picks.map((pick) => typicalTargets[Math.floor(pick * typicalTargets.length)]));
  const ours = timeOurs(loss, output, target);
  const plain = name in PLAIN ? timePlain(loss, PLAIN[name], output, target) : Number.NaN;
  const isElementary = /\b(?:exp|log|log1p|pow|tanh)\(/.test(PLAIN[name]);
  return [`\`${loss}\``, isElementary ? "yes" : "", plain || "", ...ours, plain / ours[1] || ""];
});
const OURS = ["eager float32", "compiled float32", "compiled float64"];
printTable(
  `Value and gradient of a summed loss: ns per element, ${size} elements, ${getThreads()} threads`,
  ["loss", "calls exp, log or pow", "JavaScript loop", ...OURS, "loop / compiled float32"],
  rows,
);

const shape = [Math.ceil(size / 10), 10];
const labels = randn(shape).argmax(1);
const others: [name: string, loss: AnyLoss, target: Tensor][] = [
  ["softmaxCrossEntropy", ndgrad.softmaxCrossEntropy, labels],
  ["klDivergence", ndgrad.klDivergence, randn(shape).softmax(1)],
  ["multiclassHinge", ndgrad.multiclassHinge, labels],
  ["cosineDistance", ndgrad.cosineDistance, randn(shape)],
  ["gaussianNll", (mean, other, options) => ndgrad.gaussianNll(mean, other, 0, options), randn(shape)],
];
printTable(
  "The same over 10 classes, and gaussianNll: ns per element of the output",
  ["loss", ...OURS],
  others.map(([name, loss, target]) => [`\`${name}\``, ...timeOurs(loss, randn(shape), target)]),
);
