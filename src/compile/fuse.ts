// From a graph to a list of steps. Values that nothing needs are dropped. Elementwise values that are ready at the same
// time and read the same data share a kernel, and a kernel that reads a fresh product is run as part of that product.
import { dense, sameShape, sizeOf } from "../kernels/layout.ts";
import { MapOperation } from "../kernels/map/map.ts";
import type { Operation } from "../kernels/operation.ts";
import { ProductOperation } from "../kernels/product/product.ts";
import { CONSTANT, Expr, folder, INPUT, input } from "../kernels/scalar/expr.ts";
import { Formula } from "../kernels/scalar/formula.ts";
import { SideBySide } from "../kernels/side-by-side.ts";
import { type Graph, isWhole, type MapSource, type OperationSource, type Ref, type Value } from "./graph.ts";

/** More results than this in one loop would spill its registers. */
const MAX_RESULTS = 8;
/** An expression that two kernels need is computed twice if it takes no more instructions than this. */
const MAX_RECOMPUTED_COST = 16;

/** An operation with its operands. */
export interface Step {
  readonly operation: Operation;
  readonly inputs: readonly Ref[];
  readonly outputs: readonly Value[];
  /** For a product: a map over its result, to be run on each block as that is finished. */
  epilogue?: Step;
}

/** A function that gives the views from which a value of a graph is computed. */
function reader(graph: Graph): (value: Value) => readonly Ref[] {
  const loadsOf = folder<readonly Ref[]>((expr, args) =>
    expr.op === INPUT ? [graph.loads[expr.value]] : [...new Set(args.flat())],
  );
  return ({ source }) =>
    source.kind === "map" ? loadsOf(source.expr) : source.kind === "operation" ? source.inputs : [];
}

/** `outputs`, and all the values that they are computed from. */
export function neededFor(graph: Graph, outputs: readonly Value[], inputsOf = reader(graph)): Set<Value> {
  const needed = new Set(outputs);
  for (const value of needed) for (const ref of inputsOf(value)) needed.add(ref.value);
  return needed;
}

/** An operation as a step, without the results that nothing needs if it can leave them out. */
function stepOf({ operation, inputs, outputs }: OperationSource, needed: ReadonlySet<Value>): Step {
  if (!operation.keeping) return { operation, inputs, outputs };
  const wanted = outputs.map((value) => needed.has(value));
  return { operation: operation.keeping(wanted), inputs, outputs: outputs.filter((_, j) => wanted[j]) };
}

/** The steps that compute `outputs`, in order. */
export function fuse(graph: Graph, outputs: readonly Value[]): Step[] {
  const inputsOf = reader(graph);
  const needed = neededFor(graph, outputs, inputsOf);

  // A value's stage is the length of the longest chain of stored values that leads to it. Scalars made from inputs
  // come before all arrays, so that waiting for one does not split a kernel.
  const stageOf = new Map<Value, number>();
  const stages: (Step | Kernel)[][] = [];
  for (const value of graph.values.filter((candidate) => needed.has(candidate))) {
    const { source } = value;
    if (source.kind === "input") continue;
    const inputs = inputsOf(value);
    const earliest = source.kind === "map" && source.loop.length === 0 ? 0 : 1;
    const stage = inputs.reduce((latest, ref) => Math.max(latest, (stageOf.get(ref.value) ?? -1) + 1), earliest);
    stageOf.set(value, stage);
    stages[stage] ??= [];
    if (source.kind === "operation") {
      if (source.outputs.find((output) => needed.has(output)) === value) stages[stage].push(stepOf(source, needed));
    } else if (!stages[stage].some((unit) => unit instanceof Kernel && unit.adopt(value, inputs))) {
      stages[stage].push(new Kernel(graph, value, inputs));
    }
  }

  const units = stages.flatMap(withLoopsJoined);
  const homes = new Map<Expr, Kernel>();
  for (const unit of units) if (unit instanceof Kernel) unit.write(homes);
  return attachEpilogues(units.map((unit) => (unit instanceof Kernel ? unit.toStep() : unit)));
}

/** A stage in which the steps that would each keep only one thread busy are one step. */
function withLoopsJoined(stage: readonly (Step | Kernel)[]): readonly (Step | Kernel)[] {
  const isLoop = (unit: Step | Kernel): unit is Step => !(unit instanceof Kernel) && "lowerAsTask" in unit.operation;
  const loops = stage.filter(isLoop);
  if (loops.length < 2) return stage;
  const joined = {
    operation: new SideBySide(loops.map(({ operation, inputs }) => ({ operation, arity: inputs.length }))),
    inputs: loops.flatMap(({ inputs }) => inputs),
    outputs: loops.flatMap(({ outputs }) => outputs),
  };
  return [...stage.filter((unit) => !isLoop(unit)), joined];
}

const sourceOf = (value: Value): MapSource => value.source as MapSource;

/** Elementwise values that are computed in one loop. */
class Kernel {
  readonly #graph: Graph;
  readonly #results: Value[];
  readonly #reads: Set<Ref>;
  readonly #inputs: Ref[] = [];
  /** Each expression of the graph that it uses, over its own inputs. */
  readonly #written = new Map<Expr, Expr>();

  constructor(graph: Graph, first: Value, reads: readonly Ref[]) {
    this.#graph = graph;
    this.#results = [first];
    this.#reads = new Set(reads);
  }

  /** Takes on another value if that saves a pass over some array. */
  adopt(value: Value, reads: readonly Ref[]): boolean {
    const shares = reads.some((ref) => ref.value.size > 1 && this.#reads.has(ref));
    if (!shares || this.#results.length >= MAX_RESULTS) return false;
    this.#results.push(value);
    for (const ref of reads) this.#reads.add(ref);
    return true;
  }

  /** Writes out its results. `homes` has an earlier kernel that computes each expression, and can be asked to store it. */
  write(homes: Map<Expr, Kernel>): void {
    const storedValueOf = (expr: Expr): Value | undefined => {
      const home = homes.get(expr);
      return home && home !== this
        ? home.#results.find((value) => sourceOf(value).expr === expr && !sourceOf(value).reduction)
        : undefined;
    };
    const costOf = (expr: Expr): number =>
      expr.args.length === 0 || storedValueOf(expr)
        ? 0
        : expr.args.reduce((sum, arg) => sum + costOf(arg), expr.op.cost ?? 1);
    const rewrite = (expr: Expr): Expr => {
      if (expr.op === CONSTANT) return expr;
      if (expr.op === INPUT) return this.#load(this.#graph.loads[expr.value]);
      const home = homes.get(expr);
      if (home !== undefined && this.#loopsLike(home)) {
        const value = storedValueOf(expr) ?? (costOf(expr) > MAX_RECOMPUTED_COST ? home.#store(expr) : undefined);
        if (value) return this.#load({ value, layout: dense(sourceOf(value).loop) });
      }
      if (!home) homes.set(expr, this);
      return new Expr(expr.op, expr.args.map(visit));
    };
    const visit = (expr: Expr): Expr => {
      if (!this.#written.has(expr)) this.#written.set(expr, rewrite(expr));
      return this.#written.get(expr) as Expr;
    };
    for (const value of this.#results) visit(sourceOf(value).expr);
    for (const { expr, reduction } of this.#results.map(sourceOf)) if (!reduction) homes.set(expr, this);
  }

  /** The step that runs it. */
  toStep(): Step {
    const sources = this.#results.map(sourceOf);
    const formula = new Formula(this.#inputs.length, () => sources.map(({ expr }) => this.#written.get(expr) as Expr));
    const reductions = sources.map(({ reduction }) => reduction);
    const operation = new MapOperation(sources[0].name, formula, this.#results[0].dtype, sources[0].loop, reductions);
    return { operation, inputs: this.#inputs, outputs: this.#results };
  }

  #loopsLike(other: Kernel): boolean {
    const [mine, theirs] = [this.#results[0], other.#results[0]];
    return mine.dtype === theirs.dtype && sameShape(sourceOf(mine).loop, sourceOf(theirs).loop);
  }

  #load(ref: Ref): Expr {
    return input(this.#inputs.push(ref) - 1);
  }

  #store(expr: Expr): Value {
    const [first] = this.#results;
    const source = { ...sourceOf(first), expr, reduction: undefined };
    const value = this.#graph.add(sizeOf(source.loop), first.dtype, source);
    this.#results.push(value);
    return value;
  }
}

/** Moves each map whose last missing input is a whole product into the step of that product. */
function attachEpilogues(steps: readonly Step[]): Step[] {
  const kept: Step[] = [];
  const madeAt = new Map<Value, number>();
  for (const step of steps) {
    const latest = step.inputs.reduce((at, { value }) => Math.max(at, madeAt.get(value) ?? -1), -1);
    const follows = latest >= 0 && canFollow(kept[latest], step);
    if (follows) kept[latest].epilogue = step;
    else kept.push(step);
    for (const value of step.outputs) madeAt.set(value, follows ? latest : kept.length - 1);
  }
  return kept;
}

function canFollow(product: Step, { operation, inputs }: Step): boolean {
  if (!(product.operation instanceof ProductOperation) || product.epilogue || !(operation instanceof MapOperation))
    return false;
  const readsInOrder = inputs.every((ref) => ref.value !== product.outputs[0] || isWhole(ref));
  return (
    readsInOrder && operation.formula.traits.vectorisable && sameShape(operation.shape, product.operation.shapes[0])
  );
}
