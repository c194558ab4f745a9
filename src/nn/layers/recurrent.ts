import type { DType } from "../../kernels/dtype.ts";
import { taskCount } from "../../kernels/map/lower.ts";
import { checkArity, checkFlag, checkNumber, checkOptions, RULES, show } from "../../support/errors.ts";
import { context } from "../../tensor/context.ts";
import { concat, stack } from "../../tensor/ops/indexing.ts";
import { constant, resultType } from "../../tensor/ops/map.ts";
import { flip } from "../../tensor/ops/views.ts";
import { checkDType, showShape } from "../../tensor/shapes.ts";
import type { Tensor } from "../../tensor/tensor.ts";
import { checkLayout } from "../input.ts";
import { Module } from "../module.ts";
import { uniformParameter } from "../parameter.ts";
import { recur, type Update } from "../recurrence.ts";
import { affine } from "./linear.ts";

/** The options of `LSTM` and `GRU`. */
export interface RecurrentOptions {
  /** How many layers are stacked, each reading the outputs of the one before: 1 by default. */
  layers?: number;
  /** Whether each layer also runs backward in time, which doubles its outputs. */
  bidirectional?: boolean;
  /** The type of the weights: "float64" by default. */
  dtype?: DType;
}

/** Each half then still fills a tile of the product. */
const MIN_BATCH_TO_HALVE = 8;

/** What sets one kind of recurrent layer apart. */
interface Cell {
  readonly name: string;
  /** How many blocks of rows each weight has. */
  readonly gates: number;
  /** The names of the parts of its state. */
  readonly state: readonly string[];
  /** The blocks of a weight or a bias, as `update` takes the gates: for the input, or else for h. */
  arrange(blocks: Tensor, isForInput: boolean): Tensor;
  readonly update: Update;
}

const LSTM_CELL: Cell = {
  name: "LSTM",
  gates: 4,
  state: ["h", "c"],
  arrange: (blocks) => blocks,
  update([input, forget, candidate, output, , c]) {
    const next = forget.sigmoid().mul(c).add(input.sigmoid().mul(candidate.tanh()));
    return [output.sigmoid().mul(next.tanh()), next];
  },
};

const GRU_CELL: Cell = {
  name: "GRU",
  gates: 3,
  state: ["h"],
  // The reset gate acts on h's part of the candidate alone, so that part is a fourth gate.
  arrange(blocks, isForInput) {
    const parts = blocks.split(blocks.shape[0] / 3, 0);
    return concat(parts.toSpliced(isForInput ? 3 : 2, 0, constant(0, blocks.dtype, parts[0].shape)));
  },
  update([reset, keep, fromInput, fromState, h]) {
    const candidate = fromInput.add(reset.sigmoid().mul(fromState)).tanh();
    return [candidate.add(keep.sigmoid().mul(h.sub(candidate)))];
  },
};

/** Layers of a cell. As in PyTorch, the weights are fields such as `weight_ih_l0` and `bias_hh_l1_reverse`. */
abstract class Recurrent extends Module {
  [name: `${"weight" | "bias"}_${"ih" | "hh"}_l${string}`]: Tensor;
  readonly #cell: Cell;
  readonly #layers: number;
  /** What ends the names of each direction. */
  readonly #directions: readonly string[];

  constructor(cell: Cell, inputs: number, hidden: number, options: RecurrentOptions) {
    super();
    const { name, gates } = cell;
    checkNumber(name, "the number of inputs", inputs, RULES.positiveCount);
    checkNumber(name, "the number of hidden units", hidden, RULES.positiveCount);
    checkOptions(name, options, ["layers", "bidirectional", "dtype"]);
    const { layers = 1, bidirectional = false, dtype = "float64" } = options;
    checkDType(name, dtype);
    this.#cell = cell;
    this.#layers = checkNumber(name, "layers", layers, RULES.positiveCount);
    this.#directions = checkFlag(name, "bidirectional", bidirectional) ? ["", "_reverse"] : [""];
    const initial = (...columns: number[]): Tensor => uniformParameter([gates * hidden, ...columns], hidden, dtype);
    for (let layer = 0; layer < layers; layer++) {
      for (const direction of this.#directions) {
        this[`weight_ih_l${layer}${direction}`] = initial(layer === 0 ? inputs : this.#directions.length * hidden);
        this[`weight_hh_l${layer}${direction}`] = initial(hidden);
        this[`bias_ih_l${layer}${direction}`] = initial();
        this[`bias_hh_l${layer}${direction}`] = initial();
      }
    }
  }

  /** @internal The outputs, and the parts of the last state. */
  protected run(x: Tensor, given: readonly Tensor[] | undefined): [Tensor, Tensor[]] {
    const { name, state } = this.#cell;
    const [inputs, hidden] = [this.weight_ih_l0.shape[1], this.weight_hh_l0.shape[1]];
    checkLayout(name, "the input", x, ["batch", "time", ["features", inputs]]);
    const [batch, time] = x.shape;
    if (time === 0)
      throw new RangeError(
        `${name}: the input [batch, time, features] has shape ${showShape(x.shape)}. Give it a step.`,
      );
    const axes = [
      ["layers·directions", this.#layers * this.#directions.length],
      ["batch", batch],
      ["hidden", hidden],
    ] as const;
    for (const [i, part] of given?.entries() ?? []) checkLayout(name, `the state ${state[i]}`, part, axes);
    // A compiled loop whose step is too small to share out runs as two, each on a thread with half of the batch.
    const work = batch * 4 * hidden * hidden;
    if (!context.tracer || batch < MIN_BATCH_TO_HALVE || taskCount(work) > 1 || taskCount(time * work) < 2)
      return this.#throughLayers(x, given);
    const [first, second] = [[0, batch >> 1], [batch >> 1]].map((rows) =>
      this.#throughLayers(
        x.slice(0, ...rows),
        given?.map((part) => part.slice(1, ...rows)),
      ),
    );
    return [concat([first[0], second[0]]), first[1].map((part, i) => concat([part, second[1][i]], 1))];
  }

  #throughLayers(x: Tensor, given: readonly Tensor[] | undefined): [Tensor, Tensor[]] {
    const { name, state, arrange, update } = this.#cell;
    const [batch, hidden] = [x.shape[0], this.weight_hh_l0.shape[1]];
    const dtype = resultType([x, this.weight_hh_l0, ...(given ?? [])]);

    const ends: Tensor[][] = [];
    let sequence = x.to(dtype).transpose(0, 1);
    for (let layer = 0; layer < this.#layers; layer++) {
      const outputs = this.#directions.map((direction) => {
        const part = (kind: "weight" | "bias", from: "ih" | "hh"): Tensor =>
          arrange(this[`${kind}_${from}_l${layer}${direction}`].to(dtype), from === "ih");
        const inOrder = (steps: Tensor): Tensor => (direction ? flip(steps, 0) : steps);
        const start = state.map(
          (_, i) => given?.[i].select(0, ends.length).to(dtype) ?? constant(0, dtype, [batch, hidden]),
        );
        const projected = affine(inOrder(sequence), part("weight", "ih"), part("bias", "ih").add(part("bias", "hh")));
        const [, ...states] = recur(name, update, [projected, part("weight", "hh"), ...start]);
        ends.push(states.map((steps) => steps.select(0, -1)));
        return inOrder(states[0]);
      });
      sequence = outputs.length === 1 ? outputs[0] : concat(outputs, 2);
    }
    return [sequence.transpose(0, 1), state.map((_, i) => stack(ends.map((end) => end[i])))];
  }
}

/** Long short-term memory (Hochreiter and Schmidhuber, 1997), on [batch, time, features]. */
export class LSTM extends Recurrent {
  constructor(inputs: number, hidden: number, options: RecurrentOptions = {}) {
    checkArity("LSTM", arguments, 3);
    super(LSTM_CELL, inputs, hidden, options);
  }

  /** The outputs [batch, time, directions·hidden], and the last h and c, each [layers·directions, batch, hidden]. */
  forward(x: Tensor, state?: readonly [h: Tensor, c: Tensor]): [outputs: Tensor, state: [h: Tensor, c: Tensor]] {
    checkArity("LSTM.forward", arguments, 2);
    if (state !== undefined && (!Array.isArray(state) || state.length !== 2))
      throw new TypeError(
        `LSTM: the state is ${show(state)}. Pass the pair [h, c] that forward gave, or leave it out.`,
      );
    const [outputs, [h, c]] = this.run(x, state);
    return [outputs, [h, c]];
  }
}

/** Gated recurrent units (Cho and others, 2014), on [batch, time, features]. */
export class GRU extends Recurrent {
  constructor(inputs: number, hidden: number, options: RecurrentOptions = {}) {
    checkArity("GRU", arguments, 3);
    super(GRU_CELL, inputs, hidden, options);
  }

  /** The outputs [batch, time, directions·hidden], and the last h, [layers·directions, batch, hidden]. */
  forward(x: Tensor, state?: Tensor): [outputs: Tensor, state: Tensor] {
    checkArity("GRU.forward", arguments, 2);
    const [outputs, [h]] = this.run(x, state === undefined ? undefined : [state]);
    return [outputs, h];
  }
}
