// ndgrad/model: from a table to a fitted model, its predictions and its file.
export { OptionError } from "./caller.ts";
export {
  type FittedCurve,
  type FittedModel,
  fitCurve,
  fitTable,
  loadModel,
  type Model,
  type Predictions,
} from "./model.ts";
export type { FitCurveOptions, FitTableOptions } from "./options.ts";
export type { PredictOptions } from "./predict.ts";
export type { TableSource } from "./table/source.ts";
