/** Sparse times vector, an entry at a time. */
import { type CompressedMatrix, lineCount, lineLength } from "../sparse/matrix.js";
import type { View } from "../view.js";
import { rescale } from "./level1.js";

/** y = alpha A x + beta y. Stops and returns false at a pointer or an index that is out of range. */
export function spmv(alpha: number, a: CompressedMatrix, x: View, beta: number, y: View): boolean {
  const { pointers, indices, values } = a;
  const { data: input, at: xo, down: incx } = x;
  const { data: output, at: yo, down: incy } = y;
  const lines = lineCount(a);
  const length = lineLength(a);
  const byRows = a.format === "csr";
  rescale(y.rows, beta, output, yo, incy);
  for (let i = 0, p = pointers[0], last = pointers[lines]; i < lines; i++) {
    const end = pointers[i + 1];
    if (end < p || end > last) return false;
    const factor = byRows ? 0 : alpha * input[xo + i * incx];
    // A row's entries go to two sums in turn, as in the kernel.
    let sum = 0;
    let other = 0;
    for (; p < end; p++) {
      const j = indices[p];
      if (j >>> 0 >= length) return false;
      if (byRows) {
        const next = sum + values[p] * input[xo + j * incx];
        sum = other;
        other = next;
      } else output[yo + j * incy] += factor * values[p];
    }
    if (byRows) output[yo + i * incy] += alpha * (sum + other);
  }
  return true;
}
