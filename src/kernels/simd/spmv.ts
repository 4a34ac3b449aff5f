/**
 * Sparse times vector. The vector that the indices point into is resident, and runs of whole lines stream past it.
 * A matrix with its own memory is read where it is. For another, the copying still costs less than the tests that JavaScript
 * makes at every access to an array.
 */
import { rescale } from "../plain/level1.js";
import { spmv as plainSpmv } from "../plain/spmv.js";
import { type CompressedMatrix, lineCount, lineLength } from "../sparse/matrix.js";
import { inLines, ownMemoryOf } from "../sparse/own-memory.js";
import { copy, type View, vector } from "../view.js";
import { spmvKernels } from "./code/spmv.js";
import { address, allocate, fits, heap, integers, scoped } from "./scratch.js";

/** A run has at most this many lines. If it is copied it has as many entries at most, unless it is a single line. */
const RUN = 4096;
/** A line with more entries than this is not copied, but left to the plain loop. */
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

/** Copies `count` elements from `first` on to the scratch, and returns their address. */
function staged(array: Int32Array | Float64Array, first: number, count: number): number {
  const at = allocate(Math.ceil((count * array.BYTES_PER_ELEMENT) / 8));
  if (array.BYTES_PER_ELEMENT === 8) heap.set(array.subarray(first, first + count), at);
  else integers.set(array.subarray(first, first + count), 2 * at);
  return 8 * at;
}

const inPlace = (array: Int32Array | Float64Array, first: number): number =>
  array.byteOffset + first * array.BYTES_PER_ELEMENT;

function multiplyLongLine(alpha: number, a: CompressedMatrix, line: number, own: View, other: View): boolean {
  const { format, indices, values } = a;
  const part = { format, pointers: a.pointers.subarray(line, line + 2), indices, values };
  if (format === "csr") return plainSpmv(alpha, { ...part, rows: 1, cols: a.cols }, other, 1, own);
  return plainSpmv(alpha, { ...part, rows: a.rows, cols: 1 }, own, 1, other);
}

/** sums = beta y */
function begin(beta: number, y: View, sums: View): void {
  if (beta !== 0) copy(y, sums);
  rescale(sums.rows, beta, sums.data, sums.at, 1);
}

export function spmv(alpha: number, a: CompressedMatrix, x: View, beta: number, y: View): boolean {
  const { pointers, indices, values } = a;
  const [lines, length, matrixMemory] = [lineCount(a), lineLength(a), ownMemoryOf(a)];
  if (!matrixMemory && (pointers[lines] - pointers[0] < FEW_ENTRIES + length / 8 || !fits(length)))
    return plainSpmv(alpha, a, x, beta, y);
  const byRows = a.format === "csr";
  const kernel = spmvKernels(matrixMemory?.memory)[a.format];
  const [cells, reach] = matrixMemory ? [matrixMemory.cells, inPlace] : [heap, staged];
  return scoped(() => {
    const other = vector(length, cells, matrixMemory?.free ?? allocate(length), 1);
    const room = matrixMemory ? matrixMemory.free + inLines(length) : allocate(RUN);
    if (byRows) copy(x, other);
    else begin(beta, y, other);
    for (let first = 0; first < lines; ) {
      const end = matrixMemory ? Math.min(first + RUN, lines) : endOfRun(pointers, first, lines);
      const own = vector(end - first, cells, room, 1);
      const from = pointers[first];
      const count = pointers[end] - from;
      if (count < 0 || pointers[end] > pointers[lines]) return false;
      if (byRows) begin(beta, y.block(first, 0, own.rows), own);
      else copy(x.block(first, 0, own.rows), own);
      const sound = scoped(() => {
        if (!matrixMemory && count > LONGEST_LINE) return multiplyLongLine(alpha, a, first, own, other);
        const arrays = [reach(pointers, first, own.rows + 1), reach(indices, from, count), reach(values, from, count)];
        return kernel(own.rows, count, arrays[0], arrays[1], arrays[2], address(own), address(other), length, alpha);
      });
      if (!sound) return false;
      if (byRows) copy(own, y.block(first, 0, own.rows));
      first = end;
    }
    if (!byRows) copy(other, y);
    return true;
  });
}
