// Trees from plain data, as files and workers give it.
import { checkArity, checkNumber, isPlainObject, RULES, show } from "../../support/errors.ts";
import { checkOperator } from "./operators.ts";
import { constant, type ExpressionTree, FORMAT, feature, node, type SavedTree, VERSION } from "./tree.ts";

/** How deep a saved tree may be. No search makes a deeper one. */
export const MAX_DEPTH = 200;
const MAX_NODES = 100_000;

/** Reads a tree from the text of `JSON.stringify(tree)`, or from that text parsed. Nothing in it is run as code. */
export function parseTree(json: string | SavedTree): ExpressionTree {
  checkArity("parseTree", arguments, 1);
  const saved: unknown = typeof json === "string" ? parseJson(json) : json;
  if (!isPlainObject(saved) || saved.format !== FORMAT) {
    throw new TypeError(`parseTree: ${show(saved)} is not a saved tree, which has "format": "${FORMAT}".`);
  }
  if (saved.version !== VERSION) {
    throw new RangeError(
      `parseTree: the tree has format version ${show(saved.version)}, but this ndgrad reads version ${VERSION}.`,
    );
  }
  let count = 0;
  const read = (data: unknown, depth: number): ExpressionTree => {
    if (depth > MAX_DEPTH)
      throw new RangeError(`parseTree: the tree is over the limit of ${MAX_DEPTH} levels in depth.`);
    if (++count > MAX_NODES) throw new RangeError(`parseTree: the tree is over the limit of ${MAX_NODES} nodes.`);
    const fields = isPlainObject(data) ? data : {};
    const keys = Object.keys(fields).sort().join();
    if (keys === "constant") return constant(checkNumber("parseTree", "a constant", fields.constant, RULES.finite));
    if (keys === "feature") return feature(checkNumber("parseTree", "a feature", fields.feature, RULES.count));
    const { operator, operands } = fields;
    if (keys !== "operands,operator" || !Array.isArray(operands) || (operands.length !== 1 && operands.length !== 2)) {
      throw new TypeError(
        `parseTree: a node must be { constant }, { feature } or { operator, operands } with 1 or 2 operands, but got ${show(data)}.`,
      );
    }
    const [left, right] = Array.from(operands, (operand) => read(operand, depth + 1));
    return node(checkOperator("parseTree", operator, operands.length), left, right);
  };
  return read(saved.root, 1);
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (cause) {
    throw new SyntaxError(`parseTree: ${show(text)} is not JSON. Save a tree with JSON.stringify(tree).`, { cause });
  }
}
