/** Sets of points as runs along the last axis: the form in which every loop and layout sees them. */
import type { Bounds } from "../rank.js";

/** The integers `first`, `first + step` and so on, up to `last`. */
export type Run = readonly [first: number, last: number, step: number];

/** Called for each run with its first point, which is overwritten afterwards. Returning `true` ends the walk. */
type RunVisitor = (point: number[], count: number, step: number) => unknown;

/** What loops and layouts need to know of a set of points. */
export interface Points {
  readonly rank: number;
  readonly size: number;
  readonly limits: readonly Bounds[];
  readonly axes: readonly Run[] | undefined;
  runs(prefix: readonly number[], from: number, to: number): readonly Run[];
}

export const countOf = (run: Run): number => (run[1] < run[0] ? 0 : Math.floor((run[1] - run[0]) / run[2]) + 1);

/** The part of a run from `from` to `to`, ending on its last member. A single point has step 1. */
export function clip(run: Run, from: number, to: number): Run | undefined {
  const step = run[2];
  const first = from > run[0] ? run[0] + Math.ceil((from - run[0]) / step) * step : run[0];
  const end = Math.min(run[1], to);
  if (!(first <= end)) return undefined;
  const last = step === 1 ? end : end - ((end - first) % step);
  return [first, last, first === last ? 1 : step];
}

/** `points.runs`, for any prefix and window, with the answer clipped to the window. */
export function runsOf(points: Points, prefix: readonly number[], from = -Infinity, to = Infinity): Run[] {
  const { limits } = points;
  const axis = prefix.length;
  for (let a = 0; a < axis; a++) if (prefix[a] < limits[a][0] || prefix[a] > limits[a][1]) return [];
  const low = Math.max(from, limits[axis][0]);
  const high = Math.min(to, limits[axis][1]);
  const result: Run[] = [];
  if (low > high) return result;
  let previous = -Infinity;
  for (const run of points.runs(prefix, low, high)) {
    const part = clip(run, low, high);
    if (part ? part[0] <= previous || !isWhole(part) : !(run[2] >= 1) || Number.isNaN(run[0] + run[1])) {
      throw new RangeError(`Expected runs of integers as [first, last, step] in ascending order, but got [${run}]`);
    }
    if (!part) continue;
    previous = part[1];
    result.push(part);
  }
  return result;
}

const isWhole = (run: Run): boolean => run[2] >= 1 && run[0] % 1 === 0 && run[1] % 1 === 0 && run[2] % 1 === 0;

export const isBounded = ({ limits }: Points): boolean => limits.every(([a, b]) => Number.isFinite(b - a));

export function checkBounded(points: Points): void {
  if (!isBounded(points)) throw new RangeError("This region has no end. Intersect it with a bounded one first");
}

/** Visits the runs of the last axis in row-major order. Returns whether the visitor ended the walk. */
export function walk(points: Points, visit: RunVisitor): boolean {
  if (points.limits.some(([first, last]) => last < first)) return false;
  checkBounded(points);
  const last = points.rank - 1;
  const point = points.limits.map(([first]) => first);
  const prefix: number[] = [];
  const descend = (axis: number): boolean => {
    for (const run of runsOf(points, prefix)) {
      if (axis === last) {
        point[axis] = run[0];
        if (visit(point, countOf(run), run[2]) === true) return true;
        continue;
      }
      for (let x = run[0]; x <= run[1]; x += run[2]) {
        point[axis] = x;
        prefix.push(x);
        if (descend(axis + 1)) return true;
        prefix.pop();
      }
    }
    return false;
  };
  return descend(0);
}

/** Visits the product of some runs in row-major order, through the first coordinates of `point`. */
export function eachPoint(axes: readonly Run[], point: number[], visit: () => void, axis = 0): void {
  if (axis === axes.length) visit();
  else {
    const run = axes[axis];
    for (point[axis] = run[0]; point[axis] <= run[1]; point[axis] += run[2]) eachPoint(axes, point, visit, axis + 1);
  }
}
