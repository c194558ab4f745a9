// The 128-bit SIMD instructions, spelt the same for four float32 lanes and for two float64 lanes.
import { ARRAYS, BYTES, type DType } from "../dtype.ts";
import { type Assembler, type Code, i32, repeatWhile, TYPE, unsigned, when } from "./assembler.ts";

/** Opcodes for float32 and float64. */
const OPCODES = {
  add: [228, 240],
  sub: [229, 241],
  mul: [230, 242],
  div: [231, 243],
  sqrt: [227, 239],
  nearest: [106, 148],
  floor: [104, 117],
  ceil: [103, 116],
  min: [232, 244],
  max: [233, 245],
  pmin: [234, 246],
  pmax: [235, 247],
  eq: [65, 71],
  ne: [66, 72],
  lt: [67, 73],
  le: [69, 75],
  and: [78, 78],
  andNot: [79, 79],
  or: [80, 80],
  xor: [81, 81],
  select: [82, 82],
  anyTrue: [83, 83],
  intAdd: [174, 206],
  intSub: [177, 209],
  shiftToExponent: [171, 203],
  shiftFromExponent: [173, 205],
  relaxedMultiplyAdd: [261, 263],
  loadSplat: [9, 10],
  loadLane: [86, 87],
  storeLane: [90, 91],
  extractLane: [31, 33],
  replaceLane: [32, 34],
} as const;

/**
 * An instruction that a scalar op may name. `patchSin(value, x, mask)` is `value`, but `Math.sin(x)` in the lanes of
 * the mask; it costs next to nothing while the mask is empty. `modulo(a, b)` is a % b for a finite a ≥ 0 and b > 0.
 */
export type Instruction = keyof typeof OPCODES | "patchSin" | "patchCos" | "modulo";

const prefixed = (opcode: number): Code => [0xfd, unsigned(opcode)];
const at = (offset: number): Code => [0, unsigned(offset)];

/** The upper half of a vector in both halves. */
export function upperHalf(vector: Code): Code {
  const half = [8, 9, 10, 11, 12, 13, 14, 15];
  return [vector, vector, prefixed(13), half, half];
}

/** Writes vector code of one type into a function. Operands that are read more than once should be locals. */
export class Simd {
  readonly dtype: DType;
  /** The elements in a vector. */
  readonly lanes: number;
  /** The bytes in an element. */
  readonly bytes: number;
  readonly #assembler: Assembler;

  constructor(assembler: Assembler, dtype: DType) {
    this.#assembler = assembler;
    this.dtype = dtype;
    this.bytes = BYTES[dtype];
    this.lanes = 16 / this.bytes;
  }

  /** An instruction applied to vectors. */
  op(name: Instruction, ...args: Code[]): Code {
    if (name === "patchSin" || name === "patchCos") return this.#patch(name === "patchSin" ? "sin" : "cos", args);
    if (name === "modulo") return this.#modulo(args);
    const shift = name.startsWith("shift") ? i32.of(this.dtype === "float32" ? 23 : 52) : [];
    return [args, shift, prefixed(OPCODES[name][this.dtype === "float32" ? 0 : 1])];
  }

  /** A vector with the given value in every lane, or with each lane's own. */
  constant(value: number | ((lane: number) => number)): Code {
    const lanes = new ARRAYS[this.dtype](this.lanes).map((_, lane) =>
      typeof value === "number" ? value : value(lane),
    );
    return [prefixed(12), [...new Uint8Array(lanes.buffer)]];
  }

  /** The mask of the first `count` lanes. */
  firstLanes(count: Code): Code {
    const laneOfWord = Int32Array.of(0, 1, 2, 3).map((word) => (word * this.lanes) >> 2);
    return [prefixed(12), [...new Uint8Array(laneOfWord.buffer)], count, prefixed(17), prefixed(57)];
  }

  /** A vector from memory. */
  load(address: Code, offset = 0): Code {
    return [address, prefixed(0), at(offset)];
  }

  /** One element from memory, in every lane. */
  loadSplat(address: Code, offset = 0): Code {
    return [this.op("loadSplat", address), at(offset)];
  }

  /** A vector with each lane from its own address. */
  gather(addressOf: (lane: number) => Code): Code {
    let vector = this.loadSplat(addressOf(0));
    for (let lane = 1; lane < this.lanes; lane++) vector = [this.op("loadLane", addressOf(lane), vector), at(0), lane];
    return vector;
  }

  /** Writes a vector to memory. */
  store(address: Code, vector: Code, offset = 0): Code {
    return [address, vector, prefixed(11), at(offset)];
  }

  /** Writes one lane to memory. */
  storeLane(address: Code, vector: Code, lane: number, offset = 0): Code {
    return [this.op("storeLane", address, vector), at(offset), lane];
  }

  /** The lanes in order, as float64 vectors. */
  widen(vector: Code): Code[] {
    return this.dtype === "float64" ? [vector] : [vector, upperHalf(vector)].map((half) => [half, prefixed(95)]);
  }

  /** The lanes of a float64 vector as the first lanes of this type. */
  narrow(vector: Code): Code {
    return this.dtype === "float64" ? vector : [vector, prefixed(94)];
  }

  /** Long division in base 2, in which every step is exact. The lanes that are done wait for the others. */
  #modulo([a, b]: Code[]): Code {
    const [rest, step] = [this.#assembler.local(TYPE.v128), this.#assembler.local(TYPE.v128)];
    const fits = (divisor: Code): Code => this.op("le", divisor, rest.get);
    const stepWhere = (mask: Code): Code => this.op("and", step.get, mask);
    const canDouble = fits(this.op("add", step.get, step.get));
    return [
      rest.set(a),
      step.set(b),
      repeatWhile(this.op("anyTrue", canDouble), step.set(this.op("add", step.get, stepWhere(canDouble)))),
      repeatWhile(
        this.op("anyTrue", fits(b)),
        rest.set(this.op("sub", rest.get, stepWhere(fits(step.get)))),
        step.set(this.op("pmax", this.op("mul", step.get, this.constant(0.5)), b)),
      ),
      rest.get,
    ];
  }

  #patch(name: string, [value, x, mask]: Code[]): Code {
    const result = this.#assembler.local(TYPE.v128);
    const callMath = this.#assembler.import("Math", name);
    const [promote, demote] = this.dtype === "float32" ? [0xbb, 0xb6] : [[], []];
    let exact = x;
    for (let lane = 0; lane < this.lanes; lane++) {
      exact = [this.op("replaceLane", exact, [this.op("extractLane", x), lane, promote, callMath, demote]), lane];
    }
    return [
      result.set(value),
      when(this.op("anyTrue", mask), result.set(this.op("select", exact, value, mask))),
      result.get,
    ];
  }
}
