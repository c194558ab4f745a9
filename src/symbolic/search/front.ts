// The trees that no simpler tree equals, and the choice of one among them.
import { isLower, type Scored, type Scorer } from "../scoring/scorer.ts";

/** A tree with its loss on all rows and its complexity. */
export interface Finding extends Scored {
  readonly complexity: number;
}

/** Findings by rising complexity, each with a lower loss than all before it. */
export class Front {
  findings: readonly Finding[] = [];
  readonly #scorer: Scorer;

  constructor(scorer: Scorer) {
    this.#scorer = scorer;
  }

  /** The lowest loss among findings that are no more complex than this. */
  lossAt(complexity: number): number {
    return this.findings.findLast((finding) => finding.complexity <= complexity)?.loss ?? Infinity;
  }

  /** Adds a finding if it belongs, and says whether it did. */
  offer(finding: Finding): boolean {
    const { loss, complexity } = finding;
    const { resolution } = this.#scorer;
    if (!isLower(loss, this.lossAt(complexity), resolution)) return false;
    this.findings = [
      ...this.findings.filter((other) => other.complexity < complexity),
      finding,
      ...this.findings.filter((other) => other.complexity > complexity && isLower(other.loss, loss, resolution)),
    ];
    return true;
  }
}

/**
 * The finding with the least n·ln(cost) + complexity·ln(n), which is Schwarz's criterion for a squared loss. The cost is
 * loss + parsimony·complexity. If some are negative, all are measured from just below the lowest.
 */
export function chooseBest<T extends Finding>(findings: readonly T[], n: number, parsimony: number): T {
  const costs = findings.map(({ loss, complexity }) => loss + parsimony * complexity);
  const [lowest, highest] = [Math.min(...costs), Math.max(...costs)];
  const zero = lowest < 0 ? lowest - 0.01 * (highest - lowest) : 0;
  const scores = findings.map(({ complexity }, i) => n * Math.log(costs[i] - zero) + complexity * Math.log(n));
  return findings[scores.indexOf(Math.min(...scores))];
}
