// The pictures of docs/losses.md, drawn from the losses themselves.

import type { LossInfo } from "../src/losses/catalogue/list.ts";
import { definitionOf, type Loss } from "../src/losses/loss.ts";
import { type Axis, chartsToSvg, type Series } from "../src/support/svg.ts";

type Range = readonly [number, number];
type Method = "value" | "deriv";

const SAMPLES = 120;
const AXIS_LABELS = { distance: "residual r", margin: "agreement a", general: "output o", wrapper: "output o" };

/** The outputs at which the derivative jumps. */
function kinksOf(loss: Loss, target: number): number[] {
  const kinks = definitionOf(loss)?.kinks.deriv ?? [];
  return kinks.map((x) => (loss.kind === "margin" ? x * target : x + target)).sort((a, b) => a - b);
}

/** A curve over the output. It breaks at each kink, so that a jump is not drawn as a slope. */
function curve(loss: Loss, method: Method, target: number, [from, to]: Range): Series["points"] {
  const edges = [from, ...kinksOf(loss, target), to];
  return edges.slice(1).flatMap((end, piece) => {
    const [start, inset] = [edges[piece], 1e-9];
    const count = Math.ceil((SAMPLES * (end - start)) / (to - from));
    const xs = Array.from({ length: count + 1 }, (_, i) => start + inset + ((end - start - 2 * inset) * i) / count);
    return [...xs.map((x) => [x, loss[method](x, target)] as const), [Number.NaN, Number.NaN] as const];
  });
}

function valueAndDerivative(x: Axis, seriesOf: (method: Method) => Series[], height: number, ranges?: Range[]): string {
  const charts = (["value", "deriv"] as const).map((method, i) => ({
    title: method === "value" ? "value" : "derivative",
    x,
    y: { range: ranges?.[i] },
    series: seriesOf(method),
  }));
  return chartsToSvg(charts, { width: 400, height });
}

/** The picture of one loss. */
export function plotLoss({ family, example: loss, parameters }: LossInfo): string {
  const reach = Math.max(3, ...parameters.map((parameter) => Math.ceil(1.2 * (parameter.default ?? 0))));
  const [low, high] = loss.domain.output;
  const range = [Math.max(-reach, low + 0.04), Math.min(reach, high - 0.04)] as const;
  const targets = loss.domain.typicalTargets.slice(0, definitionOf(loss)?.unary ? 1 : 2);
  const seriesOf = (method: Method): Series[] =>
    targets.map((target, i) => ({
      name: family === "distance" || family === "margin" ? undefined : `t = ${target}`,
      points: curve(loss, method, target, range),
      dashed: i > 0,
    }));
  const dots = (method: Method): Series => ({
    kind: "points",
    color: "#000",
    points: targets.flatMap((t) => kinksOf(loss, t).map((x) => [x, loss[method](x, t)] as const)),
  });
  return valueAndDerivative({ label: AXIS_LABELS[family] }, (method) => [...seriesOf(method), dots(method)], 210);
}

/** The losses of the residual, or those of the agreement, in one picture. */
export function plotFamily(family: "distance" | "margin", losses: readonly Loss[]): string {
  const range = [-3, 3] as const;
  const seriesOf = (method: Method): Series[] =>
    losses.map((loss, i) => ({
      name: String(loss),
      points: curve(loss, method, loss.domain.typicalTargets[0], range),
      dashed: i >= 8,
    }));
  const slopes: Range = family === "distance" ? [-3, 3] : [-4.5, 1.5];
  return valueAndDerivative({ label: AXIS_LABELS[family], range }, seriesOf, 440, [[0, 4], slopes]);
}
