// The file of a fitted model.
import { type Encoding, optionsFor } from "../data/index.ts";
import { isReading } from "../data/options.ts";
import { loadMetadata, loadTensors, saveTensors, type Tensor, tensor } from "../index.ts";
import { reasonOf } from "../support/errors.ts";
import { Curve } from "./formula/curve.ts";
import { checkExpression } from "./formula/expression.ts";
import { parseExpression, textOf } from "./formula/syntax.ts";
import { LINKS, type Link } from "./links.ts";
import { type ModelParts, outputNames, type Target } from "./parts.ts";
import { type Layer, Predictor } from "./predictor.ts";
import { type Design, isDesign, widthOf } from "./table/design.ts";

const FORMAT = "ndgrad-model";
/** Raise it when an older ndgrad would misread a new file, and go on reading the old ones. */
const FORMAT_VERSION = 2;
/** The parts of a design that are stored beside its encoding, each if it has them. */
const DESIGN_KEYS = ["terms", "offsets", "dates"] as const;

/** The names in a `Sequential`, where every other module is an activation. */
const nameIn = (layer: number, part: keyof Layer): string => `${2 * layer}.${part}`;

function tensorsOf(predictor: Predictor | Curve): Record<string, Tensor> {
  if (predictor instanceof Curve) return { params: tensor(Object.values(predictor.params)) };
  const tensors = predictor.layers.flatMap(({ weight, bias }, i) => [
    [nameIn(i, "weight"), weight],
    [nameIn(i, "bias"), bias],
  ]);
  return Object.fromEntries(tensors);
}

/** The bytes of a model's file. docs/model.md describes the format. A model from version 1 stays in that version. */
export function writeModel({ design, reading, formula, predictor, link, targets, loss }: ModelParts): Uint8Array {
  const curve = predictor instanceof Curve ? predictor : undefined;
  const metadata = {
    format: FORMAT,
    version: String(reading ? FORMAT_VERSION : 1),
    encoding: JSON.stringify(design.encoding),
    targets: JSON.stringify(targets),
    link,
    loss,
    reading: JSON.stringify(reading),
    formula,
    ...Object.fromEntries(DESIGN_KEYS.map((key) => [key, JSON.stringify(design[key])])),
    curve: JSON.stringify(curve && { expression: textOf(curve.expression), parameters: Object.keys(curve.params) }),
  };
  const present = Object.entries(metadata).filter((entry): entry is [string, string] => entry[1] !== undefined);
  return saveTensors(tensorsOf(predictor), Object.fromEntries(present));
}

/** The model in a file, which messages call `source`. */
export function readModel(bytes: Uint8Array | ArrayBuffer, source: string): ModelParts {
  const attempt = <T>(verdict: string, read: () => T): T => {
    try {
      return read();
    } catch (error) {
      throw new Error(`${source} ${verdict}: ${reasonOf(error)}`, { cause: error });
    }
  };
  const notOurs = "is not a model that ndgrad saved";
  const metadata = attempt(`${notOurs}, or is damaged`, () => loadMetadata(bytes));
  if (metadata.format !== FORMAT) throw new Error(`${source} holds tensors, but ${notOurs}.`);
  if (Number(metadata.version) > FORMAT_VERSION) {
    throw new Error(
      `${source} is in version ${metadata.version} of the model format, and this ndgrad reads up to version ` +
        `${FORMAT_VERSION}. Update ndgrad.`,
    );
  }
  return attempt("is damaged", () => assemble(metadata, loadTensors(bytes)));
}

function isTarget(target: Target): boolean {
  const isLabel = (label: unknown): boolean => typeof label === "string" || typeof label === "number";
  const { name, classes = [0, 1] } = target ?? {};
  return typeof name === "string" && Array.isArray(classes) && classes.length >= 2 && classes.every(isLabel);
}

function insist(holds: boolean, fault: string): void {
  if (!holds) throw new Error(`${fault}.`);
}

function layersIn(tensors: Record<string, Tensor>, inputs: number, outputs: number): Predictor {
  let width = inputs;
  const layers = Array.from({ length: Math.ceil(Object.keys(tensors).length / 2) || 1 }, (_, i): Layer => {
    const [weight, bias] = [tensors[nameIn(i, "weight")], tensors[nameIn(i, "bias")]];
    insist(
      bias?.shape.length === 1 && `${weight?.shape}` === `${bias.size},${width}`,
      "its layers do not fit together",
    );
    width = bias.size;
    return { weight: weight.to("float64"), bias: bias.to("float64") };
  });
  insist(width === outputs, "its outputs do not match its targets");
  return new Predictor(layers);
}

function curveIn(text: string, params: Tensor | undefined, encoding: Encoding, link: Link): Curve {
  const { expression, parameters } = Object(JSON.parse(text));
  const values = params?.toTypedArray() ?? [];
  const isSound = Array.isArray(parameters) && [expression, ...parameters].every((each) => typeof each === "string");
  insist(isSound && parameters.length === values.length, "its curve is malformed");
  const tree = parseExpression(expression);
  checkExpression(tree, encoding, parameters);
  return new Curve(
    tree,
    Object.fromEntries(parameters.map((name: string, j: number) => [name, values[j]])),
    encoding,
    link,
  );
}

function assemble(metadata: Record<string, string>, tensors: Record<string, Tensor>): ModelParts {
  const stored = DESIGN_KEYS.flatMap((key) => (key in metadata ? [[key, JSON.parse(metadata[key])]] : []));
  const design: Design = { encoding: JSON.parse(metadata.encoding), ...Object.fromEntries(stored) };
  const targets: Target[] = JSON.parse(metadata.targets);
  const { formula, loss, curve } = metadata;
  const [version, link] = [Number(metadata.version), metadata.link as Link];
  const reading = version > 1 ? JSON.parse(metadata.reading ?? "null") : undefined;
  optionsFor(design.encoding); // It checks the encoding.
  insist(version >= 1, "it has no version");
  insist(Object.hasOwn(LINKS, link), "its link is unknown");
  insist(Array.isArray(targets) && targets.length > 0 && targets.every(isTarget), "its targets are malformed");
  insist(version === 1 || isReading(reading), "it does not say how its table was read");
  insist(isDesign(design), "its terms are malformed");
  insist(
    Object.values(tensors).every((part) => part.toTypedArray().every(Number.isFinite)),
    "a weight is not finite",
  );
  const outputs = outputNames({ targets, link }).length;
  insist(!curve || outputs === 1, "its outputs do not match its targets");
  const predictor = curve
    ? curveIn(curve, tensors.params, design.encoding, link)
    : layersIn(tensors, widthOf(design), outputs);
  return { design, reading, formula, predictor, link, targets, loss };
}
