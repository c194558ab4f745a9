// The optimizers. Their formulas and defaults are PyTorch's.
import type { Expr } from "../kernels/scalar/expr.ts";
import { checkArity, checkFlag, checkNumber, checkOptions, type NumberRule, RULES, show } from "../support/errors.ts";
import type { Trained } from "./groups.ts";
import { Optimizer, type UpdateRule } from "./optimizer.ts";

/** The options that every optimizer has. */
export interface OptimizerOptions {
  /** The learning rate: 0.001 by default, and 0.01 for RMSprop. */
  lr?: number;
  /** The pull of each parameter toward 0: none by default, and 0.01 for AdamW. */
  weightDecay?: number;
}

/** The options of `SGD`. */
export interface SGDOptions extends OptimizerOptions {
  /** The share of the last update that carries over: 0 by default. */
  momentum?: number;
  /** Look ahead along the momentum. */
  nesterov?: boolean;
}

/** The options of `Adam` and `AdamW`. */
export interface AdamOptions extends OptimizerOptions {
  /** How slowly the means of the gradient and of its square move: [0.9, 0.999] by default. */
  betas?: readonly [number, number];
  /** Added to the divisor: 1e-8 by default. */
  eps?: number;
}

/** The options of `RMSprop`. */
export interface RMSpropOptions extends OptimizerOptions {
  /** How slowly the mean of the squared gradient moves: 0.99 by default. */
  alpha?: number;
  /** Added to the divisor: 1e-8 by default. */
  eps?: number;
  /** The share of the last update that carries over: 0 by default. */
  momentum?: number;
}

/** Checks the keys of some options, and gives a function that reads a number from them. */
function reader<Options extends object>(op: string, options: Options, keys: readonly (keyof Options & string)[]) {
  checkOptions(op, options, ["lr", "weightDecay", ...keys]);
  return (key: keyof Options & string, otherwise: number, rule: NumberRule = RULES.nonNegative): number =>
    checkNumber(op, key, options[key] ?? otherwise, rule);
}

const decayed = (gradient: Expr, parameter: Expr, decay: number): Expr =>
  decay === 0 ? gradient : gradient.add(parameter.mul(decay));
const movingMean = (mean: Expr, x: Expr, beta: number): Expr => mean.mul(beta).add(x.mul(1 - beta));

/** Gradient descent: v ← momentum·v + g, then p ← p − lr·v. */
export class SGD extends Optimizer {
  constructor(parameters: Trained, options: SGDOptions = {}) {
    checkArity("SGD", arguments, 2);
    const read = reader("SGD", options, ["momentum", "nesterov"]);
    const momentum = read("momentum", 0);
    const nesterov = checkFlag("SGD", "nesterov", options.nesterov ?? false);
    if (nesterov && momentum === 0)
      throw new RangeError("SGD: nesterov does nothing without momentum. Add { momentum: 0.9 }, say.");
    super("SGD", parameters, options, {
      defaults: { lr: 1e-3, weightDecay: 0 },
      slots: momentum === 0 ? [] : ["momentum_buffer"],
      update({ parameter, gradient, lr, decay }, velocity) {
        const g = decayed(gradient, parameter, decay);
        if (momentum === 0) return [parameter.sub(lr.mul(g))];
        const v = velocity.mul(momentum).add(g);
        return [parameter.sub(lr.mul(nesterov ? g.add(v.mul(momentum)) : v)), v];
      },
    });
  }
}

function adam(name: "Adam" | "AdamW", options: AdamOptions): UpdateRule {
  const read = reader(name, options, ["betas", "eps"]);
  const decoupled = name === "AdamW";
  const eps = read("eps", 1e-8);
  const { betas = [0.9, 0.999] } = options;
  if (!Array.isArray(betas) || betas.length !== 2)
    throw new TypeError(`${name}: betas must be a pair such as [0.9, 0.999], but got ${show(betas)}.`);
  const [beta1, beta2] = betas.map((beta, i) => checkNumber(name, `betas[${i}]`, beta, RULES.belowOne));
  return {
    defaults: { lr: 1e-3, weightDecay: decoupled ? 0.01 : 0 },
    slots: ["exp_avg", "exp_avg_sq"],
    update({ parameter, gradient, lr, step, decay, isSparse }, mean, meanSquare) {
      const g = decayed(gradient, parameter, decoupled ? 0 : decay);
      const start = decoupled ? parameter.sub(parameter.mul(lr.mul(decay))) : parameter;
      const [m, v] = [movingMean(mean, g, beta1), movingMean(meanSquare, g.square(), beta2)];
      // 1 − βᵗ, in a form that keeps its digits in float32.
      const filled = (beta: number): Expr => step.mul(Math.log(beta)).expm1().neg();
      const correction = filled(beta2).sqrt().reciprocal();
      // PyTorch's SparseAdam adds eps before it corrects the root, and its Adam afterwards.
      const divisor = isSparse ? v.sqrt().add(eps).mul(correction) : v.sqrt().mul(correction).add(eps);
      return [start.sub(lr.div(filled(beta1)).mul(m.div(divisor))), m, v];
    },
  };
}

/**
 * Steps by the mean gradient over its root mean square (Kingma and Ba, 2015). Weight decay is added to the gradient.
 *
 * @example
 * const w = tensor([1, -1], { requiresGrad: true });
 * const optimizer = new Adam([w], { lr: 0.1 });
 * optimizer.minimize(() => w.square().sum());
 * w; // → [0.900, -0.900]
 */
export class Adam extends Optimizer {
  /**
   * @param parameters The tensors to train, such as `model.parameters()`.
   * @param options The learning rate and the other settings.
   */
  constructor(parameters: Trained, options: AdamOptions = {}) {
    checkArity("Adam", arguments, 2);
    super("Adam", parameters, options, adam("Adam", options));
  }
}

/** Adam with the weight decay applied to the parameters directly (Loshchilov and Hutter, 2019). */
export class AdamW extends Optimizer {
  constructor(parameters: Trained, options: AdamOptions = {}) {
    checkArity("AdamW", arguments, 2);
    super("AdamW", parameters, options, adam("AdamW", options));
  }
}

/** Steps by the gradient over its root mean square. */
export class RMSprop extends Optimizer {
  constructor(parameters: Trained, options: RMSpropOptions = {}) {
    checkArity("RMSprop", arguments, 2);
    const read = reader("RMSprop", options, ["alpha", "eps", "momentum"]);
    const [alpha, eps] = [read("alpha", 0.99, RULES.belowOne), read("eps", 1e-8)];
    const momentum = read("momentum", 0);
    super("RMSprop", parameters, options, {
      defaults: { lr: 1e-2, weightDecay: 0 },
      slots: momentum === 0 ? ["square_avg"] : ["square_avg", "momentum_buffer"],
      update({ parameter, gradient, lr, decay }, meanSquare, velocity) {
        const g = decayed(gradient, parameter, decay);
        const v = movingMean(meanSquare, g.square(), alpha);
        const direction = g.div(v.sqrt().add(eps));
        if (momentum === 0) return [parameter.sub(lr.mul(direction)), v];
        const carried = velocity.mul(momentum).add(direction);
        return [parameter.sub(lr.mul(carried)), v, carried];
      },
    });
  }
}
