// A curve: the function from features to an output that an expression with parameters spells.
import { featureNames } from "../../data/features.ts";
import type { Encoding } from "../../data/index.ts";
import { type Tensor, tensor } from "../../index.ts";
import { LINKS, type Link } from "../links.ts";
import { evaluate } from "./expression.ts";
import type { Node } from "./syntax.ts";

/** The values of a curve's parameters, by name. */
export type Values = Readonly<Record<string, Tensor>>;

/** The curve gives the mean of the target, so its output is the link of that. */
export class Curve {
  readonly expression: Node;
  readonly params: Readonly<Record<string, number>>;
  readonly #features: readonly string[];
  readonly #link: Link;

  /** The encoding has a feature for each level. */
  constructor(expression: Node, params: Readonly<Record<string, number>>, encoding: Encoding, link: Link) {
    this.expression = expression;
    this.params = params;
    this.#features = encoding.flatMap(featureNames);
    this.#link = link;
  }

  /** The mean in each row of x, as a function of the parameters. */
  meanAt(x: Tensor): (values: Values) => Tensor {
    const columns = new Map(this.#features.map((name, j) => [name, x.slice(1, j, j + 1).clone()]));
    const indicator = (name: string, level: string): Tensor => columns.get(`${name}=${level}`) as Tensor;
    return (values) => {
      const number = (name: string) => (Object.hasOwn(values, name) ? values[name] : columns.get(name));
      return evaluate(this.expression, { number, indicator }).broadcastTo([x.shape[0], 1]);
    };
  }

  /** The outputs, [rows, 1], for x of shape [rows, features]. */
  outputs(x: Tensor): Tensor {
    const values = Object.entries(this.params).map(([name, value]) => [name, tensor(value)]);
    return LINKS[this.#link].output(this.meanAt(x)(Object.fromEntries(values)));
  }
}
