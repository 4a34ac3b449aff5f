/**
 * Sparse times vector. The vector that the indices point into is resident, and runs of whole lines stream past it.
 * The copying costs less than the tests that JavaScript makes at every access to an array.
 */
import { spmv as plainSpmv } from "../plain/spmv.js";
import { type CompressedMatrix, lineCount, lineLength } from "../sparse/matrix.js";
import { copy, fill, type View } from "../view.js";
import { GROUP, spmvKernels } from "./code/spmv.js";
import { axpy, scal } from "./level1.js";
import { address, allocate, fits, heap, integers, scoped, stageVector, tile, unstage } from "./scratch.js";

/** A run has at most this many lines and, unless it is a single line, this many entries. */
const RUN = 4096;
/** A line with more entries than this is left to the plain loop. */
const LONGEST_LINE = 2 ** 17;
/** Staging pays from this many entries, and one more for every few elements of the resident vector. */
const FEW_ENTRIES = 200;

/** The line after the run that starts at `first`. */
function endOfRun(pointers: Int32Array, first: number, lines: number): number {
  let low = first + 1;
  for (let high = Math.min(first + RUN, lines); low < high; ) {
    const middle = (low + high + 1) >>> 1;
    if (pointers[middle] - pointers[first] <= RUN) low = middle;
    else high = middle - 1;
  }
  return low;
}

/** Multiplies by the lines from `first` on, one for each element of `own`. Both vectors are resident. */
function multiplyRun(a: CompressedMatrix, first: number, own: View, indexed: View): boolean {
  const starts = a.pointers.subarray(first, first + own.rows + 1);
  const from = starts[0];
  const to = starts[own.rows];
  const count = to - from;
  if (count < 0 || to > a.pointers[lineCount(a)]) return false;
  if (count > LONGEST_LINE) {
    const line = { format: a.format, pointers: starts, indices: a.indices, values: a.values };
    if (a.format === "csr") return plainSpmv(1, { ...line, rows: 1, cols: a.cols }, indexed, 0, own);
    return plainSpmv(1, { ...line, rows: a.rows, cols: 1 }, own, 1, indexed);
  }
  const kernels = spmvKernels();
  const pointers = allocate((own.rows >> 1) + 1);
  const indices = allocate((count >> 1) + GROUP);
  const values = allocate(count);
  integers.set(starts, 2 * pointers);
  integers.set(a.indices.subarray(from, to), 2 * indices);
  for (let i = count; i % GROUP !== 0; i++) integers[2 * indices + i] = 0;
  heap.set(a.values.subarray(from, to), values);
  if (!kernels.locate(count, 8 * indices, address(indexed), indexed.rows)) return false;
  return kernels[a.format](own.rows, count, 8 * pointers, 8 * indices, 8 * values, address(own)) !== 0;
}

/** y = alpha sums + beta y */
function deliver(alpha: number, sums: View, beta: number, y: View): void {
  if (beta === 0) {
    if (alpha !== 1) scal(y.rows, alpha, heap, sums.at, 1);
    copy(sums, y);
  } else {
    const staged = stageVector(y);
    if (beta !== 1) scal(y.rows, beta, heap, staged.at, 1);
    axpy(y.rows, alpha, heap, sums.at, 1, heap, staged.at, 1);
    unstage(staged, y);
  }
}

export function spmv(alpha: number, a: CompressedMatrix, x: View, beta: number, y: View): boolean {
  const lines = lineCount(a);
  const length = lineLength(a);
  if (a.pointers[lines] - a.pointers[0] < FEW_ENTRIES + length / 8 || !fits(length))
    return plainSpmv(alpha, a, x, beta, y);
  const byRows = a.format === "csr";
  return scoped(() => {
    const indexed = byRows ? stageVector(x) : beta === 0 ? fill(tile(length, 1)) : stageVector(y);
    if (!byRows && beta !== 0 && beta !== 1) scal(length, beta, heap, indexed.at, 1);
    for (let first = 0; first < lines; ) {
      const count = endOfRun(a.pointers, first, lines) - first;
      const sound = scoped(() => {
        const own = byRows ? tile(count, 1) : stageVector(x.block(first, 0, count));
        if (!byRows && alpha !== 1) scal(count, alpha, heap, own.at, 1);
        if (!multiplyRun(a, first, own, indexed)) return false;
        if (byRows) deliver(alpha, own, beta, y.block(first, 0, count));
        return true;
      });
      if (!sound) return false;
      first += count;
    }
    if (!byRows) copy(indexed, y);
    return true;
  });
}
