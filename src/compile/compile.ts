import { mapTensors } from "../autodiff/tree.ts";
import { Cache } from "../kernels/cache.ts";
import { checkArity, checkFunction } from "../support/errors.ts";
import { context } from "../tensor/context.ts";
import type { Storage } from "../tensor/storage.ts";
import type { Tensor } from "../tensor/tensor.ts";
import { Executable } from "./executable.ts";
import { signatureOf } from "./signature.ts";

/** How many sets of shapes a function remembers, and how many traces for each (training or not, and the like). */
const MAX_SIGNATURES = 64;
const MAX_VARIANTS = 8;

/**
 * A trace costs as much as many eager calls. Each adds 1 to a debt and each call pays some back, so a function whose
 * guards fail at nearly every call runs eagerly.
 */
const MAX_DEBT = 12;
const REPAID_PER_CALL = 1 / 32;

/** The traces for one signature. */
interface Variants {
  readonly executables: Executable[];
  debt: number;
  /** Whether the last trace made state, which the function may keep for its next call or make anew. */
  isOnTrial: boolean;
}

/**
 * A function with the same arguments, results and effects as `fn`, which runs as fused SIMD kernels. `fn` itself is
 * called only to trace it, once per set of input shapes and types. It may take gradients and optimizer steps, but may
 * not read a tensor's values.
 *
 * @param fn The function to trace.
 * @example
 * const distance = compile((a, b) => a.sub(b).square().sum().sqrt());
 * distance(tensor([3, 4]), tensor([0, 0])); // → 5
 */
export function compile<Args extends unknown[] = Tensor[], Result = unknown>(
  fn: (...args: Args) => Result,
): (...args: Args) => Result {
  checkArity("compile", arguments, 1);
  checkFunction("compile", "the argument", fn);
  const cache = new Cache<Variants>(MAX_SIGNATURES);
  // Arguments that `fn` also reaches another way, and writes. They are traced as themselves.
  const pinned = new WeakSet<Storage>();

  const trace = (args: Args, variants: Variants): Executable => {
    const [tensors, instances]: [Tensor[], object[]] = [[], []];
    signatureOf(args, tensors, pinned, instances);
    const substitute = (standIns: readonly Tensor[]): Args => {
      let next = 0;
      return mapTensors(args, (tensor) => (pinned.has(tensor.storage) ? tensor : standIns[next++]));
    };
    const executable = new Executable({ fn, substitute, tensors, instances, keepsState: !variants.isOnTrial });
    variants.debt++;
    variants.isOnTrial = executable.isForOneCall;
    if (!executable.isForOneCall && variants.executables.push(executable) > MAX_VARIANTS) variants.executables.shift();
    return executable;
  };

  const compiled = (...args: Args): Result => {
    if (context.tracer || context.interpreter) return fn(...args);
    const tensors: Tensor[] = [];
    const key = `${context.recording}${signatureOf(args, tensors, pinned)}`;
    const variants = cache.get(key, () => ({ executables: [], debt: 0, isOnTrial: false }));
    variants.debt = Math.max(0, variants.debt - REPAID_PER_CALL);
    const known = variants.executables.find((variant) => variant.holds(tensors));
    if (!known && variants.debt > MAX_DEBT) return fn(...args);
    const executable = known ?? trace(args, variants);
    const obstacle = executable.findObstacle(tensors);
    if (!obstacle) return executable.run(tensors) as Result;
    if (obstacle === "eager") return fn(...args);
    pinned.add(obstacle);
    return compiled(...args);
  };
  return compiled;
}
