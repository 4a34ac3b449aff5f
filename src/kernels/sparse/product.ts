/** Sparse times sparse, by Gustavson's method: each row of the product is a sum of rows of the right factor. */
import { Checks } from "../check.js";
import type { Transpose } from "../flags.js";
import { type CompressedMatrix, checkEntries, checkHeader, reformat, transposed } from "./matrix.js";
import { withPointers } from "./storage.js";

const SPGEMM: Checks = new Checks("spgemm");
const MAX_ENTRIES = 2 ** 31 - 1;
/** Rows up to this long are sorted by insertion, which needs no view. */
const SHORT_ROW = 24;

/**
 * alpha op(A) op(B) as a new sparse matrix, in A's format unless one is given. Each line's indices ascend, with no
 * repeats. An entry whose terms cancel is stored as 0.
 * @param a The left factor, in either format.
 * @param b The right factor.
 * @throws {RangeError | TypeError} If a matrix's sizes, pointers or indices are unfit.
 */
export function spgemm(
  transA: Transpose,
  transB: Transpose,
  alpha: number,
  a: CompressedMatrix,
  b: CompressedMatrix,
  format: "csr" | "csc" = a?.format,
): CompressedMatrix {
  SPGEMM.flag("transA", transA, "N", "T");
  SPGEMM.flag("transB", transB, "N", "T");
  SPGEMM.scalar("alpha", alpha);
  checkHeader(SPGEMM, "A", a);
  checkHeader(SPGEMM, "B", b);
  SPGEMM.flag("format", format, "csr", "csc");
  const left = transA === "N" ? a : transposed(a);
  const right = transB === "N" ? b : transposed(b);
  if (left.cols !== right.rows)
    SPGEMM.fail(
      `op(A) is ${left.rows}x${left.cols} and op(B) is ${right.rows}x${right.cols}; the inner sizes must agree`,
    );
  checkEntries(SPGEMM, "A", a);
  checkEntries(SPGEMM, "B", b);
  const inRows = (s: CompressedMatrix): CompressedMatrix => (s.format === "csr" ? s : reformat(s));
  if (format === "csr") return multiplyRows(alpha, inRows(left), inRows(right));
  return transposed(multiplyRows(alpha, inRows(transposed(right)), inRows(transposed(left))));
}

function countEntries(a: CompressedMatrix, b: CompressedMatrix): Int32Array {
  const { pointers: aStarts, indices: aIndices } = a;
  const { pointers: bStarts, indices: bIndices } = b;
  const pointers = new Int32Array(a.rows + 1);
  const seenIn = new Int32Array(b.cols).fill(-1);
  for (let i = 0, count = 0; i < a.rows; i++) {
    for (let p = aStarts[i]; p < aStarts[i + 1]; p++)
      for (let q = bStarts[aIndices[p]], end = bStarts[aIndices[p] + 1]; q < end; q++)
        if (seenIn[bIndices[q]] !== i) {
          seenIn[bIndices[q]] = i;
          count++;
        }
    if (count > MAX_ENTRIES) SPGEMM.fail(`the product has more than ${MAX_ENTRIES} entries; compute it in blocks`);
    pointers[i + 1] = count;
  }
  return pointers;
}

function multiplyRows(alpha: number, a: CompressedMatrix, b: CompressedMatrix): CompressedMatrix {
  const { pointers: aStarts, indices: aIndices, values: aValues } = a;
  const { pointers: bStarts, indices: bIndices, values: bValues } = b;
  const pointers = countEntries(a, b);
  const product = withPointers({ format: "csr", rows: a.rows, cols: b.cols }, pointers);
  const { indices, values } = product;
  const seenIn = new Int32Array(b.cols).fill(-1);
  const sums = new Float64Array(b.cols);
  for (let i = 0, count = 0; i < a.rows; i++) {
    for (let p = aStarts[i]; p < aStarts[i + 1]; p++) {
      const factor = aValues[p];
      for (let q = bStarts[aIndices[p]], end = bStarts[aIndices[p] + 1]; q < end; q++) {
        const j = bIndices[q];
        if (seenIn[j] !== i) {
          seenIn[j] = i;
          indices[count++] = j;
          sums[j] = 0;
        }
        sums[j] += factor * bValues[q];
      }
    }
    sortRange(indices, pointers[i], count);
    for (let p = pointers[i]; p < count; p++) values[p] = alpha * sums[indices[p]];
  }
  return product;
}

function sortRange(keys: Int32Array, from: number, to: number): void {
  if (to - from > SHORT_ROW) keys.subarray(from, to).sort();
  else
    for (let p = from + 1; p < to; p++) {
      const key = keys[p];
      let q = p;
      for (; q > from && keys[q - 1] > key; q--) keys[q] = keys[q - 1];
      keys[q] = key;
    }
}
