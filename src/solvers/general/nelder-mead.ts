// Nelder and Mead's simplex method (The Computer Journal 7, 1965), for an objective that gives no gradient.

interface Corner {
  readonly x: readonly number[];
  readonly value: number;
}

/** Minimises f from a point whose value is known, in about `calls` calls at most. */
export function minimizeBySimplex(f: (x: readonly number[]) => number, start: Corner, calls: number): Corner {
  let left = calls;
  const cornerAt = (x: readonly number[]): Corner => {
    left--;
    return { x, value: f(x) };
  };
  const between = (from: readonly number[], to: readonly number[], share: number): Corner =>
    cornerAt(from.map((value, k) => value + share * (to[k] - value)));
  const byValue = (a: Corner, b: Corner): number => a.value - b.value || 0;
  const size = start.x.length;
  let corners = [start, ...start.x.map((value, k) => cornerAt(start.x.with(k, value + 0.1 + 0.2 * Math.abs(value))))];

  for (corners.sort(byValue); left > 0; corners.sort(byValue)) {
    const [best, worst] = [corners[0], corners[size]];
    if (best.x.every((value, k) => Math.abs(value - worst.x[k]) <= 1e-15 * Math.abs(value))) break;
    const others = corners.slice(0, size);
    const centre = best.x.map((_, k) => others.reduce((sum, { x }) => sum + x[k], 0) / size);
    let next = between(centre, worst.x, -1);
    if (next.value < best.value) {
      const further = between(centre, worst.x, -2);
      if (further.value < next.value) next = further;
    } else if (next.value >= others[size - 1].value) {
      next = between(centre, worst.x, next.value < worst.value ? -0.5 : 0.5);
    }
    if (next.value < worst.value) corners[size] = next;
    else corners = [best, ...corners.slice(1).map(({ x }) => between(best.x, x, 0.5))];
  }
  return corners[0];
}
