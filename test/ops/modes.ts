// The ways in which every sample of the op table is run.
import { compile, stack } from "ndgrad";
import { DTYPES } from "../support.ts";

/** Each wraps a function from tensors to an array of tensors, and must leave its results as they are. */
const MODES = {
  eager: (fn) => fn,
  compiled: compile,
};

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
      .filter((_, l, all) => process.env.NDGRAD_TEST_ALL || l === (m + d) % all.length)
      .map(([layout, arrange]) => ({ label: `${mode}, ${dtype}, ${layout}`, run, dtype, arrange })),
  ),
);
