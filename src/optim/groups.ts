// The parameters that an optimizer is given, as a list or in groups with settings of their own.
import { checkNumber, checkOptions, isPlainObject, RULES, show } from "../support/errors.ts";
import { checkTensor } from "../tensor/convert.ts";
import { Tensor } from "../tensor/tensor.ts";

/** What a group of parameters can set for itself. */
export interface GroupSettings {
  lr: number;
  weightDecay: number;
}

/** Parameters with a learning rate or a weight decay other than their optimizer's. */
export interface ParameterGroup extends Partial<GroupSettings> {
  params: Iterable<Tensor>;
}

/** What an optimizer takes: tensors, or groups of them. */
export type Trained = Iterable<Tensor> | Iterable<ParameterGroup>;

/** A group that has been checked. */
export interface Group extends Partial<GroupSettings> {
  readonly params: readonly Tensor[];
}

/** The given groups, or one for a plain list of tensors. */
export function groupsOf(op: string, given: Trained): Group[] {
  const items = listOf(given) ?? [];
  const groups = items.some(isPlainObject)
    ? items.map((item, i) => checkGroup(op, item, i))
    : [{ params: items as Tensor[] }];
  const parameters = groups.flatMap(({ params }) => params);
  if (parameters.length === 0)
    throw new TypeError(
      `${op}: needs a list of one or more tensors, such as model.parameters(), but got ${show(given)}.`,
    );
  checkParameters(op, parameters);
  if (new Set(parameters).size === parameters.length) return groups;
  const twice = parameters.findIndex((parameter, i) => parameters.indexOf(parameter) < i);
  throw new RangeError(`${op}: parameter ${twice} is in an earlier group too. Give each parameter to one group.`);
}

/** Refuses a setting that is given but is no rate. */
export function checkSettings(op: string, settings: Partial<GroupSettings>): void {
  for (const key of ["lr", "weightDecay"] as const) checkNumber(op, key, settings[key] ?? 0, RULES.nonNegative);
}

function listOf(given: Iterable<unknown>): unknown[] | undefined {
  return !(given instanceof Tensor) && typeof given?.[Symbol.iterator] === "function" ? [...new Set(given)] : undefined;
}

function checkGroup(op: string, item: unknown, index: number): Group {
  const name = `${op} (group ${index})`;
  checkOptions(name, item, ["params", "lr", "weightDecay"]);
  const group = item as ParameterGroup;
  checkSettings(name, group);
  const params = group.params instanceof Tensor ? [group.params] : (listOf(group.params) as Tensor[] | undefined);
  if (params) return { ...group, params };
  throw new TypeError(`${name}: params is ${show(group.params)}. Pass a list of tensors, such as layer.parameters().`);
}

function checkParameters(op: string, parameters: readonly Tensor[]): void {
  for (const [i, parameter] of parameters.entries()) {
    checkTensor(op, `parameter ${i}`, parameter);
    if (parameter.node)
      throw new TypeError(
        `${op}: parameter ${i} is the result of an op, so it never gets a gradient. Pass the tensor that it came from.`,
      );
  }
  if (parameters.some((parameter) => parameter.tracked)) return;
  throw new TypeError(
    `${op}: no parameter requires a gradient, so none would ever change. Make them with { requiresGrad: true }.`,
  );
}
