/** Chooses which loops get a version without checks, and which of a nest runs in vectors. */
import { flatten, isLoop, isVar, type LoopReport, type Routine, type Statement, statement } from "../ir/ir.js";
import { versionOf } from "./hoist.js";
import { dropProvedChecks, inferRanges } from "./ranges.js";
import { withoutDeadCode } from "./simplify.js";
import { planVectors } from "./vectorise.js";

/** A loop of no more passes than this is left for the C compiler to unroll. */
const SHORT = 5;
/** Versions multiply a loop's code, so a larger loop has none, and the time to compile stays in proportion. */
const MOST_STATEMENTS = 4000;

function isShort({ args: [first, last], step }: Statement): boolean {
  return !isVar(first) && !isVar(last) && (Number(last) - Number(first)) / (step as number) <= SHORT;
}

const innerLoops = (loop: Statement): Statement[] => flatten(loop.body as Statement[]).filter(isLoop);

/** Whether a loop is best run in vectors itself, and not as a part of the loop around it. */
function suitsVectors(loop: Statement, mayReorder: boolean): boolean {
  if (loop.op !== "for" || isShort(loop)) return false;
  const version = versionOf(loop, true);
  if (version) inferRanges([...version.guard, version.fast]);
  const plan = version && planVectors(version.fast, mayReorder);
  return typeof plan === "object" && plan.serial.length === 0;
}

function explain(report: LoopReport, reason: string): void {
  if (!report.isVectorised) report.reason ||= reason;
}

/** The loop with a plan for vectors, or else why it has none. */
function vectorised(loop: Statement, mayReorder: boolean): ReturnType<typeof versionOf> | string {
  if (isShort(loop)) return "it has only a few passes";
  if (innerLoops(loop).some((inner) => suitsVectors(inner, mayReorder))) return "a loop inside it is";
  const version = versionOf(loop, true);
  if (!version) return "it does not count in integers";
  inferRanges([...version.guard, version.fast]);
  const plan = planVectors(version.fast, mayReorder);
  if (typeof plan === "string") return plan;
  version.fast.vector = plan;
  return version;
}

/** `mayReorder` is undefined where nothing more is to be vectorised. */
function optimise(body: readonly Statement[], mayReorder: boolean | undefined): Statement[] {
  return body.flatMap((each) => {
    const report = each.report as LoopReport;
    const isCandidate = each.op === "for" && flatten([each]).length <= MOST_STATEMENTS;
    const outcome = isCandidate && mayReorder !== undefined ? vectorised(each, mayReorder) : undefined;
    if (typeof outcome === "string") explain(report, outcome);
    else if (outcome) {
      for (const loop of [each, ...innerLoops(each)])
        Object.assign(loop.report as LoopReport, { isVectorised: true, reason: "" });
    } else if (isLoop(each))
      explain(report, each.op === "for" ? "it is very large" : "its number of passes is not known when it begins");
    const version = typeof outcome === "object" ? outcome : isCandidate ? versionOf(each, false) : undefined;
    if (!version || (!version.fast.vector && version.hoisted + version.eased === 0)) {
      each.body &&= optimise(each.body, mayReorder);
      each.otherwise &&= optimise(each.otherwise, mayReorder);
      return [each];
    }
    const { guard, holds, fast, hoisted } = version;
    report.hoistedChecks = Math.max(report.hoistedChecks, hoisted);
    inferRanges([...guard, fast]);
    fast.body = optimise(fast.body as Statement[], fast.vector ? undefined : mayReorder);
    return [
      ...guard,
      ...(holds === true ? [fast] : [statement("if", [], [holds], { body: [fast], otherwise: [each] })]),
    ];
  });
}

/** Gives every number its range, and removes the checks that those make needless. The first routine is the entry. */
export function analyse([entry, ...others]: readonly Routine[]): void {
  for (const param of entry.params) param.range = param.promised;
  inferRanges(entry.body, others);
  for (const { body } of [entry, ...others]) dropProvedChecks(body);
}

export function optimiseLoops(routines: readonly Routine[], mayReorder: boolean): void {
  for (const routine of routines) {
    const body = optimise(routine.body, mayReorder);
    const plans = flatten(body).flatMap(({ vector }) =>
      vector ? [...vector.head, ...vector.body, ...vector.serial] : [],
    );
    const used = [...routine.results, ...flatten(plans).flatMap(({ args }) => args)];
    routine.body = withoutDeadCode(body, new Set(used.filter(isVar)));
  }
}
