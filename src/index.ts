export { type CustomOpDefinition, customOp } from "./autodiff/custom-op.ts";
export { hessian, jacobian } from "./autodiff/jacobian.ts";
export { grad, hvp, jvp, valueAndGrad } from "./autodiff/transforms.ts";
export type { Tree } from "./autodiff/tree.ts";
export { type VmapOptions, vmap } from "./autodiff/vmap.ts";
export * from "./check/index.ts";
export { compile } from "./compile/compile.ts";
export { scan } from "./compile/scan/scan.ts";
export * from "./fit/index.ts";
export * from "./io/index.ts";
export type { DType } from "./kernels/dtype.ts";
export type { Shape } from "./kernels/layout.ts";
export { getThreads, setThreads } from "./kernels/wasm/pool.ts";
export * from "./losses/index.ts";
export * from "./nn/index.ts";
export * from "./optim/index.ts";
export * from "./solvers/index.ts";
export { noGrad } from "./tensor/context.ts";
export {
  type CreateOptions,
  fromNdarray,
  type Nested,
  type TensorLike,
  type TensorOptions,
  tensor,
} from "./tensor/convert.ts";
export { arange, eye, full, linspace, oneHot, ones, onesLike, zeros, zerosLike } from "./tensor/create.ts";
export { einsum } from "./tensor/ops/einsum.ts";
export { where } from "./tensor/ops/elementwise.ts";
export { concat, stack } from "./tensor/ops/indexing.ts";
export { cdist, type NormOptions } from "./tensor/ops/norms.ts";
export type { Sorted, SortOptions } from "./tensor/ops/order.ts";
export type { ReduceOptions } from "./tensor/ops/reduce.ts";
export { manualSeed, Random, rand, randLike, randn, randnLike, withRandom } from "./tensor/random.ts";
export { type MultinomialOptions, multinomial, randint, randperm } from "./tensor/sampling.ts";
export { Tensor } from "./tensor/tensor.ts";
