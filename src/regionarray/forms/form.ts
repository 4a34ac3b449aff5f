/** The ways in which built-in regions are described. Each answers for one row at a time, and stores no points. */
import type { Bounds } from "../../array/rank.js";
import { clip, type Points, type Run, runsOf } from "../../array/space/runs.js";
import { append, combineRuns, type Operation } from "./run-algebra.js";

export abstract class Form {
  readonly axes: readonly Run[] | undefined;

  constructor(
    readonly limits: readonly Bounds[],
    /** How many forms lie beneath it, at most, on any one path. */
    readonly depth = 0,
  ) {}

  /** As `Space.runs`. The prefix and the window are within the limits. */
  abstract runs(prefix: readonly number[], from: number, to: number): readonly Run[];
}

/** The product of one run for each axis: rectangles and strided regions. */
export class Lattice extends Form {
  override readonly axes: readonly Run[];

  constructor(axes: readonly Run[]) {
    const tight = axes.map((run): Run => clip(run, run[0], run[1]) ?? [run[0], run[0] - 1, 1]);
    super(tight.map(([first, last]) => [first, last]));
    this.axes = tight;
  }

  static empty(rank: number): Lattice {
    return new Lattice(Array.from({ length: rank }, () => [0, -1, 1]));
  }

  runs(prefix: readonly number[]): readonly Run[] {
    const { axes } = this;
    return prefix.every((x, axis) => (x - axes[axis][0]) % axes[axis][2] === 0) ? [axes[prefix.length]] : [];
  }
}

/** Along one axis, `width` coordinates in every `period`, from the first within the limits on. */
export class Stripes extends Form {
  constructor(
    limits: readonly Bounds[],
    private readonly axis: number,
    private readonly width: number,
    private readonly period: number,
  ) {
    super(limits);
  }

  runs(prefix: readonly number[], from: number, to: number): readonly Run[] {
    const { axis, width, period } = this;
    const start = this.limits[axis][0];
    if (prefix.length > axis && (prefix[axis] - start) % period >= width) return [];
    if (prefix.length !== axis) return [[from, to, 1]];
    const runs: Run[] = [];
    for (let x = from - ((from - start) % period); x <= to; x += period) runs.push([x, x + width - 1, 1]);
    return runs;
  }
}

/** An intersection, union or difference. */
export class Combination extends Form {
  constructor(
    limits: readonly Bounds[],
    depth: number,
    readonly operation: Operation,
    readonly a: Points,
    readonly b: Points,
  ) {
    super(limits, depth);
  }

  runs(prefix: readonly number[], from: number, to: number): readonly Run[] {
    const { operation, a, b } = this;
    const own = runsOf(a, prefix, from, to);
    if (operation === "union") return combineRuns(own, runsOf(b, prefix, from, to), operation);
    // Only whole rows can be taken away: a coordinate of an earlier axis may lead to points of both.
    if (own.length === 0 || (operation === "difference" && prefix.length < a.rank - 1)) return own;
    return combineRuns(own, runsOf(b, prefix, own[0][0], own[own.length - 1][1]), operation);
  }
}

export class Product extends Form {
  constructor(
    depth: number,
    private readonly a: Points,
    private readonly b: Points,
  ) {
    super([...a.limits, ...b.limits], depth);
  }

  runs(prefix: readonly number[], from: number, to: number): readonly Run[] {
    const { a, b } = this;
    if (prefix.length < a.rank) return runsOf(a, prefix, from, to);
    const x = prefix[a.rank - 1];
    return runsOf(a, prefix.slice(0, a.rank - 1), x, x).length > 0 ? runsOf(b, prefix.slice(a.rank), from, to) : [];
  }
}

export class Translation extends Form {
  constructor(
    depth: number,
    private readonly inner: Points,
    private readonly offset: readonly number[],
  ) {
    super(
      inner.limits.map(([first, last], axis) => [first + offset[axis], last + offset[axis]]),
      depth,
    );
  }

  runs(prefix: readonly number[], from: number, to: number): readonly Run[] {
    const by = this.offset[prefix.length];
    const before = prefix.map((x, axis) => x - this.offset[axis]);
    return runsOf(this.inner, before, from - by, to - by).map(([first, last, step]) => [first + by, last + by, step]);
  }
}

type Test = (...index: number[]) => unknown;

/** The members of some runs along the last axis that pass a test. */
export function select(prefix: readonly number[], runs: readonly Run[], test: Test, receiver?: unknown): Run[] {
  const point = [...prefix, 0];
  const passed: Run[] = [];
  for (const [first, last, step] of runs) {
    for (let x = first, start = first; x <= last + step; x += step) {
      point[prefix.length] = x;
      if (x <= last && Reflect.apply(test, receiver, point)) continue;
      append(passed, clip([start, x - step, step], start, x));
      start = x + step;
    }
  }
  return passed;
}

/** The points of a region that pass a test. */
export class Selection extends Form {
  constructor(
    depth: number,
    private readonly inner: Points,
    private readonly test: Test,
  ) {
    super(inner.limits, depth);
  }

  runs(prefix: readonly number[], from: number, to: number): readonly Run[] {
    const runs = runsOf(this.inner, prefix, from, to);
    return prefix.length < this.inner.rank - 1 ? runs : select(prefix, runs, this.test);
  }
}
