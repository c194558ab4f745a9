// Polynomials that are orthonormal on the rows of a fit, as R's `poly` makes them: Forsythe's recurrence (1957).
import { type Tensor, zeros } from "../../index.ts";

/** qₖ₊₁ = ((x − centres[k])·qₖ − norms[k]·qₖ₋₁) / norms[k + 1], from q₀ = 1 / norms[0]. */
export interface Recurrence {
  readonly centres: readonly number[];
  readonly norms: readonly number[];
}

/** The polynomials of degree 1 and up at x. Where the recurrence ends before `degree`, it is learnt from x. */
export function orthogonalPolynomials(
  x: Tensor,
  degree: number,
  known?: Recurrence,
): { columns: Tensor[]; recurrence: Recurrence } {
  const centres = [...(known?.centres ?? [])];
  const norms = [...(known?.norms ?? [Math.sqrt(x.size)])];
  const columns = [zeros(x.shape), zeros(x.shape).add(1 / norms[0])];
  for (let k = 0; k < degree; k++) {
    const [before, last] = columns.slice(-2);
    centres[k] ??= last.square().mul(x).sum().item();
    const next = x.sub(centres[k]).mul(last).sub(before.mul(norms[k]));
    norms[k + 1] ??= next.square().sum().sqrt().item();
    columns.push(next.div(norms[k + 1]));
  }
  return { columns: columns.slice(2), recurrence: { centres, norms } };
}
