export { type LbfgsOptions, lbfgs } from "./general/lbfgs.ts";
export type { Diagnostics } from "./inference/diagnostics.ts";
export type { Band, Inference, InferenceOptions } from "./inference/inference.ts";
export type { LinearInference } from "./inference/linear.ts";
export type { NonlinearInference } from "./inference/nonlinear.ts";
export { fitLinear, type LinearFit } from "./linear/fit-linear.ts";
export type { FitLinearOptions } from "./linear/options.ts";
export { type GaussNewtonOptions, gaussNewton, type NonlinearFit } from "./nonlinear/gauss-newton.ts";
export type { Solution } from "./solution.ts";
