// A model applied to a table.
import { encode, optionsFor, type Table } from "../data/index.ts";
import { concat, type Tensor } from "../index.ts";
import { type Caller, OptionError } from "./caller.ts";
import { LINKS } from "./links.ts";
import { describeLeftOut, usableRows } from "./observations.ts";
import type { ReadOptions } from "./options.ts";
import { type Label, labelOf, type ModelParts, predictionsOf, splitOutputs } from "./parts.ts";
import { columnOf } from "./scaling.ts";
import { type TableSource, withTable } from "./source.ts";

/** The options of `model.predict`, which are those of `ndgrad predict`. */
export interface PredictOptions extends ReadOptions {
  /** Adds the probability of each class. */
  probabilities?: boolean;
}

/** The predictions for a table. Its rows are made one at a time, so that a million need not be in memory. */
export interface PredictedRows {
  readonly columns: string[];
  readonly lines: Uint32Array;
  /** The cells of each row, which are null where a feature is missing. */
  readonly rows: Iterable<(Label | null)[]>;
}

/** A column of the result, with a cell for each row that has a prediction. */
interface Result {
  readonly name: string;
  readonly cell: (i: number) => Label;
}

/** Gives the probability of each class from the outputs, or refuses a model whose outputs are only scores. */
function probabilitiesOf(model: ModelParts, { option }: Caller): (output: Tensor) => Result[] {
  const { logProbability } = LINKS[model.link];
  if (!logProbability || !model.targets.some((target) => target.classes)) {
    const needs = "classes that were fitted with a probit, logistic or cross-entropy loss";
    throw new OptionError(`${option("probabilities")} needs ${needs}, not with ${model.loss}.`);
  }
  return (output) =>
    splitOutputs(model, output).flatMap((own, t) => {
      const { name, classes = [] } = model.targets[t];
      // Classes that were each fitted against the rest have probabilities that must still be made to sum to 1.
      const shares = logProbability(own.shape[1] === 1 ? concat([own.neg(), own], 1) : own).softmax(1);
      return classes.map((label, j) => {
        const values = columnOf(shares, j);
        return { name: `P(${name}=${label})`, cell: (i) => values[i] };
      });
    });
}

/** Applies a model to a table, or to what can be read as one. */
export function predictRows(
  model: ModelParts,
  source: TableSource,
  options: PredictOptions,
  caller: Caller,
): PredictedRows {
  const probabilities = options.probabilities ? probabilitiesOf(model, caller) : () => [];
  const selection = optionsFor(model.encoding);
  const predict = (table: Table): PredictedRows => {
    const { rows, leftOut } = usableRows(table, selection.columns);
    const output = model.predictor.outputs(encode(table, model.encoding, { rows }).x);
    for (const sentence of describeLeftOut(leftOut, "without a prediction")) caller.warn(sentence);
    const results: Result[] = predictionsOf(model, output).map((values, t) => ({
      name: model.targets[t].name,
      cell: (i) => labelOf(model.targets[t], values[i]),
    }));
    results.push(...probabilities(output));

    function* eachRow(): Generator<(Label | null)[]> {
      for (let row = 0, next = 0; row < table.rows; row++) {
        const i = rows[next] === row ? next++ : undefined;
        yield results.map(({ cell }) => (i === undefined ? null : cell(i)));
      }
    }
    return { columns: results.map(({ name }) => name), lines: table.lines, rows: eachRow() };
  };
  return withTable(source, options, caller, () => selection, predict);
}
