/** What iteration spaces and regions have in common. */

import { inspect } from "node:util";
import { unchanging } from "../../codec/index.js";
import { summaryOf } from "../../common/checks.js";
import { checkFunction, checkIndex, showBounds } from "../checks.js";
import type { Bounds, Index, Lower } from "../rank.js";
import { listOf } from "../storage/compile.js";
import { isCompiled, runCompiled } from "../storage/compiled.js";
import { runLoop } from "../storage/loops.js";
import { checkBounded, countOf, isBounded, type Points, type Run, runsOf, walk } from "./runs.js";

/** A set of points with integer coordinates, in row-major order. It never changes. */
export abstract class Space<R extends number = number> implements Points {
  /** @internal */
  static readonly [unchanging] = true;
  /** The number of axes. */
  readonly rank: R;
  private counted: number | undefined;
  private tight: readonly Bounds[] | undefined;

  protected constructor(
    /** Bounds that no point exceeds. `bounds` has the tightest ones. */
    readonly limits: readonly Bounds[],
    /** One run for each axis, where the set is known to be their product. */
    readonly axes: readonly Run[] | undefined,
  ) {
    this.rank = limits.length as R;
  }

  /**
   * The coordinates along axis `prefix.length` of the points that begin with `prefix`, as ascending runs. Only those
   * from `from` to `to` matter. On the last axis the answer is exact; on the others it may include more.
   */
  abstract runs(prefix: readonly number[], from: number, to: number): readonly Run[];

  /**
   * The points that are in both.
   * @throws {RangeError} If the ranks differ.
   */
  abstract intersection(other: Space<R>): Space<R>;

  /**
   * The points with their coordinate along `axis` left out.
   * @throws {RangeError} If there is no such axis, or it is the only one.
   */
  abstract eliminate(axis: number): Space<Lower<R>>;

  /**
   * The number of points.
   * @throws {RangeError} If there are 2^53 or more.
   */
  get size(): number {
    this.counted ??= this.count();
    if (Number.isSafeInteger(this.counted)) return this.counted;
    throw new RangeError(`${this} has about ${this.counted} points, and sizes are exact only below 2^53`);
  }

  protected count(): number {
    if (this.axes) return this.axes.reduce((size, run) => size * countOf(run), 1);
    let size = 0;
    walk(this, (_, count) => {
      size += count;
    });
    return size;
  }

  get isEmpty(): boolean {
    return this.axes ? this.axes.some(([first, last]) => last < first) : !walk(this, () => true);
  }

  /** The least and greatest coordinate along each axis. An empty set has an axis whose last is below its first. */
  get bounds(): readonly Bounds[] {
    if (this.axes) return this.limits;
    if (this.tight) return this.tight;
    const found = this.limits.map((): [number, number] => [Infinity, -Infinity]);
    walk(this, (point, count, step) => {
      for (const [axis, pair] of found.entries()) {
        pair[0] = Math.min(pair[0], point[axis]);
        pair[1] = Math.max(pair[1], point[axis] + (axis === this.rank - 1 ? (count - 1) * step : 0));
      }
    });
    this.tight = found.map(([first, last]) => (first <= last ? [first, last] : [0, -1]));
    return this.tight;
  }

  /** The extent of `bounds` along each axis. */
  get shape(): Index<R> {
    return this.bounds.map(([first, last]) => Math.max(0, last - first + 1)) as Index<R>;
  }

  /** Whether the points fill their bounds. */
  get isRect(): boolean {
    if (this.axes) return this.isEmpty || this.axes.every((run) => run[2] === 1);
    return isBounded(this) && this.size === (this.shape as number[]).reduce((a, b) => a * b);
  }

  /**
   * Whether the point is one of the set.
   * @throws {TypeError} Unless there is one integer for each axis.
   */
  contains(...index: Index<R>): boolean {
    const point: number[] = index;
    checkIndex(point, this.rank);
    const x = point[this.rank - 1];
    return runsOf(this, point.slice(0, -1), x, x).length > 0;
  }

  /**
   * Whether every point of `other` is one of this set.
   * @throws {RangeError} If the ranks differ.
   */
  containsAll(other: Space<R>): boolean {
    return this === other || this.intersection(other).size === other.size;
  }

  /** Whether the two have the same points, however each was made. */
  equals(other: Space<R>): boolean {
    return this === other || (this.rank === other.rank && this.size === other.size && this.containsAll(other));
  }

  /** Calls `visit` with the coordinates of each point, in row-major order. It allocates nothing per point. */
  forEach(visit: (...index: Index<R>) => void): void {
    checkFunction(visit, "the visitor");
    const loop = { body: `f(${listOf(this.rank, (axis) => `i${axis}`)});`, indexed: true };
    (isCompiled(visit, []) ? runCompiled : runLoop)(this, [], loop, visit);
  }

  /** The points in row-major order, each as a new list. `forEach` is much faster. */
  *[Symbol.iterator](): Generator<Index<R>, void, undefined> {
    if (this.isEmpty) return;
    checkBounded(this);
    yield* pointsAfter(this, []) as Generator<Index<R>, void, undefined>;
  }

  toString(): string {
    return this.axes ? showBounds(this.axes) : `a region within ${showBounds(this.limits)}`;
  }

  [inspect.custom](): string {
    return this.toString();
  }
}

// biome-ignore lint/suspicious/noExplicitAny: stands for a space of any rank, whose methods also take the rank in
export type AnySpace = Space<any>;

function* pointsAfter(points: Points, prefix: number[]): Generator<number[], void, undefined> {
  for (const [first, last, step] of runsOf(points, prefix)) {
    for (let x = first; x <= last; x += step) {
      if (prefix.length === points.rank - 1) yield [...prefix, x];
      else yield* pointsAfter(points, [...prefix, x]);
    }
  }
}

export function checkSpace(value: unknown, rank?: number): void {
  if (!(value instanceof Space))
    throw new TypeError(`Expected a region or an iteration space, but got ${summaryOf(value)}`);
  if (rank === undefined || value.rank === rank) return;
  throw new RangeError(`Expected a region of rank ${rank}, but got ${value}, of rank ${value.rank}`);
}

/** The axes that are left when one goes. */
export function otherAxes(rank: number, axis: number): number[] {
  if (rank === 1) throw new RangeError("Cannot remove the only axis: the rank must be at least 2");
  return Array.from({ length: rank - 1 }, (_, n) => (n < axis ? n : n + 1));
}
