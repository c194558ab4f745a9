// The laws of the symbolic regression benchmark, and its rule for "recovered". The list was fixed before the search was
// tuned. Nguyen's are those of Uy et al. (2011); Feynman's carry their equation numbers in the Lectures on Physics, as
// in Udrescu and Tegmark (2020). The data are drawn here, uniformly from each range, without noise.
import type { BinaryOperator, UnaryOperator } from "ndgrad/symbolic";

const { sin, cos, exp, log, sqrt, PI } = Math;

export const TRAINING_ROWS = 200;
export const FRESH_ROWS = 1000;

/** A law is recovered if the mean squared error of `best` on fresh points is below this share of their variance. */
export const RECOVERED_BELOW = 1e-16;

type Range = [lo: number, hi: number];

/** A law, the range of each of its variables, and the operators that the search may use. */
export interface Law {
  readonly name: string;
  readonly law: (...variables: number[]) => number;
  readonly ranges: Range[];
  readonly operators: { binaryOperators: BinaryOperator[]; unaryOperators: UnaryOperator[] };
}

const binaryOperators: BinaryOperator[] = ["+", "-", "*", "/"];
const isOneRange = (range: Range | Range[]): range is Range => typeof range[0] === "number";
const family =
  (prefix: string, unaryOperators: UnaryOperator[]) =>
  (id: string | number, range: Range | Range[], law: Law["law"]): Law => ({
    name: `${prefix}-${id}`,
    law,
    ranges: isOneRange(range) ? Array.from({ length: law.length }, () => range) : range,
    operators: { binaryOperators, unaryOperators },
  });
const nguyen = family("Nguyen", ["sin", "cos", "exp", "log"]);
const feynman = family("Feynman", ["sin", "cos", "exp", "sqrt", "square"]);

// biome-ignore format: one law a line
export const LAWS: readonly Law[] = [
  nguyen(1, [-1, 1], (x) => x ** 3 + x ** 2 + x),
  nguyen(2, [-1, 1], (x) => x ** 4 + x ** 3 + x ** 2 + x),
  nguyen(3, [-1, 1], (x) => x ** 5 + x ** 4 + x ** 3 + x ** 2 + x),
  nguyen(4, [-1, 1], (x) => x ** 6 + x ** 5 + x ** 4 + x ** 3 + x ** 2 + x),
  nguyen(5, [-1, 1], (x) => sin(x ** 2) * cos(x) - 1),
  nguyen(6, [-1, 1], (x) => sin(x) + sin(x + x ** 2)),
  nguyen(7, [0, 2], (x) => log(x + 1) + log(x ** 2 + 1)),
  nguyen(8, [0, 4], (x) => sqrt(x)),
  nguyen(9, [0, 1], (x, y) => sin(x) + sin(y ** 2)),
  nguyen(10, [0, 1], (x, y) => 2 * sin(x) * cos(y)),
  nguyen(11, [0, 1], (x, y) => x ** y),
  nguyen(12, [0, 1], (x, y) => x ** 4 - x ** 3 + y ** 2 / 2 - y),
  feynman("I.6.20a", [1, 3], (theta) => exp(-(theta ** 2) / 2) / sqrt(2 * PI)),
  feynman("I.8.14", [1, 5], (x1, x2, y1, y2) => sqrt((x2 - x1) ** 2 + (y2 - y1) ** 2)),
  feynman("I.10.7", [[1, 5], [1, 2], [3, 10]], (m, v, c) => m / sqrt(1 - v ** 2 / c ** 2)),
  feynman("I.12.2", [1, 5], (q1, q2, epsilon, r) => (q1 * q2) / (4 * PI * epsilon * r ** 2)),
  feynman("I.12.11", [1, 5], (q, e, b, v, theta) => q * (e + b * v * sin(theta))),
  feynman("I.13.4", [1, 5], (m, v, u, w) => (m * (v ** 2 + u ** 2 + w ** 2)) / 2),
  feynman("I.16.6", [1, 5], (c, v, u) => (u + v) / (1 + (u * v) / c ** 2)),
  feynman("I.18.4", [1, 5], (m1, m2, r1, r2) => (m1 * r1 + m2 * r2) / (m1 + m2)),
  feynman("I.24.6", [1, 3], (m, omega, omega0, x) => (m * (omega ** 2 + omega0 ** 2) * x ** 2) / 4),
  feynman("I.27.6", [1, 5], (d1, d2, n) => 1 / (1 / d1 + n / d2)),
  feynman("I.37.4", [1, 5], (i1, i2, delta) => i1 + i2 + 2 * sqrt(i1 * i2) * cos(delta)),
  feynman("II.11.28", [0, 1], (n, alpha) => 1 + (n * alpha) / (1 - (n * alpha) / 3)),
  feynman("III.15.12", [1, 5], (u, k, d) => 2 * u * (1 - cos(k * d))),
];
