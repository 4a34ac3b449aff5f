/** Set operations on the integers of one axis, given as ascending runs that do not interleave. */
import { clip, countOf, type Run } from "../../array/space/runs.js";

export type Operation = "intersection" | "union" | "difference";

/** Where runs of different steps interleave, the result is found point by point. This many at most, in one row. */
const MOST_INTERLEAVED = 2 ** 24;

const has = (run: Run, x: number): boolean => x >= run[0] && x <= run[1] && (x - run[0]) % run[2] === 0;

/** Adds a run that lies after all in the list, joining it to the last one if it carries that on. */
export function append(runs: Run[], run: Run | undefined): void {
  if (!run) return;
  const last = runs[runs.length - 1];
  const gap = last && run[0] - last[1];
  const joins = last && (last[0] === last[1] || last[2] === gap) && (run[0] === run[1] || run[2] === gap);
  if (joins) runs[runs.length - 1] = [last[0], run[1], gap];
  else runs.push(run);
}

/** The common members of two runs, by the Chinese remainder theorem. */
export function meet(a: Run, b: Run): Run | undefined {
  if (b[2] === 1) return clip(a, b[0], b[1]);
  if (a[2] === 1) return clip(b, a[0], a[1]);
  const m = BigInt(a[2]);
  const n = BigInt(b[2]);
  const apart = BigInt(b[0] - a[0]);
  // Euclid's algorithm, keeping `factor * m = divisor (mod n)`.
  let [divisor, rest, factor, next] = [m, n, 1n, 0n];
  while (rest !== 0n) [divisor, rest, factor, next] = [rest, divisor % rest, next, factor - (divisor / rest) * next];
  if (apart % divisor !== 0n) return undefined;
  const period = (m / divisor) * n;
  const [from, to] = [Math.max(a[0], b[0]), Math.min(a[1], b[1])];
  const beyond = (BigInt(a[0] - from) + (apart / divisor) * factor * m) % period;
  const first = from + Number(beyond < 0n ? beyond + period : beyond);
  return first > to ? undefined : clip([first, to, Number(period)], first, to);
}

/** Both runs lie within one stretch. */
function overlay(result: Run[], a: Run, b: Run, operation: Operation): void {
  const common = meet(a, b);
  const shared = common ? countOf(common) : 0;
  if (operation === "intersection") append(result, common);
  else if (shared === countOf(a)) append(result, operation === "union" ? b : undefined);
  else if (operation === "union" ? shared === countOf(b) : shared === 0) append(result, a);
  else {
    if (countOf(a) + countOf(b) > MOST_INTERLEAVED) {
      const limit = `more than ${MOST_INTERLEAVED} interleaved points in one row`;
      throw new RangeError(`The ${operation} of runs with steps ${a[2]} and ${b[2]} has ${limit}`);
    }
    let y = operation === "union" ? b[0] : Infinity;
    for (let x = a[0]; x <= a[1] || y <= b[1]; ) {
      const least = Math.min(x <= a[1] ? x : Infinity, y <= b[1] ? y : Infinity);
      if (operation === "union" || !has(b, least)) append(result, [least, least, 1]);
      if (x === least) x += a[2];
      if (y === least) y += b[2];
    }
  }
}

export function combineRuns(as: readonly Run[], bs: readonly Run[], operation: Operation): Run[] {
  const result: Run[] = [];
  let [i, j] = [0, 0];
  let [a, b]: (Run | undefined)[] = [as[0], bs[0]];
  while (a && b) {
    // The next stretch in which the same runs are under way.
    const to: number =
      a[0] < b[0] ? Math.min(a[1], b[0] - 1) : b[0] < a[0] ? Math.min(b[1], a[0] - 1) : Math.min(a[1], b[1]);
    const end: number = a[0] <= b[1] && b[0] <= a[1] && isInterleaved(a, b) ? Math.min(a[1], b[1]) : to;
    const [left, right] = [clip(a, a[0], end), clip(b, b[0], end)];
    if (left && right) overlay(result, left, right, operation);
    else if (left ? operation !== "intersection" : operation === "union") append(result, left ?? right);
    a = clip(a, end + 1, a[1]) ?? as[++i];
    b = clip(b, end + 1, b[1]) ?? bs[++j];
  }
  for (; a && operation !== "intersection"; a = as[++i]) append(result, a);
  for (; b && operation === "union"; b = bs[++j]) append(result, b);
  return result;
}

/** Whether each run begins before the other's second member. */
const isInterleaved = (a: Run, b: Run): boolean => a[0] < b[0] + b[2] && b[0] < a[0] + a[2];

/** The union of runs that come in any order. */
export function unite(runs: readonly Run[], from = 0, to = runs.length): readonly Run[] {
  if (to - from <= 1) return runs.slice(from, to);
  const middle = (from + to) >>> 1;
  return combineRuns(unite(runs, from, middle), unite(runs, middle, to), "union");
}
