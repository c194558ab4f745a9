// The steps of a fit: choose the task, hold rows out, train, and judge the result.
import { someOf } from "../support/errors.ts";
import { type Outcome, outcomeOf } from "./assessment/outcome.ts";
import { crossValidate, holdOut, unseenIn } from "./assessment/validation.ts";
import { OptionError } from "./caller.ts";
import { textOf } from "./formula/syntax.ts";
import { SOFTMAX } from "./loss-names.ts";
import type { Settings } from "./options.ts";
import { rowsWhere } from "./table/frame.ts";
import type { Observations } from "./table/observations.ts";
import { type Task, taskOf } from "./task.ts";
import { fitCurveModel } from "./training/curve.ts";
import { fitLinearModel } from "./training/linear.ts";
import { fitNetwork } from "./training/network.ts";
import { withRobustScale } from "./training/robust.ts";
import { type Problem, pickRows, type Trainer } from "./training/training.ts";

/** The most fits that it may take to find the spread of a linear model's residuals. A network gets one. */
const SCALE_ROUNDS = 30;

function trainerFor(data: Observations, task: Task, { parameters, hidden, epochs, seed = 0 }: Settings): Trainer {
  const { option } = data.caller;
  if (parameters) {
    if (task.y.shape[1] > 1) throw new OptionError("a curve has one output, so it can tell only two classes apart.");
    return (problem) => fitCurveModel(problem, data, parameters);
  }
  if (data.offset && task.loss === SOFTMAX) {
    throw new OptionError(`an offset would have no effect, as ${SOFTMAX} ignores what is added to every class.`);
  }
  if (!hidden) return fitLinearModel;
  if (data.offset || !data.intercept || data.features.length === 0) {
    throw new OptionError(
      `a network needs features and an intercept, and takes no offset. Leave out ${option("hidden")}.`,
    );
  }
  return (problem) => fitNetwork(problem, { hidden, epochs, seed });
}

/** Fits a model to observations. */
export async function fitObservations(data: Observations, settings: Settings): Promise<Outcome> {
  const { loss, formula, l1, l2, hidden, cv: folds, holdout = 0, seed = 0 } = settings;
  const { caller, design, reading, x, offset, weights, lines, features, intercept } = data;
  const { option, warn } = caller;
  if (settings.seed !== undefined && holdout === 0 && !hidden && !folds) {
    warn(`${option("seed")} has no effect: this fit of all the rows draws nothing at random.`);
  }
  const task = taskOf(data, loss);
  const train = trainerFor(data, task, settings);
  const isHeldOut = holdOut(data, holdout, seed);
  const rows = rowsWhere(lines.length, (row) => !isHeldOut[row]);
  const unseen = holdout > 0 ? unseenIn(data, rows) : [];
  if (unseen.length > 0) {
    const fix = `Try another value of ${option("seed")}.`;
    warn(`all rows with ${someOf(unseen)} were held out, so the model only guesses for them. ${fix}`);
  }

  const whole: Problem = { caller, task, features, intercept, l1, l2, x, y: task.y, offset, weights, lines };
  let fitted = pickRows(whole, rows);
  if (task.isDefault && task.link === "identity")
    fitted = await withRobustScale(fitted, hidden ? 1 : SCALE_ROUNDS, train);
  const problem = { ...whole, task: fitted.task, residualScale: fitted.residualScale };
  const training = await train(fitted);
  for (const warning of training.warnings) warn(warning);
  const model = {
    design,
    reading,
    formula: formula && `${textOf(formula.left)} ~ ${textOf(formula.right)}`,
    predictor: training.predictor,
    link: task.link,
    targets: task.targets,
    loss: String(problem.task.loss),
  };
  const cv = folds ? await crossValidate(data, problem, rows, train, { folds, seed }) : undefined;
  return outcomeOf({ data, problem, fitted, training, model, isHeldOut, cv });
}
