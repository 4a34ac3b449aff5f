/** The arithmetic of cutting bounds into blocks. Sizes differ by at most one, and the larger blocks come first. */
import type { Bounds } from "../rank.js";

const extentOf = ([first, last]: Bounds): number => Math.max(0, last - first + 1);

function partOf(bounds: Bounds, parts: number, part: number): Bounds {
  const extra = extentOf(bounds) % parts;
  const size = (extentOf(bounds) - extra) / parts;
  const first = bounds[0] + part * size + Math.min(part, extra);
  return [first, first + size - (part < extra ? 0 : 1)];
}

function partWith(bounds: Bounds, parts: number, x: number): number {
  const extra = extentOf(bounds) % parts;
  const size = (extentOf(bounds) - extra) / parts;
  const beyond = x - bounds[0] - extra * (size + 1);
  return beyond < 0 ? Math.floor((x - bounds[0]) / (size + 1)) : extra + Math.floor(beyond / size);
}

/** Block `number` of a grid with `grid[axis]` blocks along each axis, numbered in row-major order. */
export function blockAt(bounds: readonly Bounds[], grid: readonly number[], number: number): Bounds[] {
  const block = [...bounds];
  for (let axis = grid.length - 1, rest = number; axis >= 0; rest = Math.floor(rest / grid[axis--])) {
    block[axis] = partOf(bounds[axis], grid[axis], rest % grid[axis]);
  }
  return block;
}

/** The number of the block that holds a point within the bounds. */
export const blockWith = (bounds: readonly Bounds[], grid: readonly number[], point: readonly number[]): number =>
  grid.reduce((number, parts, axis) => number * parts + partWith(bounds[axis], parts, point[axis]), 0);

/**
 * A grid of `count` blocks that cuts one axis or two. Of the ways to cut two, it takes the one with the fewest empty
 * blocks and then the shortest block edge, which is what ghosts cost.
 */
export function gridFor(bounds: readonly Bounds[], axes: readonly number[], count: number): number[] {
  const grid = bounds.map(() => 1);
  grid[axes[0]] = count;
  if (axes.length === 1) return grid;
  const [rows, columns] = axes.map((axis) => extentOf(bounds[axis]));
  let best = { used: -1, edge: 0 };
  for (let down = count; down >= 1; down--) {
    if (count % down !== 0) continue;
    const across = count / down;
    const used = Math.min(rows, down) * Math.min(columns, across);
    const edge = rows * across + columns * down;
    if (used < best.used || (used === best.used && edge >= best.edge)) continue;
    best = { used, edge };
    grid[axes[0]] = down;
    grid[axes[1]] = across;
  }
  return grid;
}

export const commonBounds = (a: readonly Bounds[], b: readonly Bounds[]): Bounds[] =>
  a.map(([first, last], axis) => [Math.max(first, b[axis][0]), Math.min(last, b[axis][1])]);
