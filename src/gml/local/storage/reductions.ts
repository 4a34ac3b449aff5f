/** Sums, extremes and norms over tiles. A NaN in any cell gives NaN. */
import { greatestOf, largestMagnitude, sumOf, zip } from "../../../kernels/elementwise.js";
import { nrm2 } from "../../../kernels/index.js";
import type { Shape } from "../checks.js";
import { forEachEntry } from "./compressed.js";
import { isDense, type Tile, valuesOf } from "./tiles.js";

export { largestMagnitude, sumOf };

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
    best = Math.max(best, greatestOf(values, sign));
  }
  return sign * best;
}

/** A shorter column does not repay a view of it. */
const LONG_COLUMN = 256;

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
    const own = sums.subarray(row, row + rows);
    for (let j = 0, p = 0; j < cols; j++, p += rows)
      if (each === "rows" && !absolute && rows >= LONG_COLUMN) zip(1, own, values.subarray(p, p + rows), own);
      else if (each === "rows")
        for (let i = 0; i < rows; i++) sums[row + i] += absolute ? Math.abs(values[p + i]) : values[p + i];
      else if (absolute) for (let i = 0; i < rows; i++) sums[col + j] += Math.abs(values[p + i]);
      else sums[col + j] += sumOf(values, p, p + rows);
  }
  return sums;
}
