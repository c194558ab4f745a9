// One population. It evolves on a small sample of the rows, shows its best trees to all rows after each iteration, and
// starts afresh when it has stopped improving.
import { Random } from "../../index.ts";
import type { Pacer } from "../../support/progress.ts";
import { sampleRows } from "../scoring/data.ts";
import { LossScorer } from "../scoring/loss-scorer.ts";
import type { Scorer } from "../scoring/scorer.ts";
import { constant, type ExpressionTree, mapOperands, node, usesOnly, withoutScale } from "../tree/tree.ts";
import { type Finding, Front } from "./front.ts";
import { Mutator } from "./mutate.ts";
import { type Member, Niches } from "./niches.ts";
import type { Problem } from "./problem.ts";

/** The trees that a population tries in an iteration. */
const TRIALS = 500;
const FIRST_SAMPLE = 40;
const LARGEST_SAMPLE = 1280;
/** The iterations without progress after which a population starts afresh. */
const PATIENCE = 5;
/** A young population may hold only small trees. The limit rises with each iteration. */
const FIRST_LIMIT = 10;
const LIMIT_GROWTH = 4;
/** The share of mutations that borrow from the front, and of those that start from a·f + b and not from f. */
const MIGRATION = 0.1;
const WITH_SCALE = 0.25;

/** What an iteration of a population gave. */
export interface Report {
  readonly findings: readonly Finding[];
  /** The trees that it scored, and the times that it computed one, which fitting constants does repeatedly. */
  readonly trees: number;
  readonly evaluations: number;
}

/** A population. What it does depends only on its seed and on the fronts that it is shown. */
export class Population {
  readonly #problem: Problem;
  readonly #random: Random;
  readonly #mutator: Mutator;
  /** Whether it takes in every tree of the front. The others only borrow parts, so that they keep their own ideas. */
  readonly #isHost: boolean;
  readonly #checked = new WeakSet<Member>();
  #scorer: Scorer;
  #sampleSize = 0;
  #niches = new Niches();
  /** The outlines that it has tried. */
  #seen = new Set<number>();
  #age = 0;
  /** The last clear improvement. */
  #record = { loss: Infinity, age: -Infinity };
  /** Whether its best tree does much worse on all rows than on the sample, which is then too small. */
  #isOverfitted = false;
  #trees = 0;

  constructor(problem: Problem, seed: number, isHost: boolean) {
    this.#problem = problem;
    this.#random = new Random(seed);
    this.#mutator = new Mutator(problem.grammar, problem.plan.rows, this.#random);
    this.#isHost = isHost;
    this.#scorer = problem.scorer;
  }

  /** Runs one iteration, given the front so far. */
  async advance(known: readonly Finding[], pacer: Pacer): Promise<Report> {
    const { scorer, screen, isOver } = this.#problem;
    if (this.#age - this.#record.age > PATIENCE) this.#restart();
    else if (this.#isOverfitted) this.#resample(2 * this.#sampleSize);
    const scorers = [...new Set([scorer, screen, this.#scorer])];
    const countEvaluations = (): number => scorers.reduce((sum, { evaluations }) => sum + evaluations, 0);
    let uncounted = countEvaluations();
    const pause = async (): Promise<void> => {
      // Other populations may use the shared scorers meanwhile.
      uncounted -= countEvaluations();
      await pacer.pause();
      uncounted += countEvaluations();
    };
    this.#trees = 0;

    for (const { tree } of this.#isHost ? known : []) if (!isOver()) this.#try(tree, Infinity);
    for (let trial = 0; trial < TRIALS && !isOver(); trial++) {
      this.#try(this.#breed(known, trial), this.#isHost ? Infinity : FIRST_LIMIT + LIMIT_GROWTH * this.#age);
      if (pacer.due) await pause();
    }
    this.#noteProgress();

    const front = new Front(scorer);
    front.findings = known;
    for (const leader of this.#niches.leaders) {
      if (!this.#checked.has(leader)) this.#check(leader, front);
      if (pacer.due) await pause();
    }
    const findings = front.findings.filter((finding) => !known.includes(finding));
    return { findings, trees: this.#trees, evaluations: countEvaluations() - uncounted };
  }

  #restart(): void {
    this.#niches = new Niches();
    this.#age = 0;
    this.#record = { loss: Infinity, age: 0 };
    this.#resample(FIRST_SAMPLE);
  }

  /** Draws other rows, and scores the members on those. An objective always gets all rows. */
  #resample(size: number): void {
    const { plan, rowLoss, scorer, isOver } = this.#problem;
    const { members } = this.#niches;
    const takesAll = !rowLoss || 1.5 * size > plan.rows.y.length;
    this.#scorer = takesAll ? scorer : new LossScorer(sampleRows(plan.rows, size, this.#random), rowLoss, isOver);
    this.#sampleSize = takesAll ? Infinity : size;
    this.#isOverfitted = false;
    this.#niches = new Niches();
    this.#seen = new Set();
    for (const { tree } of members) this.#try(tree, Infinity);
    this.#record.loss = this.#niches.leaders.at(-1)?.loss ?? Infinity;
  }

  #breed(known: readonly Finding[], trial: number): ExpressionTree {
    const random = this.#random;
    const isFounding = this.#niches.members.length === 0 || (this.#age === 0 && trial < TRIALS / 5);
    if (isFounding) return this.#mutator.grow(1 + random.integer(9));
    const select = (): Member => this.#niches.select(random, this.#problem.plan.parsimony);
    const parent = select();
    const draw = random.uniform();
    const donor = draw < MIGRATION ? known[random.integer(known.length)].tree : (draw < 0.6 ? select() : parent).core;
    return this.#mutator.mutate(random.uniform() < WITH_SCALE ? parent.tree : parent.core, donor);
  }

  /** Simplifies a tree, fits it if it is new and small enough, and offers it to the niches. */
  #try(candidate: ExpressionTree, limit: number): void {
    const { grammar } = this.#problem;
    const core = this.#coreOf(candidate);
    const complexity = grammar.complexity(core);
    if (complexity > Math.min(limit, grammar.rules.maxSize)) return;
    // The same outline may do better from other constants, so it gets another chance now and then.
    if (this.#seen.has(core.outline) && this.#random.uniform() > 0.1) return;
    this.#seen.add(core.outline);
    this.#trees++;
    const scaled = this.#scale(core);
    if (!scaled) return;
    // The least-squares scale may lead out of a loss's domain, in which case the tree is tried as it is.
    for (const form of scaled === core ? [core] : [scaled, core]) {
      const { tree, loss } = this.#scorer.fit(form, this.#niches.threshold(complexity));
      this.#niches.offer({ tree, loss, complexity, core: form === core ? tree : tree.left.right });
      if (loss < Infinity) return;
    }
  }

  /** Whether each tree f is tried as a·f + b, so that the search need only find its shape. */
  get #scales(): boolean {
    const { rowLoss, grammar } = this.#problem;
    return rowLoss !== undefined && grammar.operators.has("+") && grammar.operators.has("*");
  }

  #coreOf(candidate: ExpressionTree): ExpressionTree {
    const { grammar, rowLoss } = this.#problem;
    // An objective may give a tree's shape a meaning, so the root stays, and now and then all of it.
    if (!rowLoss)
      return this.#random.uniform() < 0.1 ? candidate : mapOperands(candidate, (part) => grammar.simplify(part));
    const simple = grammar.simplify(candidate);
    const core = this.#scales ? withoutScale(simple) : simple;
    return core === simple || usesOnly(core, grammar.operators) ? core : simple;
  }

  #scale(core: ExpressionTree): ExpressionTree | undefined {
    if (!this.#scales || core.value !== undefined) return core;
    const line = (this.#scorer as LossScorer).line(core);
    return line && node("+", node("*", constant(line[0]), core), constant(line[1]));
  }

  #noteProgress(): void {
    const { leaders } = this.#niches;
    this.#age++;
    if (leaders.length === 0) return;
    const { loss, tree } = leaders[leaders.length - 1];
    const gain = leaders[0].loss - loss;
    if (this.#record.loss - loss > Math.min(0.2 * Math.abs(loss), 0.01 * gain)) this.#record = { loss, age: this.#age };
    if (this.#sampleSize >= LARGEST_SAMPLE || this.#problem.isOver()) return;
    this.#isOverfitted = this.#problem.scorer.loss(tree) - loss > Math.min(Math.abs(loss), 0.1 * gain);
  }

  /** Offers a member to the front, with and without its scale and offset. Each form is fitted on more rows while it does well. */
  #check(member: Member, front: Front): void {
    const { grammar, scorer, screen, tidier, isOver } = this.#problem;
    const { tree, core } = member;
    const scaledForms = (): ExpressionTree[] => [core, tree.left, node("+", core, tree.right), tree];
    this.#checked.add(member);
    for (const form of tree === core ? [tree] : scaledForms().map((form) => grammar.simplify(form))) {
      const complexity = grammar.complexity(form);
      const toBeat = front.lossAt(complexity);
      const isNear = (loss: number, slack: number): boolean => loss - slack * Math.abs(loss) < toBeat;
      if (complexity > grammar.rules.maxSize || !isNear(member.loss, 0.3)) continue;
      if (isOver()) {
        // What was found in the last moments is kept, where that takes next to no time.
        const isScored = this.#scorer === scorer && form === tree;
        if (screen === scorer)
          front.offer({ tree: form, loss: isScored ? member.loss : scorer.loss(form), complexity });
        continue;
      }
      if (this.#scorer !== screen && !isNear(this.#scorer.fit(form, toBeat).loss, 0.3)) continue;
      const rough = screen.fit(form, Infinity);
      if (!isNear(screen === scorer ? rough.loss : scorer.loss(rough.tree), 1e-3)) continue;
      const tidy = tidier.tidy(scorer.polish(rough.tree));
      front.offer({ ...tidy, complexity: grammar.complexity(tidy.tree) });
    }
  }
}
