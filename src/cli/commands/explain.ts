// ndgrad explain: the catalogue of losses, and one loss in words and plots.
import { type Loss, type LossInfo, listLosses } from "../../index.ts";
import { EVERYDAY_NAMES, inCatalogueNames, lossNamed, SOFTMAX } from "../../model/loss-names.ts";
import { linePlot, sideBySide } from "../../support/terminal-plot.ts";
import type { Command } from "../command.ts";
import { columns, print, wrapped } from "../output/text.ts";

const POINTS = 241;
/** A plot starts this far inside the least output that a loss takes, where it may be infinite. */
const MARGIN = 0.05;
/** The catalogue's symbols for a parameter in the units of the residual. */
const LENGTHS = ["d", "c", "ε"];

const FAMILIES: Record<LossInfo["family"], string> = {
  distance: "Of the residual r = output − target",
  margin: "Of the agreement a = output · target, for targets −1 and +1",
  general: "Of the output o and the target t",
  wrapper: "Of another loss",
};

/** The losses that are not functions of one output and one target, and so have no curve to draw. */
const OF_SEVERAL = new Map([
  [SOFTMAX, "the cross-entropy of softmax(output) and the classes"],
  ["klDivergence", "the divergence of softmax(output) from probabilities"],
  ["multiclassHinge", "the mean hinge of the right class against each wrong one"],
  ["cosineDistance", "how far two vectors differ in direction"],
  ["gaussianNll", "the misfit of a predicted mean and log-variance"],
]);

/** How a loss is made, as in "HuberLoss(d)". */
export function signature({ name, family, parameters }: LossInfo): string {
  const names = [...(family === "wrapper" ? ["loss"] : []), ...parameters.map((parameter) => parameter.name)];
  return `${name}(${names.join(", ")})`;
}

function catalogue(): string {
  const families = Object.entries(FAMILIES).map(([family, title]) => {
    const members = listLosses().filter((info) => info.family === family);
    return `${title}\n${columns(members.map((info) => [signature(info), info.formula]))}`;
  });
  const others = `Of several outputs (ndgrad fit takes only the first)\n${columns([...OF_SEVERAL])}`;
  const everyday = Object.entries(EVERYDAY_NAMES).map(([name, words]) => [name, words.join(", ")]);
  return [
    ...families,
    others,
    `Everyday names\n${columns(everyday)}`,
    'For one of them: ndgrad explain "HuberLoss(1.5)"',
  ].join("\n\n");
}

const isNamed = (known: string, name: string): boolean => known.toLowerCase() === name.trim().toLowerCase();

function infoOf(name: string): LossInfo | undefined {
  return listLosses().find((info) => [info.name, ...info.aliases].some((known) => isNamed(known, name)));
}

/** The value and the derivative by the output, over a range that shows the bends that its parameters put in. */
function plots(loss: Loss, info: LossInfo): string {
  const length = info.parametersOf(loss)?.find((_, i) => LENGTHS.includes(info.parameters[i].name));
  const reach = 3 * ((loss.kind === "distance" && length) || 1);
  const [least, most] = loss.domain.output;
  const [low, high] = [Math.max(-reach, least + MARGIN), Math.min(reach, most)];
  const x = Array.from({ length: POINTS }, (_, i) => low + ((high - low) * i) / (POINTS - 1));
  const target = loss.kind === "distance" ? 0 : 1;
  const by = { distance: "r", margin: "a", general: "o, for t = 1" }[loss.kind];
  const plot = (title: string, curve: (output: number, target: number) => number): string => {
    const y = x.map((output) => curve(output, target));
    return linePlot(x, y, { title: `${title} by ${by}`, width: 28 });
  };
  return sideBySide(plot("value", loss.value), plot("derivative", loss.deriv));
}

function explanation(text: string): string {
  const typed = inCatalogueNames(text);
  const [name, words] = [...OF_SEVERAL].find(([known]) => isNamed(known, typed.replace(/\(\s*\)/, ""))) ?? [];
  if (name)
    return wrapped(`${name} is ${words}. It takes several outputs, so it has no plot. The manual gives its formula.`);
  const loss = infoOf(typed)?.example ?? lossNamed(text);
  const info = listLosses().find((each) => each.parametersOf(loss)) as LossInfo;
  const traits = (wanted: boolean): string => {
    const names = Object.entries(loss.traits).flatMap(([name, holds]) => (holds === wanted ? [name] : []));
    return names.join(", ") || "none";
  };
  const about = [
    `${FAMILIES[info.family]}.`,
    ...info.parameters.map(({ name, range }) => `${name} is ${range}.`),
    ...info.aliases.map((alias) => `Also called ${alias}.`),
    info.choose,
  ];
  return [
    `${signature(info)} = ${info.formula}`,
    wrapped(about.join(" ")),
    [`Traits of ${loss}: ${traits(true)}.`, `Not: ${traits(false)}.`].map(wrapped).join("\n"),
    plots(loss, info),
  ].join("\n\n");
}

/** `ndgrad explain`. */
export const explainCommand: Command = {
  name: "explain",
  summary: "Show the formula, traits and plots of a loss, or list them all.",
  operands: ["[LOSS]"],
  flags: {},
  examples: ["ndgrad explain", "ndgrad explain HingeLoss", 'ndgrad explain "QuantileLoss(0.9)"'],

  async run({ operands: [text] }) {
    print(text === undefined ? catalogue() : explanation(text));
    return 0;
  },
};
