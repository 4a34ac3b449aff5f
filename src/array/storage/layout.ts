/** Where in flat storage each point of an array lies. */
import { countOf, type Points, type Run } from "../space/runs.js";
import type { Cells, ElementType } from "./elements.js";

export interface Layout {
  /** Set by `locate`: the offset of the point, and the distance to the next of the run. */
  offset: number;
  stride: number;
  /** The points that fill the storage from start to end in row-major order, if any do. */
  readonly fills?: Points;
  /** Finds a run along the last axis. Returns how many of its points are evenly spaced: 0 if the first is not held. */
  locate(point: readonly number[], count: number, step: number): number;
}

/** Elements and their layout. */
export interface Stored {
  readonly type: ElementType;
  readonly data: Cells;
  readonly layout: Layout;
}

/** A product of runs with a fixed distance between neighbours along each axis, as in ndarray. */
export class StridedLayout implements Layout {
  offset = 0;
  stride = 0;

  constructor(
    readonly axes: readonly Run[],
    readonly strides: readonly number[],
    /** The offset of the first point. */
    readonly start: number,
    readonly fills?: Points,
  ) {}

  static rowMajor(axes: readonly Run[], points: Points): StridedLayout {
    const strides = axes.map(() => 1);
    for (let axis = axes.length - 1; axis > 0; axis--) strides[axis - 1] = strides[axis] * countOf(axes[axis]);
    return new StridedLayout(axes, strides, 0, points);
  }

  /** The distance in storage for a move of `step` along an axis. */
  distance(axis: number, step: number): number {
    return Math.trunc(step / this.axes[axis][2]) * this.strides[axis];
  }

  locate(point: readonly number[], count: number, step: number): number {
    const { axes, strides } = this;
    let offset = this.start;
    for (let axis = 0; axis < axes.length; axis++) {
      const run = axes[axis];
      const along = point[axis] - run[0];
      if (along < 0 || point[axis] > run[1] || (run[2] > 1 && along % run[2] !== 0)) return 0;
      offset += (along / run[2]) * strides[axis];
    }
    this.offset = offset;
    this.stride = this.distance(axes.length - 1, step);
    return count;
  }

  /** The same storage, seen through some of its points. */
  window(axes: readonly Run[]): StridedLayout {
    const first = axes.map((run) => run[0]);
    const start = this.locate(first, 1, 1) ? this.offset : 0;
    const strides = axes.map((run, axis) => this.distance(axis, run[2]) || this.strides[axis]);
    return new StridedLayout(axes, strides, start);
  }
}

/** Lets an array of one rank less be swept beside a full one: all points along `axis` share an element. */
export class CollapsedLayout implements Layout {
  offset = 0;
  stride = 0;
  private readonly point: number[] = [];

  constructor(
    private readonly inner: Layout,
    private readonly axis: number,
  ) {}

  locate(point: readonly number[], count: number, step: number): number {
    const { inner, axis } = this;
    for (let n = 0; n < point.length - 1; n++) this.point[n] = point[n < axis ? n : n + 1];
    const isLast = axis === point.length - 1;
    const found = inner.locate(this.point, isLast ? 1 : count, step);
    this.offset = inner.offset;
    this.stride = isLast ? 0 : inner.stride;
    return isLast && found ? count : found;
  }
}
