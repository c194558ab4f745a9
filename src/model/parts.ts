// What a fitted model is made of, and which of its outputs belong to which target.
import type { Reading } from "../data/index.ts";
import { concat, type Tensor } from "../index.ts";
import type { Curve } from "./formula/curve.ts";
import { LINKS, type Link } from "./links.ts";
import type { Predictor } from "./predictor.ts";
import type { Design, Inputs } from "./table/design.ts";

/** A class, as the file names it. */
export type Label = string | number;

/** A column to predict: a number, or one of some classes. */
export interface Target {
  readonly name: string;
  readonly classes?: readonly Label[];
}

/** All that it takes to go from a table to predictions. */
export interface ModelParts {
  readonly design: Design;
  /** How the cells of its table were understood. A file of version 1 does not say. */
  readonly reading?: Reading;
  /** The formula or the curve that it was given. */
  readonly formula?: string;
  readonly predictor: Predictor | Curve;
  readonly link: Link;
  readonly targets: readonly Target[];
  /** The loss that it was fitted with. */
  readonly loss: string;
}

/** What the outputs of a model stand for. */
type Meaning = Pick<ModelParts, "targets" | "link">;

/** The classes that have an output each. Of two, only the second needs one, unless the loss is over a class axis. */
export function scoredClasses(classes: readonly Label[], link: Link): readonly Label[] {
  return classes.length === 2 && link !== "softmax" ? classes.slice(1) : classes;
}

/** A name for each output, such as "mass" or "sex=male". */
export function outputNames({ targets, link }: Meaning): string[] {
  return targets.flatMap(({ name, classes }) =>
    classes ? scoredClasses(classes, link).map((label) => `${name}=${label}`) : [name],
  );
}

/** A number as it is, and the index of a class as its label. */
export function labelOf({ classes }: Target, value: number): Label {
  return classes ? classes[value] : value;
}

/** The outputs, [rows, outputs], for some inputs. */
export function outputsOf(predictor: ModelParts["predictor"], { x, offset }: Inputs): Tensor {
  const output = predictor.outputs(x);
  return offset ? output.add(offset) : output;
}

/** The columns of the outputs that belong to each target. */
function splitOutputs({ targets, link }: Meaning, output: Tensor): Tensor[] {
  let end = 0;
  return targets.map(({ classes }) => {
    const start = end;
    end += classes ? scoredClasses(classes, link).length : 1;
    return output.slice(1, start, end);
  });
}

/** For each target, the predicted number or index of the class in each row. */
export function predictionsOf(model: Meaning, output: Tensor): Float64Array[] {
  const predict = (own: Tensor, t: number): Tensor => {
    if (model.targets[t].classes) return own.shape[1] === 1 ? own.gt(0) : own.argmax(1);
    return LINKS[model.link].mean(own);
  };
  return splitOutputs(model, output).map((own, t) => predict(own, t).toTypedArray() as Float64Array);
}

/**
 * For each target with classes, the evidence for each as [rows, classes]: the logarithm of its probability, or its score
 * where the link gives no probabilities.
 */
export function evidenceOf(model: Meaning, output: Tensor): (Tensor | undefined)[] {
  const { logProbability } = LINKS[model.link];
  return splitOutputs(model, output).map((own, t) => {
    if (!model.targets[t].classes) return undefined;
    const scores = own.shape[1] === 1 ? concat([own.neg(), own], 1) : own;
    if (!logProbability) return scores;
    // Classes that were each fitted against the rest have probabilities that must still be made to sum to 1.
    return own.shape[1] === 1 ? logProbability(scores) : logProbability(scores).logSoftmax(1);
  });
}
