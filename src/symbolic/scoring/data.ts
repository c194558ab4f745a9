// The user's data, checked and laid out by column.
import { type Random, type Tensor, type TensorLike, tensor } from "../../index.ts";
import type { DType, FloatArray } from "../../kernels/dtype.ts";
import { RULES } from "../../support/errors.ts";
import { showShape } from "../../tensor/shapes.ts";

const OP = "searchExpressions";

/** Observations by column. It is plain data, so a worker can be sent it. */
export interface SearchData {
  readonly features: readonly FloatArray[];
  readonly y: FloatArray;
  readonly weights: FloatArray | undefined;
  readonly dtype: DType;
}

/** Refuses features that are not [observations, features]. */
export function checkFeatures(op: string, x: Tensor, count?: number): Tensor {
  if (x.shape.length === 2 && (count === undefined || x.shape[1] === count)) return x;
  const fix = x.shape.length === 1 ? " Give each observation a row of its own, as in [[1], [2], [3]]." : "";
  throw new RangeError(
    `${op}: x must have shape [observations, ${count ?? "features"}], but has ${showShape(x.shape)}.${fix}`,
  );
}

function onePerRow(name: string, data: TensorLike, n: number, dtype: DType): FloatArray {
  const values = tensor(data, { dtype });
  if (values.shape[0] === n && values.size === n) return values.toTypedArray();
  throw new RangeError(
    `${OP}: x has ${n} rows, so ${name} must have shape [${n}], but has ${showShape(values.shape)}. x is [observations, features].`,
  );
}

/** Checks the data. With `dropUnweighted`, rows of weight 0 are left out, whatever they hold. */
export function readRows(
  data: { x: TensorLike; y: TensorLike; weights: TensorLike | undefined },
  wanted: DType | undefined,
  dropUnweighted: boolean,
): SearchData {
  const x = checkFeatures(OP, tensor(data.x, { dtype: wanted }));
  const [[n, count], dtype] = [x.shape, x.dtype];
  if (x.size === 0)
    throw new RangeError(`${OP}: x has shape ${showShape(x.shape)}. Give at least one row and one feature.`);
  const byColumn = x.transpose(0, 1).toTypedArray();
  const features = Array.from({ length: count }, (_, j) => byColumn.subarray(j * n, (j + 1) * n));
  const y = onePerRow("y", data.y, n, dtype);
  const weights = data.weights === undefined ? undefined : onePerRow("weights", data.weights, n, dtype);

  const columns = [...features, y];
  const kept: number[] = [];
  for (let row = 0; row < n; row++) {
    const weight = weights?.[row] ?? 1;
    if (!RULES.nonNegative.holds(weight)) {
      throw new RangeError(`${OP}: the weight of row ${row} is ${weight}. Weights must be finite, and 0 or more.`);
    }
    if (weight === 0 && dropUnweighted) continue;
    const bad = columns.findIndex((column) => !Number.isFinite(column[row]));
    if (bad >= 0) {
      const place =
        bad === count ? `y has ${y[row]} in row ${row}` : `x has ${columns[bad][row]} in row ${row}, column ${bad}`;
      throw new RangeError(`${OP}: ${place} (counted from 0, as ${dtype}). Remove the row, or fill the value in.`);
    }
    kept.push(row);
  }
  if (weights?.every((weight) => weight === 0))
    throw new RangeError(`${OP}: all weights are 0, so there is nothing to fit.`);
  const rows = { features, y, weights, dtype };
  return kept.length === n ? rows : pickRows(rows, kept);
}

function pickRows({ features, y, weights, dtype }: SearchData, picked: readonly number[]): SearchData {
  const pick = (column: FloatArray): FloatArray => column.subarray(0, picked.length).map((_, i) => column[picked[i]]);
  return { features: features.map(pick), y: pick(y), weights: weights && pick(weights), dtype };
}

/** `count` different rows, drawn at random. */
export function sampleRows(rows: SearchData, count: number, random: Random): SearchData {
  const picked = new Set<number>();
  for (let end = rows.y.length - count; end < rows.y.length; end++) {
    const row = random.integer(end + 1);
    picked.add(picked.has(row) ? end : row);
  }
  return pickRows(rows, [...picked]);
}

/** The share of a value that rounding may have spoilt by the time a tree has computed it. */
export const ROUNDING = { float32: 2 ** -19, float64: 2 ** -47 } as const;
