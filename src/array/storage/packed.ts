/**
 * The layout of any set of points, with no gaps: a tree with one level for each axis, in the manner of compressed
 * sparse rows. A node lists runs of coordinates, and each coordinate leads to a node of the next level or, at the
 * last, to an offset. Its size follows the number of runs, not of points.
 */
import { countOf, type Points, runsOf } from "../space/runs.js";
import type { Layout } from "./layout.js";

export type Table = number[] | Int32Array | Float64Array;

export interface Level {
  /** Node n has the runs from `starts[n]` up to `starts[n + 1]`. Left out where run n belongs to node n. */
  starts?: Table;
  first: Table;
  last: Table;
  /** Where the first coordinate of a run leads. */
  base: Table;
  /** Left out where all are 1: the step of each run, and the distance between its offsets. */
  step?: Table;
  stride?: Table;
}

/** Plain arrays are the quickest to read, and typed ones half the size, which counts when rows are short. */
const LONG_ROW = 128;

const compact = (table: Table): Table =>
  table.every((x: number) => (x | 0) === x) ? Int32Array.from(table) : Float64Array.from(table);

export class PackedLayout implements Layout {
  offset = 0;
  stride = 0;
  readonly fills?: Points;
  readonly levels: Level[];
  private run = 0;

  /** With a `parent`, the points keep the offsets that they have there. */
  constructor(points: Points, parent?: Layout) {
    const levels = points.limits.map(() => {
      const table = (): number[] => [];
      return { starts: [0], first: table(), last: table(), base: table(), step: table(), stride: table() };
    });
    const used = levels.map(() => 0);
    const prefix: number[] = [];
    const add = (axis: number, first: number, count: number, step: number, base: number, stride: number): void => {
      const level = levels[axis];
      level.first.push(first);
      level.last.push(first + (count - 1) * step);
      level.step.push(count > 1 ? step : 1);
      level.base.push(base);
      level.stride.push(count > 1 ? stride : 1);
      used[axis] += count;
    };
    const build = (axis: number): void => {
      const isLeaf = axis === points.rank - 1;
      const runs = runsOf(points, prefix);
      if (runs.length === 0) add(axis, 0, 0, 1, 0, 1);
      for (const run of runs) {
        const [first, last, step] = run;
        if (!isLeaf || !parent) add(axis, first, countOf(run), step, used[axis], 1);
        for (let x = first; isLeaf && parent && x <= last; ) {
          const count = parent.locate([...prefix, x], (last - x) / step + 1, step);
          if (count === 0) throw new RangeError(`The array does not hold the point (${[...prefix, x].join(", ")})`);
          add(axis, x, count, step, parent.offset, parent.stride);
          x += count * step;
        }
        for (let x = first; !isLeaf && x <= last; x += step) {
          prefix.push(x);
          build(axis + 1);
          prefix.pop();
        }
      }
      levels[axis].starts.push(levels[axis].first.length);
    };
    build(0);

    const keep = points.size < LONG_ROW * levels[points.rank - 1].first.length ? compact : (table: Table) => table;
    const unlessOnes = (table: number[]): Table | undefined => (table.every((x) => x === 1) ? undefined : keep(table));
    this.levels = levels.map(({ starts, first, last, base, step, stride }) => ({
      starts: starts.length === first.length + 1 ? undefined : keep(starts),
      first: keep(first),
      last: keep(last),
      base: keep(base),
      step: unlessOnes(step),
      stride: unlessOnes(stride),
    }));
    this.fills = parent ? undefined : points;
  }

  /** Where coordinate `x` leads from a node of a level, or -1. */
  descend(axis: number, node: number, x: number): number {
    if (node < 0) return -1;
    const { starts, first, last, base, step, stride } = this.levels[axis];
    let run = starts ? starts[node] : node;
    for (let end = starts ? starts[node + 1] - 1 : node; run < end; ) {
      const middle = (run + end) >>> 1;
      if (x > last[middle]) run = middle + 1;
      else end = middle;
    }
    const along = step ? (x - first[run]) / step[run] : x - first[run];
    if (!(along >= 0 && x <= last[run] && Math.floor(along) === along)) return -1;
    this.run = run;
    return base[run] + (stride ? along * stride[run] : along);
  }

  locate(point: readonly number[], count: number, step: number): number {
    let node = 0;
    for (let axis = 0; axis < point.length; axis++) node = this.descend(axis, node, point[axis]);
    if (node < 0) return 0;
    const leaf = this.levels[point.length - 1];
    const own = leaf.step?.[this.run] ?? 1;
    this.offset = node;
    this.stride = Math.trunc(step / own) * (leaf.stride?.[this.run] ?? 1);
    if (step % own !== 0) return 1;
    return Math.min(count, Math.floor((leaf.last[this.run] - point[point.length - 1]) / step) + 1);
  }
}
