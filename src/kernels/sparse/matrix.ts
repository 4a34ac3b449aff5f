/** Compressed sparse storage: its checks, and conversion between rows and columns. */
import { summaryOf } from "../../common/checks.js";
import { Checks } from "../check.js";
import { withPointers } from "./storage.js";

/**
 * A sparse matrix as lines, which are rows in "csr" and columns in "csc". Line i has the entries from `pointers[i]`
 * to `pointers[i + 1]` - 1 of `indices` and `values`. Indices count from 0, in any order; repeated ones add up.
 */
export interface CompressedMatrix {
  readonly format: "csr" | "csc";
  readonly rows: number;
  readonly cols: number;
  readonly pointers: Int32Array;
  readonly indices: Int32Array;
  readonly values: Float64Array;
}

export const lineCount = (a: CompressedMatrix): number => (a.format === "csr" ? a.rows : a.cols);
export const lineLength = (a: CompressedMatrix): number => (a.format === "csr" ? a.cols : a.rows);

/** The checks that take constant time. */
export function checkHeader(check: Checks, name: string, a: CompressedMatrix): void {
  if (typeof a !== "object" || a === null)
    check.fail(`${name} must be a sparse matrix, but is ${summaryOf(a)}`, TypeError);
  check.flag("format", a.format, "csr", "csc");
  check.size("rows", a.rows);
  check.size("cols", a.cols);
  check.integers("pointers", a.pointers, lineCount(a) + 1);
  const end = a.pointers[lineCount(a)];
  check.size("the first pointer", a.pointers[0], 0, Math.max(end, 0));
  check.integers("indices", a.indices, end);
  check.span("values", a.values, 0, end);
}

export function checkPointers(check: Checks, name: string, a: CompressedMatrix): void {
  const { pointers } = a;
  for (let i = 0, lines = lineCount(a); i < lines; i++)
    if (pointers[i + 1] < pointers[i])
      check.fail(
        `the pointers of ${name} must not decrease, but ${pointers[i + 1]} follows ${pointers[i]} at ${i + 1}`,
      );
}

/** The position of the first index that is out of range, or -1. */
export function firstBadIndex(a: CompressedMatrix, from = a.pointers[0]): number {
  const { pointers, indices } = a;
  const length = lineLength(a);
  for (let p = from, end = pointers[lineCount(a)]; p < end; p++) if (indices[p] >>> 0 >= length) return p;
  return -1;
}

/** The checks that read every pointer and index. */
export function checkEntries(check: Checks, name: string, a: CompressedMatrix): void {
  checkPointers(check, name, a);
  const p = firstBadIndex(a);
  if (p < 0) return;
  const range = `from 0 to ${lineLength(a) - 1}`;
  check.fail(`${name} is ${a.rows}x${a.cols}, so indices[${p}] must be ${range}, but is ${a.indices[p]}`);
}

/** The transpose, on the same arrays. */
export const transposed = (a: CompressedMatrix): CompressedMatrix => ({
  format: a.format === "csr" ? "csc" : "csr",
  rows: a.cols,
  cols: a.rows,
  pointers: a.pointers,
  indices: a.indices,
  values: a.values,
});

/** The same matrix in the other format, by a counting sort, which leaves each line's indices ascending. */
export function reformat(a: CompressedMatrix): CompressedMatrix {
  const { pointers: starts, indices: from, values: entries } = a;
  const lines = lineCount(a);
  const pointers = new Int32Array(lineLength(a) + 1);
  for (let p = starts[0], end = starts[lines]; p < end; p++) pointers[from[p] + 1]++;
  for (let j = 1; j < pointers.length; j++) pointers[j] += pointers[j - 1];
  const next = pointers.slice();
  const result = withPointers({ format: a.format === "csr" ? "csc" : "csr", rows: a.rows, cols: a.cols }, pointers);
  const { indices, values } = result;
  for (let i = 0; i < lines; i++)
    for (let p = starts[i], end = starts[i + 1]; p < end; p++) {
      const q = next[from[p]]++;
      indices[q] = i;
      values[q] = entries[p];
    }
  return result;
}

const SPCONVERT: Checks = new Checks("spconvert");

/**
 * A copy of A in the given format, with each line's indices ascending.
 * @param format "csr" for rows, or "csc" for columns.
 * @throws {RangeError | TypeError} If a matrix's sizes, pointers or indices are unfit.
 */
export function spconvert(a: CompressedMatrix, format: "csr" | "csc"): CompressedMatrix {
  checkHeader(SPCONVERT, "A", a);
  checkEntries(SPCONVERT, "A", a);
  SPCONVERT.flag("format", format, "csr", "csc");
  return reformat(format === a.format ? reformat(a) : a);
}
