import type { Optimizer } from "../optim/optimizer.ts";
import type { Tensor } from "../tensor/tensor.ts";

/** Some tensors as they once were. It copies only those that have been written, so frozen ones cost nothing. */
export class Checkpoint {
  readonly #entries: { tensor: Tensor; copy: Tensor; version: number }[];
  readonly #optimizer: Optimizer | undefined;
  #run: Optimizer["run"] | undefined;

  /** With an optimizer, it keeps that one's state too. */
  constructor(tensors: readonly Tensor[], optimizer?: Optimizer) {
    const kept = optimizer?.namedTensors().map(([, tensor]) => tensor) ?? [];
    this.#entries = [...new Set([...tensors, ...kept])].map((tensor) => ({
      tensor,
      copy: tensor.detach().clone(),
      version: tensor.storage.version,
    }));
    this.#optimizer = optimizer;
    this.#run = optimizer?.run;
  }

  /** Moves it up to the present. */
  save(): void {
    for (const entry of this.#entries) {
      const { version } = entry.tensor.storage;
      if (version !== entry.version) entry.copy.assign(entry.tensor);
      entry.version = version;
    }
    this.#run = this.#optimizer?.run;
  }

  /** Moves it to where another one is, whose first tensors are the same. */
  copy(other: Checkpoint): void {
    for (const [i, entry] of this.#entries.entries()) {
      const { copy, version } = other.#entries[i];
      if (version !== entry.version) entry.copy.assign(copy);
      entry.version = version;
    }
  }

  /** Takes the tensors back to it. */
  restore(): void {
    for (const { tensor, copy, version } of this.#entries) if (tensor.storage.version !== version) tensor.assign(copy);
    if (this.#optimizer && this.#run) this.#optimizer.run = this.#run;
  }
}
