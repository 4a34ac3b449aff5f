/** Sums, extremes and norms over tiles. A NaN in any cell gives NaN. */
import { nrm2 } from "../../../kernels/index.js";
import type { Shape } from "../checks.js";
import { forEachEntry } from "./compressed.js";
import { isDense, type Tile, valuesOf } from "./tiles.js";

/** Runs up to this long are added in order. */
const RUN = 128;

/** Pairwise summation, whose error grows only with the logarithm of the length. */
export function sumOf(x: Float64Array, from = 0, to = x.length): number {
  if (to - from > RUN) {
    const middle = from + ((to - from) >>> 1);
    return sumOf(x, from, middle) + sumOf(x, middle, to);
  }
  let sum = 0;
  for (let p = from; p < to; p++) sum += x[p];
  return sum;
}

export function largestMagnitude(x: Float64Array): number {
  let largest = 0;
  for (let p = 0; p < x.length; p++) {
    // A test that is nearly always passed is several times faster than Math.max.
    const size = Math.abs(x[p]);
    if (!(size <= largest)) largest = Math.max(largest, size);
  }
  return largest;
}

export const euclidean = (x: Float64Array): number => nrm2(x.length, x, 0, 1);

/** Applies a reduction to each tile's values, and then to the results. */
export function overTiles(tiles: readonly Tile[], reduce: (values: Float64Array) => number): number {
  if (tiles.length === 1) return reduce(valuesOf(tiles[0].storage));
  return reduce(Float64Array.from(tiles, ({ storage }) => reduce(valuesOf(storage))));
}

/** The greatest cell for sign 1 and the least for sign -1, counting the zeros that are not stored. */
export function extreme(tiles: readonly Tile[], sign: 1 | -1): number {
  let best = -Infinity;
  for (const { storage } of tiles) {
    const values = valuesOf(storage);
    if (values.length < storage.rows * storage.cols) best = Math.max(best, sign * 0);
    for (let p = 0; p < values.length; p++) best = Math.max(best, sign * values[p]);
  }
  return sign * best;
}

/** The sum of each row or each column, of the cells or of their absolute values. */
export function lineSums(shape: Shape, tiles: readonly Tile[], each: "rows" | "cols", absolute = false): Float64Array {
  const sums = new Float64Array(shape[each]);
  for (const { row, col, storage } of tiles) {
    const values = valuesOf(storage);
    if (!isDense(storage)) {
      forEachEntry(storage, (p, i, j) => {
        sums[each === "rows" ? row + i : col + j] += absolute ? Math.abs(values[p]) : values[p];
      });
      continue;
    }
    const { rows, cols } = storage;
    for (let j = 0, p = 0; j < cols; j++, p += rows)
      if (each === "rows")
        for (let i = 0; i < rows; i++) sums[row + i] += absolute ? Math.abs(values[p + i]) : values[p + i];
      else if (absolute) for (let i = 0; i < rows; i++) sums[col + j] += Math.abs(values[p + i]);
      else sums[col + j] += sumOf(values, p, p + rows);
  }
  return sums;
}
