// The geometry that convolution and pooling layers share.
import { type Slide, spanOf } from "../../kernels/windows.ts";
import { checkNumber, type NumberRule, RULES, show } from "../../support/errors.ts";
import { showShape } from "../../tensor/shapes.ts";
import type { Tensor } from "../../tensor/tensor.ts";
import { checkLayout } from "../input.ts";
import { unfold } from "../windows.ts";

/** One number for every axis that a window slides along, or one for each. */
export type PerAxis = number | readonly number[];

/** How a window moves. */
export interface Geometry {
  readonly kernel: PerAxis;
  readonly stride: PerAxis;
  readonly padding: PerAxis | "same" | "valid";
  readonly dilation: PerAxis;
}

/** A window that slides along the last one or two axes of [batch, channels, ...lengths]. */
export class Sliding {
  readonly name: string;
  /** The window's size along each axis. */
  readonly kernel: number[];
  readonly padding: [before: number, after: number][];
  readonly #slides: Slide[];

  constructor(name: string, rank: 1 | 2, { kernel, stride, padding, dilation }: Geometry) {
    const perAxis = (what: string, given: unknown, rule: NumberRule = RULES.positiveCount): number[] => {
      const values: unknown[] = Array.isArray(given) ? given : new Array(rank).fill(given);
      if (values.length === rank) return values.map((value) => checkNumber(name, what, value, rule));
      throw new RangeError(`${name}: ${what} is ${show(given)}. Give one number, or a list of ${rank}.`);
    };
    this.name = name;
    this.kernel = perAxis("the kernel", kernel);
    const [strides, dilations] = [perAxis("stride", stride), perAxis("dilation", dilation)];
    this.#slides = this.kernel.map((size, i) => ({ size, stride: strides[i], dilation: dilations[i] }));
    if (padding !== "same") {
      this.padding = perAxis("padding", padding === "valid" ? 0 : padding, RULES.count).map((width) => [width, width]);
    } else if (strides.every((step) => step === 1)) {
      this.padding = this.#slides.map(spanOf).map((span) => [Math.floor((span - 1) / 2), Math.floor(span / 2)]);
    } else {
      throw new RangeError(`${name}: padding "same" cannot keep the size with a stride above 1. Give it as a number.`);
    }
  }

  /** The windows of an input that is padded with `fill`, as [batch, ...places, ...kernel, channels]. */
  windows(x: Tensor, fill: number, channels?: number): Tensor {
    const names = this.kernel.length === 1 ? ["length"] : ["height", "width"];
    checkLayout(this.name, "the input", x, ["batch", channels ? ["channels", channels] : "channels", ...names]);
    const lengths = this.padding.map(([before, after], i) => before + x.shape[2 + i] + after);
    const spans = this.#slides.map(spanOf);
    if (spans.some((span, i) => span > lengths[i])) {
      throw new RangeError(
        `${this.name}: the kernel spans ${showShape(spans)}, but the input [batch, channels, ${names.join(", ")}] has shape ` +
          `${showShape(x.shape)}, which padding brings to ${showShape(lengths)}. Use a smaller kernel, or more padding.`,
      );
    }
    const turned = x.permute([0, ...names.map((_, i) => 2 + i), 1]).clone();
    const isPadded = this.padding.some(([, after]) => after > 0);
    return unfold(this.name, isPadded ? turned.pad([[0, 0], ...this.padding, [0, 0]], fill) : turned, this.#slides);
  }
}

/** From [batch, ...places, channels] to a view with the channels second. */
export function channelsFirst(x: Tensor): Tensor {
  const [batch, ...others] = x.shape.keys();
  return x.permute([batch, ...others.slice(-1), ...others.slice(0, -1)]);
}
