// Plain nested loops over strided operands, for what a map cannot do: mixed types, computed addresses, a fixed order.
import { BYTES, type DType } from "../dtype.ts";
import { collapse, type Layout, sizeOf } from "../layout.ts";
import { type Assembler, advance, type Code, i32, type Local, repeat, repeatWhile, TYPE } from "./assembler.ts";
import { kernel } from "./kernel.ts";
import type { Call } from "./schedule.ts";

/** Instructions on single numbers, which are float64 whatever their type in memory. */
export const f64 = {
  load: (dtype: DType, address: Code): Code => [address, dtype === "float32" ? [0x2a, 2, 0, 0xbb] : [0x2b, 3, 0]],
  store: (dtype: DType, address: Code, x: Code): Code => [
    address,
    x,
    dtype === "float32" ? [0xb6, 0x38, 2, 0] : [0x39, 3, 0],
  ],
  add: (a: Code, b: Code): Code => [a, b, 0xa0],
  mul: (a: Code, b: Code): Code => [a, b, 0xa2],
  /** The nearest 32-bit integer toward 0. It never traps. */
  truncate: (x: Code): Code => [x, 0xfc, 2],
};

/** The element of one operand that a loop has reached. */
export interface Cursor {
  readonly address: Local;
  readonly value: Code;
  set(value: Code): Code;
}

/** What the code for one row, a run along the last axis, is written with. */
export interface Row {
  readonly assembler: Assembler;
  readonly cursors: readonly Cursor[];
  /** Runs the body on the next `width` elements, 1 by default, for as long as so many are left. */
  along(body: Code, width?: number): Code;
}

/**
 * The call that visits heap operands of one shape in row-major order, or none if they are empty. `key` and the types
 * must determine what `write` gives. It reads each of the `extras` with `assembler.argument()`.
 */
export function nestedLoops(
  key: string,
  operands: readonly (readonly [DType, Layout])[],
  write: (row: Row) => Code,
  extras: readonly number[] = [],
): Call[] {
  const dtypes = operands.map(([dtype]) => dtype);
  const layouts = collapse(
    operands.map(([, layout]) => layout),
    1,
  );
  const { shape } = layouts[0];
  if (sizeOf(shape) === 0) return [];
  const places = layouts.flatMap(({ offset, stride }, k) => [offset, ...stride].map((n) => n * BYTES[dtypes[k]]));
  const nest = kernel(`nest ${key} ${dtypes} ${shape.length}`, (assembler) => {
    const lengths = shape.map(() => assembler.argument());
    const given = dtypes.map(() => ({ start: assembler.argument(), steps: shape.map(() => assembler.argument()) }));
    const loop = (axis: number, starts: readonly Local[]): Code => {
      const addresses = starts.map(() => assembler.local(TYPE.i32));
      const enter = addresses.map((address, k) => address.set(starts[k].get));
      const next = (width: number): Code =>
        addresses.map((address, k) => advance(address, i32.mul(given[k].steps[axis].get, i32.of(width))));
      const counter = assembler.local(TYPE.i32);
      if (axis < shape.length - 1)
        return [enter, repeat(counter, lengths[axis].get, loop(axis + 1, addresses), next(1))];
      const cursors = addresses.map((address, k) => ({
        address,
        value: f64.load(dtypes[k], address.get),
        set: (value: Code) => f64.store(dtypes[k], address.get, value),
      }));
      const along = (body: Code, width = 1): Code =>
        repeatWhile(i32.lt(i32.of(width - 1), counter.get), body, next(width), advance(counter, i32.of(-width)));
      return [enter, counter.set(lengths[axis].get), write({ assembler, cursors, along })];
    };
    return loop(
      0,
      given.map(({ start }) => start),
    );
  });
  return [{ kernel: nest, args: [...shape, ...places, ...extras] }];
}
