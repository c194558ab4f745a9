import type { Optimizer } from "../optim/optimizer.ts";
import { Adam } from "../optim/rules.ts";
import { checkArity } from "../support/errors.ts";
import type { TensorLike } from "../tensor/convert.ts";
import { resultType } from "../tensor/ops/map.ts";
import { defaultRandom, Random } from "../tensor/random.ts";
import type { Tensor } from "../tensor/tensor.ts";
import { Dataset } from "./dataset.ts";
import { asModule, type Trainable } from "./model.ts";
import { checkFitOptions, type FitHistory, type FitOptions } from "./options.ts";
import { Stepper } from "./stepper.ts";
import { type Material, Trainer } from "./trainer.ts";

const DEFAULT_LR = 0.01;

const defaultOptimizers = new WeakMap<Trainable, Optimizer>();
const modelsInTraining = new WeakSet<Trainable>();

/**
 * Trains a model on the rows of `x` and `y`, in shuffled batches on a compiled step. Calling it again goes on where it
 * stopped. With an `objective`, `y` may be null. If the loss turns NaN it rejects, and the model keeps its last good weights.
 *
 * @param model What to train, in place.
 * @param x The inputs, with the rows along the first axis.
 * @param y The target of each row.
 * @param options A `loss` or an `objective`, and how to train.
 * @example
 * const model = new Linear(1, 1);
 * const optimizer = new SGD(model.parameters(), { lr: 0.2 });
 * await fit(model, [[-1], [0], [1]], [-1, 1, 3], { loss: "L2DistLoss()", optimizer, epochs: 100 });
 * model.forward(tensor([[2]])); // → [[5.000]]
 */
export async function fit<Model extends Trainable>(
  model: Model,
  x: TensorLike,
  y: TensorLike | null,
  options: FitOptions<Model>,
): Promise<FitHistory> {
  checkArity("fit", arguments, 4, "Put all options into one object.");
  const module = asModule(model);
  // From here on the model's class does not matter: the objective is only ever given this model.
  const given = options as unknown as FitOptions<Trainable>;
  checkFitOptions(given);
  const settings = y === null ? withoutTargets(given) : given;
  if (y !== null && typeof given.validation === "object" && given.validation.y === null)
    throw new TypeError("fit: validation.y is null, but y is not. Give targets for both, or for neither.");
  if (modelsInTraining.has(model))
    throw new Error("fit: this model is already being trained. Await the earlier call first.");
  const optimizer = options.optimizer ?? defaultOptimizer(model, module.parameters());
  const material = prepare(x, y, optimizer, settings);
  const stepper = new Stepper(model, module, optimizer, settings);
  const trainer = new Trainer(module, optimizer, stepper, material, settings);
  modelsInTraining.add(model);
  try {
    return await trainer.run();
  } finally {
    modelsInTraining.delete(model);
  }
}

/** The options for a run without targets, whose objective gets null for them. */
function withoutTargets(options: FitOptions<Trainable>): FitOptions<Trainable> {
  const { objective, validation } = options;
  if (!objective)
    throw new TypeError("fit: y is null, but a loss needs targets. Give them, or an objective in its place.");
  if (typeof validation === "object" && (validation.y ?? null) !== null)
    throw new TypeError("fit: y is null, but validation.y is not. Give targets for both, or for neither.");
  return {
    ...options,
    validation: typeof validation === "object" ? { ...validation, y: null } : validation,
    objective: (model, batch) =>
      objective(
        model,
        {
          x: batch.x,
          y: null as never,
          // A getter, since the stepper watches whether the weights are read.
          get weights() {
            return batch.weights;
          },
        },
        options,
      ),
  };
}

/** The one from the last call, unless the model has other parameters now. */
function defaultOptimizer(model: Trainable, parameters: readonly Tensor[]): Optimizer {
  if (parameters.length === 0) {
    throw new TypeError(
      "fit: the model has no parameters. Keep its layers, and tensors made with { requiresGrad: true }, in public fields.",
    );
  }
  const kept = defaultOptimizers.get(model);
  const isCurrent =
    kept?.parameters.length === parameters.length && parameters.every((each, i) => each === kept.parameters[i]);
  const optimizer = isCurrent ? kept : new Adam(parameters);
  // An earlier schedule may have left it at 0.
  optimizer.lr = DEFAULT_LR;
  defaultOptimizers.set(model, optimizer);
  return optimizer;
}

function prepare(
  x: TensorLike,
  y: TensorLike | null,
  { parameters, run }: Optimizer,
  options: FitOptions<Trainable>,
): Material {
  const { weights, validation } = options;
  const dtype = resultType(parameters);
  const all = Dataset.of({ x, y, weights }, dtype);
  const seed = options.seed ?? (run.epochs > 0 ? run.seed : defaultRandom().integer(Number.MAX_SAFE_INTEGER));
  if (typeof validation !== "number") {
    return { training: all, validation: validation && Dataset.of(validation, dtype, "validation."), seed };
  }
  const [training, heldOut] = all.split(validation, new Random(seed));
  return { training, validation: heldOut, seed };
}
