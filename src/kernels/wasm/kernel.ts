import { Cache } from "../cache.ts";
import { Assembler, type Code } from "./assembler.ts";
import { getHeap, type Heap } from "./heap.ts";

type Run = (address: number) => void;

let kernelCount = 0;

/** A compiled function over the heap. Addresses and most sizes are arguments, so one kernel serves many shapes. */
export class Kernel {
  readonly id = kernelCount++;
  /** The module or the script, from which workers make their own instance. */
  readonly bytes: Uint8Array;
  readonly #heap = getHeap() as Heap;
  readonly #bind: (memory: WebAssembly.Memory) => Run;
  #memory = this.#heap.memory;
  #run: Run;

  constructor(bytes: Uint8Array, bind: (memory: WebAssembly.Memory) => Run) {
    this.bytes = bytes;
    this.#bind = bind;
    this.#run = bind(this.#memory);
  }

  /** The function that runs it on the arguments at an address, in the memory that the heap has now. */
  get run(): Run {
    if (this.#memory !== this.#heap.memory) {
      this.#run = this.#bind(this.#heap.memory);
      this.#memory = this.#heap.memory;
    }
    return this.#run;
  }
}

const kernels = new Cache<Kernel>(512);

/** Compiles the function that `write` gives. It may call the given kernels, imported under their indices. */
export function assemble(write: (assembler: Assembler) => Code, callees: readonly Kernel[] = []): Kernel {
  const assembler = new Assembler();
  const bytes = assembler.finish(write(assembler), (getHeap() as Heap).shared);
  const module = new WebAssembly.Module(bytes);
  return new Kernel(bytes, (memory) => {
    const imports: object = { env: { memory }, Math, kernels: callees.map((callee) => callee.run) };
    return new WebAssembly.Instance(module, imports as WebAssembly.Imports).exports.run as Run;
  });
}

/** A kernel in JavaScript: the text of a function that takes the heap's memory and gives `run`. */
export function scripted(source: string): Kernel {
  return new Kernel(new TextEncoder().encode(source), new Function(`return ${source}`)());
}

/** The kernel of a key, assembled the first time it is asked for. */
export function kernel(key: string, write: (assembler: Assembler) => Code, callees?: readonly Kernel[]): Kernel {
  return kernels.get(key, () => assemble(write, callees));
}
