// The members of a population: the few best of each complexity, so that small trees are never crowded out by large ones.
import type { Random } from "../../index.ts";
import type { ExpressionTree } from "../tree/tree.ts";
import type { Finding } from "./front.ts";

const NICHE_SIZE = 4;
const TOURNAMENT_SIZE = 4;

/** A tree of a population, with its loss on the population's rows. */
export interface Member extends Finding {
  /** What mutates, and what `complexity` counts: the tree without the scale and offset that the search put round it. */
  readonly core: ExpressionTree;
}

/** Members by complexity, each niche in order of loss. */
export class Niches {
  readonly #niches: Member[][] = [];
  #members: Member[] | undefined;

  /** All members, the simplest first. */
  get members(): readonly Member[] {
    this.#members ??= ([] as Member[]).concat(...this.#niches.filter(Boolean));
    return this.#members;
  }

  /** The members with a lower loss than all simpler ones. */
  get leaders(): Member[] {
    const leaders: Member[] = [];
    for (const member of this.members) if (member.loss < (leaders.at(-1)?.loss ?? Infinity)) leaders.push(member);
    return leaders;
  }

  /** The loss that a newcomer has to beat. */
  threshold(complexity: number): number {
    return this.#niches[complexity]?.[NICHE_SIZE - 1]?.loss ?? Infinity;
  }

  /** Takes a member in if it is good enough, unless it is another's twin or only a longer way to write another. */
  offer(member: Member): void {
    const { loss, complexity, core } = member;
    if (loss >= this.threshold(complexity)) return;
    const isRedundant = (other: Member): boolean =>
      other.complexity <= complexity &&
      (Math.abs(other.loss - loss) <= (loss < 0 ? 1e-10 : 1e-5) * Math.abs(loss) ||
        (other.core.outline === core.outline && other.loss < loss));
    if (this.members.some(isRedundant)) return;
    const others = (this.#niches[complexity] ?? []).filter((other) => other.core.outline !== core.outline);
    this.#niches[complexity] = [...others, member].sort((a, b) => a.loss - b.loss).slice(0, NICHE_SIZE);
    this.#members = undefined;
  }

  /** The winner of a tournament among members of about the same complexity. */
  select(random: Random, parsimony: number): Member {
    const { members } = this;
    const cost = ({ loss, complexity }: Member): number => loss + parsimony * complexity;
    const last = random.integer(members.length);
    let winner = members[last];
    for (let i = 1; i < TOURNAMENT_SIZE; i++) {
      const rival = members[last - random.integer(Math.min(last + 1, 4 * NICHE_SIZE))];
      if (cost(rival) < cost(winner)) winner = rival;
    }
    return winner;
  }
}
