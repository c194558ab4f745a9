// What all populations on one thread share.
import { type Loss, Random } from "../../index.ts";
import { type SearchData, sampleRows } from "../scoring/data.ts";
import { LossScorer } from "../scoring/loss-scorer.ts";
import { ObjectiveScorer, type TreeObjective } from "../scoring/objective-scorer.ts";
import { type PlainLoss, type RowLoss, rowLossOf } from "../scoring/row-loss.ts";
import type { Scorer } from "../scoring/scorer.ts";
import { Grammar, type GrammarRules } from "./grammar.ts";
import { Tidier } from "./tidy.ts";

const SCREEN_ROWS = 4096;

/** A search but for its loss, as plain data that a worker can be sent. */
export interface Plan {
  readonly rows: SearchData;
  readonly rules: GrammarRules;
  readonly parsimony: number;
  /** When to stop, as `Date.now()` counts. */
  readonly deadline: number;
}

/** What trees are judged by. */
export type Criterion = { loss: Loss | PlainLoss } | { objective: TreeObjective };

/** A plan with the means to carry it out. */
export class Problem {
  readonly plan: Plan;
  readonly grammar: Grammar;
  /** Missing under an objective. */
  readonly rowLoss: RowLoss | undefined;
  /** The scorer on all rows. */
  readonly scorer: Scorer;
  /** The same, but for a long table, where it takes a sample: only what does well on that is fitted to all rows. */
  readonly screen: Scorer;
  readonly tidier: Tidier;
  /** Whether time is up, or the search was aborted. */
  readonly isOver: () => boolean;

  constructor(plan: Plan, criterion: Criterion, signal?: AbortSignal) {
    this.plan = plan;
    this.isOver = () => signal?.aborted || Date.now() >= plan.deadline;
    this.grammar = new Grammar(plan.rules);
    if ("loss" in criterion) {
      this.rowLoss = rowLossOf(criterion.loss);
      this.scorer = new LossScorer(plan.rows, this.rowLoss, this.isOver);
    } else {
      this.scorer = new ObjectiveScorer(plan.rows, criterion.objective, this.isOver);
    }
    const { rowLoss } = this;
    const isLong = rowLoss && plan.rows.y.length > 2 * SCREEN_ROWS;
    this.screen = isLong
      ? new LossScorer(sampleRows(plan.rows, SCREEN_ROWS, new Random(0)), rowLoss, this.isOver)
      : this.scorer;
    this.tidier = new Tidier(this.scorer, this.grammar, this.isOver);
  }
}
