import type { DType, FloatArray } from "./dtype.ts";
import type { Layout, Shape, View } from "./layout.ts";
import type { Operation } from "./operation.ts";
import type { Arena } from "./wasm/heap.ts";
import type { Phase } from "./wasm/schedule.ts";

/** An operation, and how many inputs it takes. */
export interface Member {
  readonly operation: Operation;
  readonly arity: number;
}

/** Independent operations as one, which gives each a thread. Its inputs and results are theirs, in turn. */
export class SideBySide implements Operation {
  readonly name: string;
  readonly dtype: DType;
  readonly dtypes: readonly DType[];
  readonly shapes: readonly Shape[];
  readonly #members: readonly Member[];

  constructor(members: readonly Member[]) {
    const operations = members.map(({ operation }) => operation);
    this.#members = members;
    this.name = operations[0].name;
    this.dtype = operations[0].dtype;
    this.dtypes = operations.flatMap(({ shapes, dtype, dtypes }) => dtypes ?? shapes.map(() => dtype));
    this.shapes = operations.flatMap(({ shapes }) => shapes);
  }

  run(inputs: readonly View[], outputs: readonly FloatArray[]): void {
    for (const [operation, ...operands] of this.#share(inputs, outputs)) operation.run(...operands);
  }

  lower(inputs: readonly Layout[], outputs: readonly number[], scratch: Arena): Phase[] | undefined {
    const shares = this.#share(inputs, outputs);
    const start = scratch.top;
    const tasks = shares.map(([operation, ...operands]) => operation.lowerAsTask?.(...operands, scratch));
    if (tasks.every((task) => task !== undefined)) return [tasks];
    scratch.top = start;
    const phases = shares.map(([operation, ...operands]) => operation.lower?.(...operands, scratch));
    return phases.every((each) => each !== undefined) ? phases.flat() : undefined;
  }

  #share<In, Out>(inputs: readonly In[], outputs: readonly Out[]): [Operation, In[], Out[]][] {
    const [ins, outs] = [[...inputs], [...outputs]];
    return this.#members.map(({ operation, arity }) => [
      operation,
      ins.splice(0, arity),
      outs.splice(0, operation.shapes.length),
    ]);
  }
}
