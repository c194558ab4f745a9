// Writes docs/losses.md and its pictures from the catalogue and scripts/loss-docs.md: npx tsx scripts/loss-docs.ts
import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { signature } from "../src/cli/commands/explain.ts";
import { classEntries } from "../src/losses/class-axis.ts";
import { describeInterval } from "../src/losses/domain.ts";
import { type LossInfo, listLosses } from "../src/losses/index.ts";
import { definitionOf } from "../src/losses/loss.ts";
import { TRAITS } from "../src/losses/traits.ts";
import { plotFamily, plotLoss } from "./loss-plots.ts";

/** The folder of the pictures, within docs/. */
export const PICTURES = "images/losses";

const code = (text: string): string => `\`${text}\``;

function table(header: readonly string[], rows: readonly string[][]): string {
  const line = (cells: readonly string[]): string =>
    `| ${cells.map((cell) => cell.replaceAll("|", "\\|")).join(" | ")} |`;
  return [header, header.map(() => "---"), ...rows].map(line).join("\n");
}

function facts({ aliases, family, parameters, example }: LossInfo): string[] {
  const { output, target } = example.domain;
  const { deriv = [], deriv2 = [] } = definitionOf(example)?.kinks ?? {};
  const targets = example.kind === "margin" ? "−1 or +1" : describeInterval(target);
  const traits = TRAITS.filter((trait) => example.traits[trait]).join(", ");
  const kinks = [
    deriv.length > 0 && `no derivative at ${deriv.join(" and ")}`,
    deriv2.length > 0 && `no second derivative at ${deriv2.join(" and ")}`,
  ].filter(Boolean);
  const forExample = parameters.length > 0 ? ` of ${code(String(example))}, which is drawn below` : "";
  return [
    ...aliases.map((alias) => `Also called ${code(alias)}.`),
    ...parameters.map((p) => `${p.name} is ${p.range}${p.default === undefined ? "" : `; ${p.default} by default`}.`),
    family === "wrapper"
      ? "Domain: that of the loss inside."
      : `Domain: the output is ${describeInterval(output)}; the target is ${targets}.`,
    ...(example.link === "identity" ? [] : [`Link: ${example.link}.`]),
    ...(example.likelihood && family !== "wrapper"
      ? [`A likelihood, with ${example.likelihood.dispersion} dispersion.`]
      : []),
    `Traits${forExample}: ${[traits, ...kinks].join("; ")}.`,
  ];
}

function section(info: LossInfo): string {
  return [
    `### ${info.name}`,
    `${code(signature(info))} is ${code(info.formula)}. ${info.choose}`,
    facts(info)
      .map((fact) => `- ${fact}`)
      .join("\n"),
    `![Value and derivative of ${info.example}](${PICTURES}/${info.name}.svg)`,
  ].join("\n\n");
}

function classSections(): string {
  const sections = classEntries.map(({ name, formula, choose, output, targets, options = {} }) => {
    const own = Object.entries(options).map(([key, text]) => `\n- The option ${code(key)} is ${text}.`);
    const domain = `- The output holds ${output}, and the target ${targets.join(" or ")}.`;
    return `### ${name}\n\n${code(formula)}. ${choose}\n\n${domain}${own.join("")}`;
  });
  return sections.join("\n\n");
}

/** Each generated file by its path within docs/. */
export function lossDocs(): Map<string, string> {
  const losses = listLosses();
  const of = (family: string): LossInfo[] => losses.filter((info) => info.family === family);
  const link = (info: LossInfo): string => `[${code(signature(info))}](#${info.name.toLowerCase()})`;
  const index = table(
    ["loss", "formula"],
    losses.map((info) => [link(info), code(info.formula)]),
  );
  const parts: Record<string, string> = { index, classes: classSections() };
  const page = readFileSync(new URL("loss-docs.md", import.meta.url), "utf8").replace(
    /\{\{(\w+)\}\}/g,
    (_, key: string) => parts[key] ?? of(key).map(section).join("\n\n"),
  );
  const files = new Map([["losses.md", page]]);
  for (const info of losses) files.set(`${PICTURES}/${info.name}.svg`, plotLoss(info));
  for (const family of ["distance", "margin"] as const) {
    const examples = of(family).map((info) => info.example);
    files.set(`${PICTURES}/${family}.svg`, plotFamily(family, examples));
  }
  return files;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const docs = new URL("../docs/", import.meta.url);
  const files = lossDocs();
  rmSync(new URL(PICTURES, docs), { recursive: true, force: true });
  mkdirSync(new URL(PICTURES, docs), { recursive: true });
  for (const [path, text] of files) writeFileSync(new URL(path, docs), text);
}
