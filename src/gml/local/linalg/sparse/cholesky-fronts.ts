/** The numeric half of the multifrontal Cholesky factorisation. Fronts and updates hold their lower triangles alone. */
import { type CompressedMatrix, potrf, syrk, trsm } from "../../../../kernels/index.js";
import type { Panels } from "../../../../kernels/sparse/panels.js";
import type { Analysis } from "./analysis.js";

/** From this many products on, a front is worth the calls to BLAS. */
const LEAST_BLAS = 2500;

/** Factorises a panel, and takes its product with itself from the update. False if a pivot is not positive. */
function eliminate(l: Float64Array, at: number, size: number, pivots: number, update: Float64Array): boolean {
  const border = size - pivots;
  if (size * size * pivots >= LEAST_BLAS) {
    for (let j = 0; j < pivots; j++) if (!(l[at + j * (size + 1)] > 0)) return false;
    if (potrf("L", pivots, l, at, size) > 0) return false;
    if (border === 0) return true;
    trsm("R", "L", "T", "N", border, pivots, 1, l, at, size, l, at + pivots, size);
    syrk("L", "N", border, pivots, -1, l, at + pivots, size, 1, update, 0, border);
    return true;
  }
  for (let j = 0, column = at; j < pivots; j++, column += size) {
    if (!(l[column + j] > 0)) return false;
    const root = Math.sqrt(l[column + j]);
    l[column + j] = root;
    for (let i = j + 1; i < size; i++) l[column + i] /= root;
    for (let k = j + 1; k < pivots; k++) {
      const factor = l[column + k];
      for (let i = k, target = at + k * size; i < size; i++) l[target + i] -= factor * l[column + i];
    }
    for (let k = 0, below = column + pivots; k < border; k++) {
      const factor = l[below + k];
      for (let i = k, target = k * border; i < border; i++) update[target + i] -= factor * l[below + i];
    }
  }
  return true;
}

/** Adds one column of a child's update, from its diagonal down, to the rows `slots` of a column of the front. */
function addColumn(
  from: Float64Array,
  p: number,
  slots: Int32Array,
  j: number,
  n: number,
  to: Float64Array,
  q: number,
) {
  for (let i = j; i < n; i++) to[q + slots[i]] += from[p++];
}

/** L of S A S = L Lᵀ for a symmetric A and the diagonal S of `scales`, or undefined if A is not positive definite. */
export function choleskyPanels(a: CompressedMatrix, scales: Float64Array, analysis: Analysis): Panels | undefined {
  const { order, position, pivotStarts, indexStarts, indices, childCounts, largest } = analysis;
  const fronts = childCounts.length;
  const pivotCounts = childCounts.map((_, front) => pivotStarts[front + 1] - pivotStarts[front]);
  const values = new Float64Array(analysis.entries);
  let widest = 0;
  for (let f = 0; f < fronts; f++) widest = Math.max(widest, indexStarts[f + 1] - indexStarts[f] - pivotCounts[f]);
  const update = new Float64Array(widest * widest);
  // The updates that wait for their parents, as packed triangles, and the fronts that made them.
  const stack = new Float64Array(Math.ceil(analysis.waiting / 2) + indices.length);
  const makers = new Int32Array(fronts);
  const slotOf = new Int32Array(a.rows);
  const slots = new Int32Array(largest);
  for (let front = 0, at = 0, top = 0, waiting = 0; front < fronts; front++) {
    const size = indexStarts[front + 1] - indexStarts[front];
    const pivots = pivotCounts[front];
    const border = size - pivots;
    for (let i = 0; i < size; i++) slotOf[indices[indexStarts[front] + i]] = i;
    for (let j = 0; j < pivots; j++) {
      const variable = pivotStarts[front] + j;
      const line = order[variable];
      for (let p = a.pointers[line]; p < a.pointers[line + 1]; p++) {
        const other = a.indices[p];
        if (position[other] >= variable)
          values[at + j * size + slotOf[position[other]]] = a.values[p] * scales[line] * scales[other];
      }
    }
    for (let left = childCounts[front]; left > 0; left--) {
      const child = makers[--waiting];
      const first = indexStarts[child] + pivotCounts[child];
      const n = indexStarts[child + 1] - first;
      for (let i = 0; i < n; i++) slots[i] = slotOf[indices[first + i]];
      top -= (n * (n + 1)) / 2;
      for (let j = 0, p = top; j < n; p += n - j++) {
        if (slots[j] < pivots) addColumn(stack, p, slots, j, n, values, at + slots[j] * size);
        else addColumn(stack, p, slots, j, n, update, (slots[j] - pivots) * border - pivots);
      }
    }
    if (!eliminate(values, at, size, pivots, update)) return undefined;
    for (let j = 0; j < border; j++)
      for (let p = j * (border + 1), end = (j + 1) * border; p < end; p++) {
        // An indefinite matrix can overflow before a pivot shows it up.
        if (!(Math.abs(update[p]) < Infinity)) return undefined;
        stack[top++] = update[p];
        update[p] = 0;
      }
    makers[waiting++] = front;
    at += size * pivots;
  }
  return { pivotCounts, indexStarts, indices, values, largest };
}
