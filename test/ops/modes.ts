// The ways in which every sample of the op table is run.
import { compile, stack, vmap } from "ndgrad";
import { DTYPES } from "../support.ts";
import { ALL } from "../sweeps.ts";

/** Each wraps a function from tensors to an array of tensors, and must leave its results as they are. */
const MODES = {
  eager: (fn) => fn,
  compiled: compile,
  // Every input is batched, beside a twin that would show in a sum over the wrong axis.
  batched:
    (fn) =>
    (...inputs) =>
      inputs.length === 0 ? fn() : vmap(fn)(...inputs.map(twice)).map((y) => y.select(0, 1)),
  "partly batched and compiled": (fn) =>
    compile((...inputs) => {
      if (inputs.length === 0) return fn();
      const inAxes = inputs.map((_, i) => (i === inputs.length - 1 ? 0 : null));
      return vmap(fn, { inAxes })(...inputs.with(-1, twice(inputs.at(-1)))).map((y) => y.select(0, 0));
    }),
};

const twice = (x) => stack([x, x]);

/** Each gives a tensor with the same elements, laid out in its own way. */
const LAYOUTS = {
  dense: (x) => x,
  // Column-major, backward along every axis, and with a NaN between any two elements.
  strided: (x) => {
    const axes = x.shape.map((_, axis) => axis);
    const mirrored = (y) => axes.reduce((z, axis) => z.slice(axis, undefined, undefined, -1), y);
    const reversed = axes.toReversed();
    const stored = stack(
      [x.mul(Number.NaN), x].map((y) => mirrored(y).permute(reversed)),
      -1,
    ).clone();
    return mirrored(stored.slice(-1, 1).squeeze(-1).permute(reversed));
  },
};

/** Every mode in every type, with the layouts in turn, so that any two choices meet. NDGRAD_TEST_ALL runs the rest. */
export const VARIANTS = Object.entries(MODES).flatMap(([mode, run], m) =>
  DTYPES.flatMap((dtype, d) =>
    Object.entries(LAYOUTS)
      .filter((_, l, all) => ALL || l === (m + d) % all.length)
      .map(([layout, arrange]) => ({ label: `${mode}, ${dtype}, ${layout}`, run, dtype, arrange })),
  ),
);

/** The variants of a family's `index`th sample. The quick run has the eager ones, and a third of the others in turn. */
export const variantsOf = (index) =>
  VARIANTS.filter(({ run }, k) => ALL || run === MODES.eager || (k + index) % 3 === 0);
