// The two ends of a reduction. Each task gathers float64 totals in a slot of its own, and the slots are combined in a
// fixed order, so long float32 sums keep their digits, and a result does not depend on which thread ran what.
import type { DType } from "../dtype.ts";
import { advance, count, i32, TYPE } from "../wasm/assembler.ts";
import { type Kernel, kernel } from "../wasm/kernel.ts";
import { Simd } from "../wasm/simd.ts";
import { REDUCERS, type ReducerName } from "./reducers.ts";

/** Fills totals with a reducer's identity. Arguments: their address and their length in bytes. */
export function startTotals(reducer: ReducerName): Kernel {
  const { identity } = REDUCERS[reducer];
  return kernel(`start ${identity}`, (assembler) => {
    const [totals, bytes, at] = [assembler.argument(), assembler.argument(), assembler.local(TYPE.i32)];
    const wide = new Simd(assembler, "float64");
    return count(at, bytes.get, 16, wide.store(i32.add(totals.get, at.get), wide.constant(identity)));
  });
}

/** Combines slots of totals into results. Arguments: the two addresses, a slot's bytes, and the number of slots. */
export function endTotals(reducer: ReducerName, dtype: DType): Kernel {
  const { identity, instruction } = REDUCERS[reducer];
  return kernel(`end ${reducer} ${dtype}`, (assembler) => {
    const [totals, results, slotBytes, slots] = [0, 1, 2, 3].map(() => assembler.argument());
    const [at, slot, source] = [0, 1, 2].map(() => assembler.local(TYPE.i32));
    const total = assembler.local(TYPE.v128);
    const [wide, simd] = [new Simd(assembler, "float64"), new Simd(assembler, dtype)];
    return count(at, slotBytes.get, 8, [
      total.set(wide.constant(identity)),
      source.set(i32.add(totals.get, at.get)),
      count(slot, slots.get, 1, [
        total.set(wide.op(instruction, total.get, wide.loadSplat(source.get))),
        advance(source, slotBytes.get),
      ]),
      simd.storeLane(results.get, simd.narrow(total.get), 0),
      advance(results, i32.of(simd.bytes)),
    ]);
  });
}
