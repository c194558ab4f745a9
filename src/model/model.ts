// A model as a program holds it: the figures that the command prints as JSON, with two methods.
import { checkTableOptions } from "../data/options.ts";
import { checkArity, checkFlag, checkOptions, isBuiltIn, show } from "../support/errors.ts";
import { type Caller, newCaller } from "./caller.ts";
import { readModel, writeModel } from "./file.ts";
import { fitObservations } from "./fit.ts";
import {
  COLUMN_OPTIONS,
  curveSettingsOf,
  type FitCurveOptions,
  type FitTableOptions,
  NUMBER_OPTIONS,
  READ_OPTIONS,
  type ReadOptions,
  readOptionsIn,
  type Settings,
  SHARED_OPTIONS,
  settingsOf,
} from "./options.ts";
import type { Label, ModelParts } from "./parts.ts";
import { type PredictOptions, predictRows } from "./predict.ts";
import { type CurveSummary, describeModel, type FitSummary, type ModelSummary, summaryOf } from "./summary.ts";
import { readColumns } from "./table/observations.ts";
import { isTableSource, type TableSource } from "./table/source.ts";

/** What `ndgrad predict --json` prints. */
export interface Predictions {
  /** The targets, and then the probabilities that were asked for. */
  readonly columns: string[];
  /** [rows][columns], with null in a row that lacks a feature. */
  readonly predictions: (Label | null)[][];
  /** The line of each row in its file, or its place in an array, counted from 1. */
  readonly lines: number[];
  /** What the command would write to standard error. It is no part of the JSON. */
  readonly warnings: readonly string[];
}

/** A model that was fitted or loaded. */
export interface Model extends ModelSummary {
  /** The predictions for each row of a table. Columns are matched by name. */
  predict(table: TableSource, options?: PredictOptions): Predictions;
  /** The bytes of its file, for `loadModel` and `ndgrad predict`. */
  save(): Uint8Array;
}

/** A model with what `ndgrad fit --json` prints. */
export type FittedModel = Model & FitSummary;

/** A model with what `ndgrad curve --json` prints. */
export type FittedCurve = Model & CurveSummary;

/** Adds members that copying, comparing and JSON pass over. */
function withHidden<Shown extends object, Hidden extends object>(shown: Shown, hidden: Hidden): Shown & Hidden {
  for (const [name, value] of Object.entries(hidden)) Object.defineProperty(shown, name, { value });
  return shown as Shown & Hidden;
}

function checkCall(op: string, table: unknown, options: ReadOptions, known: readonly string[]): void {
  if (!isTableSource(table)) {
    const kinds = "what readTable or openTable returned, an array of objects, or the bytes or text of a file";
    throw new TypeError(`${op}: the table must be ${kinds}, but got ${show(table)}.`);
  }
  checkOptions(op, options, [...known, ...READ_OPTIONS]);
  checkTableOptions(op, readOptionsIn(options));
}

function methodsOf(parts: ModelParts): Pick<Model, "predict" | "save"> {
  return {
    predict(table, options = {}) {
      checkArity("predict", arguments, 2);
      checkCall("predict", table, options, ["probabilities"]);
      checkFlag("predict", "probabilities", options.probabilities ?? false);
      const caller = newCaller();
      const { columns, rows, lines } = predictRows(parts, table, options, caller);
      return withHidden({ columns, predictions: [...rows], lines: [...lines] }, { warnings: caller.warnings });
    },
    save() {
      checkArity("save", arguments, 0, "It gives bytes, for you to write where you like.");
      return writeModel(parts);
    },
  };
}

async function fitted(
  table: TableSource,
  options: FitTableOptions,
  settings: Settings,
  caller: Caller,
): Promise<Model> {
  const outcome = await fitObservations((await readColumns(table, options, settings, caller))(), settings);
  return withHidden(summaryOf(outcome), methodsOf(outcome.model));
}

/**
 * Fits a model to a table, as `ndgrad fit` does.
 *
 * @param table A table that was read, an array of objects, or the bytes or text of a file.
 * @param options The target, and any of the features, the loss and the other choices that the command has.
 * @example
 * const model = await fitTable("dose,effect\n0,1\n1,3\n2,5\n3,7\n", { target: "effect" });
 * model.coef; // → [[2.000]]
 */
export async function fitTable(table: TableSource, options: FitTableOptions): Promise<FittedModel> {
  checkArity("fitTable", arguments, 2);
  const known = [...COLUMN_OPTIONS, "formula", "reference", "loss", "hidden", ...Object.keys(NUMBER_OPTIONS), "sheet"];
  checkCall("fitTable", table, options, known);
  const caller = newCaller();
  return fitted(table, options, settingsOf(options, caller.option), caller) as Promise<FittedModel>;
}

/** Fits the parameters of a curve to a table, as `ndgrad curve` does. */
export async function fitCurve(table: TableSource, options: FitCurveOptions): Promise<FittedCurve> {
  checkArity("fitCurve", arguments, 2);
  checkCall("fitCurve", table, options, ["model", "start", "bounds", ...SHARED_OPTIONS, "sheet"]);
  const caller = newCaller();
  return fitted(table, options, curveSettingsOf(options, caller.option), caller) as Promise<FittedCurve>;
}

/**
 * The model in the bytes that `model.save()` gave or `ndgrad fit --save` wrote.
 *
 * @param bytes The contents of the file.
 * @example
 * const fitted = await fitTable("dose,effect\n0,1\n1,3\n2,5\n3,7\n", { target: "effect" });
 * loadModel(fitted.save()).predict([{ dose: 10 }]).predictions; // → [[21.000]]
 */
export function loadModel(bytes: Uint8Array | ArrayBuffer): Model {
  checkArity("loadModel", arguments, 1);
  if (!ArrayBuffer.isView(bytes) && !isBuiltIn(bytes, ArrayBuffer)) {
    throw new TypeError(`loadModel: takes the bytes of a file, from readFileSync or fetch, but got ${show(bytes)}.`);
  }
  const parts = readModel(bytes, "loadModel: the file");
  return withHidden(describeModel(parts), methodsOf(parts));
}
