// The fused elementwise kernel: a nest of loops whose innermost computes a whole formula on one vector at a time, and
// stores or reduces each result. A row's last few elements take a second copy of the body, with the spare lanes masked.
import type { DType } from "../dtype.ts";
import { type Shape, sizeOf } from "../layout.ts";
import { CONSTANT, INPUT } from "../scalar/expr.ts";
import type { Formula } from "../scalar/formula.ts";
import { type Assembler, advance, type Code, count, countOn, i32, type Local, TYPE, when } from "../wasm/assembler.ts";
import { SINK } from "../wasm/heap.ts";
import { type Kernel, kernel } from "../wasm/kernel.ts";
import { type Instruction, Simd, upperHalf } from "../wasm/simd.ts";
import { REDUCERS, type Reducer, type ReducerName } from "./reducers.ts";

/** The length of a row up to this is compiled in, since deciding how each row ends would cost as much as the row. */
const MAX_SHORT_ROW = 16;

/**
 * A formula such as `exp` is one long chain, in which each instruction waits for the last. The chains of this many
 * vectors, side by side, take a quarter less time. Short formulas only lose by it, as do few elements.
 */
const GROUP = 4;
const GROUPED = { minChain: 18, maxLines: 300, minSize: 2048 };

/** How an operand moves through the loops. */
export interface Access {
  /** The stride of the innermost loop: 0, 1, or anything else. */
  readonly step: "none" | "unit" | "any";
  /** The number of outer loops it may move with. It stands still in the loops inside those. */
  readonly depth: number;
  /** For a result that is reduced: how. Its memory then holds float64 totals. */
  readonly reducer?: ReducerName;
}

/**
 * The kernel of a formula for operands (its used inputs, then its results) that move as given. Its arguments are the
 * length of each loop and then, for each operand, its address and its stride in bytes for each loop.
 */
export function mapKernel(formula: Formula, dtype: DType, shape: Shape, accesses: readonly Access[]): Kernel {
  const rank = shape.length;
  const shortRow = rank > 1 && shape[rank - 1] <= MAX_SHORT_ROW ? shape[rank - 1] : undefined;
  const { chain, lines } = formula.program(dtype, "simd");
  const isChain = chain >= GROUPED.minChain && lines.length <= GROUPED.maxLines;
  const grouped = isChain && !shortRow && sizeOf(shape) >= GROUPED.minSize;
  let variant = `${dtype} ${rank} ${shortRow} ${grouped}`;
  for (const { step, depth, reducer } of accesses) variant += ` ${step}${depth}${reducer ?? ""}`;
  return formula.remember(variant, () =>
    kernel(`${variant} ${formula.program(dtype, "js").key}`, (assembler) =>
      new MapWriter(assembler, formula, dtype, { rank, shortRow, grouped }, accesses).write(),
    ),
  );
}

interface Loops {
  readonly rank: number;
  readonly shortRow: number | undefined;
  readonly grouped: boolean;
}

/** Where in its row a vector lies, counted as `#column` is, and whether the row ends inside it. */
interface Place {
  readonly column: Code;
  readonly partial?: boolean;
}

interface Operand extends Access {
  /** Its address at the start of each loop. */
  readonly pointers: Local[];
  readonly strides: Local[];
  /** For a total that stands still in the innermost loop: the registers in which it is gathered. */
  readonly totals: Local[];
}

class MapWriter {
  readonly #assembler: Assembler;
  readonly #formula: Formula;
  readonly #simd: Simd;
  readonly #wide: Simd;
  readonly #grouped: boolean;
  readonly #lengths: Local[];
  readonly #operands: Operand[];
  /** The values of the lines that do not change in any loop. */
  readonly #invariants = new Map<number, Code>();
  /** The innermost index, in bytes of one element. */
  readonly #column: Local;
  /** How many elements of a row are left after its whole vectors, and the mask of their lanes. */
  readonly #spare: Local;
  readonly #spareMask: Local;

  constructor(
    assembler: Assembler,
    formula: Formula,
    dtype: DType,
    { rank, shortRow, grouped }: Loops,
    accesses: readonly Access[],
  ) {
    const times = <T>(length: number, make: () => T): T[] => Array.from({ length }, make);
    this.#assembler = assembler;
    this.#formula = formula;
    this.#simd = new Simd(assembler, dtype);
    this.#wide = new Simd(assembler, "float64");
    this.#grouped = grouped;
    this.#lengths = times(rank, () => assembler.argument());
    if (shortRow) this.#lengths[rank - 1] = assembler.hoist(TYPE.i32, i32.of(shortRow));
    this.#operands = accesses.map((access) => {
      const widened = access.reducer && REDUCERS[access.reducer].rounds ? this.#simd.lanes / 2 : 1;
      return {
        ...access,
        pointers: [assembler.argument(), ...times(rank - 1, () => assembler.local(TYPE.i32))],
        strides: times(rank, () => assembler.argument()),
        totals: times(access.reducer && access.step === "none" ? widened : 0, () => assembler.local(TYPE.v128)),
      };
    });
    this.#column = assembler.local(TYPE.i32);
    this.#spare = assembler.hoist(TYPE.i32, i32.and(this.#lengths[rank - 1].get, i32.of(this.#simd.lanes - 1)));
    this.#spareMask = assembler.hoist(TYPE.v128, this.#simd.firstLanes(this.#spare.get));
  }

  write(): Code {
    const loops = this.#loop(0);
    // V8 computes a value as late as it can, which for the ends of rows means once per row. A store pins it up here.
    const pinned = this.#lengths.length > 1 ? [...this.#invariants.values()] : [];
    return [pinned.map((value) => this.#simd.store(i32.of(SINK), value)), loops];
  }

  /** The loop over one axis and all inside it, between the start and the end of the totals that span it. */
  #loop(axis: number): Code {
    const spanning = this.#operands.filter(({ totals, depth }) => totals.length > 0 && depth === axis);
    const loop = axis === this.#lengths.length - 1 ? this.#row() : this.#outerLoop(axis);
    return [spanning.map((total) => this.#startTotal(total)), loop, spanning.map((total) => this.#endTotal(total))];
  }

  #outerLoop(axis: number): Code {
    const moving = this.#operands.filter(({ depth }) => depth > axis);
    const body = [
      this.#loop(axis + 1),
      moving.map(({ pointers, strides }) => advance(pointers[axis], strides[axis].get)),
    ];
    const enter = moving.map(({ pointers }) => (axis > 0 ? pointers[axis].set(pointers[axis - 1].get) : []));
    return [enter, count(this.#assembler.local(TYPE.i32), this.#lengths[axis].get, 1, body)];
  }

  /** A row in groups of vectors, then in single ones, and then its last few elements. */
  #row(): Code {
    const column = this.#column;
    const whole = i32.sub(this.#lengths[this.#lengths.length - 1].get, this.#spare.get);
    const end = this.#assembler.hoist(TYPE.i32, i32.mul(whole, i32.of(this.#simd.bytes)));
    const loops = (this.#grouped ? [GROUP, 1] : [1]).map((vectors) => {
      const stop = vectors > 1 ? i32.and(end.get, i32.of(-16 * vectors)) : end.get;
      const places = Array.from({ length: vectors }, (_, i) => ({ column: i32.add(column.get, i32.of(16 * i)) }));
      return when(i32.lt(column.get, stop), countOn(column, stop, 16 * vectors, this.#body(places)));
    });
    return [column.set(i32.of(0)), loops, when(this.#spare.get, this.#body([{ column: end.get, partial: true }]))];
  }

  /** The formula on some vectors. Results are written last, so that V8 is free to mix the vectors' instructions. */
  #body(places: readonly Place[]): Code {
    const { results } = this.#formula.program(this.#simd.dtype, "simd");
    const outputs = this.#operands.slice(-results.length);
    const computed = places.map((place) => this.#compute(place));
    return [
      computed.map(({ code }) => code),
      results.map((line, j) => places.map((place, i) => this.#write(outputs[j], computed[i].values[line], place))),
    ];
  }

  /** The code that computes the formula on one vector, and then the value of each line. */
  #compute(place: Place): { code: Code; values: Code[] } {
    const { lines } = this.#formula.program(this.#simd.dtype, "simd");
    const { used } = this.#formula.traits;
    const code: Code[] = [];
    const values: Code[] = [];
    lines.forEach(({ op, args, value }, line) => {
      const operand = op === INPUT ? this.#operands[used.indexOf(value)] : undefined;
      const compute = (): Code => {
        if (operand) return this.#load(operand, place);
        if (op === CONSTANT) return this.#simd.constant(value);
        return this.#simd.op(op.instruction as Instruction, ...args.map((arg) => values[arg]));
      };
      if (operand ? operand.depth === 0 : args.every((arg) => this.#invariants.has(arg))) {
        if (!this.#invariants.has(line)) this.#invariants.set(line, this.#assembler.hoist(TYPE.v128, compute()).get);
        values.push(this.#invariants.get(line) as Code);
      } else {
        const local = this.#assembler.local(TYPE.v128);
        code.push(local.set(compute()));
        values.push(local.get);
      }
    });
    return { code, values };
  }

  /** The address at which the current row starts. */
  #rowAddress({ depth, pointers }: Operand): Code {
    return pointers[Math.max(0, Math.min(depth, pointers.length - 1) - 1)].get;
  }

  /** The address of a lane of a vector. */
  #address(operand: Operand, { column }: Place, lane: Code = i32.of(0)): Code {
    const { step, strides, reducer } = operand;
    const row = this.#rowAddress(operand);
    if (step === "none") return row;
    const { bytes } = this.#simd;
    const stride = step === "unit" ? i32.of(reducer ? 8 : bytes) : strides[strides.length - 1].get;
    const elements =
      step === "unit" ? i32.of(reducer ? 8 / bytes : 1) : i32.shiftRight(stride, i32.of(Math.log2(bytes)));
    return i32.add(i32.add(row, i32.mul(column, elements)), i32.mul(lane, stride));
  }

  #load(operand: Operand, place: Place): Code {
    const { partial } = place;
    const simd = this.#simd;
    if (operand.step === "none") return simd.loadSplat(this.#rowAddress(operand));
    if (operand.step === "any") {
      const last = i32.sub(this.#spare.get, i32.of(1));
      return simd.gather((lane) => this.#address(operand, place, partial ? i32.min(i32.of(lane), last) : i32.of(lane)));
    }
    // What lies past a row could be subnormal, which some processors compute very slowly.
    const vector = simd.load(this.#address(operand, place));
    return partial ? simd.op("and", vector, this.#spareMask.get) : vector;
  }

  #write(operand: Operand, vector: Code, place: Place): Code {
    const { partial = false } = place;
    if (operand.totals.length > 0) return this.#addToTotal(operand, vector, partial);
    const simd = operand.reducer ? this.#wide : this.#simd;
    const parts = operand.reducer ? this.#simd.widen(vector) : [vector];
    const merge = (old: Code, part: Code): Code =>
      operand.reducer ? simd.op(REDUCERS[operand.reducer].instruction, old, part) : part;
    if (operand.step === "unit" && !partial) {
      const address = this.#address(operand, place);
      return parts.map((part, i) => simd.store(address, merge(simd.load(address, 16 * i), part), 16 * i));
    }
    return Array.from({ length: this.#simd.lanes - (partial ? 1 : 0) }, (_, lane) => {
      const address = this.#address(operand, place, i32.of(lane));
      const merged = merge(simd.loadSplat(address), parts[Math.floor(lane / simd.lanes)]);
      const store = simd.storeLane(address, merged, lane % simd.lanes);
      return partial ? when(i32.lt(i32.of(lane), this.#spare.get), store) : store;
    });
  }

  #reducerOf(operand: Operand): Reducer & { simd: Simd } {
    const reducer = REDUCERS[operand.reducer as ReducerName];
    return { ...reducer, simd: reducer.rounds ? this.#wide : this.#simd };
  }

  #startTotal(operand: Operand): Code {
    const { simd, identity } = this.#reducerOf(operand);
    return operand.totals.map((total) => total.set(simd.constant(identity)));
  }

  #addToTotal(operand: Operand, vector: Code, partial: boolean): Code {
    const { simd, identity, instruction, rounds } = this.#reducerOf(operand);
    const masked = partial ? simd.op("select", vector, this.#simd.constant(identity), this.#spareMask.get) : vector;
    const parts = rounds ? this.#simd.widen(masked) : [masked];
    return operand.totals.map((total, i) => total.set(simd.op(instruction, total.get, parts[i])));
  }

  #endTotal(operand: Operand): Code {
    const { simd, instruction } = this.#reducerOf(operand);
    const combine = (a: Code, b: Code): Code => this.#wide.op(instruction, a, b);
    const [pair] = operand.totals;
    const address = this.#rowAddress(operand);
    const total = combine(this.#wide.loadSplat(address), combine(pair.get, upperHalf(pair.get)));
    return [
      pair.set(operand.totals.flatMap((part) => simd.widen(part.get)).reduce(combine)),
      this.#wide.storeLane(address, total, 0),
    ];
  }
}
