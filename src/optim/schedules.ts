// Learning rates that change with time. They keep no state, so a resumed run needs only to know the time.
import { checkArity, checkNumber, RULES } from "../support/errors.ts";

/** The learning rate at a time counted from 0: in epochs for `fit`, and in whatever you count in a loop of your own. */
export type Schedule = (time: number) => number;

function schedule(op: string, rate: Schedule): Schedule {
  return (time) => rate(checkNumber(op, "the time", time, RULES.nonNegative));
}

/** `lr`, multiplied by `factor` after each span of length `every`. With `every` 1 the decay is exponential. */
export function stepDecay(lr: number, factor: number, every = 1): Schedule {
  checkArity("stepDecay", arguments, 3);
  checkNumber("stepDecay", "lr", lr, RULES.nonNegative);
  checkNumber("stepDecay", "the factor", factor, RULES.fraction);
  checkNumber("stepDecay", "every", every, RULES.positive);
  return schedule("stepDecay", (time) => lr * factor ** Math.floor(time / every));
}

/** From `lr` down half a cosine wave to `finalLr`, which it reaches after `duration` and then keeps. */
export function cosineDecay(lr: number, duration: number, finalLr = 0): Schedule {
  checkArity("cosineDecay", arguments, 3);
  checkNumber("cosineDecay", "lr", lr, RULES.nonNegative);
  checkNumber("cosineDecay", "the duration", duration, RULES.positive);
  checkNumber("cosineDecay", "finalLr", finalLr, RULES.nonNegative);
  return schedule("cosineDecay", (time) => {
    const remaining = (1 + Math.cos(Math.PI * Math.min(time / duration, 1))) / 2;
    return finalLr + (lr - finalLr) * remaining;
  });
}

/** Climbs in equal steps for `duration`, and then starts on a rate or another schedule. */
export function warmUp(duration: number, then: number | Schedule): Schedule {
  checkArity("warmUp", arguments, 2);
  checkNumber("warmUp", "the duration", duration, RULES.count);
  if (typeof then !== "function") checkNumber("warmUp", "the rate", then, RULES.nonNegative);
  const after = typeof then === "function" ? then : () => then;
  return schedule("warmUp", (time) =>
    time < duration ? (after(0) * (time + 1)) / (duration + 1) : after(time - duration),
  );
}
