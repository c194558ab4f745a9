// From a request to its problems. Under an elementwise loss the objective is a sum over targets, so each is a problem of
// its own. Those that count the same rows share a basis.
import { elementsOf } from "../../kernels/copy.ts";
import { lazy } from "../../losses/definition.ts";
import type { Loss } from "../../losses/loss.ts";
import { roughMedian } from "../../support/statistics.ts";
import { read } from "../../tensor/execute.ts";
import { addScaled, indicesFrom, joined, rescale } from "../algebra.ts";
import { columnAt, place } from "../observations.ts";
import { Terms } from "../terms.ts";
import type { Basis, Span } from "./basis/basis.ts";
import type { Table, Units } from "./basis/columns.ts";
import { gradedBasis } from "./basis/graded.ts";
import { featureBasis } from "./basis/plain.ts";
import { findSpan } from "./basis/span.ts";
import { Box } from "./box.ts";
import { LinearProblem } from "./linear-problem.ts";
import type { Request } from "./options.ts";
import type { Setting } from "./problem.ts";
import { SoftmaxProblem, SoftmaxTerms } from "./softmax-problem.ts";
import type { Batch } from "./solve.ts";

/** So many targets share a pass over the rows. */
const BATCH = 8;

/** A target's terms, and what was taken from its values. */
interface Target {
  readonly terms: Terms;
  readonly shift: number;
}

/** Some outputs, with the rows of x that count for them. */
export class Group {
  readonly rows: Int32Array;
  readonly span: Span;
  readonly #request: Request;
  readonly #columns: Int32Array;
  /** Under a loss of the residual, the targets of the first batch, which go along in the pass that finds the span. */
  readonly #early = new Map<number, Target>();
  readonly #basis: () => Basis;
  readonly #featureBasis: () => ReturnType<typeof featureBasis>;

  constructor(request: Request, columns: Int32Array) {
    this.rows = request.observations.rowsOf(request.loss ? columns[0] : 0);
    if (this.rows.length === 0) {
      throw new RangeError(
        `fitLinear: every weight of target ${columns[0]} is 0. Give it some weight, or leave it out of y.`,
      );
    }
    this.#request = request;
    this.#columns = columns;
    const { loss, l1, bounds } = request;
    if (loss?.kind === "distance" && loss.traits.differentiable && l1 === 0 && !bounds) {
      for (const column of columns.subarray(0, BATCH)) this.#early.set(column, this.#targetOf(loss, column));
    }
    const table: Table = {
      x: read("fitLinear", request.x),
      rows: this.rows,
      first: request.hasIntercept ? 1 : 0,
      targets: columns.length,
      foreseen: [...this.#early.values()].flatMap(({ terms }) =>
        typeof terms.weight === "number" ? [terms.targets] : [],
      ),
    };
    this.span = findSpan(table);
    this.#basis = lazy(() =>
      request.loss
        ? gradedBasis(this.span.basis, request.observations.sharesOf(columns[0], this.rows))
        : this.span.basis,
    );
    this.#featureBasis = lazy(() => featureBasis(table));
  }

  /** Its problems at a penalty, in the order of their outputs. */
  *batches(l2: number): Generator<Batch> {
    const { loss } = this.#request;
    if (!loss) yield [this.#softmaxProblem(l2)];
    for (let start = 0; loss && start < this.#columns.length; start += BATCH) {
      yield Array.from(this.#columns.subarray(start, start + BATCH), (column) => this.#problemOf(loss, column, l2));
    }
  }

  #problemOf(loss: Loss, column: number, l2: number): LinearProblem {
    const { terms, shift } = this.#early.get(column) ?? this.#targetOf(loss, column);
    return new LinearProblem(this.#settingOf([column], l2), terms, shift);
  }

  #targetOf(loss: Loss, column: number): Target {
    const { observations, hasIntercept, offset } = this.#request;
    const targets = observations.targetsOf(column, this.rows);
    const terms = new Terms(loss, targets, observations.sharesOf(column, this.rows));
    if (loss.kind !== "distance") return { terms, shift: 0 };
    // The targets absorb an offset, and an intercept absorbs their middle, which leaves more digits for the residuals.
    if (offset) addScaled(targets, -1, offsetsOf(offset, column, this.rows));
    const shift = hasIntercept ? (roughMedian(targets) as number) : 0;
    for (let i = 0; i < targets.length; i++) targets[i] -= shift;
    return { terms, shift };
  }

  #softmaxProblem(l2: number): SoftmaxProblem {
    const { observations } = this.#request;
    const classes = [...this.#columns];
    const indices = observations.columns === 1 ? observations.targetsOf(0, this.rows) : undefined;
    const targets = classes.map(
      (k) => indices?.map((index) => Number(index === k)) ?? observations.targetsOf(k, this.rows),
    );
    const shares = observations.sharesOf(0, this.rows);
    const weight = typeof shares === "number" ? shares * observations.columns : rescale(shares, observations.columns);
    return new SoftmaxProblem(this.#settingOf(classes, l2), new SoftmaxTerms(joined(targets), weight, classes.length));
  }

  #settingOf(columns: readonly number[], l2: number): Setting {
    const { l1, bounds, offset, loss } = this.#request;
    const offsets =
      offset && loss?.kind !== "distance"
        ? joined(columns.map((column) => offsetsOf(offset, column, this.rows)))
        : undefined;
    if (l1 === 0 && !bounds) return { basis: this.#basis(), l2, offsets };
    const basis = this.#featureBasis();
    return { basis, l2, offsets, box: boxOf(this.#request, basis.units, columns) };
  }
}

/** The groups of a request, which can be gone through many times. Only one at a time takes memory. */
export function groupsOf(request: Request): () => Iterable<Group> {
  const { columns, observations } = request;
  if (!observations.isPerElement) return lazy(() => [new Group(request, indicesFrom(0, columns))]);
  return function* () {
    for (let column = 0; column < columns; column++) yield new Group(request, Int32Array.of(column));
  };
}

function offsetsOf(offset: NonNullable<Request["offset"]>, column: number, rows: Int32Array): Float64Array {
  const width = offset.size / offset.shape[0];
  const offsets = columnAt(elementsOf(read("fitLinear", offset)), width, column % width, rows);
  const bad = offsets.findIndex((value) => !Number.isFinite(value));
  if (bad < 0) return offsets;
  throw new RangeError(
    `fitLinear: offset is ${offsets[bad]} at ${place(rows[bad] * width + (column % width), width)}. Fill it in, or give ` +
      "the row weight 0.",
  );
}

/** The l1 penalty and the bounds, in the coordinates of the standardised features. */
function boxOf({ l1, bounds, hasIntercept, columns: all }: Request, units: Units, columns: readonly number[]): Box {
  const first = hasIntercept ? 1 : 0;
  const eachCoordinate = (ofIntercept: number, of: (scale: number, at: number) => number): Float64Array =>
    joined(
      columns.map((column) =>
        units.scales.map((scale, j) => (j < first ? ofIntercept : of(scale, (j - first) * all + column))),
      ),
    );
  const box = new Box(
    eachCoordinate(0, (scale) => l1 / scale),
    eachCoordinate(-Infinity, (scale, at) => scale * (bounds?.lower[at] ?? -Infinity)),
    eachCoordinate(Infinity, (scale, at) => scale * (bounds?.upper[at] ?? Infinity)),
  );
  // A constant feature is held as near to 0 as its bounds allow.
  const nearest = box.clamp(new Float64Array(box.l1.length));
  for (const j of units.constant) {
    for (let at = j; at < nearest.length; at += units.scales.length) box.lower[at] = box.upper[at] = nearest[at];
  }
  return box;
}
