// The workloads, as plain data that each library's adapter sets up in its own way.

/** A row-major array. */
export interface Data {
  readonly data: Float32Array<ArrayBuffer>;
  readonly shape: number[];
}

/** A step of Adam on a network with these widths. */
type Train = { kind: "train"; widths: number[]; batch: number; activation: "tanh" | "relu"; loss: string };
/** The value and gradient of a weighted sum of a loss. */
type Loss = { kind: "loss"; loss: string; size: number };
/** The same for a linear model, by its coefficients. */
type Regress = { kind: "regress"; loss: string; rows: number; features: number; targets: number };
/** A product of [rows, steps] and [steps, columns]. */
type Matmul = {
  kind: "matmul";
  rows: number;
  steps: number;
  columns: number;
  transposeA?: boolean;
  transposeB?: boolean;
};

/** How ndgrad runs a workload. */
interface Settings {
  dtype?: "float32" | "float64";
  threads?: number;
  blas?: boolean;
  eager?: boolean;
  /** The inputs share their memory with the caller, so they are copied in at every call. */
  shared?: boolean;
  /** Only start up, in any library: no call is timed. */
  once?: boolean;
}

/** What is computed, and how. */
export type Workload = (Train | Loss | Regress | Matmul) & Settings;

/** What sets a workload apart from another of its kind. */
export type Change = Partial<Omit<Train, "kind"> & Omit<Loss, "kind"> & Omit<Regress, "kind"> & Omit<Matmul, "kind">> &
  Settings;

/** A workload with its arrays. A layer's weight is [outputs, inputs]. */
export type Job = Settings &
  (
    | (Train & { x: Data; y: Data; layers: [weight: Data, bias: Data][] })
    | (Loss & { output: Data; target: Data; weights: Data })
    | (Regress & { x: Data; y: Data; weights: Data; w: Data })
    | (Matmul & { a: Data; b: Data })
  );

/** Makes one call of a workload, and gives its outputs. */
export type Call = () => ArrayLike<number>[];

/** What each adapter of libraries/ exports as `setUp`. */
export type SetUp = (job: Job) => Promise<Call>;

/** The six that the headline figures are about. */
export const WORKLOADS: Readonly<Record<string, Workload>> = {
  tiny: { kind: "train", widths: [16, 32, 32, 4], batch: 32, activation: "tanh", loss: "huber" },
  mlp: { kind: "train", widths: [784, 128, 10], batch: 128, activation: "relu", loss: "crossEntropy" },
  huber: { kind: "loss", loss: "huber", size: 1e6 },
  logit: { kind: "loss", loss: "logit", size: 1e6 },
  regress: { kind: "regress", loss: "huber", rows: 1e5, features: 32, targets: 4 },
  matmul: { kind: "matmul", rows: 512, steps: 512, columns: 512 },
};

/** The multiply-adds in a workload, or for a loss its elements. */
export function operations(workload: Workload): number {
  if (workload.kind === "loss") return workload.size;
  if (workload.kind === "matmul") return workload.rows * workload.steps * workload.columns;
  if (workload.kind === "regress") return 2 * workload.rows * workload.features * workload.targets;
  const { widths, batch } = workload;
  // The first layer passes no gradient back.
  return widths.slice(1).reduce((sum, width, i) => sum + (i === 0 ? 2 : 3) * batch * width * widths[i], 0);
}

/** Uniform numbers from an integer hash, which libraries/pytorch.py repeats. */
export function uniform(
  seed: number,
  shape: number[],
  lo: number,
  hi: number,
  shapeValue = (x: number): number => x,
): Data {
  const data = new Float32Array(shape.reduce((a, b) => a * b));
  for (let i = 0; i < data.length; i++) {
    let hash = (Math.imul(i, 2654435761) + Math.imul(seed, 97531)) | 0;
    hash = Math.imul(hash ^ (hash >>> 15), 2246822519);
    hash = Math.imul(hash ^ (hash >>> 13), 3266489917);
    data[i] = shapeValue(lo + ((hi - lo) * (hash >>> 0)) / 2 ** 32);
  }
  return { data, shape };
}

/** Draws a workload's arrays. */
export function withInputs(workload: Workload): Job {
  if (workload.kind === "matmul") {
    const { rows, steps, columns } = workload;
    return { ...workload, a: uniform(1, [rows, steps], -1, 1), b: uniform(2, [steps, columns], -1, 1) };
  }
  if (workload.kind === "loss") {
    const { size, loss } = workload;
    const target = uniform(2, [size], -2, 2, loss === "logit" ? (x) => (x < 0 ? -1 : 1) : undefined);
    return { ...workload, output: uniform(1, [size], -2, 2), target, weights: uniform(3, [size], 0.5, 1.5) };
  }
  if (workload.kind === "regress") {
    const { rows, features, targets } = workload;
    const [x, y] = [uniform(1, [rows, features], -1, 1), uniform(2, [rows, targets], -2, 2)];
    return { ...workload, x, y, weights: uniform(3, [rows], 0.5, 1.5), w: uniform(4, [features, targets], -0.5, 0.5) };
  }
  const { widths, batch, loss } = workload;
  const outputs = widths[widths.length - 1];
  const y = loss === "huber" ? uniform(2, [batch, outputs], -2, 2) : uniform(2, [batch], 0, outputs, Math.floor);
  const layers = widths.slice(1).map((width, i): [Data, Data] => {
    const bound = widths[i] ** -0.5;
    return [uniform(10 + i, [width, widths[i]], -bound, bound), uniform(20 + i, [width], -bound, bound)];
  });
  return { ...workload, x: uniform(1, [batch, widths[0]], -1, 1), y, layers };
}

/** The transpose of a weight, for libraries whose layers keep it as [inputs, outputs]. */
export function transposed({ data, shape: [rows, columns] }: Data): Data {
  return { data: data.map((_, i) => data[(i % rows) * columns + Math.floor(i / rows)]), shape: [columns, rows] };
}

/** A number that any wrong or misplaced element of an output would move. */
export function fingerprint(values: ArrayLike<number>): number {
  let sum = 0;
  for (let i = 0; i < values.length; i++) sum += Math.abs(values[i] + 0.25) * (1 + (i % 7));
  return sum;
}
