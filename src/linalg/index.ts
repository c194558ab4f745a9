// `ndgrad/linalg`: factorisations and linear systems on the last two axes of a tensor, batched over the others.
export { cholesky } from "./cholesky.ts";
export { lstsq, qr } from "./qr.ts";
export { inv, type SolveTriangularOptions, slogdet, solve, solveTriangular } from "./solve.ts";
export { eigh, svd } from "./spectral.ts";
