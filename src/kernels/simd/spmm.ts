/**
 * Sparse times dense. Panels of the dense operands are resident. They go to the matrix if it has its own memory, and otherwise
 * its entries stream past them.
 */
import { spmm as plainSpmm } from "../plain/spmm.js";
import { type CompressedMatrix, firstBadIndex, lineCount, lineLength } from "../sparse/matrix.js";
import { type OwnMemory, ownMemoryOf, PANEL } from "../sparse/own-memory.js";
import { copy, fill, matrix, type View } from "../view.js";
import { spmmKernels } from "./code/spmm.js";
import { address, allocate, fits, heap, integers, scoped, stage, tile, unstage } from "./scratch.js";

/** Entries staged at a time. */
const RUN = 2040;
/** Rows of a panel that are turned at a time. */
const STRIP = 504;

/** Runs a kernel that goes through two resident views of one shape, whatever their strides. */
function pass(name: "move" | "add", alpha: number, from: View, to: View): void {
  const steps = [from, to].flatMap((view) => [address(view), 8 * view.down, 8 * view.across]);
  spmmKernels()[name](from.rows, from.cols, ...steps, alpha);
}

/** Interleaves the columns of B in a panel. */
function toPanel(b: View, panel: View): void {
  for (let i = 0; i < b.rows; i += STRIP)
    scoped(() => {
      const part = stage(b.block(i, 0, STRIP));
      const turned = tile(PANEL, part.rows).t;
      pass("move", 1, part, turned);
      copy(turned, panel.block(i, 0, STRIP));
    });
}

/** Adds alpha times the first vectors of a panel to the columns of C. */
function addPanel(alpha: number, panel: View, c: View): void {
  for (let i = 0; i < c.rows; i += STRIP)
    scoped(() => {
      const part = c.block(i, 0, STRIP);
      const sums = stage(part);
      pass("add", alpha, stage(panel.block(i, 0, STRIP)).block(0, 0, STRIP, c.cols), sums);
      unstage(sums, part);
    });
}

/** y += A x */
function multiplyPanel(a: CompressedMatrix, matrixMemory: OwnMemory | undefined, x: View, y: View): void {
  const kernel = spmmKernels(matrixMemory?.memory)[a.format];
  const lines = lineCount(a);
  const [first, last] = [a.pointers[0], a.pointers[lines]];
  if (first === last) return;
  if (matrixMemory) {
    const arrays = [a.pointers.byteOffset, a.indices.byteOffset + 4 * first, a.values.byteOffset + 8 * first];
    kernel(0, first, last, ...arrays, address(x), address(y));
    return;
  }
  scoped(() => {
    const [pointers, indices, values] = [(lines >> 1) + 1, RUN / 2, RUN].map(allocate);
    integers.set(a.pointers.subarray(0, lines + 1), 2 * pointers);
    for (let from = first, line = 0; from < last; from += RUN) {
      const to = Math.min(from + RUN, last);
      integers.set(a.indices.subarray(from, to), 2 * indices);
      heap.set(a.values.subarray(from, to), values);
      line = kernel(line, from, to, 8 * pointers, 8 * indices, 8 * values, address(x), address(y));
    }
  });
}

export function spmm(alpha: number, a: CompressedMatrix, b: View, c: View): void {
  const matrixMemory = ownMemoryOf(a, PANEL);
  const size = PANEL * (a.rows + a.cols);
  if (b.cols <= PANEL / 2 || !(matrixMemory || fits(size + lineCount(a)))) {
    plainSpmm(alpha, a, b, c);
    return;
  }
  scoped(() => {
    const [cells, at] = matrixMemory ? [matrixMemory.cells, matrixMemory.free] : [heap, allocate(size)];
    const x = matrix(PANEL, a.cols, cells, at, PANEL).t;
    const y = matrix(PANEL, a.rows, cells, at + PANEL * a.cols, PANEL).t;
    for (let j = 0; j < b.cols; j += PANEL) {
      toPanel(b.block(0, j, b.rows, PANEL), x);
      multiplyPanel(a, matrixMemory, x, fill(y));
      addPanel(alpha, y, c.block(0, j, c.rows, PANEL));
    }
  });
}

export function hasSoundIndices(a: CompressedMatrix): boolean {
  const matrixMemory = ownMemoryOf(a);
  if (!matrixMemory) return firstBadIndex(a) < 0;
  const [first, last] = [a.pointers[0], a.pointers[lineCount(a)]];
  const rest = last - ((last - first) % 4);
  const [from, to] = [first, rest].map((p) => a.indices.byteOffset + 4 * p);
  return spmmKernels(matrixMemory.memory).inRange(from, to, lineLength(a)) !== 0 && firstBadIndex(a, rest) < 0;
}
