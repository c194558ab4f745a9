// Medians, spreads and samples of plain arrays of numbers.

/** The median absolute value of a standard normal number. */
const NORMAL_QUARTILE = 0.6744897501960817;
/** The median of this many normal values is off by about 4% of their standard deviation. */
const ROUGH_SAMPLE = 1000;

/** The value in the middle of the sorted values: a quicker median, for when there are no weights. */
export function middleOf(values: Float64Array): number {
  return values.toSorted()[values.length >> 1];
}

/** The middle of an even sample of the values, in constant time. */
export function roughMedian(values: Float64Array): number | undefined {
  if (values.length <= ROUGH_SAMPLE) return middleOf(values);
  const sample = new Float64Array(ROUGH_SAMPLE);
  for (let i = 0; i < ROUGH_SAMPLE; i++) sample[i] = values[Math.floor((i * values.length) / ROUGH_SAMPLE)];
  return middleOf(sample);
}

/** The median, in which a weight of 2 counts as a value given twice. */
export function median(values: Float64Array, weights?: ArrayLike<number>): number {
  const order = Uint32Array.from(values.keys()).sort((a, b) => values[a] - values[b]);
  const weightOf = (i: number): number => weights?.[i] ?? 1;
  const half = order.reduce((total, i) => total + weightOf(i), 0) / 2;
  let below = weightOf(order[0]);
  let at = 0;
  while (below < half * (1 - 1e-12)) below += weightOf(order[++at]);
  const isBetween = below <= half * (1 + 1e-12);
  return isBetween ? (values[order[at]] + values[order[at + 1]]) / 2 : values[order[at]];
}

/** An estimate of the standard deviation about `centre` that outliers do not move. */
export function robustSpread(values: Float64Array, centre: number, weights?: ArrayLike<number>): number {
  const distances = values.map((value) => Math.abs(value - centre));
  return median(distances, weights) / NORMAL_QUARTILE;
}

/** At most `most` of the numbers below `count`: one from each stretch, at a place that follows no period of the data. */
export function stratifiedSample(count: number, most: number): number[] {
  const length = Math.min(count, most);
  return Array.from({ length }, (_, i) => Math.floor(((i + ((i * Math.SQRT2) % 1)) * count) / length));
}

/** The indices of the `count` largest values, largest first and the earliest among equals, in one pass. NaN is passed over. */
export function indicesOfLargest(values: Float64Array, count: number): number[] {
  const best: number[] = [];
  for (let i = 0; i < values.length; i++) {
    let at = Number.isNaN(values[i]) ? count : best.length;
    while (at > 0 && values[i] > values[best[at - 1]]) at--;
    if (at < count) best.splice(at, 0, i);
    if (best.length > count) best.pop();
  }
  return best;
}
