/** A sparse triangular factor as dense panels, one for each front, and substitution with it. */
import { canRunKernels } from "../../compiler/index.js";
import { gemm, trsm } from "../level3.js";
import { SIDE_BY_SIDE, substitutions } from "../simd/code/panels.js";

/** Panel f has `pivotCounts[f]` columns, and a row for each of its indices. Its top square is lower triangular. */
export interface Panels {
  readonly pivotCounts: Int32Array;
  /** Panel f has the rows `indices[indexStarts[f] .. indexStarts[f + 1] - 1]`. */
  readonly indexStarts: Int32Array;
  readonly indices: Int32Array;
  /** The panels one after another, each column by column. */
  readonly values: Float64Array;
  /** The most rows of a panel. */
  readonly largest: number;
}

/** With many right-hand sides, a panel is worth the calls to BLAS from this many products on. */
const LEAST_BLAS = 1500;
/** A factor with fewer cells is not worth loading a kernel for. */
const LEAST_KERNEL = 20_000;

const isForBlas = (size: number, pivots: number, count: number): boolean =>
  count > SIDE_BY_SIDE && pivots > 1 && size * pivots * count >= LEAST_BLAS;

/** How many of some right-hand sides to solve in the next call. It may be more than there are. */
export const nextCount = (left: number): number => (left >= 16 ? Math.min(left, 32) : left > 1 ? SIDE_BY_SIDE : 1);

function forwardPanel(values: Float64Array, at: number, size: number, pivots: number, w: Float64Array, count: number) {
  if (isForBlas(size, pivots, count)) {
    trsm("L", "L", "N", "N", pivots, count, 1, values, at, size, w, 0, size);
    gemm("N", "N", size - pivots, count, pivots, -1, values, at + pivots, size, w, 0, size, 1, w, pivots, size);
    return;
  }
  for (let top = 0; top < count * size; top += size)
    for (let j = 0, column = at; j < pivots; j++, column += size) {
      const solved = w[top + j] / values[column + j];
      w[top + j] = solved;
      for (let i = j + 1; i < size; i++) w[top + i] -= values[column + i] * solved;
    }
}

function backwardPanel(values: Float64Array, at: number, size: number, pivots: number, w: Float64Array, count: number) {
  if (isForBlas(size, pivots, count)) {
    gemm("T", "N", pivots, count, size - pivots, -1, values, at + pivots, size, w, pivots, size, 1, w, 0, size);
    trsm("L", "L", "T", "N", pivots, count, 1, values, at, size, w, 0, size);
    return;
  }
  for (let top = 0; top < count * size; top += size)
    for (let j = pivots - 1, column = at + j * size; j >= 0; j--, column -= size) {
      let sum = w[top + j];
      for (let i = size - 1; i > j; i--) sum -= values[column + i] * w[top + i];
      w[top + j] = sum / values[column + j];
    }
}

/**
 * Solves L Uᵀ X = Y for `count` right-hand sides, where `lower` is L and `upper` is U. Y is numbered as the rows of L,
 * and is overwritten. X is numbered as the rows of U. Both have the `count` values of one row side by side.
 */
export function substitute(lower: Panels, upper: Panels, y: Float64Array, x: Float64Array, count: number): void {
  const { pivotCounts, indexStarts, indices: rows } = lower;
  const cols = upper.indices;
  const w = new Float64Array(lower.largest * count);
  // WebAssembly would need a copy of the whole factor, so only native kernels are used.
  const kernels =
    (count === 1 || count === SIDE_BY_SIDE) && lower.values.length >= LEAST_KERNEL && canRunKernels()
      ? substitutions.load()
      : undefined;
  if (kernels?.target.isNative) {
    // biome-ignore format: sizes, and then each array with its offset
    kernels[count === 1 ? "single" : "sideBySide"](
      y.length / count, pivotCounts.length, rows.length, lower.values.length, lower.largest,
      pivotCounts, 0, indexStarts, 0, rows, 0, cols, 0, lower.values, 0, upper.values, 0, y, 0, x, 0, w, 0,
    );
    return;
  }
  let at = 0;
  for (let front = 0; front < pivotCounts.length; front++) {
    const first = indexStarts[front];
    const size = indexStarts[front + 1] - first;
    for (let i = 0; i < size; i++)
      for (let c = 0, p = rows[first + i] * count; c < count; c++) w[i + c * size] = y[p++];
    forwardPanel(lower.values, at, size, pivotCounts[front], w, count);
    for (let i = 0; i < size; i++)
      for (let c = 0, p = rows[first + i] * count; c < count; c++) y[p++] = w[i + c * size];
    at += size * pivotCounts[front];
  }
  for (let front = pivotCounts.length - 1; front >= 0; front--) {
    const first = indexStarts[front];
    const size = indexStarts[front + 1] - first;
    const pivots = pivotCounts[front];
    at -= size * pivots;
    for (let i = 0; i < pivots; i++)
      for (let c = 0, p = rows[first + i] * count; c < count; c++) w[i + c * size] = y[p++];
    for (let i = pivots; i < size; i++)
      for (let c = 0, p = cols[first + i] * count; c < count; c++) w[i + c * size] = x[p++];
    backwardPanel(upper.values, at, size, pivots, w, count);
    for (let i = 0; i < pivots; i++)
      for (let c = 0, p = cols[first + i] * count; c < count; c++) x[p++] = w[i + c * size];
  }
}

/** The pivots' indices and the diagonal, both in the order of elimination. */
export function pivotsOf({ pivotCounts, indexStarts, indices, values }: Panels, n: number) {
  const labels = new Int32Array(n);
  const diagonal = new Float64Array(n);
  for (let front = 0, at = 0, k = 0; front < pivotCounts.length; front++) {
    const size = indexStarts[front + 1] - indexStarts[front];
    for (let j = 0; j < pivotCounts[front]; j++, k++, at += size) {
      labels[k] = indices[indexStarts[front] + j];
      diagonal[k] = values[at + j];
    }
  }
  return { labels, diagonal };
}
