export { type LbfgsOptions, lbfgs } from "./general/lbfgs.ts";
export { type FitLinearOptions, fitLinear, type LinearFit } from "./linear/fit-linear.ts";
export { type GaussNewtonOptions, gaussNewton } from "./nonlinear/gauss-newton.ts";
export type { Solution } from "./solution.ts";
