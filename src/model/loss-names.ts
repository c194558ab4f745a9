// From what a user types or passes as a loss to one that a table can be fitted with.
import { type ClassLoss, isLoss, type Loss, parseLoss, softmaxCrossEntropy } from "../index.ts";
import { reasonOf, show } from "../support/errors.ts";
import { OptionError, type Spelling } from "./caller.ts";

/** The one loss over a class axis that a table can be fitted with. */
export const SOFTMAX = "softmaxCrossEntropy";

/** A loss that a table can be fitted with. */
export type FitLoss = Loss | typeof SOFTMAX;

/** The words that stand for a name of the catalogue, in any letter case. */
export const EVERYDAY_NAMES: Readonly<Record<string, readonly string[]>> = {
  L2DistLoss: ["mse", "ols", "l2", "gaussian"],
  L1DistLoss: ["mae", "lad", "l1"],
  HuberLoss: ["huber"],
  QuantileLoss: ["quantile"],
  LogitCrossEntropyLoss: ["logistic", "logit", "binomial", "logloss"],
  ProbitMarginLoss: ["probit"],
  HingeLoss: ["hinge"],
  PoissonLoss: ["poisson"],
  NegativeBinomialLoss: ["negbin"],
  GammaLoss: ["gamma"],
  TweedieLoss: ["tweedie"],
  [SOFTMAX]: ["softmax", "multinomial"],
};

const CATALOGUE_NAMES = new Map(
  Object.entries(EVERYDAY_NAMES).flatMap(([name, words]) => [name, ...words].map((word) => [word.toLowerCase(), name])),
);

/** The text of a loss with its everyday names written out: "huber(2)" is "HuberLoss(2)". */
export function inCatalogueNames(text: string): string {
  return text.replace(/\w+/g, (word) => CATALOGUE_NAMES.get(word.toLowerCase()) ?? word);
}

function parsed(text: string): Loss | ClassLoss {
  try {
    return parseLoss(inCatalogueNames(text).replace(/\(\s+\)/, "()"), { classAxis: true });
  } catch (error) {
    throw new OptionError(`${reasonOf(error)} "ndgrad explain" lists the losses.`);
  }
}

/** The elementwise loss that a text spells. */
export function lossNamed(text: string): Loss {
  const loss = parsed(text);
  if (isLoss(loss)) return loss;
  throw new OptionError(`${text} works over a class axis, and an elementwise loss is needed here.`);
}

/** The loss of a fit, from the option `loss`. */
export function fitLossOf(given: string | Loss | ClassLoss, option: Spelling): FitLoss {
  if ((typeof given === "string" ? parsed(given) : given) === softmaxCrossEntropy) return SOFTMAX;
  const loss = typeof given === "string" ? lossNamed(given) : given;
  if (!isLoss(loss)) {
    throw new OptionError(
      `${option("loss")} must be a loss such as HuberLoss(1), or ${SOFTMAX}, but got ${show(loss)}.`,
    );
  }
  if (loss.flat) {
    throw new OptionError(`${loss} is flat, so a fit has no slope to follow. Use HingeLoss or LogitMarginLoss.`);
  }
  return loss.onLogits ? parseLoss(loss.onLogits) : loss;
}
