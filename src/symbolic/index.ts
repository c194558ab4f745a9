export { type Evaluation, evaluateTree } from "./scoring/evaluate.ts";
export type { ObjectiveData as Dataset } from "./scoring/objective-scorer.ts";
export type { SearchOptions } from "./search/options.ts";
export { type FrontEntry, type SearchResult, searchExpressions } from "./search/search.ts";
export { parseTree } from "./tree/json.ts";
export type { BinaryOperator, UnaryOperator } from "./tree/operators.ts";
export type { PrintOptions } from "./tree/print.ts";
export type { ExpressionTree, SavedTree } from "./tree/tree.ts";
