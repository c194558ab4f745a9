// The file of a fitted model.

import { featureNames } from "../data/features.ts";
import { type Encoding, optionsFor } from "../data/index.ts";
import { loadMetadata, loadTensors, saveTensors, type Tensor } from "../index.ts";
import { reasonOf } from "../support/errors.ts";
import { LINKS, type Link } from "./links.ts";
import { type ModelParts, outputNames, type Target } from "./parts.ts";
import { type Layer, Predictor } from "./predictor.ts";

const FORMAT = "ndgrad-model";
/** Raise it when an older ndgrad would misread a new file, and go on reading the old ones. */
const FORMAT_VERSION = 1;

/** The names in a `Sequential`, where every other module is an activation. */
const nameIn = (layer: number, part: keyof Layer): string => `${2 * layer}.${part}`;

/** The bytes of a model's file. docs/model.md describes the format. */
export function writeModel({ encoding, predictor, link, targets, loss }: ModelParts): Uint8Array {
  const tensors = predictor.layers.flatMap(({ weight, bias }, i) => [
    [nameIn(i, "weight"), weight],
    [nameIn(i, "bias"), bias],
  ]);
  return saveTensors(Object.fromEntries(tensors), {
    format: FORMAT,
    version: String(FORMAT_VERSION),
    encoding: JSON.stringify(encoding),
    targets: JSON.stringify(targets),
    link,
    loss,
  });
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

function assemble(metadata: Record<string, string>, tensors: Record<string, Tensor>): ModelParts {
  const insist = (holds: boolean, fault: string): void => {
    if (!holds) throw new Error(`${fault}.`);
  };
  const encoding: Encoding = JSON.parse(metadata.encoding);
  const targets: Target[] = JSON.parse(metadata.targets);
  const link = metadata.link as Link;
  optionsFor(encoding); // It checks the encoding.
  insist(Number(metadata.version) >= 1, "it has no version");
  insist(Object.hasOwn(LINKS, link), "its link is unknown");
  insist(Array.isArray(targets) && targets.length > 0 && targets.every(isTarget), "its targets are malformed");

  let width = encoding.flatMap(featureNames).length;
  const layers = Array.from({ length: Math.ceil(Object.keys(tensors).length / 2) || 1 }, (_, i): Layer => {
    const [weight, bias] = [tensors[nameIn(i, "weight")], tensors[nameIn(i, "bias")]];
    insist(
      bias?.shape.length === 1 && `${weight?.shape}` === `${bias.size},${width}`,
      "its layers do not fit together",
    );
    insist(
      [weight, bias].every((part) => part.toTypedArray().every(Number.isFinite)),
      "a weight is not finite",
    );
    width = bias.size;
    return { weight: weight.to("float64"), bias: bias.to("float64") };
  });
  insist(width === outputNames({ targets, link }).length, "its outputs do not match its targets");
  return { encoding, predictor: new Predictor(layers), link, targets, loss: metadata.loss };
}
