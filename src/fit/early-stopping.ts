import type { Tensor } from "../tensor/tensor.ts";
import { Checkpoint } from "./checkpoint.ts";

/**
 * Keeps the weights of the best epoch, and says when to give up on a better one. A validation loss is that of the
 * weights that end an epoch. A training loss is taken before each update, so the last update may have spoilt them:
 * then the weights that began the epoch are kept too.
 */
export class EarlyStopping {
  /** Which of the losses noted so far was the lowest. */
  bestIndex: number | undefined;
  readonly #end: Checkpoint;
  readonly #start: Checkpoint | undefined;
  #chosen: Checkpoint | undefined;
  readonly #patience: number;
  readonly #minDelta: number;
  #lowest = Infinity;
  /** The last loss that was lower by enough to renew the patience, and its index. */
  #mark = { loss: Infinity, index: -1 };

  constructor(
    weights: readonly Tensor[],
    { patience, minDelta = 0 }: { patience: number; minDelta?: number },
    isValidated: boolean,
  ) {
    this.#end = new Checkpoint(weights);
    this.#start = isValidated ? undefined : new Checkpoint(weights);
    this.#patience = patience;
    this.#minDelta = minDelta;
  }

  /** Notes the loss of the epoch that began at `start` and has just ended, and says whether to stop. */
  note(loss: number, index: number, start: Checkpoint): boolean {
    if (loss < this.#lowest) {
      this.#lowest = loss;
      this.bestIndex = index;
      this.#end.save();
      this.#start?.copy(start);
      // The first epoch began with weights that no training has improved.
      this.#chosen = !this.#start ? this.#end : index > 0 ? this.#start : undefined;
    }
    if (loss < this.#mark.loss - this.#minDelta) this.#mark = { loss, index };
    return index - this.#mark.index >= this.#patience;
  }

  /** Forgets the weights that ended an epoch, because they turned out to give no finite loss. */
  reject(index: number): void {
    if (this.bestIndex === index && this.#chosen === this.#end) this.#chosen = undefined;
  }

  /** Chooses between the two ends of the best epoch, by what `measure` gives for the weights in the model. */
  async choose(measure: () => Promise<number>): Promise<void> {
    if (!this.#start || this.bestIndex === undefined) return;
    this.#start.restore();
    const atStart = await measure();
    this.#end.restore();
    this.#chosen = (await measure()) <= atStart ? this.#end : this.#start;
  }

  /** Puts the best weights back, if there were any. */
  restore(): void {
    this.#chosen?.restore();
  }
}
