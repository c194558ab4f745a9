// The objective of a curve. Its model, derivatives, loss and sums are one kernel, so no Jacobian is ever stored.
import type { FloatArray } from "../../kernels/dtype.ts";
import { dense, type Layout, type View, viewOf } from "../../kernels/layout.ts";
import { lowerMap } from "../../kernels/map/lower.ts";
import { type Lowered, ResidentInputs } from "../../kernels/resident.ts";
import type { Expr } from "../../kernels/scalar/expr.ts";
import { Formula } from "../../kernels/scalar/formula.ts";
import { getHeap, type Heap } from "../../kernels/wasm/heap.ts";
import { lazy } from "../../losses/definition.ts";
import type { Operand } from "../../tensor/tensor.ts";
import type { Curve } from "./curve.ts";
import { type Data, type Expansion, Objective, sizesOf, sizeTerms } from "./objective.ts";
import type { Predictions } from "./predictions.ts";
import type { RowInputs, RowLoss, Shaping } from "./row-loss.ts";

const SUM = { reducer: "sum", axes: [0] } as const;

/** Each formula reads the parameters, other parameters, the curve's operands and the `RowInputs`. */
function formulasOf(curve: Formula, rowLoss: RowLoss) {
  const count = curve.results.length - 1;
  type Build = (here: Expr[], inputs: RowInputs, other: () => { output: Expr; steps: Expr[] }) => Expr[];
  const formula = (build: Build) =>
    lazy(
      () =>
        new Formula(count + curve.arity + 4, (...all) => {
          const [x, to, operands] = [all.slice(0, count), all.slice(count, 2 * count), all.slice(2 * count, -4)];
          const other = () => ({ output: curve.of([...to, ...operands])[0], steps: to.map((end, j) => end.sub(x[j])) });
          return build(curve.of([...x, ...operands]), all.slice(-4) as RowInputs, other);
        }),
    );
  return {
    value: formula(([output], inputs) => [rowLoss.value(output, inputs)]),
    expansion: formula(([output, ...row], inputs) => {
      const [[slope, curvature], [, weight]] = [rowLoss.derivatives(output, inputs), inputs];
      return [
        ...row.map((entry) => entry.mul(slope)),
        ...row.map((entry) => entry.square().mul(weight)),
        ...row.flatMap((entry, i) => row.slice(0, i + 1).map((other) => entry.mul(curvature).mul(other))),
        ...sizeTerms(output, weight, slope, curvature),
        ...(rowLoss.isReweighted ? [] : [rowLoss.value(output, inputs)]),
      ];
    }),
    bend: formula(([output, ...row], inputs, other) => {
      const { output: moved, steps } = other();
      const error = row.reduce((sum, entry, j) => sum.add(entry.mul(steps[j])), output.sub(moved));
      return row.map((entry) => entry.mul(error.mul(rowLoss.derivatives(output, inputs)[1])));
    }),
  };
}

type Formulas = ReturnType<typeof formulasOf>;

/** The sums of the formula `expansion`, for so many parameters, by name. */
function expansionOf(sums: FloatArray, count: number): Expansion {
  const gradient = new Float64Array(count);
  const effects = new Float64Array(count);
  const hessian = new Float64Array(count * count);
  let at = 2 * count;
  for (let i = 0; i < count; i++) {
    gradient[i] = sums[i];
    effects[i] = Math.sqrt(sums[count + i]);
    for (let j = 0; j <= i; j++) hessian[i * count + j] = hessian[j * count + i] = sums[at++];
  }
  return { sizes: sizesOf(sums, at), gradient, effects, hessian };
}

/** The weighted mean loss of a curve. */
export class CurveObjective extends Objective {
  readonly #formulas: Formulas;
  /** Each input of the formulas that is one number, in that input's place. */
  readonly #numbers: Float64Array;
  /** That array, and then the inputs that have a number for each observation. */
  readonly #inputs: ResidentInputs;
  /** For each input, which of those holds it. */
  readonly #homes: number[];
  readonly #passes: { [Name in keyof Formulas]?: () => FloatArray[] } = {};
  /** The point of the last value, until it is expanded. */
  #unexpanded: Float64Array | undefined;
  /** The expansion that came with a value. */
  #ahead: { readonly x: Float64Array; readonly expansion: Expansion } | undefined;

  private constructor(formulas: Formulas, curve: Curve, predictions: Predictions, rowLoss: RowLoss, data: Data) {
    super(predictions, rowLoss, data);
    const parameters = new Array<Operand>(2 * (curve.formula.results.length - 1)).fill(0);
    const own = curve.operands.map((each) =>
      typeof each === "number" || each.size === 1 ? each : predictions.pick(each),
    );
    const operands = [...parameters, ...own, ...this.rowOperands({ width: 0, irlsShare: 0 })];
    this.#formulas = formulas;
    this.#numbers = new Float64Array(operands.length);
    const views: View[] = [viewOf(this.#numbers, dense([operands.length]))];
    this.#homes = operands.map((operand, i) => {
      if (typeof operand !== "number" && operand.size > 1) return views.push(operand.view) - 1;
      this.#numbers[i] = typeof operand === "number" ? operand : operand.item();
      return 0;
    });
    this.#inputs = new ResidentInputs(getHeap() as Heap, views);
  }

  /** Undefined where the kernel cannot be had: without WebAssembly, or for a loss in plain JavaScript. */
  static of(curve: Curve, predictions: Predictions, rowLoss: RowLoss, data: Data): CurveObjective | undefined {
    const known = curve.formula.remember("objectives", () => new WeakMap<RowLoss, Formulas>());
    const formulas = known.get(rowLoss) ?? formulasOf(curve.formula, rowLoss);
    known.set(rowLoss, formulas);
    const isPossible = getHeap() && formulas.value().traits.vectorisable && formulas.expansion().traits.vectorisable;
    return isPossible ? new CurveObjective(formulas, curve, predictions, rowLoss, data) : undefined;
  }

  /** While steps are being taken, each point's expansion is wanted next. If no shaping can alter it, one pass gives both. */
  override value(x: Float64Array, width: number): number {
    const expands = !this.#unexpanded && !this.rowLoss.isReweighted;
    this.#unexpanded = x;
    const sums = this.#sums(expands ? "expansion" : "value", x, x, { width, irlsShare: 0 });
    if (expands) this.#ahead = { x, expansion: expansionOf(sums, x.length) };
    return sums[sums.length - 1];
  }

  override expand(x: Float64Array, shaping: Shaping): Expansion {
    if (x === this.#unexpanded) this.#unexpanded = undefined;
    return x === this.#ahead?.x ? this.#ahead.expansion : expansionOf(this.#sums("expansion", x, x, shaping), x.length);
  }

  override bend(x: Float64Array, to: Float64Array, shaping: Shaping): Float64Array {
    return new Float64Array(this.#sums("bend", x, to, shaping));
  }

  /** The sum of each result over the observations, where it lies in the heap. */
  #sums(name: keyof Formulas, x: Float64Array, to: Float64Array, { width, irlsShare }: Shaping): FloatArray {
    const numbers = this.#numbers;
    numbers.set(x);
    numbers.set(to, x.length);
    numbers[numbers.length - 2] = width;
    numbers[numbers.length - 1] = irlsShare;
    this.#passes[name] ??= this.#prepare(this.#formulas[name]());
    return this.#passes[name]()[0];
  }

  /** Numbers and sums travel as one vector each, so a call costs little. */
  #prepare(formula: Formula): () => FloatArray[] {
    const [homes, shape] = [this.#homes, this.data.targets.shape];
    const operation: Lowered = {
      name: "gaussNewton",
      dtype: "float64",
      shapes: [[formula.results.length]],
      lower(layouts, [sums], scratch) {
        const inputs = homes.map((home, i): Layout => (home > 0 ? layouts[home] : dense([], layouts[0].offset + i)));
        const mapping = { formula, dtype: "float64", shape, reductions: formula.results.map(() => SUM) } as const;
        return lowerMap(
          mapping,
          inputs,
          formula.results.map((_, j) => sums + j),
          scratch,
        );
      },
    };
    return this.#inputs.prepare(operation, `${formula.id} ${homes}`);
  }
}
