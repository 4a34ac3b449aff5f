/**
 * Range analysis: finds the numbers that are always integers of at most 2^53 in magnitude. On those, integer arithmetic
 * gives what JavaScript gives. A variable has one range for the whole program.
 */
import {
  type Atom,
  bytesOf,
  type Element,
  flatten,
  integers,
  isVar,
  LONGEST,
  ownedBy,
  type Range,
  type Routine,
  type Statement,
  type Var,
} from "../ir/ir.js";

export const ANY: Range = { low: -Infinity, high: Infinity, isWhole: false, mayBeMinusZero: true };
const INT32 = integers(-(2 ** 31), 2 ** 31 - 1);
const UINT32 = integers(0, 2 ** 32 - 1);

/** Whether every value is an integer that a double holds exactly. -0 counts. */
export const isExact = ({ low }: Range): boolean => low > -Infinity;
/** Whether an integer type can stand for it. */
export const isInteger = (range: Range): boolean => isExact(range) && !range.mayBeMinusZero;
export const fitsInt32 = ({ low, high }: Range): boolean => low >= INT32.low && high <= INT32.high;

function between(low: number, high: number, mayBeMinusZero: boolean, isWhole = true): Range {
  const isBounded = isWhole && low > -(2 ** 53) && high < 2 ** 53;
  return { low: isBounded ? low + 0 : -Infinity, high: isBounded ? high + 0 : Infinity, isWhole, mayBeMinusZero };
}

export function rangeOf(atom: Atom): Range {
  if (isVar(atom)) return atom.range ?? ANY;
  return between(Number(atom), Number(atom), Object.is(atom, -0), Number.isInteger(Number(atom)));
}

const union = (a: Range, b: Range): Range =>
  between(
    Math.min(a.low, b.low),
    Math.max(a.high, b.high),
    a.mayBeMinusZero || b.mayBeMinusZero,
    a.isWhole && b.isWhole,
  );

const hasZero = ({ low, high }: Range): boolean => low <= 0 && high >= 0;
const isSigned = (range: Range): boolean => range.low < 0 || range.mayBeMinusZero;
const isNatural32 = (range: Range): boolean => range.low >= 0 && fitsInt32(range);

function elementRange(element: Element): Range {
  if (element.startsWith("f")) return ANY;
  const count = 2 ** (8 * bytesOf(element));
  return element.startsWith("i") ? integers(-count / 2, count / 2 - 1) : integers(0, count - 1);
}

function product(a: Range, b: Range): Range {
  const mayBeMinusZero =
    (hasZero(a) && isSigned(b)) || (hasZero(b) && isSigned(a)) || a.mayBeMinusZero || b.mayBeMinusZero;
  if (!isExact(a) || !isExact(b)) return between(-Infinity, Infinity, true, a.isWhole && b.isWhole);
  const corners = [a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high];
  return between(Math.min(...corners), Math.max(...corners), mayBeMinusZero);
}

function remainder(a: Range, b: Range): Range {
  if (!isExact(a) || !isExact(b) || hasZero(b)) return between(-Infinity, Infinity, true, a.isWhole && b.isWhole);
  const most = Math.max(-b.low, b.high) - 1;
  return between(a.low < 0 ? -most : 0, most, isSigned(a));
}

function shifted(op: "shr" | "shrUnsigned", value: Range, count: Atom): Range {
  const whole = op === "shr" ? INT32 : UINT32;
  const { low, high } = value.low >= whole.low && value.high <= whole.high ? value : whole;
  if (isVar(count)) return integers(Math.min(low, 0), Math.max(high, 0));
  const divisor = 2 ** (Number(count) & 31);
  return integers(Math.floor(low / divisor), Math.floor(high / divisor));
}

function counterRange({ step = 1, isExclusive }: Statement, first: Range, last: Range): Range {
  const isWhole = first.isWhole && Number.isInteger(step);
  // The counter is moved once more before the loop ends, and that value must be exact too.
  if (!isExact(first) || !isExact(last) || Math.max(-last.low, last.high) + Math.abs(step) >= 2 ** 53)
    return between(-Infinity, Infinity, first.mayBeMinusZero, isWhole);
  const gap = isExclusive ? 1 : 0;
  return step > 0
    ? between(first.low, Math.max(first.high, last.high - gap), first.mayBeMinusZero, isWhole)
    : between(Math.min(first.low, last.low + gap), first.high, first.mayBeMinusZero, isWhole);
}

function resultRange(each: Statement): Range {
  const { op, args } = each;
  const [a, b, c] = args.map(rangeOf);
  const isWhole = a?.isWhole && b?.isWhole;
  switch (op) {
    case "copy":
      return a;
    case "select":
      return union(b, c);
    case "counted":
      return { ...a, mayBeMinusZero: b.mayBeMinusZero };
    case "integer":
      return { ...a, mayBeMinusZero: false };
    case "check":
      return between(Math.max(a.low, b.low), Math.min(a.high, c.high - 1), false);
    case "for":
      return counterRange(each, a, b);
    case "load":
      return elementRange((args[0] as Var).type as Element);
    case "length":
      return integers(0, LONGEST);
    case "add":
      return between(a.low + b.low, a.high + b.high, a.mayBeMinusZero && b.mayBeMinusZero, isWhole);
    case "sub":
      return between(a.low - b.high, a.high - b.low, a.mayBeMinusZero && hasZero(b), isWhole);
    case "mul":
      return product(a, b);
    case "rem":
      return remainder(a, b);
    case "neg":
      return between(-a.high, -a.low, hasZero(a), a.isWhole);
    case "abs":
      return isExact(a)
        ? integers(Math.max(0, a.low, -a.high), Math.max(-a.low, a.high) + 0)
        : { ...a, mayBeMinusZero: false };
    case "min":
    case "max":
      if (!isExact(a) || !isExact(b)) return union(a, b);
      return between(Math[op](a.low, b.low), Math[op](a.high, b.high), a.mayBeMinusZero || b.mayBeMinusZero);
    case "floor":
    case "ceil":
    case "trunc":
    case "round":
      return a.isWhole ? a : { ...ANY, isWhole: true };
    case "and": {
      const masks = [a, b].filter(isNatural32);
      return masks.length > 0 ? integers(0, Math.min(...masks.map(({ high }) => high))) : INT32;
    }
    case "or":
    case "xor":
      return isNatural32(a) && isNatural32(b) ? integers(0, 2 ** (32 - Math.clz32(a.high | b.high)) - 1) : INT32;
    case "shl":
    case "imul":
      return INT32;
    case "shr":
    case "shrUnsigned":
      return shifted(op, a, args[1]);
    case "clz32":
      return integers(0, 32);
    default:
      return ANY;
  }
}

function withPromise(range: Range, promised: Range | undefined): Range {
  if (!promised) return range;
  const low = Math.min(Math.max(range.low, promised.low), promised.high);
  return integers(low, Math.max(low, Math.min(range.high, promised.high)));
}

/** A range that keeps growing jumps to these bounds, so that the analysis ends soon. */
const STEPS = [0, 2 ** 31 - 1, 2 ** 32 - 1, 2 * LONGEST, Infinity];
const PATIENCE = 3;

function widened(before: Range, after: Range): Range {
  const high = after.high > before.high ? (STEPS.find((step) => step >= after.high) as number) : after.high;
  const low = after.low < before.low ? -1 - (STEPS.find((step) => -1 - step <= after.low) as number) : after.low;
  return between(low, high, after.mayBeMinusZero, after.isWhole);
}

/** Finds the ranges of the variables that begin in `body` and in `routines`. Other variables keep theirs. */
export function inferRanges(body: readonly Statement[], routines: readonly Routine[] = []): void {
  const whole = [...body, ...routines.flatMap((routine) => routine.body)];
  const own = new Set([...ownedBy(whole), ...routines.flatMap(({ params }) => params)]);
  for (const each of own) each.range = undefined;
  const changes = new Map<Var, number>();
  let hasChanged = true;
  const isKnown = (atom: Atom): boolean => !isVar(atom) || atom.type !== "number" || !own.has(atom) || !!atom.range;
  const include = (variable: Var, more: Range, isMeeting: boolean): void => {
    if (variable.type !== "number" || !own.has(variable)) return;
    const before = variable.range;
    const after = before ? union(before, more) : more;
    if (before && (Object.keys(after) as (keyof Range)[]).every((key) => after[key] === before[key])) return;
    const count = (changes.get(variable) ?? 0) + 1;
    changes.set(variable, count);
    variable.range = before && isMeeting && count > PATIENCE ? widened(before, after) : after;
    hasChanged = true;
  };
  const pass = (to: readonly Var[], from: readonly Atom[]): void => {
    for (const [n, each] of to.entries()) if (isKnown(from[n])) include(each, rangeOf(from[n]), true);
  };
  const all = flatten(whole).filter(({ op, to }) => op === "call" || (op !== "declare" && to[0]?.type === "number"));
  while (hasChanged) {
    hasChanged = false;
    for (const each of all) {
      const { callee, to, args } = each;
      if (callee) {
        pass(callee.params, args);
        pass(to, callee.results);
      } else if (args.every(isKnown)) include(to[0], withPromise(resultRange(each), to[0].promised), to[0].isMutable);
    }
  }
}

/** Removes the checks that the ranges show to be needless. */
export function dropProvedChecks(body: readonly Statement[]): void {
  for (const each of flatten(body)) {
    if (each.op !== "check") continue;
    const [index, low, end] = each.args.map(rangeOf);
    if (index.low >= low.high && index.high < end.low) Object.assign(each, { op: "integer", args: [each.args[0]] });
  }
}
