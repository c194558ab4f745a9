// Formulas as JavaScript. Generated source holds only numbers and variable names: ops are passed in as functions,
// which the engine inlines.
import { Cache } from "../cache.ts";
import type { DType } from "../dtype.ts";
import type { Layout, View } from "../layout.ts";
import { CONSTANT, INPUT } from "../scalar/expr.ts";
import type { Formula } from "../scalar/formula.ts";
import type { Program } from "../scalar/program.ts";
import { REDUCERS, type Reduction } from "./reducers.ts";

/** Runs over the last two axes of its operands: a formula's used inputs, then its results. */
export type Loop = (views: readonly View[], layouts: readonly Layout[], offsets: readonly number[]) => void;

const generated = new Cache<unknown>(1024);

/** Compiles `wrap(statements)`, where the statements leave line i of the program in `v${i}`. */
function generate(
  { lines }: Program,
  dtype: DType,
  read: (inputIndex: number) => string,
  wrap: (statements: string) => string,
): unknown {
  const round = dtype === "float32" ? "Math.fround" : "";
  const statements = lines.map(({ op, args, value }, i) => {
    if (op === CONSTANT) return `const v${i} = ${round}(${Object.is(value, -0) ? "-0" : value});`;
    return `const v${i} = ${round}(${op === INPUT ? read(value) : `f${i}(${args.map((arg) => `v${arg}`)})`});`;
  });
  const functions = lines.flatMap(({ op }, i) => (op.evaluate ? [`const f${i} = lines[${i}].op.evaluate;`] : []));
  const source = `"use strict"; ${functions.join("\n")}\n${wrap(statements.join("\n"))}`;
  return new Function("lines", "reducers", source)(lines, REDUCERS);
}

/** A formula's first result as a function of float64 numbers. */
export function scalarFunction(formula: Formula): (...inputs: number[]) => number {
  const program = formula.program("float64", "js");
  const parameters = Array.from({ length: formula.arity }, (_, i) => `x${i}`);
  const wrap = (statements: string): string =>
    `return (${parameters}) => { ${statements} return v${program.results[0]}; };`;
  const create = (): unknown => generate(program, "float64", (i) => `x${i}`, wrap);
  return generated.get(`${formula.arity} ${program.key}`, create) as (...inputs: number[]) => number;
}

/** A formula as a strided loop that stores each result, or combines it into a total if it has a reducer. */
export function jsLoop(formula: Formula, dtype: DType, reductions: readonly (Reduction | undefined)[]): Loop {
  let variant: string = dtype;
  for (const reduction of reductions) if (reduction || reductions.length > 1) variant += ` ${reduction?.reducer}`;
  return formula.remember(variant, () => {
    const reducers = reductions.map((reduction) => reduction?.reducer);
    const program = formula.program(dtype, "js");
    const { used } = formula.traits;
    const each = (write: (k: number) => string): string =>
      Array.from({ length: used.length + reducers.length }, (_, k) => write(k)).join(" ");
    const writes = program.results.map((line, j) => {
      const cell = `d${used.length + j}[p${used.length + j}]`;
      return `${cell} = ${reducers[j] ? `combine${j}(${cell}, v${line})` : `v${line}`};`;
    });
    const wrap = (statements: string): string => `
      ${reducers.map((name, j) => (name ? `const combine${j} = reducers.${name}.combine;` : "")).join(" ")}
      return (views, layouts, offsets) => {
        const last = layouts[0].shape.length - 1, rows = layouts[0].shape[last - 1], columns = layouts[0].shape[last];
        ${each((k) => `const d${k} = views[${k}].data, r${k} = layouts[${k}].stride[last - 1], c${k} = layouts[${k}].stride[last];`)}
        for (let row = 0; row < rows; row++) {
          ${each((k) => `let p${k} = offsets[${k}] + row * r${k};`)}
          for (let column = 0; column < columns; column++) {
            ${statements} ${writes.join(" ")} ${each((k) => `p${k} += c${k};`)}
          }
        }
      };`;
    const read = (i: number): string => `d${used.indexOf(i)}[p${used.indexOf(i)}]`;
    return generated.get(`${variant} ${program.key}`, () => generate(program, dtype, read, wrap)) as Loop;
  });
}
