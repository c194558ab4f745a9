// What a fitted model is made of, and which of its outputs belong to which target.
import type { Encoding } from "../data/index.ts";
import type { Tensor } from "../index.ts";
import { LINKS, type Link } from "./links.ts";
import type { Predictor } from "./predictor.ts";

/** A class, as the file names it. */
export type Label = string | number;

/** A column to predict: a number, or one of some classes. */
export interface Target {
  readonly name: string;
  readonly classes?: readonly Label[];
}

/** All that it takes to go from a table to predictions. */
export interface ModelParts {
  readonly encoding: Encoding;
  readonly predictor: Predictor;
  readonly link: Link;
  readonly targets: readonly Target[];
  /** The loss that it was fitted with. */
  readonly loss: string;
}

/** The classes that have an output each. Of two, only the second needs one, unless the loss is over a class axis. */
export function scoredClasses(classes: readonly Label[], link: Link): readonly Label[] {
  return classes.length === 2 && link !== "softmax" ? classes.slice(1) : classes;
}

/** A name for each output, such as "mass" or "sex=male". */
export function outputNames({ targets, link }: Pick<ModelParts, "targets" | "link">): string[] {
  return targets.flatMap(({ name, classes }) =>
    classes ? scoredClasses(classes, link).map((label) => `${name}=${label}`) : [name],
  );
}

/** A number as it is, and the index of a class as its label. */
export function labelOf({ classes }: Target, value: number): Label {
  return classes ? classes[value] : value;
}

/** The columns of the outputs that belong to each target. */
export function splitOutputs({ targets, link }: ModelParts, output: Tensor): Tensor[] {
  let end = 0;
  return targets.map(({ classes }) => {
    const start = end;
    end += classes ? scoredClasses(classes, link).length : 1;
    return output.slice(1, start, end);
  });
}

/** For each target, the predicted number or index of the class in each row. */
export function predictionsOf(model: ModelParts, output: Tensor): Float64Array[] {
  const predict = (own: Tensor, t: number): Tensor => {
    if (model.targets[t].classes) return own.shape[1] === 1 ? own.gt(0) : own.argmax(1);
    return LINKS[model.link].mean(own);
  };
  return splitOutputs(model, output).map((own, t) => predict(own, t).toTypedArray() as Float64Array);
}
