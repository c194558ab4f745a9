// Linear models: by fitLinear for an elementwise loss, and by L-BFGS for the softmax.
import { fitLinear, lbfgs, softmaxCrossEntropy, type Tensor, tensor, zeros } from "../../index.ts";
import { Progress } from "../../support/progress.ts";
import { middleOf } from "../../support/statistics.ts";
import { counted, rounded } from "../../support/words.ts";
import { SOFTMAX } from "../options.ts";
import { Predictor } from "../predictor.ts";
import { columnOf, scalingOf } from "../scaling.ts";
import { type Problem, type Training, withResidualScale } from "./training.ts";

const SCALE_ROUNDS = 30;
const SOFTMAX_ITERATIONS = 2000;
/** A mean cross-entropy below this means that every row is certain. */
const CERTAIN = 1e-6;

function fitSoftmax({ caller, x, y, weights, l2 = 0 }: Problem): Training {
  const [features, classes] = [x.shape[1], y.shape[1]];
  const { centre, spread: deviation } = scalingOf(x);
  // Each coefficient is scaled by the root of its curvature, to which the penalty adds.
  const spread = deviation.square().add(l2).sqrt();
  const scaled = x.sub(centre).div(spread);
  const layerOf = (params: Tensor): { weight: Tensor; bias: Tensor } => ({
    weight: params.slice(0, 0, classes * features).reshape([classes, features]),
    bias: params.slice(0, classes * features, params.size),
  });
  const objective = (params: Tensor): Tensor => {
    const { weight, bias } = layerOf(params);
    const loss = softmaxCrossEntropy(scaled.matmul(weight.transpose()).add(bias), y, { reduce: "mean", weights });
    const squares = weight.div(spread).square();
    return loss.add(squares.sum().mul(l2 / 2));
  };

  const history = [Math.log(classes)];
  const progress = new Progress("fit");
  const solution = lbfgs(objective, zeros([classes * (features + 1)]), {
    maxIterations: SOFTMAX_ITERATIONS,
    tolerance: 1e-7,
    onIteration({ iteration, loss }) {
      history.push(loss);
      progress.update(iteration / (iteration + 100), () => `iteration ${iteration}  loss ${rounded(loss)}`);
    },
  });
  progress.update(1, () => `${solution.iterations} iterations`);
  progress.finish();
  const converged = solution.converged && (l2 > 0 || solution.loss > CERTAIN);
  const advice = `Where classes can be separated, the coefficients grow without end. Add ${caller.option("l2", 0.01)}, or raise it.`;
  return {
    predictor: new Predictor([layerOf(solution.params)]).withInputs({ centre, spread }),
    history,
    converged,
    warnings: converged ? [] : [`the fit did not converge. ${advice}`],
  };
}

function solve(problem: Problem): Training {
  const { caller, task, x, y, weights, l2, residualScale: scale } = problem;
  if (task.loss === SOFTMAX) return fitSoftmax(problem);
  const targets = scale ? y.div(scale) : y;
  const found = fitLinear(x, targets, { loss: task.loss, weights, l2 });
  const predictor = new Predictor([{ weight: found.coef.transpose(), bias: found.intercept }]);
  // The fit starts with no coefficients, and for a distance loss from the middle of the targets.
  const isDistance = task.loss.kind === "distance";
  const start = tensor(Array.from({ length: y.shape[1] }, (_, j) => (isDistance ? middleOf(columnOf(targets, j)) : 0)));
  const before = task.loss(start.broadcastTo(y.shape), targets, { reduce: "mean", weights }).item();
  const penalty = isDistance ? "" : ` The penalty is set by ${caller.option("l2")}.`;
  return {
    predictor: scale ? predictor.withOutputs({ centre: zeros(scale.shape), spread: scale }) : predictor,
    history: [before, ...found.history],
    converged: found.converged,
    warnings: found.converged ? [] : [`the fit did not converge. ${found.message}${penalty}`],
  };
}

/** Fits a model without hidden layers. */
export async function fitLinearModel(problem: Problem): Promise<Training> {
  const { caller, task, x, l2 } = problem;
  const [rows, features] = x.shape;
  const hasPrior = task.isDefault && task.targets[0].classes && l2 === undefined;
  if (rows <= features && !l2 && !hasPrior) {
    caller.warn(
      `${counted(rows, "row")} cannot settle ${features + 1} coefficients: many fits are as good as this one.`,
    );
  }
  if (!hasPrior) return withResidualScale(problem, SCALE_ROUNDS, solve);
  // Classes can often be separated, and then only a penalty keeps the coefficients finite. This one is a standard
  // normal prior on those of the standardised features.
  const scaling = scalingOf(x);
  const training = solve({ ...problem, x: x.sub(scaling.centre).div(scaling.spread), l2: 1 / rows });
  return { ...training, predictor: training.predictor.withInputs(scaling) };
}
