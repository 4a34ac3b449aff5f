/** Compressed sparse storage in canonical form: each line's indices ascend, with no repeats and no spare room. */
import { Checks } from "../../../kernels/check.js";
import type { CompressedMatrix } from "../../../kernels/index.js";
import { checkEntries, checkHeader, lineCount, reformat } from "../../../kernels/sparse/matrix.js";
import { withPointers } from "../../../kernels/sparse/storage.js";
import { MAX_SIZE, type Shape } from "../checks.js";
import { allocate, type BlockBounds, type Dense } from "./dense.js";

export type SparseFormat = CompressedMatrix["format"];

const CONSTRUCTOR: Checks = new Checks("A sparse matrix's arrays");

/** Entries in any order, in arrays that grow. */
export class Triplets {
  length = 0;
  private rows: Int32Array = new Int32Array(16);
  private cols: Int32Array = new Int32Array(16);
  private values: Float64Array = new Float64Array(16);

  push(row: number, col: number, value: number): void {
    if (this.length === this.values.length) this.grow();
    this.rows[this.length] = row;
    this.cols[this.length] = col;
    this.values[this.length++] = value;
  }

  /** @internal The entries so far, not a copy. */
  arrays(): { rows: Int32Array; cols: Int32Array; values: Float64Array } {
    const { rows, cols, values, length } = this;
    return { rows: rows.subarray(0, length), cols: cols.subarray(0, length), values: values.subarray(0, length) };
  }

  /** Two counting sorts, so the time is linear. Repeated entries are summed in the order they came. */
  compress(format: SparseFormat, { rows, cols }: Shape): CompressedMatrix {
    const [major, minor, lines] = format === "csr" ? [this.rows, this.cols, rows] : [this.cols, this.rows, cols];
    const { length, values: from } = this;
    const ends = new Int32Array(lines + 1);
    for (let p = 0; p < length; p++) ends[major[p]]++;
    for (let i = 0; i < lines; i++) ends[i + 1] += ends[i];
    const result = withPointers({ format, rows, cols }, ends);
    const { pointers, indices, values } = result;
    for (let p = length - 1; p >= 0; p--) {
      const q = --pointers[major[p]];
      indices[q] = minor[p];
      values[q] = from[p];
    }
    return tidy(result);
  }

  private grow(): void {
    if (this.length === MAX_SIZE) throw new RangeError(`A sparse matrix holds at most ${MAX_SIZE} entries`);
    const room = Math.min(MAX_SIZE, 2 * this.length);
    const { rows, cols, values } = this;
    this.rows = new Int32Array(room);
    this.cols = new Int32Array(room);
    this.values = new Float64Array(room);
    this.rows.set(rows);
    this.cols.set(cols);
    this.values.set(values);
  }
}

function isCanonical(a: CompressedMatrix): boolean {
  const { pointers, indices, values } = a;
  const lines = lineCount(a);
  if (pointers[0] !== 0 || pointers.length !== lines + 1) return false;
  if (indices.length !== pointers[lines] || values.length !== indices.length) return false;
  for (let i = 0; i < lines; i++)
    for (let p = pointers[i] + 1, end = pointers[i + 1]; p < end; p++) if (indices[p] <= indices[p - 1]) return false;
  return true;
}

/** The matrix itself if it is canonical, and otherwise a canonical copy. */
function tidy(a: CompressedMatrix): CompressedMatrix {
  if (isCanonical(a)) return a;
  const sorted = reformat(reformat(a));
  const { pointers, indices, values } = sorted;
  let count = 0;
  for (let i = 0, p = 0; i < pointers.length - 1; i++) {
    for (const first = count; p < pointers[i + 1]; p++) {
      if (count > first && indices[count - 1] === indices[p]) values[count - 1] += values[p];
      else {
        indices[count] = indices[p];
        values[count++] = values[p];
      }
    }
    pointers[i + 1] = count;
  }
  return trimmed(sorted, count);
}

/** Gives back the room after the first `count` entries. */
export function trimmed(a: CompressedMatrix, count: number): CompressedMatrix {
  return count === a.values.length ? a : copyCompressed(a);
}

/** Checks arrays from outside, and makes them canonical. */
export function canonical(a: CompressedMatrix): CompressedMatrix {
  checkHeader(CONSTRUCTOR, "the matrix", a);
  checkEntries(CONSTRUCTOR, "the matrix", a);
  return tidy(a);
}

/** A copy that shares no array with A, with other values if they are given. */
export function copyCompressed(a: CompressedMatrix, values: Float64Array = a.values): CompressedMatrix {
  const copy = withPointers(a, a.pointers.slice());
  copy.indices.set(a.indices.subarray(0, copy.indices.length));
  copy.values.set(values.subarray(0, copy.values.length));
  return copy;
}

/** Visits the entries in the order of storage. `position` is the entry's place in `values`. */
export function forEachEntry(a: CompressedMatrix, visit: (position: number, row: number, col: number) => void): void {
  const { pointers, indices } = a;
  const byRow = a.format === "csr";
  for (let i = 0, lines = lineCount(a); i < lines; i++)
    for (let p = pointers[i], end = pointers[i + 1]; p < end; p++)
      if (byRow) visit(p, i, indices[p]);
      else visit(p, indices[p], i);
}

/** The position in a line of its first entry at `index` or beyond. */
export function seek({ pointers, indices }: CompressedMatrix, line: number, index: number): number {
  let low = pointers[line];
  for (let high = pointers[line + 1]; low < high; ) {
    const middle = (low + high) >>> 1;
    if (indices[middle] < index) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The position of the entry (row, col), or, if there is none, the complement `~p` of the position it would have. */
export function find(a: CompressedMatrix, row: number, col: number): number {
  const line = a.format === "csr" ? row : col;
  const index = a.format === "csr" ? col : row;
  const p = seek(a, line, index);
  return p < a.pointers[line + 1] && a.indices[p] === index ? p : ~p;
}

export function expand(a: CompressedMatrix): Dense {
  const result = allocate(a.rows, a.cols);
  const { rows, data } = result;
  const { values } = a;
  forEachEntry(a, (p, row, col) => {
    data[row + col * rows] = values[p];
  });
  return result;
}

/** The cells other than zero. */
export function compress({ rows, cols, data }: Dense, format: SparseFormat): CompressedMatrix {
  let count = 0;
  for (let p = 0; p < data.length; p++) if (data[p] !== 0) count++;
  const columns = withPointers({ format: "csc", rows, cols }, new Int32Array(cols + 1).fill(count, 1));
  const { pointers, indices, values } = columns;
  for (let j = 0, p = 0, q = 0; j < cols; j++) {
    for (let i = 0; i < rows; i++, p++) {
      if (data[p] === 0) continue;
      indices[q] = i;
      values[q++] = data[p];
    }
    pointers[j + 1] = q;
  }
  return format === "csc" ? columns : reformat(columns);
}

export function sliceCompressed(
  a: CompressedMatrix,
  { rowStart, rowEnd, colStart, colEnd }: BlockBounds,
): CompressedMatrix {
  const [first, last, low, high] =
    a.format === "csr" ? [rowStart, rowEnd, colStart, colEnd] : [colStart, colEnd, rowStart, rowEnd];
  const shape = { format: a.format, rows: rowEnd - rowStart, cols: colEnd - colStart };
  if (low === 0 && high === (a.format === "csr" ? a.cols : a.rows)) {
    const [from, to] = [a.pointers[first], a.pointers[last]];
    const pointers = a.pointers.slice(first, last + 1);
    for (let i = 0; i < pointers.length; i++) pointers[i] -= from;
    return { ...shape, pointers, indices: a.indices.slice(from, to), values: a.values.slice(from, to) };
  }
  const starts = new Int32Array(last - first);
  const pointers = new Int32Array(starts.length + 1);
  for (let i = 0; i < starts.length; i++) {
    const from = a.pointers[first + i];
    const to = a.pointers[first + i + 1];
    // Most lines of a banded matrix need no search.
    const isInside = from === to || (a.indices[from] >= low && a.indices[to - 1] < high);
    starts[i] = isInside ? from : seek(a, first + i, low);
    pointers[i + 1] = pointers[i] + (isInside ? to : seek(a, first + i, high)) - starts[i];
  }
  const slice = withPointers(shape, pointers);
  const { indices, values } = slice;
  const { indices: oldIndices, values: oldValues } = a;
  for (let i = 0; i < starts.length; i++)
    for (let q = pointers[i], end = pointers[i + 1], p = starts[i]; q < end; q++, p++) {
      indices[q] = oldIndices[p] - low;
      values[q] = oldValues[p];
    }
  return slice;
}
