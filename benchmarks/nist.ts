// gaussNewton with its defaults on NIST's Statistical Reference Datasets for nonlinear regression.
// Usage: npm run bench -- nist FOLDER
// The folder holds the NAME.dat files. In the formulas of problems/nist-models.json, x and z are the first and second
// predictor.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gaussNewton, type Tensor, tensor } from "ndgrad";
import { printTable, ROOT } from "./harness/measure.ts";

const WANTED_DIGITS = 6;
const WANTED_ERROR_DIGITS = 4;
/** Its residuals are the rounding of its data to 13 digits, of which a float64 holds only three. */
const NOISELESS = "Lanczos1";
const CERTIFIED_DIGITS = 11;
const MODELS: Record<string, string> = JSON.parse(
  readFileSync(new URL("benchmarks/problems/nist-models.json", ROOT), "utf8"),
);
const FUNCTIONS = ["exp", "log", "sqrt", "sin", "cos", "atan"] as const;

/** A function from named tensors to a tensor. */
type Model = (names: Readonly<Record<string, Tensor>>) => Tensor;
type Binary = "add" | "sub" | "mul" | "div" | "pow";

function parseFormula(text: string): Model {
  const tokens: string[] = text.match(/\*\*|\d*\.?\d+(?:e[-+]?\d+)?|\w+|\S/g) ?? [];
  const accept = (token: string): boolean => tokens[0] === token && Boolean(tokens.shift());
  const unary =
    (method: "neg" | (typeof FUNCTIONS)[number], x: Model): Model =>
    (names) =>
      x(names)[method]();
  const binary =
    (method: Binary, x: Model, y: Model): Model =>
    (names) =>
      x(names)[method](y(names));
  const chain = (operators: Record<string, Binary>, operand: () => Model) => (): Model => {
    let left = operand();
    while (tokens[0] in operators) left = binary(operators[tokens.shift() as string], left, operand());
    return left;
  };
  const atom = (): Model => {
    const token = tokens.shift() ?? "";
    const method = FUNCTIONS.find((name) => name === token);
    if (method) return unary(method, atom());
    if (/^[\d.]/.test(token)) return () => tensor(Number(token));
    if (/^([xz]|pi|b\d+)$/.test(token)) return (names) => names[token];
    const inner = token === "(" && sum();
    if (!inner || !accept(")")) throw new Error(`Cannot read the formula ${text}`);
    return inner;
  };
  const power = (): Model => {
    if (accept("-")) return unary("neg", power());
    const base = atom();
    return accept("**") ? binary("pow", base, power()) : base;
  };
  const sum = chain({ "+": "add", "-": "sub" }, chain({ "*": "mul", "/": "div" }, power));
  const formula = sum();
  if (tokens.length > 0) throw new Error(`Cannot read the formula ${text}`);
  return formula;
}

interface Problem {
  readonly starts: number[][];
  readonly certified: number[];
  readonly deviations: number[];
  readonly y: number[];
  readonly predictors: Record<"x" | "z", Tensor>;
}

/** The two starts, the certified parameters, their standard deviations and the data of a file. */
function readProblem(path: string): Problem {
  const text = readFileSync(path, "utf8");
  const numbers = (line: string): number[] => line.trim().split(/\s+/).map(Number);
  const column = (rows: number[][], j: number): number[] => rows.map((row) => row[j]);
  const parameters = [...text.matchAll(/^\s*b\d+\s*=(.+)$/gm)].map(([, line]) => numbers(line));
  const [, first, last] = text.match(/Data\s+\(lines\s+(\d+) to\s+(\d+)\)/) ?? [];
  if (!last) throw new Error(`${path} does not say on which lines its data are, as NIST's files do.`);
  const rows = text
    .split("\n")
    .slice(Number(first) - 1, Number(last))
    .map(numbers);
  return {
    starts: [column(parameters, 0), column(parameters, 1)],
    certified: column(parameters, 2),
    deviations: column(parameters, 3),
    y: text.includes("log[y]") ? column(rows, 0).map(Math.log) : column(rows, 0),
    predictors: { x: tensor(column(rows, 1)), z: tensor(column(rows, rows[0].length - 1)) },
  };
}

/** The correct digits of the least accurate parameter. */
function correctDigits(found: ArrayLike<number>, certified: readonly number[]): number {
  const digits = certified.map((value, j) => -Math.log10(Math.abs(found[j] / value - 1)));
  return Math.max(0, Math.min(CERTIFIED_DIGITS, ...digits));
}

const folder = process.argv[2];
if (!folder) {
  console.error("Usage: npm run bench -- nist FOLDER (with NIST's .dat files)");
  process.exit(2);
}

let [solved, tried] = [0, 0];
const rows = Object.entries(MODELS).map(([name, text]) => {
  const { starts, certified, deviations, y, predictors } = readProblem(join(folder, `${name}.dat`));
  const formula = parseFormula(text);
  const predict = (params: Tensor): Tensor => {
    const named = certified.map((_, j) => [`b${j + 1}`, params.slice(0, j, j + 1)]);
    return formula({ ...predictors, pi: tensor(Math.PI), ...Object.fromEntries(named) });
  };
  const cells = starts.flatMap((start) => {
    const { params, converged, iterations, inference } = gaussNewton(predict, start, y);
    const digits = correctDigits(params.toTypedArray(), certified);
    const errorDigits = converged ? correctDigits(inference().standardErrors.toTypedArray(), deviations) : 0;
    tried++;
    if (converged && digits >= WANTED_DIGITS && (errorDigits >= WANTED_ERROR_DIGITS || name === NOISELESS)) solved++;
    return [digits.toFixed(1) + (converged ? "" : " (not converged)"), errorDigits.toFixed(1), iterations];
  });
  return [name, ...cells];
});

printTable(
  "gaussNewton on NIST StRD",
  ["problem", ...[1, 2].flatMap((start) => [`digits, start ${start}`, "of standard errors", "iterations"])],
  rows,
);
console.log(
  `\n${solved} of ${tried} converge with at least ${WANTED_DIGITS} certified digits in every parameter,` +
    ` and ${WANTED_ERROR_DIGITS} in every standard error but those of ${NOISELESS}.`,
);
if (solved < tried) process.exitCode = 1;
