// The training of examples/digits.ts, which each library's adapter repeats.
export const [HIDDEN, DROPOUT, SMOOTHING, LR, BATCH_SIZE] = [128, 0.1, 0.1, 0.01, 32];

/** A new network: it trains on rows of pixels and their digits, and gives its own digits for rows. */
export interface Classifier {
  train(x: number[][], y: number[]): Promise<unknown>;
  predict(x: number[][]): ArrayLike<number>;
}

/** What each libraries/NAME-digits.ts exports as `classifier`. */
export type MakeClassifier = (epochs: number) => Promise<Classifier>;
