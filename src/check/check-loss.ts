// Checks a loss against its own values: derivatives, tails and traits.
import { definitionOf, isLoss, type Loss } from "../losses/loss.ts";
import type { Trait } from "../losses/traits.ts";
import { checkArity, checkNumber, checkOptions, RULES, show } from "../support/errors.ts";
import { counted } from "../support/words.ts";
import { distinct, findBreaks, kinkAt } from "./breaks.ts";
import { type Curve, curveOf, LEVEL_NAMES, type Range } from "./curve.ts";
import { explain, type Mistake, probe, probePoints } from "./derivatives.ts";
import { checkEdges, natureOf, shortOfOverflow } from "./overflow.ts";
import { assertOk, brief, type CheckReport, describeJump, Findings, type Kink, makeReport } from "./report.ts";
import { type Evidence, REFUTERS } from "./traits.ts";

/** The options of `checkLoss`. */
export interface CheckLossOptions {
  /** The targets to check a loss of kind "general" at. By default its typical ones and several others. */
  targets?: readonly number[];
  /** The residuals, agreements or outputs to check it on. By default from −1e10 to 1e10, wherever it is finite. */
  range?: readonly [low: number, high: number];
}

const DEFAULT_RANGE: Range = [-1e10, 1e10];
// A formula may well compute at a target that it is not meant for, and lose its traits there. These two are safe for
// probabilities, counts and amounts alike.
const SAFE_TARGETS = [1, 0.3];
const DEFAULT_TARGETS = [...SAFE_TARGETS, 0, -1, 2.5, 40];

/**
 * Checks a loss at every scale, with no tolerance to tune: `deriv` and `deriv2` against differences, the tails for
 * needless overflow, and the traits that it declares. Kinks are found and reported, and are no failure.
 *
 * @param loss A built-in loss, or what `defineLoss` or `formulaLoss` gave.
 * @param options Where to check it.
 * @example
 * checkLoss(HuberLoss(1)).ok; // → true
 * const slip = defineLoss({ name: "Slip", kind: "distance", value: (r) => r * r, deriv: (r) => r });
 * checkLoss(slip).ok; // → false
 */
export function checkLoss(loss: Loss, options: CheckLossOptions = {}): CheckReport {
  checkArity("checkLoss", arguments, 2);
  if (!isLoss(loss)) {
    throw new TypeError(
      `checkLoss: needs a loss, but got ${show(loss)}. Call a built-in, as in HuberLoss(1), or wrap your own functions with defineLoss or formulaLoss.`,
    );
  }
  checkOptions("checkLoss", options, ["targets", "range"]);
  const curves = curvesOf(loss, options);
  const findings = new Findings();
  const mistakes = new Map<string, Mistake[]>();
  const evidence = curves.map((curve): Evidence => {
    const { found, ...known } = checkCurve(shortOfOverflow(curve), curves, findings);
    // The same mistake at another target is not news.
    const fresh = found.filter((each) => !mistakes.has(keyOf(each)));
    for (const each of fresh) mistakes.set(keyOf(each), [...(mistakes.get(keyOf(each)) ?? []), each]);
    return { loss, curve, ...known, hasTails: options.range === undefined };
  });
  findings.failures.push(...[...mistakes.values()].flat().map(({ failure }) => failure));

  const allMeant = loss.kind !== "general" || options.targets || loss.domain.target.some(Number.isFinite);
  const isMeant = ({ curve }: Evidence): boolean => Boolean(allMeant) || SAFE_TARGETS.includes(curve.target as number);
  const traits = checkTraits(loss, evidence.some(isMeant) ? evidence.filter(isMeant) : evidence, findings);
  checkListedKinks(loss, findings);
  const missing = LEVEL_NAMES.slice(curves[0].levels.length);
  if (findings.failures.length === 0 && findings.verified === 0) {
    if (missing.includes("deriv") && traits === 0) {
      throw new RangeError(
        `checkLoss: there is nothing to check, because ${loss} has no deriv and no traits. Give it one of them.`,
      );
    }
    if (!missing.includes("deriv")) findings.failUnverified("deriv", "rounding hides every change of the value");
  }
  const notes = [
    ...(findings.unverified > findings.verified / 4 ? [`${findings.unverified} not measurable`] : []),
    ...describeDomain(curves[0]),
    ...(traits > 0 ? [`${counted(traits, "trait")} tested`] : []),
    ...(missing.length > 0 ? [`no ${missing.join(" or ")} to check`] : []),
  ];
  return makeReport(String(loss), findings, nameKink, notes);
}

/** `checkLoss` for tests: it throws the report's text unless the report is ok. */
export function assertLoss(loss: Loss, options?: CheckLossOptions): CheckReport {
  checkArity("assertLoss", arguments, 2);
  return assertOk(checkLoss(loss, options));
}

/** Where the loss was checked, if its domain ends. A domain that ends by mistake shows here. */
function describeDomain(curve: Curve): string[] {
  const { input, edges, grid } = curve;
  if (!edges.some((edge) => natureOf(curve, edge) === "domain")) return [];
  const [low, high] = [grid[0], grid[grid.length - 1]].map((x) => brief(Number(x.toFixed(6))));
  return [`${input} from ${low} to ${high}`];
}

function keyOf({ pattern, failure }: Mistake): string {
  return `${failure.subject} ${pattern.startsWith("switches") ? "switches" : pattern}`;
}

function nameKink(kink: Kink): string {
  const target = kink.target === undefined ? "" : ` at target ${brief(kink.target)}`;
  return `${kink.input} = ${brief(kink.at)}${target} (${describeJump(kink)})`;
}

function curvesOf(loss: Loss, { targets, range = DEFAULT_RANGE }: CheckLossOptions): Curve[] {
  if (!Array.isArray(range) || range.length !== 2 || !range.every(Number.isFinite) || !(range[0] < range[1])) {
    throw new RangeError(
      `checkLoss: range must be [low, high], two finite numbers in rising order, but got ${show(range)}.`,
    );
  }
  if (targets !== undefined) checkTargets(loss, targets);
  const general = [...new Set([...DEFAULT_TARGETS, ...loss.domain.typicalTargets])];
  const tried = targets ?? { distance: [0], margin: [1, -1], general }[loss.kind];
  const curves = tried.map((target) => curveOf(loss, target, range as Range));
  const found = curves.filter((curve) => curve !== undefined);
  if (found.length === 0 || (targets && found.length < targets.length)) {
    const target = tried[curves.indexOf(undefined)];
    // If the loss throws, its own error says more than this one.
    loss(Math.min(Math.max(0.5, range[0]), range[1]), target);
    throw new RangeError(
      `checkLoss: there is nothing to check, because ${loss} is finite nowhere at target ${target}. Pass { targets, range } within its domain.`,
    );
  }
  // Unless the classes are weighted, a margin loss is the same function of the agreement at both labels.
  const [first, second] = found;
  const isTwin =
    loss.kind === "margin" && second && first.grid.every((x) => first.levels[0].f(x) === second.levels[0].f(x));
  return isTwin ? [first] : found;
}

function checkTargets(loss: Loss, targets: readonly number[]): void {
  if (loss.kind !== "general") {
    throw new TypeError(
      `checkLoss: ${loss} is a function of one number, so the target changes nothing. Leave out targets.`,
    );
  }
  if (!Array.isArray(targets) || targets.length === 0) {
    throw new TypeError(`checkLoss: targets must be an array of one number or more, but got ${show(targets)}.`);
  }
  for (const target of targets) checkNumber("checkLoss", "each target", target, RULES.finite);
}

/** Checks the value and the derivatives at one target, and adds its kinks and counts to `findings`. */
function checkCurve(
  curve: Curve,
  all: readonly Curve[],
  findings: Findings,
): { found: Mistake[]; kinks: Kink[]; points: number[] } {
  const { levels, grid, anchors } = curve;
  const breaks = levels.map((level) => findBreaks(level, grid));
  const suspects = distinct([...anchors.map((at) => ({ at, width: 0 })), ...breaks.flat()]);
  const points = probePoints(curve, suspects);
  const kinksBy = (trusted: number): Kink[] => suspects.flatMap(({ at }) => kinkAt(curve, at, trusted) ?? []);
  const found = checkEdges(curve, all).map(
    (failure): Mistake => ({ pattern: `${failure.kind} ${Math.sign(failure.at ?? 0)}`, failure }),
  );

  let kinks = kinksBy(1);
  for (let order = 1; order < levels.length; order++) {
    // Where the level below jumps, there is no slope to compare with.
    const defined = points.filter((x) => !kinks.some((kink) => kink.at === x && kink.order < order));
    const probes = defined.map((x) => probe(curve, order, x));
    findings.verified += probes.filter(({ outcome }) => outcome === "right").length;
    findings.unverified += probes.filter(({ outcome }) => outcome === "unknown").length;
    const blamed = ignoresTarget(all, order) ? "ignores the target" : undefined;
    const mistakes = explain(curve, order, probes, breaks, blamed);
    found.push(...mistakes);
    // What follows is measured from this derivative, so it has to be right.
    if (mistakes.some(({ failure }) => failure.kind === "derivative")) break;
    if (order === 1) kinks = kinksBy(2);
  }
  findings.kinks.push(...kinks);
  return { found, kinks, points };
}

/** Whether a derivative is the same at every target, although the slope of the level below is not. */
function ignoresTarget([first, ...others]: readonly Curve[], order: number): boolean {
  if (first.input !== "output") return false;
  const points = first.grid.filter((x) => Math.abs(x) > 0.01 && Math.abs(x) < 100);
  const isSame = ({ levels }: Curve): boolean => points.every((x) => levels[order].f(x) === first.levels[order].f(x));
  const rise = ({ levels }: Curve, x: number): number => levels[order - 1].f(1.01 * x) - levels[order - 1].f(x);
  const slopesDiffer = (other: Curve): boolean =>
    points.some(
      (x) =>
        Math.abs(rise(other, x) - rise(first, x)) >
        1e-6 * (Math.abs(first.levels[order - 1].f(x)) + first.levels[order - 1].unit),
    );
  return others.every(isSame) && others.some(slopesDiffer);
}

/** Adds a failure for each declared trait that the evidence refutes. Gives the number of traits tested. */
function checkTraits(loss: Loss, evidence: readonly Evidence[], findings: Findings): number {
  const isGiven = (trait: string): boolean => trait === `${loss.kind}Based`;
  const declared = Object.entries(REFUTERS).filter(([trait]) => loss.traits[trait as Trait] && !isGiven(trait));
  for (const [subject, refute] of declared) {
    for (const each of evidence) {
      const cause = refute(each);
      if (cause === undefined) continue;
      const { target } = each.curve;
      const message = `${subject}: declared, but ${target === undefined ? "" : `at target ${brief(target)} `}${cause}.`;
      findings.failures.push({ kind: "trait", subject, cause, message, target });
      break;
    }
  }
  return declared.length;
}

/** A loss that lists its kinks says that it is smooth everywhere else. Adds a failure if a kink is not on its list. */
function checkListedKinks(loss: Loss, findings: Findings): void {
  const { deriv = [], deriv2 = [] } = definitionOf(loss)?.kinks ?? {};
  if (loss.kind === "general" || deriv.length + deriv2.length === 0) return;
  const isListed = ({ at, order }: Kink): boolean =>
    (order < 2 ? deriv : [...deriv, ...deriv2]).some((x) => Math.abs(x - at) <= 1e-5 * Math.abs(x) + 1e-12);
  const kink = findings.kinks.find((each) => !isListed(each));
  if (!kink) return;
  const cause = `there is another at ${nameKink(kink)}`;
  const { input, at } = kink;
  findings.failures.push({
    kind: "trait",
    subject: "kinks",
    cause,
    message: `kinks: declared, but ${cause}.`,
    input,
    at,
  });
}
