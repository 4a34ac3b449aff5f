/** Regions kept as a list of their rows: sets of points, and the projections and halos that have no formula. */
import type { Bounds } from "../../array/rank.js";
import { countOf, eachPoint, type Points, type Run, walk } from "../../array/space/runs.js";
import { Form, Lattice } from "./form.js";
import { append, unite } from "./run-algebra.js";

/** The runs along one axis after some prefix and, except on the last axis, where each coordinate leads. */
interface Node {
  runs: Run[];
  readonly children?: Map<number, Node>;
}

const MOST_RUNS = 2 ** 23;

export class Listing extends Form {
  constructor(
    limits: readonly Bounds[],
    private readonly root: Node,
  ) {
    super(limits);
  }

  runs(prefix: readonly number[], from: number, to: number): readonly Run[] {
    let node: Node | undefined = this.root;
    for (const x of prefix) node = node?.children?.get(x);
    const runs = node?.runs ?? [];
    let start = 0;
    for (let end = runs.length; start < end; ) {
      const middle = (start + end) >>> 1;
      if (runs[middle][1] < from) start = middle + 1;
      else end = middle;
    }
    let end = start;
    while (end < runs.length && runs[end][0] <= to) end++;
    return runs.slice(start, end);
  }
}

/** Adds a run along the last axis. The last coordinate of `point` is not read. */
type Add = (point: readonly number[], run: Run) => void;

/** The union of all the runs that `produce` adds, in any order. */
function list(rank: number, produce: (add: Add) => void): Form {
  const node = (axis: number): Node => ({ runs: [], children: axis < rank - 1 ? new Map() : undefined });
  const root = node(0);
  const limits = Array.from({ length: rank }, (): [number, number] => [Infinity, -Infinity]);
  let count = 0;
  produce((point, run) => {
    let current = root;
    for (let axis = 0; current.children; axis++) {
      const child = current.children.get(point[axis]) ?? node(axis + 1);
      current.children.set(point[axis], child);
      current = child;
    }
    const latest = current.runs.at(-1);
    if (latest?.every((x, n) => x === run[n])) return;
    if (latest && latest[1] < run[0]) {
      count -= current.runs.length;
      append(current.runs, run);
      count += current.runs.length;
    } else count += Math.sign(current.runs.push(run));
    if (count > MOST_RUNS)
      throw new RangeError(`This region is too intricate: it takes over ${MOST_RUNS} runs to list`);
  });
  if (count === 0) return Lattice.empty(rank);

  const finish = (current: Node, axis: number): void => {
    if (!current.children) current.runs = [...unite(current.runs)];
    for (const [x, child] of [...(current.children ?? [])].sort(([a], [b]) => a - b)) {
      append(current.runs, [x, x, 1]);
      finish(child, axis + 1);
    }
    limits[axis][0] = Math.min(limits[axis][0], current.runs[0][0]);
    limits[axis][1] = Math.max(limits[axis][1], current.runs[current.runs.length - 1][1]);
  };
  finish(root, 0);
  return new Listing(limits, root);
}

const runAt = (first: number, count: number, step: number): Run => [first, first + (count - 1) * step, step];

export const listPoints = (rank: number, points: readonly (readonly number[])[]): Form =>
  list(rank, (add) => {
    for (const point of points) add(point, runAt(point[rank - 1], 1, 1));
  });

/** The points' coordinates along some axes. */
export const listProjection = (points: Points, axes: readonly number[]): Form =>
  list(axes.length, (add) => {
    const last = points.rank - 1;
    const position = axes.indexOf(last);
    walk(points, (point, count, step) => {
      const image = axes.map((axis) => point[axis]);
      if (position === axes.length - 1) add(image, runAt(point[last], count, step));
      else {
        for (let n = 0; n < (position < 0 ? 1 : count); n++) {
          if (position >= 0) image[position] = point[last] + n * step;
          add(image, runAt(image[axes.length - 1], 1, 1));
        }
      }
    });
  });

/** The points within `widths[axis]` of some point along every axis. */
export const listHalo = (points: Points, widths: readonly number[]): Form =>
  list(points.rank, (add) => {
    const last = points.rank - 1;
    const reach = widths[last];
    walk(points, (point, count, step) => {
      const run = runAt(point[last], count, step);
      let grown: Run[] = [reach === 0 ? run : [run[0] - reach, run[1] + reach, 1]];
      if (reach > 0 && step > 2 * reach + 1) {
        grown = Array.from({ length: countOf(run) }, (_, n) => runAt(run[0] + n * step - reach, 2 * reach + 1, 1));
      }
      const around = widths.slice(0, -1).map((width, axis) => runAt(point[axis] - width, 2 * width + 1, 1));
      const row = [...point];
      eachPoint(around, row, () => {
        for (const each of grown) add(row, each);
      });
    });
  });

/** Each row is the coordinates of its first point, its last coordinate along the last axis, and its step. */
export const listRows = (rank: number, rows: readonly number[]): Form =>
  list(rank, (add) => {
    for (let at = 0; at < rows.length; at += rank + 2)
      add(rows.slice(at, at + rank), [rows[at + rank - 1], rows[at + rank], rows[at + rank + 1]]);
  });
