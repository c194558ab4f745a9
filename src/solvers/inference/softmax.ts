// Inference for softmax regression. Adding one number to every class's output changes nothing, so the parameters are
// contrasts between the classes, and the figures are those of coefficients that sum to 0 over them.

import { inv } from "../../linalg/index.ts";
import { softmaxCrossEntropy } from "../../losses/index.ts";
import { refusal } from "../../support/errors.ts";
import { arange, eye, oneHot } from "../../tensor/create.ts";
import { where } from "../../tensor/ops/elementwise.ts";
import { concat } from "../../tensor/ops/indexing.ts";
import type { Tensor } from "../../tensor/tensor.ts";
import { ALIASED, FULL_LEVERAGE } from "./covariance.ts";
import type { Figures } from "./diagnostics.ts";
import { gram, inverseRoot } from "./factor.ts";
import { checkSameLoss } from "./inference.ts";
import { designOf, type Fitted, type LinearSetting, type OutputSpread, penaltyOf } from "./linear-design.ts";
import { effectiveRank } from "./scores.ts";
import { whiten } from "./whitening.ts";

/** The most elements in what is computed for one block of observations. */
const BLOCK_ELEMENTS = 1 << 21;

/** How sure each class's output is. */
export function softmaxSpreads(fit: Fitted, setting: LinearSetting, method: "model" | "sandwich"): OutputSpread[] {
  const { design, contrasts, white, slopes, root, whitening, penalty } = expand("inference", fit, setting);
  const scores = (): Tensor => slopes.unsqueeze(2).mul(white.unsqueeze(1)).flatten(1);
  const middle =
    method === "model"
      ? eye(root.shape[0]).sub(gram(whitening.transform, penalty))
      : root.transpose().matmul(gram(scores())).matmul(root);
  const spread = { ...whitening, middle, freedom: Infinity, reason: ALIASED };
  const { rowsOf } = design;
  return contrasts.unbind(0).map((contrast, k) => {
    const inClass = (rows: Tensor): Tensor => kronecker(contrast.unsqueeze(0), rows);
    const reported = design.reported(k);
    return { spread, reported: { ...reported, rows: inClass(reported.rows) }, rowsOf: (x) => inClass(rowsOf(x)) };
  });
}

/** The figures of `diagnose`, with a small matrix over the contrasts in the place of each number. */
export function diagnoseSoftmax(fit: Fitted, setting: LinearSetting): { figures: Figures; owners: number[] } {
  const { design, targets, contrasts, white, slopes, curvatures, root, whitening, penalty } = expand(
    "diagnostics",
    fit,
    setting,
  );
  const [[count, width], [, size]] = [white.shape, contrasts.shape];
  const byContrast = root.reshape([size, width, root.shape[1]]);
  const blocks = white.split(Math.ceil(BLOCK_ELEMENTS / (size * root.shape[1] + 1)), 0).map((block) => {
    const rows = block.matmul(byContrast).transpose(0, 1);
    return rows.matmul(rows.transpose());
  });
  const reaches = concat(blocks, 0);
  const hats = curvatures.matmul(reaches);
  // A hair less than the whole hat keeps the system regular where a row alone determines an output.
  const gains = inv(eye(size).sub(hats.mul(FULL_LEVERAGE)));
  const isDetermined = gains
    .diagonal()
    .sum(1)
    .lt(0.5 / (1 - FULL_LEVERAGE));
  const pulls = gains.matmul(slopes.unsqueeze(2));
  const moves = reaches.matmul(pulls);
  const outputs = design.outputs.add(moves.reshape([count, size]).matmul(contrasts.transpose()));
  const figures = {
    leverage: hats.diagonal().sum(1),
    influence: where(
      isDetermined,
      pulls.mul(moves).sum([1, 2]).div(effectiveRank(whitening.transform, penalty)),
      Number.NaN,
    ),
    leaveOneOut: where(isDetermined, softmaxCrossEntropy(outputs, targets).mul(design.weights), Number.NaN),
  };
  return { figures, owners: design.owners };
}

/** The derivatives by the contrasts, and the whitening of the Hessian: first of the features, then by `root` of the whole. */
function expand(op: string, fit: Fitted, setting: LinearSetting) {
  if (setting.isAtBound) {
    throw refusal(
      RangeError,
      op,
      `the figures of a softmax are those of coefficients that sum to 0 over the classes, which bounds prevent. ` +
        "Fit without bounds.",
    );
  }
  const classes = fit.intercept.size;
  const design = designOf(fit, setting, [...Array(classes).keys()]);
  const { outputs, weights } = design;
  const given = design.pickRows(setting.y);
  const targets = given.shape.length === 1 ? oneHot(given, classes) : given;
  const meanLoss = softmaxCrossEntropy(outputs, targets).mul(weights).sum().div(weights.sum()).item();
  checkSameLoss(op, meanLoss + penaltyOf(fit, setting), fit.loss, 16 * design.resolution);

  const contrasts = helmertContrasts(classes);
  const chances = outputs.softmax(1);
  const masses = targets.sum(1).mul(weights).unsqueeze(1);
  const slopes = chances
    .mul(masses)
    .sub(targets.mul(weights.unsqueeze(1)))
    .matmul(contrasts);
  // The covariance of the contrasts under each row's chances, from deviations so that it does not cancel.
  const deviations = contrasts.sub(chances.matmul(contrasts).unsqueeze(1));
  const curvatures = deviations.mul(chances.mul(masses).unsqueeze(2)).transpose().matmul(deviations);

  const features = whiten(design, curvatures.diagonal().mean(1));
  const white = design.rows.map((block) => block.matmul(features.transform));
  const identity = eye(classes - 1);
  const blockRows = curvatures.unbind(1).map((row) =>
    concat(
      row.unbind(1).map((entry) => gram(white, entry)),
      1,
    ),
  );
  const root = inverseRoot(concat(blockRows, 0).add(kronecker(identity, gram(features.transform, design.penalty))));
  if (!Number.isFinite(root.sum().item())) {
    throw refusal(RangeError, op, `some classes are all but separable, so the loss has no curvature to go by. Set l2.`);
  }
  const whitening = {
    transform: kronecker(identity, features.transform).matmul(root),
    blind: kronecker(identity, features.blind),
    lengths: features.lengths.tile([classes - 1]),
  };
  return {
    design,
    targets,
    contrasts,
    white,
    slopes,
    curvatures,
    root,
    whitening,
    penalty: design.penalty.tile([classes - 1]),
  };
}

/** Orthonormal columns that each sum to 0: class k + 1 against those before it. */
function helmertContrasts(classes: number): Tensor {
  const [row, before] = [arange(classes).unsqueeze(1), arange(classes - 1).add(1)];
  return row
    .lt(before)
    .sub(row.eq(before).mul(before))
    .div(before.mul(before.add(1)).sqrt());
}

function kronecker(a: Tensor, b: Tensor): Tensor {
  const blocks = a.unsqueeze(1).unsqueeze(3).mul(b.unsqueeze(1));
  return blocks.reshape([a.shape[0] * b.shape[0], a.shape[1] * b.shape[1]]);
}
