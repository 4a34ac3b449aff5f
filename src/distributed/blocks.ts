/** The arithmetic of cutting bounds into blocks. Sizes differ by at most one, and the larger blocks come first. */

/** The first and the last index along an axis. */
export type Bounds = readonly [first: number, last: number];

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

/** Every way to arrange `count` places along so many axes, from the most along the first axis to the fewest. */
export function placeGrids(count: number, axes: number): number[][] {
  if (axes === 1) return [[count]];
  const divisors = new Set<number>();
  for (let n = 1; n * n <= count; n++) if (count % n === 0) divisors.add(n).add(count / n);
  const descending = [...divisors].sort((a, b) => b - a);
  return descending.flatMap((first) => placeGrids(count / first, axes - 1).map((rest) => [first, ...rest]));
}

/**
 * A grid of `count` blocks that cuts the given axes. It takes the one with the fewest empty blocks, and of those the one
 * whose blocks have the least surface, which is what ghosts cost.
 */
export function gridFor(bounds: readonly Bounds[], axes: readonly number[], count: number): number[] {
  const extents = axes.map((axis) => extentOf(bounds[axis]));
  const faces = extents.map((_, cut) => extents.reduce((area, extent, n) => (n === cut ? area : area * extent), 1));
  const used = (parts: number[]): number => parts.reduce((all, each, n) => all * Math.min(each, extents[n]), 1);
  const surface = (parts: number[]): number => parts.reduce((all, each, n) => all + each * faces[n], 0);
  const [best] = placeGrids(count, axes.length).sort((a, b) => used(b) - used(a) || surface(a) - surface(b));
  return bounds.map((_, axis) => best[axes.indexOf(axis)] ?? 1);
}

export const commonBounds = (a: readonly Bounds[], b: readonly Bounds[]): Bounds[] =>
  a.map(([first, last], axis) => [Math.max(first, b[axis][0]), Math.min(last, b[axis][1])]);
