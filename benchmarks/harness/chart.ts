import { type Chart, chartsToSvg } from "../../src/support/svg.ts";

/** How many times faster ndgrad is on a workload: than the faster JavaScript peer, and than PyTorch if that ran. */
export interface Ratios {
  readonly name: string;
  readonly overJs: number;
  readonly overTorch?: number;
}

/** The ratios as bars, in SVG. */
export function drawRatios(results: readonly Ratios[]): string {
  const chart = (title: string, field: "overJs" | "overTorch"): Chart => ({
    title,
    x: { categories: results.map(({ name }) => name) },
    y: { label: "times faster" },
    series: [
      { kind: "bars", points: results.map((result, i) => [i, result[field] ?? 0]) },
      { name: "as fast", dashed: true, points: [-0.5, results.length - 0.5].map((x) => [x, 1]) },
    ],
  });
  const charts = [
    chart("Than the faster of TensorFlow.js and jax-js", "overJs"),
    chart("Than PyTorch, after useBlas()", "overTorch"),
  ];
  return chartsToSvg(charts, { width: 450, height: 300 });
}
