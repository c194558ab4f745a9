import { sameShape } from "../kernels/layout.ts";
import { sumTo } from "./ops/reduce.ts";
import type { Piece } from "./primitive.ts";
import { Tensor } from "./tensor.ts";

/** Pieces wait until they hold this many times the tensor's elements, so that joining them costs no more than they do. */
const MAX_WAITING = 2;

/** The sum of the gradients that have reached one tensor so far. */
export class Cotangent {
  readonly #of: Tensor;
  #sum: Tensor | undefined;
  #pieces: Piece[] = [];
  #waiting = 0;

  constructor(of: Tensor) {
    this.#of = of;
  }

  /** Adds a gradient, summed over the axes that the tensor was broadcast along. */
  add(part: Tensor | Piece): void {
    const { shape, dtype, size } = this.#of;
    if (part instanceof Tensor) {
      const fitted = (sameShape(part.shape, shape) ? part : sumTo(part, shape)).to(dtype);
      this.#sum = this.#sum?.add(fitted) ?? fitted;
    } else {
      this.#pieces.push(part);
      this.#waiting += part.values.size;
      if (this.#waiting > MAX_WAITING * size && !this.#of.sparse) this.total();
    }
  }

  /** Takes out the pieces of some kind, and gives them with the sum of all else, if there is anything else. */
  part<Kind extends Piece>(isOfKind: (piece: Piece) => piece is Kind): [Kind[], Tensor | undefined] {
    const taken = this.#pieces.filter(isOfKind);
    this.#pieces = this.#pieces.filter((piece) => !isOfKind(piece));
    return [taken, this.total()];
  }

  /** The sum, in the tensor's shape and type. */
  total(): Tensor {
    while (this.#pieces.length > 0) {
      const [first] = this.#pieces;
      const alike = this.#pieces.filter(({ kind }) => kind === first.kind);
      this.#pieces = this.#pieces.filter(({ kind }) => kind !== first.kind);
      this.add(first.join(alike));
    }
    this.#waiting = 0;
    return this.#sum as Tensor;
  }
}
