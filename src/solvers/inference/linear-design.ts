// One output of a linear model as a function of the intercept and the free coefficients.

import type { Loss } from "../../losses/loss.ts";
import type { TensorLike } from "../../tensor/convert.ts";
import { eye, full, ones, zeros } from "../../tensor/create.ts";
import { concat } from "../../tensor/ops/indexing.ts";
import type { Tensor } from "../../tensor/tensor.ts";
import type { Verdict } from "../solution.ts";
import { ALIASED, type Spread } from "./covariance.ts";
import { indicesWhere, numbers } from "./factor.ts";
import { AT_BOUND, type Reported } from "./inference.ts";
import { RowBlocks } from "./row-blocks.ts";

/** What a linear model was fitted to, and how. Tensors are kept, not copied, and nothing is read until it is needed. */
export interface LinearSetting {
  /** Shape [observations, features]. */
  readonly x: Tensor;
  readonly y: Tensor;
  /** Undefined for the softmax. */
  readonly loss: Loss | undefined;
  readonly hasIntercept: boolean;
  readonly l2: number;
  readonly l1?: number;
  /** Each has one number per row, or per element of y. */
  readonly weights?: Tensor;
  readonly offset?: Tensor;
  /** Whether a coefficient ended at a bound. */
  readonly isAtBound?: (feature: number, target: number) => boolean;
}

/** The parts of a fitted model that inference reads. */
export interface Fitted extends Verdict {
  readonly coef: Tensor;
  readonly intercept: Tensor;
  readonly loss: number;
  readonly aliased?: readonly number[];
  predict(x: TensorLike, options?: BandOptions): Tensor;
}

/** What `predict` takes beside x. */
export interface BandOptions {
  offset?: TensorLike;
}

/** How sure one output is. */
export interface OutputSpread {
  readonly spread: Spread;
  readonly reported: Reported;
  /** Rows of features as combinations of the parameters of the spread. */
  rowsOf(x: Tensor): Tensor;
}

/** What the penalty adds to the objective. */
export function penaltyOf({ coef }: Fitted, { l2 }: LinearSetting): number {
  return l2 > 0 ? (l2 / 2) * coef.square().sum().item() : 0;
}

/** The weight of each term of the objective: [observations, targets], with one column for the softmax. */
export function weightTable({ x, y, loss, weights }: LinearSetting): Tensor {
  const [count] = x.shape;
  return (weights?.to("float64") ?? ones([count])).reshape([count, -1]).broadcastTo([count, loss ? y.size / count : 1]);
}

/** The design of the given outputs, which share their weights. Its features are centred, or the intercept would cancel their digits. */
export function designOf(fit: Fitted, setting: LinearSetting, columns: readonly number[]) {
  const { hasIntercept, l2, offset } = setting;
  const [count, features] = setting.x.shape;
  const allWeights = weightTable(setting);
  const own = allWeights.select(1, columns[0]);
  const owners = indicesWhere(own.gt(0));
  const pickRows = (table: Tensor): Tensor =>
    (owners.length < count ? table.indexSelect(0, owners) : table).to("float64");
  const pick = (table: Tensor): Tensor =>
    pickRows(table.reshape([count, -1]).broadcastTo([count, fit.intercept.size]).indexSelect(1, columns));
  const [x, weights] = [pickRows(setting.x), pickRows(own)];
  const [coef, intercept] = [fit.coef.indexSelect(1, columns), fit.intercept.indexSelect(0, columns)];

  const held = new Map<number, string>(hasIntercept ? [] : [[0, ""]]);
  const free: number[] = [];
  numbers(coef.abs().sum(1)).forEach((size, j) => {
    const [isAtBound, isAliased] = [setting.isAtBound?.(j, columns[0]), fit.aliased?.includes(j)];
    if (isAtBound || isAliased) held.set(j + 1, isAtBound ? AT_BOUND : ALIASED);
    if (!isAtBound && !(isAliased && size === 0)) free.push(j);
  });
  const centres = hasIntercept ? weights.matmul(x).div(weights.sum()) : zeros([features]);
  const sizes = new RowBlocks(x).map((block) => block.abs().max(0).unsqueeze(0)).max(0);
  const { rowsOf, parametersOf } = coordinates(centres, free, hasIntercept);
  const shifts = offset ? pick(offset) : zeros([1]);
  const size = sizes.matmul(coef.abs()).add(intercept.abs()).max().item() + shifts.abs().max().item();
  const rows = concat([rowsOf(zeros([1, features])), parametersOf(zeros([features, 1]), eye(features))], 0);
  return {
    rows: new RowBlocks(x, rowsOf),
    rounding: parametersOf(zeros([1]), sizes.mul(4 * Number.EPSILON)),
    penalty: parametersOf(zeros([1]), full([features], l2 * allWeights.sum().item())),
    /** Shape [outputs, parameters]. */
    estimates: parametersOf(intercept.add(centres.matmul(coef)).unsqueeze(1), coef.transpose()),
    /** Shape [owners, outputs]. */
    outputs: x.matmul(coef).add(intercept).add(shifts),
    resolution: 4 * Number.EPSILON * size,
    weights,
    /** The rows of x that have weight. */
    owners,
    /** Those rows of a table. */
    pickRows,
    /** Rows of features as combinations of the parameters. */
    rowsOf,
    /** The intercept and the coefficients of one of the outputs. */
    reported: (index: number): Reported => ({
      estimates: concat([intercept.unsqueeze(0), coef], 0).select(1, index),
      rows,
      held,
      name: (j) => (j === 0 ? "the intercept" : `feature ${j - 1}`),
    }),
  };
}

/** Made apart from the data, so that a band keeps no copy of them alive. */
function coordinates(centres: Tensor, free: readonly number[], hasIntercept: boolean) {
  const parametersOf = (first: Tensor, others: Tensor): Tensor => {
    const chosen = free.length < centres.size ? others.indexSelect(-1, free) : others;
    return hasIntercept ? concat([first, chosen], -1) : chosen;
  };
  return { parametersOf, rowsOf: (x: Tensor) => parametersOf(ones([x.shape[0], 1]), x.sub(centres)) };
}
