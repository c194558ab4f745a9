// A loop as a primitive. Each of its rules is another loop, over the same transform of its body.
import type { Form } from "../../autodiff/call-out.ts";
import { pushforward, zerosFor } from "../../autodiff/forward.ts";
import { type Flat, linearize } from "../../autodiff/linearize.ts";
import { batched } from "../../autodiff/vmap.ts";
import { context, withRecording } from "../../tensor/context.ts";
import { execute } from "../../tensor/execute.ts";
import { flip } from "../../tensor/ops/views.ts";
import { type Application, bind, type Primitive, spread, type Tangents } from "../../tensor/primitive.ts";
import { type Draw, drawTensors, inLoop } from "../../tensor/random.ts";
import type { Tensor } from "../../tensor/tensor.ts";
import type { Check } from "../recording.ts";
import { Trace } from "../trace.ts";
import { Body } from "./body.ts";
import { Loop } from "./loop.ts";

const sliceForm = ({ shape, dtype }: Form): Form => ({ shape: shape.slice(1), dtype });
const present = (tensors: Tangents): Tensor[] => tensors.filter((tensor) => tensor !== null);

/** Cuts a list into parts of the given lengths, and the rest. */
function parts<T>(list: readonly T[], ...lengths: number[]): T[][] {
  const rest = [...list];
  return [...lengths.map((length) => rest.splice(0, length)), rest];
}

/**
 * Runs `f`, from [...carry, ...x] to [...carry, ...y], `length` times along the first axis of `xs`. Gives the last
 * carry and the stacked ys.
 */
function loop(f: Flat, carry: readonly Tensor[], xs: readonly Tensor[], length: number): Tensor[] {
  return repeat(bodyOf(f, carry, xs), carry, xs, length);
}

/** The first half of `loop`: one step, recorded. */
export function bodyOf(f: Flat, carry: readonly Tensor[], xs: readonly Tensor[]): Body {
  // The carry that each step begins with is a result too. A backward pass needs it, and otherwise it is dropped.
  return new Body((args) => [...f(args), ...args.slice(0, carry.length)], [...carry, ...xs.map(sliceForm)]);
}

/** The second half of `loop`: all the steps. */
export function repeat(body: Body, carry: readonly Tensor[], xs: readonly Tensor[], length: number): Tensor[] {
  const inputs = [...body.constants, ...carry, ...xs, ...drawAll(body.draws, length)];
  return bind(new Scan(body, carry.length, length), inputs).slice(0, body.results.length - carry.length);
}

/** What each step would draw, stacked. The draws of one stream come in the order that the loop would make them. */
function drawAll(draws: readonly Draw[], length: number): Tensor[] {
  const streams = new Set(draws.map(({ stream }) => stream));
  const drawn = new Map(
    [...streams].map((stream) => [
      stream,
      drawTensors(
        inLoop(
          draws.filter((each) => each.stream === stream),
          length,
        ),
      ),
    ]),
  );
  return draws.flatMap(({ stream, results }) => (drawn.get(stream) as Tensor[]).splice(0, results.length));
}

/** From [...constants, ...carry, ...xs] to [...carry, ...ys, ...the carry before each step]. */
class Scan implements Primitive {
  readonly name = "scan";
  readonly #body: Body;
  readonly #constants: number;
  readonly #carried: number;
  readonly #length: number;

  constructor(body: Body, carried: number, length: number) {
    this.#body = body;
    this.#constants = body.constants.length;
    this.#carried = carried;
    this.#length = length;
  }

  evaluate(inputs: readonly Tensor[]): Tensor[] {
    const [constants, carry, xs] = this.#split(inputs);
    const trace = new Trace([...constants, ...carry, ...xs.map(sliceForm)]);
    const { graph, checks, inputs: lookups } = trace.recording;
    const results = trace.record(() =>
      withRecording(false, () => this.#body.run(trace.standIns, true)).map((result) => ({
        value: trace.contentsOf(result),
        shape: result.shape,
      })),
    );
    const checked = checks.flatMap(({ failed, operands }) => [{ value: failed, shape: [] }, ...operands]);
    const made = lookups.slice(inputs.length).map((read) => read([]) as Tensor);
    const roles = { constants: this.#constants, carried: this.#carried, sliced: xs.length };
    const outputs = execute(new Loop({ graph, results: [...results, ...checked], length: this.#length, ...roles }), [
      ...inputs,
      ...made,
    ]);
    const stacked = outputs.splice(results.length);
    for (const check of checks) checkEachStep(check, stacked.splice(0, 1 + check.operands.length));
    return outputs;
  }

  vjp(cotangents: Tangents, { inputs, outputs }: Application, needed: readonly boolean[]): Tangents {
    const [constants, carry, xs] = this.#split(inputs);
    const [byConstant, , byX] = this.#split(needed);
    const [ofCarry, ofYs] = parts(cotangents, carry.length);
    const wanted = [...byConstant, ...carry.map(() => true), ...byX];
    const totals = constants.filter((_, i) => byConstant[i]).map(zerosFor);
    // Each step is computed again from the carry that it began with, which takes less memory than keeping its tape.
    const backward: Flat = (args) => {
      const [sums, flowing, point, seeds] = parts(args, totals.length, carry.length, carry.length + xs.length);
      const all = [...constants, ...point];
      const step: Flat = (moving) =>
        this.#body.run(
          spread(wanted, moving).map((tensor, i) => tensor ?? all[i]),
          false,
        );
      const gradients = linearize(
        this.name,
        step,
        all.filter((_, i) => wanted[i]),
        ({ pullback }) => pullback([...flowing, ...spread(ofYs, seeds)]),
      );
      return gradients.map((gradient, i) => sums[i]?.add(gradient) ?? gradient);
    };
    const history = outputs.slice(outputs.length - carry.length);
    const start = [...totals, ...carry.map((each, i) => ofCarry[i] ?? zerosFor(each))];
    const found = loop(
      backward,
      start,
      [...history, ...xs, ...present(ofYs)].map((x) => flip(x, 0)),
      this.#length,
    );
    return spread(
      wanted,
      found.map((gradient, i) => (i < start.length ? gradient : flip(gradient, 0))),
    );
  }

  jvp(tangents: Tangents, { inputs }: Application): Tangents {
    const [constants, carry, xs] = this.#split(inputs);
    const [ofConstants, ofCarry, ofXs] = this.#split(tangents);
    const forward: Flat = (args) => {
      const [point, flowing, x, moving] = parts(args, carry.length, carry.length, xs.length);
      const direction = [...ofConstants, ...flowing, ...spread(ofXs, moving)];
      const [ys, found] = pushforward(
        this.name,
        (all) => this.#body.run(all, false),
        [...constants, ...point, ...x],
        direction,
      );
      return [...ys.slice(0, carry.length), ...found];
    };
    const start = [...carry, ...carry.map((each, i) => ofCarry[i] ?? zerosFor(each))];
    return loop(forward, start, [...xs, ...present(ofXs)], this.#length).slice(carry.length);
  }

  batch(inputs: readonly Tensor[], shared: readonly (Tensor | undefined)[]): Tensor[] {
    const [constants, carry, xs] = this.#split(inputs);
    const [sharedConstants, , sharedXs] = this.#split(shared);
    const step: Flat = (args) => {
      const common = [
        ...sharedConstants,
        ...carry.map(() => undefined),
        ...sharedXs.map((x, i) => x && args[carry.length + i]),
      ];
      return batched((all) => this.#body.run(all, true), inputs[0].shape[0], [...constants, ...args], common);
    };
    const found = loop(
      step,
      carry,
      xs.map((x, i) => sharedXs[i] ?? x.transpose(0, 1)),
      this.#length,
    );
    return found.map((result, j) => (j < carry.length ? result : result.transpose(0, 1)));
  }

  #split<T>(list: readonly T[]): T[][] {
    return parts(list, this.#constants, this.#carried);
  }
}

/** Makes a check of the body one of the function around it, which reports the first step that fails. */
function checkEachStep({ report }: Check, stacked: readonly Tensor[]): void {
  context.tracer?.check(stacked[0].max(), stacked, ([failed, ...operands]) => {
    const step = failed.toTypedArray().findIndex((flag) => flag !== 0);
    return report(operands.map((operand) => operand.select(0, step)));
  });
}
