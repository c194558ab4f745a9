// A curve is a model in which each output is one scalar formula of the parameters and of that observation's own data.
// Most fitted models are. Finding the formula takes one call on tensors without values, far less than `compile` needs.
import { Cache } from "../../kernels/cache.ts";
import { type Shape, sameShape } from "../../kernels/layout.ts";
import { plus } from "../../kernels/scalar/derivative.ts";
import { type Expr, lift } from "../../kernels/scalar/expr.ts";
import { Formula } from "../../kernels/scalar/formula.ts";
import { context, TraceError, withInterpreter, withRecording } from "../../tensor/context.ts";
import { placeholder } from "../../tensor/execute.ts";
import { asElementwise } from "../../tensor/ops/map.ts";
import { bind, type Interpreter, type Primitive } from "../../tensor/primitive.ts";
import type { Storage } from "../../tensor/storage.ts";
import { type Operand, Tensor } from "../../tensor/tensor.ts";
import type { Model } from "./predictions.ts";

/** A model as a formula of its parameters and then its operands. */
export interface Curve {
  /** The output, and its derivative by each parameter. Models that are written alike share this. */
  readonly formula: Formula;
  /** Numbers, and tensors that broadcast to the outputs. */
  readonly operands: readonly Operand[];
}

/** An input of the formula, or a result of a step. */
type Node =
  { readonly input: number } | { readonly formula: Formula; readonly result: number; readonly args: number[] };

/** Beyond these, one kernel for all of the Hessian's sums is slower than a matrix product, or slow to make. */
const [MOST_PARAMETERS, MOST_NODES] = [16, 400];

const formulas = new Cache<Formula>(64);

/** The model as a curve; undefined if it is none, or fails, which running it on values will then show. */
export function traceCurve(model: Model, parameters: number, shape: Shape): Curve | undefined {
  if (parameters > MOST_PARAMETERS || context.tracer || context.interpreter) return undefined;
  const recorder = new Recorder(parameters);
  try {
    const result = withInterpreter(recorder, () => withRecording(true, () => model(recorder.params)));
    return result instanceof Tensor && sameShape(result.shape, shape) ? recorder.curveOf(result) : undefined;
  } catch {
    return undefined;
  }
}

/** Notes the ops that depend on the parameters, and lets the others run. */
class Recorder implements Interpreter {
  readonly outer = undefined;
  readonly params: Tensor;
  readonly #nodes: Node[];
  readonly #operands: Operand[] = [];
  readonly #nodeOfData = new Map<Tensor, number>();
  readonly #nodeOfResult = new Map<Storage, number>();
  /** The results that are one number, of which every view is that number. */
  readonly #scalars = new Set<Storage>();
  #hasFailed = false;

  constructor(parameters: number) {
    this.params = placeholder([parameters], "float64");
    this.#nodes = Array.from({ length: parameters }, (_, input) => ({ input }));
  }

  apply(primitive: Primitive, inputs: readonly Tensor[]): Tensor[] {
    if (primitive.draw || this.#nodes.length > MOST_NODES) this.#fail();
    if (!inputs.some(({ storage }) => storage.traced)) {
      return withInterpreter(undefined, () => bind(primitive, inputs));
    }
    // Under noGrad a result has no derivative, and a tracked input may mean that the model takes a gradient of its own.
    if (!context.recording || inputs.some(({ tracked }) => tracked)) this.#fail();
    const step = asElementwise(primitive, inputs);
    if (!step) return this.#view(primitive, inputs);
    const { formula, dtype, shape } = step.operation;
    if (dtype !== "float64") this.#fail();
    const args = step.operands.map((operand) => this.#nodeOf(operand));
    return formula.results.map((_, result) => {
      const output = placeholder(shape, dtype);
      this.#nodeOfResult.set(output.storage, this.#nodes.push({ formula, result, args }) - 1);
      if (output.size === 1) this.#scalars.add(output.storage);
      return output;
    });
  }

  beforeEffect(): void {
    this.#fail();
  }

  /** Undefined if the result has no derivative by any parameter. */
  curveOf(result: Tensor): Curve | undefined {
    const root = this.#nodeOf(result);
    if (this.#hasFailed) return undefined;
    const [nodes, { size }] = [this.#nodes, this.params];
    let key = `${size} ${root}`;
    for (const node of nodes) key += "input" in node ? " $" : ` ${node.formula.id}.${node.result}(${node.args})`;
    const create = () =>
      new Formula(size + this.#operands.length, (...inputs) => withGradient(nodes, root, inputs, size));
    const formula = formulas.get(key, create);
    return formula.results.slice(1).every((slope) => slope.is(0)) ? undefined : { formula, operands: this.#operands };
  }

  /** Anything else that is linear would compute, which a tensor without values refuses. */
  #view(primitive: Primitive, inputs: readonly Tensor[]): Tensor[] {
    const [{ storage }] = inputs;
    if (!primitive.linear || (storage !== this.params.storage && !this.#scalars.has(storage))) this.#fail();
    try {
      return withInterpreter(undefined, () => primitive.evaluate(inputs));
    } catch {
      return this.#fail();
    }
  }

  #nodeOf(operand: Operand): number {
    const next = (): number => this.#nodes.push({ input: this.params.size + this.#operands.push(operand) - 1 }) - 1;
    if (typeof operand === "number") return next();
    if (operand.storage === this.params.storage) return operand.size === 1 ? operand.view.offset : this.#fail();
    if (operand.storage.traced) return this.#nodeOfResult.get(operand.storage) ?? this.#fail();
    if (!this.#nodeOfData.has(operand)) this.#nodeOfData.set(operand, next());
    return this.#nodeOfData.get(operand) as number;
  }

  /** The model may catch the error, so it is remembered too. */
  #fail(): never {
    this.#hasFailed = true;
    throw new TraceError("gaussNewton: the model is not one formula per observation.");
  }
}

/** The expression of a node, and by a backward pass over the steps its derivatives by the first `count` inputs. */
function withGradient(nodes: readonly Node[], root: number, inputs: readonly Expr[], count: number): Expr[] {
  const values: Expr[] = [];
  const argsOf = (args: readonly number[]): Expr[] => args.map((arg) => values[arg]);
  for (const node of nodes)
    values.push("input" in node ? inputs[node.input] : node.formula.of(argsOf(node.args))[node.result]);
  const cotangents = nodes.map((_, at) => lift(at === root ? 1 : 0));
  for (let at = root; at >= count; at--) {
    const node = nodes[at];
    if ("input" in node || cotangents[at].is(0)) continue;
    for (const i of node.formula.slopes[node.result]) {
      const [part] = node.formula.pullback(node.result, i, false).of([...argsOf(node.args), cotangents[at]]);
      cotangents[node.args[i]] = plus(cotangents[node.args[i]], part);
    }
  }
  return [values[root], ...cotangents.slice(0, count)];
}
