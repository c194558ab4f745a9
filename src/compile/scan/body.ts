// The body of a loop as a list of primitives, which the transforms can then run without the user's function.
import type { Form } from "../../autodiff/call-out.ts";
import type { Flat } from "../../autodiff/linearize.ts";
import { context, type Tracer, withInterpreter, withRecording, withTracer } from "../../tensor/context.ts";
import { placeholder } from "../../tensor/execute.ts";
import { type Application, bind, type Interpreter, type Primitive } from "../../tensor/primitive.ts";
import type { Draw } from "../../tensor/random.ts";
import { record } from "../../tensor/tape.ts";
import type { Tensor } from "../../tensor/tensor.ts";

/** Ends the recording of a body that changes state, which a loop of primitives cannot do. */
export class EffectError extends Error {}

const ignore = (): void => {};

/** Gives the results of a primitive their shapes and types, and nothing more. */
const SHAPES_ONLY: Tracer = {
  map: ({ dtype }, _, shapes) => shapes.map((shape) => placeholder(shape, dtype)),
  run: ({ shapes, dtype, dtypes }) => shapes.map((shape, j) => placeholder(shape, dtypes?.[j] ?? dtype)),
  live: (shape, dtype) => placeholder(shape, dtype),
  assign: ignore,
  check: ignore,
  guard: ignore,
  watch: ignore,
  writeGrad: ignore,
  readGrad: () => null,
  isConstant: () => false,
};

/** What a function does with its arguments. Whatever does not depend on them is done at once, outside the loop. */
export class Body implements Interpreter {
  readonly outer = context.interpreter;
  /** The tensors from outside that it uses. */
  readonly constants: readonly Tensor[];
  /** Its draws, whose results are further arguments. */
  readonly draws: Draw[] = [];
  readonly results: readonly Tensor[];
  readonly #parameters: Tensor[];
  readonly #varying: Set<Tensor>;
  readonly #steps: (Application & { readonly recording: boolean })[] = [];

  constructor(f: Flat, forms: readonly Form[]) {
    const args = forms.map(({ shape, dtype }) => placeholder(shape, dtype));
    this.#parameters = [...args];
    this.#varying = new Set(args);
    this.results = withInterpreter(this, () => f(args));
    const used = new Set([...this.#steps.flatMap(({ inputs }) => inputs), ...this.results]);
    this.constants = [...used].filter((tensor) => !this.#varying.has(tensor));
  }

  apply(primitive: Primitive, inputs: readonly Tensor[]): Tensor[] {
    const { draw } = primitive;
    if (!draw && !inputs.some((input) => this.#varying.has(input)))
      return withInterpreter(this.outer, () => bind(primitive, inputs));
    const evaluate = (): Tensor[] =>
      withTracer(SHAPES_ONLY, () => withInterpreter(undefined, () => primitive.evaluate(inputs)));
    const outputs = (draw?.results ?? evaluate()).map(({ shape, dtype }) => placeholder(shape, dtype));
    for (const output of outputs) this.#varying.add(output);
    if (draw) {
      this.draws.push(draw);
      this.#parameters.push(...outputs);
    } else {
      this.#steps.push({ primitive, inputs, outputs, recording: context.recording });
    }
    return record(primitive, inputs, outputs);
  }

  beforeEffect(op: string): void {
    throw new EffectError(
      `scan: its function changes state (${op}), so the shapes of its results are not known without a step. Give it at least one.`,
    );
  }

  /** Its results for [...constants, ...arguments, ...draws]. Checks on values can be left out if they have been made. */
  run(inputs: readonly Tensor[], withChecks: boolean): Tensor[] {
    const actual = new Map([...this.constants, ...this.#parameters].map((tensor, i) => [tensor, inputs[i]]));
    const actualOf = (tensor: Tensor): Tensor => actual.get(tensor) as Tensor;
    for (const { primitive, inputs, outputs, recording } of this.#steps) {
      if (outputs.length === 0 && !withChecks) continue;
      const found = withRecording(recording && context.recording, () => bind(primitive, inputs.map(actualOf)));
      for (const [j, output] of outputs.entries()) actual.set(output, found[j]);
    }
    return this.results.map(actualOf);
  }
}
