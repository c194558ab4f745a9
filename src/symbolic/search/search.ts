// The search from start to end: the first trees, the iterations, when to stop, and the result.

import { getThreads, parseLoss, Random, Tensor, type TensorLike, tensor } from "../../index.ts";
import { definitionOf } from "../../losses/loss.ts";
import { checkArity, refusal } from "../../support/errors.ts";
import { Pacer, Progress } from "../../support/progress.ts";
import { checkFeatures } from "../scoring/data.ts";
import { evaluateTree } from "../scoring/evaluate.ts";
import type { PlainLoss } from "../scoring/row-loss.ts";
import { toText } from "../tree/print.ts";
import { constant, type ExpressionTree, feature } from "../tree/tree.ts";
import { chooseBest, type Finding, Front } from "./front.ts";
import { Mutator } from "./mutate.ts";
import { OP, readSearch, type SearchOptions, type Settings, type WarmStart, warmTrees } from "./options.ts";
import { type Criterion, Problem } from "./problem.ts";
import { localTeam, type Team, workerTeam } from "./team.ts";

/** A search shorter than this many iterations is over before a worker has started. */
const WORTH_A_WORKER = 5;
/** With no limit of the user's own, an exact fit ends the search once it has not got simpler for this many iterations. */
const SETTLED_AFTER = 10;
/** How many random trees are tried for a first one that is not rejected. */
const FIRST_TRIES = 5000;

/** A formula of the front. */
export interface FrontEntry {
  /** The tree as text, with the names of the features and exact constants. */
  readonly expression: string;
  /** The same as LaTeX. */
  readonly latex: string;
  readonly tree: ExpressionTree;
  readonly complexity: number;
  /** On all rows, and without the parsimony term. */
  readonly loss: number;
  /** One prediction per row of x. */
  predict(x: TensorLike): Tensor;
}

/** What `searchExpressions` gives. It can be the `warmStart` of another search, also after a trip through JSON. */
export interface SearchResult extends WarmStart {
  /** By rising complexity, each with a lower loss than all before it. */
  readonly front: FrontEntry[];
  /** The entry with the least n·ln(loss) + complexity·ln(n), among those that met `stopWhen` if any did. */
  readonly best: FrontEntry;
  readonly stoppedBy: "iterations" | "timeout" | "abort" | "stopWhen" | "exact";
  readonly iterations: number;
  /** The trees that were scored. */
  readonly trees: number;
  /** The times that a tree was computed, which fitting its constants does repeatedly. */
  readonly evaluations: number;
  readonly seed: number;
}

/** Searches for formulas in the columns of x, which is [observations, features], that predict y. */
export async function searchExpressions(
  x: TensorLike,
  y: TensorLike,
  options: SearchOptions = {},
): Promise<SearchResult> {
  checkArity(OP, arguments, 3);
  const began = Date.now();
  const { rows, settings } = readSearch(x, y, options);
  const { binaryOperators, unaryOperators, featureNames, complexities, maxSize, parsimony, seed, signal } = settings;
  const rules = { binaryOperators, unaryOperators, featureCount: featureNames.length, complexities, maxSize };
  const plan = { rows, rules, parsimony, deadline: began + 1000 * settings.timeoutSeconds };
  const problem = new Problem(plan, criterionOf(settings), signal);
  const random = new Random(seed);

  const front = new Front(problem.scorer);
  const tally = { iterations: 0, trees: 0, evaluations: 0 };
  const accepted = new Set<Finding>();
  let changedAt = 0;
  const offer = (finding: Finding): void => {
    if (!front.offer(finding)) return;
    changedAt = tally.iterations;
    if (settings.stopWhen?.(finding.loss, finding.complexity)) accepted.add(finding);
  };
  const mayEndEarly = [options.iterations, options.timeoutSeconds, options.stopWhen].every(
    (limit) => limit === undefined,
  );
  const reasonToStop = (): SearchResult["stoppedBy"] | undefined => {
    if (accepted.size > 0) return "stopWhen";
    if (problem.isOver()) return signal?.aborted ? "abort" : "timeout";
    if (tally.iterations >= settings.iterations) return "iterations";
    const isExact = Math.abs(front.lossAt(Infinity)) <= problem.scorer.resolution;
    return mayEndEarly && isExact && tally.iterations - changedAt >= SETTLED_AFTER ? "exact" : undefined;
  };

  const pacer = new Pacer();
  for (const tree of firstTrees(problem, warmTrees(settings), front, random)) {
    // Scaled features would crowd the plain constant out of the populations, so it is fitted here.
    const { scorer, tidier, grammar } = problem;
    const scored = tree.value === undefined ? { tree, loss: scorer.loss(tree) } : tidier.tidy(scorer.polish(tree));
    offer({ ...scored, complexity: grammar.complexity(tree) });
    if (pacer.due) await pacer.pause();
  }
  let stoppedBy = reasonToStop();
  const teams = stoppedBy ? [] : formTeams(problem, settings, random, pacer);
  const progress = new Progress("search", settings.progress);
  const dismiss = (): void => {
    for (const team of teams) team.dismiss();
  };
  signal?.addEventListener("abort", dismiss);
  try {
    for (; !stoppedBy; stoppedBy = reasonToStop()) {
      const known = front.findings;
      // This thread's team is the first. It starts last, so that the workers need not wait for it.
      const reports = await Promise.all(teams.toReversed().map((team) => team.advance(known)));
      tally.iterations++;
      for (const { findings, trees, evaluations } of reports.toReversed().flat()) {
        tally.trees += trees;
        tally.evaluations += evaluations;
        findings.forEach(offer);
      }
      const share = Math.max(tally.iterations / settings.iterations, (Date.now() - began) / (plan.deadline - began));
      progress.update(share, () => describe(front.findings, tally.trees, featureNames));
    }
  } finally {
    signal?.removeEventListener("abort", dismiss);
    dismiss();
    progress.finish();
  }

  const entries = front.findings.map((finding) => entryOf(finding, settings));
  const wanted = entries.filter((_, i) => accepted.has(front.findings[i]));
  const best = chooseBest(wanted.length > 0 ? wanted : entries, rows.y.length, parsimony);
  return { front: entries, best, stoppedBy, ...tally, seed, featureNames, binaryOperators, unaryOperators };
}

function criterionOf(settings: Settings): Criterion {
  const { loss, objective } = settings;
  return objective ? { objective: (tree, dataset) => objective(tree, dataset, settings) } : { loss: loss as PlainLoss };
}

/** The trees that the front starts from. Random ones follow while it is empty, so that there is always a result. */
function* firstTrees(
  problem: Problem,
  warm: ExpressionTree[],
  front: Front,
  random: Random,
): Generator<ExpressionTree> {
  const { grammar, plan, isOver } = problem;
  const fits = (tree: ExpressionTree): boolean => grammar.complexity(tree) <= plan.rules.maxSize;
  yield* warm.filter(fits);
  for (const leaf of [...plan.rows.features.map((_, j) => feature(j)), constant(0.5)].filter(fits)) {
    if (front.findings.length === 0 || !isOver()) yield leaf;
  }
  const mutator = new Mutator(grammar, plan.rows, random);
  for (let tries = 0; front.findings.length === 0; tries++) {
    if (tries === FIRST_TRIES || (tries > 100 && isOver())) {
      throw refusal(
        Error,
        OP,
        (spell) =>
          `none of ${tries} random trees within ${spell("maxSize")} has a finite loss. Check that the loss or ` +
          `objective accepts some small tree, or pass one that it accepts in ${spell("warmStart")}.`,
      );
    }
    yield* [mutator.grow(1 + random.integer(Math.min(15, plan.rules.maxSize)))].filter(fits);
  }
}

/** The text from which a worker can make the same loss, if there is one. */
function textOfBuiltIn(loss: unknown): string | undefined {
  const definition = definitionOf(loss);
  try {
    return definition && parseLoss(definition.text) === loss ? definition.text : undefined;
  } catch {
    return undefined;
  }
}

/** Shares the populations out among the threads, in order. */
function formTeams(problem: Problem, settings: Settings, random: Random, pacer: Pacer): Team[] {
  const { populations, iterations } = settings;
  const all = Array.from({ length: populations }, (_, i) => ({ seed: random.integer(2 ** 48), isHost: i % 4 === 0 }));
  const loss = iterations >= WORTH_A_WORKER ? textOfBuiltIn(settings.loss) : undefined;
  const share = Math.ceil(populations / (loss ? getThreads() : 1));
  return Array.from({ length: Math.ceil(populations / share) }, (_, t) => {
    const foundings = all.slice(t * share, (t + 1) * share);
    const here = (): Team => localTeam(problem, foundings, pacer);
    return loss && t > 0 ? workerTeam({ plan: problem.plan, loss, foundings }, here) : here();
  });
}

function describe(findings: readonly Finding[], trees: number, featureNames: readonly string[]): string {
  const line = ({ complexity, loss, tree }: Finding): string =>
    `${String(complexity).padStart(4)} ${loss.toPrecision(4).padStart(11)}  ${tree.toString({ featureNames, digits: 4 })}`;
  return [`${trees.toLocaleString("en-US")} trees`, ...findings.map(line)].join("\n");
}

function entryOf({ tree, complexity, loss }: Finding, settings: Settings): FrontEntry {
  const { featureNames, dtype, predict } = settings;
  return {
    expression: toText(tree, { featureNames }, settings.objective !== undefined),
    latex: tree.toLatex({ featureNames }),
    tree,
    complexity,
    loss,
    predict(data) {
      checkArity("predict", arguments, 1);
      const x = checkFeatures(
        "predict",
        data instanceof Tensor ? data.to(dtype) : tensor(data, { dtype }),
        featureNames.length,
      );
      return predict ? predict(tree, x, settings) : evaluateTree(tree, x).values;
    },
  };
}
