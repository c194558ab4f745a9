// Just enough of the WebAssembly binary format to write one-function modules as nested expressions.

/** Bytes of code, nested as the expression that produced them. */
export type Code = number | readonly Code[];

/** The value types. */
export const TYPE = { i32: 0x7f, f64: 0x7c, v128: 0x7b } as const;

type ValueType = (typeof TYPE)[keyof typeof TYPE];

/** A local variable. */
export interface Local {
  readonly get: Code;
  set(value: Code): Code;
}

/** An unsigned integer in LEB128. */
export function unsigned(n: number): Code {
  return n < 0x80 ? n : [(n & 0x7f) | 0x80, unsigned(n >>> 7)];
}

function signed(n: number): Code {
  return n >= -0x40 && n < 0x40 ? n & 0x7f : [(n & 0x7f) | 0x80, signed(n >> 7)];
}

const binary =
  (opcode: number) =>
  (a: Code, b: Code): Code => [a, b, opcode];

/** Instructions on 32-bit integers, which also serve as addresses. */
export const i32 = {
  of: (n: number): Code => [0x41, signed(n)],
  load: (address: Code, offset: number): Code => [address, 0x28, 2, unsigned(offset)],
  add: binary(0x6a),
  sub: binary(0x6b),
  mul: binary(0x6c),
  and: binary(0x71),
  shiftRight: binary(0x75),
  lt: binary(0x48),
  /** Unsigned: whether 0 ≤ a < b. */
  below: binary(0x49),
  min: (a: Code, b: Code): Code => [a, b, a, b, 0x48, 0x1b],
};

/** variable += step. */
export function advance(variable: Local, step: Code): Code {
  return variable.set(i32.add(variable.get, step));
}

/** Runs the body if the condition is not 0. */
export function when(condition: Code, ...body: Code[]): Code {
  return [condition, 0x04, 0x40, body, 0x0b];
}

/** Runs the body for as long as the condition is not 0. */
export function repeatWhile(condition: Code, ...body: Code[]): Code {
  return [0x03, 0x40, when(condition, body, 0x0c, 1), 0x0b];
}

/** Runs the body with `counter` at 0, step, 2·step and so on while below `end`, and at least once. */
export function count(counter: Local, end: Code, step: number, ...body: Code[]): Code {
  return [counter.set(i32.of(0)), countOn(counter, end, step, body)];
}

/** The same, from where the counter stands. */
export function countOn(counter: Local, end: Code, step: number, ...body: Code[]): Code {
  const again = [i32.lt(counter.get, end), 0x0d, 0];
  return [0x03, 0x40, body, advance(counter, i32.of(step)), again, 0x0b];
}

/** Runs the body `times` times, which may be none, with `counter` counting from 0. */
export function repeat(counter: Local, times: Code, ...body: Code[]): Code {
  return when(times, count(counter, times, 1, body));
}

/** A function being written. Its one parameter is the address of its arguments, which are 32-bit integers. */
export class Assembler {
  /** The address of the arguments. */
  readonly arguments: Code = [0x20, 0];
  readonly #locals: ValueType[] = [];
  readonly #imports: Code[] = [];
  readonly #prologue: Code[] = [];
  #argumentCount = 0;

  /** A new local variable. */
  local(type: ValueType): Local {
    const index = unsigned(this.#locals.push(type));
    return { get: [0x20, index], set: (value) => [value, 0x21, index] };
  }

  /** A local variable that is set on entry, ahead of all loops. */
  hoist(type: ValueType, value: Code): Local {
    const local = this.local(type);
    this.#prologue.push(local.set(value));
    return local;
  }

  /** The next argument. */
  argument(): Local {
    return this.hoist(TYPE.i32, i32.load(this.arguments, 4 * this.#argumentCount++));
  }

  /** Imports `Math[name]`, or another such function as `kernels[name]`, and gives the instruction that calls it. */
  import(from: "Math" | "kernels", name: string): Code {
    const type = from === "Math" ? 1 : 0;
    return [0x10, unsigned(this.#imports.push([text(from), text(name), 0x00, type]) - 1)];
  }

  /** The module, which exports the function as `run` and imports a memory of up to 4 GiB. */
  finish(body: Code, sharedMemory: boolean): Uint8Array<ArrayBuffer> {
    const types = [
      [0x60, list([TYPE.i32]), list([])],
      [0x60, list([TYPE.f64]), list([TYPE.f64])],
    ];
    const memory = [text("env"), text("memory"), 0x02, sharedMemory ? 0x03 : 0x01, 0, unsigned(65536)];
    const locals = list(this.#locals.map((type) => [1, type]));
    return Uint8Array.from(
      flatten([
        [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0],
        [1, sized(list(types))],
        [2, sized(list([memory, ...this.#imports]))],
        [3, sized(list([0]))],
        [7, sized(list([[text("run"), 0x00, unsigned(this.#imports.length)]]))],
        [10, sized(list([sized([locals, this.#prologue, body, 0x0b])]))],
      ]),
    );
  }
}

function flatten(code: Code, bytes: number[] = []): number[] {
  if (typeof code === "number") bytes.push(code);
  else for (let i = 0; i < code.length; i++) flatten(code[i], bytes);
  return bytes;
}

function list(items: readonly Code[]): Code {
  return [unsigned(items.length), items];
}

function sized(code: Code): Code {
  return list(flatten(code));
}

function text(ascii: string): Code {
  return list(Array.from(ascii, (letter) => letter.charCodeAt(0)));
}
