/**
 * Sparse times vector. For WebAssembly, the vector that the indices point into is copied to the arena, and runs of whole
 * lines stream past it. Copying those still costs less than the tests that JavaScript makes at every access to an array.
 */
import { type Entry, scratch } from "../../compiler/index.js";
import { rescale } from "../plain/level1.js";
import { spmv as plainSpmv } from "../plain/spmv.js";
import { type CompressedMatrix, lineCount, lineLength } from "../sparse/matrix.js";
import { arenaOf } from "../sparse/storage.js";
import { copy, type View, vector } from "../view.js";
import { sparse } from "./code/sparse.js";
import { fits } from "./staging.js";

/** A run has at most this many lines. If it is copied it has as many entries at most, unless it is a single line. */
const RUN = 4096;
/** A line with more entries than this is not copied, but left to the plain loop. */
const LONGEST_LINE = 2 ** 17;
/** A kernel pays from this many entries. Where the vector is copied, it takes one more for every few of its elements. */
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

function multiplyLongLine(
  alpha: number,
  a: CompressedMatrix,
  line: number,
  beta: number,
  own: View,
  other: View,
): boolean {
  const { format, indices, values } = a;
  const part = { format, pointers: a.pointers.subarray(line, line + 2), indices, values };
  if (format === "csr") return plainSpmv(alpha, { ...part, rows: 1, cols: a.cols }, other, beta, own);
  return plainSpmv(alpha, { ...part, rows: a.rows, cols: 1 }, own, 1, other);
}

/** `own` has an element for each of the lines from `first` on. Neither vector has gaps. */
function multiplyLines(
  kernel: Entry,
  alpha: number,
  a: CompressedMatrix,
  first: number,
  beta: number,
  own: View,
  other: View,
): boolean {
  const { pointers, indices, values } = a;
  const from = pointers[first];
  const end = pointers[first + own.rows];
  if (from < 0 || end < from || end > pointers[lineCount(a)]) return false;
  // biome-ignore format: an operand to a line
  return kernel(
    own.rows, end - from, other.rows,
    pointers, first, indices, from, values, from,
    own.data, own.at, other.data, other.at, alpha, beta,
  ) !== 0;
}

/** The vector itself, or a copy without gaps. */
function compact(x: View): View {
  if (x.down === 1) return x;
  const copied = vector(x.rows, new Float64Array(x.rows), 0, 1);
  copy(x, copied);
  return copied;
}

function inRuns(alpha: number, a: CompressedMatrix, x: View, beta: number, y: View): boolean {
  const { pointers } = a;
  const [lines, length] = [lineCount(a), lineLength(a)];
  const home = arenaOf(a, length);
  if (!home && (pointers[lines] - pointers[0] < FEW_ENTRIES + length / 8 || !fits(length)))
    return plainSpmv(alpha, a, x, beta, y);
  const byRows = a.format === "csr";
  const arena = home ?? scratch();
  return arena.scoped(() => {
    const kernel = sparse.load(arena)[a.format];
    const other = vector(length, arena.f64, arena.allocate(length), 1);
    const room = arena.allocate(RUN);
    if (byRows || beta !== 0) copy(byRows ? x : y, other);
    if (!byRows) rescale(length, beta, other.data, other.at, 1);
    for (let first = 0, end = 0; first < lines; first = end) {
      end = home ? Math.min(first + RUN, lines) : endOfRun(pointers, first, lines);
      const part = (byRows ? y : x).block(first, 0, end - first);
      const own = vector(part.rows, arena.f64, room, 1);
      if (!byRows || beta !== 0) copy(part, own);
      if (pointers[end] > pointers[lines]) return false;
      const isLong = !home && pointers[end] - pointers[first] > LONGEST_LINE;
      if (
        !(isLong
          ? multiplyLongLine(alpha, a, first, beta, own, other)
          : multiplyLines(kernel, alpha, a, first, beta, own, other))
      )
        return false;
      if (byRows) copy(own, part);
    }
    if (!byRows) copy(other, y);
    return true;
  });
}

export function spmv(alpha: number, a: CompressedMatrix, x: View, beta: number, y: View): boolean {
  if (a.pointers[lineCount(a)] - a.pointers[0] < FEW_ENTRIES) return plainSpmv(alpha, a, x, beta, y);
  const { csr, csc, target } = sparse.load();
  if (!target.isNative) return inRuns(alpha, a, x, beta, y);
  const [input, output] = [compact(x), compact(y)];
  if (a.format === "csc") rescale(output.rows, beta, output.data, output.at, 1);
  const isSound =
    a.format === "csr"
      ? multiplyLines(csr, alpha, a, 0, beta, output, input)
      : multiplyLines(csc, alpha, a, 0, beta, input, output);
  if (output !== y) copy(output, y);
  return isSound;
}
