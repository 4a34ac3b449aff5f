/**
 * Sparse times dense, on panels of interleaved vectors. For WebAssembly the panels go to the matrix if it has an arena of
 * its own, and otherwise its entries stream past them.
 */
import { Arena, scratch } from "../../compiler/index.js";
import { spmm as plainSpmm } from "../plain/spmm.js";
import { type CompressedMatrix, firstBadIndex, lineCount, lineLength } from "../sparse/matrix.js";
import { arenaOf, PASSING } from "../sparse/storage.js";
import { copy, fill, matrix, type View } from "../view.js";
import { sparse } from "./code/sparse.js";
import { PANEL } from "./code/spmm.js";
import { fits } from "./staging.js";

/** Entries that are copied at a time. */
const RUN = 2040;
/** Rows of a panel that are turned at a time. */
const STRIP = 504;
/** Panels of more doubles than this, 1 GiB, are not made. */
const LARGEST_PANELS = 2 ** 27;

/** Runs a kernel that goes through two views of one shape, whatever their strides. `panel` is the one in the arena. */
function pass(name: "move" | "add", alpha: number, arena: Arena, panel: View, outside: View): void {
  const { [name]: kernel, target } = sparse.load(arena);
  for (let i = 0; i < outside.rows; i += STRIP)
    arena.scoped(() => {
      const part = outside.block(i, 0, STRIP);
      const { rows, cols } = part;
      const near = target.isNative ? part : matrix(rows, cols, arena.f64, arena.allocate(rows * cols), rows);
      if (near !== part) copy(part, near);
      const [from, to] = name === "move" ? [near, panel.block(i, 0)] : [panel.block(i, 0), near];
      kernel(rows, cols, from.data, from.at, from.down, from.across, to.data, to.at, to.down, to.across, alpha);
      if (name === "add" && near !== part) copy(near, part);
    });
}

/** y += A x */
function multiplyPanel(a: CompressedMatrix, arena: Arena, x: View, y: View): void {
  const { [`${a.format}Panel` as const]: kernel, target } = sparse.load(arena);
  const { indices, values } = a;
  const lines = lineCount(a);
  const [first, last] = [a.pointers[0], a.pointers[lines]];
  const isInReach = target.isNative || Arena.of(values) === arena;
  arena.scoped(() => {
    const [pointers, at] = isInReach ? [a.pointers, 0] : [arena.i32, 2 * arena.allocate((lines >> 1) + 1)];
    if (!isInReach) pointers.set(a.pointers.subarray(0, lines + 1), at);
    for (let from = first, line = 0, run = isInReach ? last : RUN; from < last; from += run) {
      const to = Math.min(from + run, last);
      line = kernel(
        lines,
        lineLength(a),
        line,
        from,
        to,
        pointers,
        at,
        indices,
        from,
        values,
        from,
        x.data,
        x.at,
        y.data,
        y.at,
      );
      if (line < 0) throw new RangeError("spmm: A's indices changed during the product");
    }
  });
}

export function spmm(alpha: number, a: CompressedMatrix, b: View, c: View): void {
  const size = PANEL * (a.rows + a.cols);
  if (b.cols <= PANEL / 2 || size > LARGEST_PANELS) {
    plainSpmm(alpha, a, b, c);
    return;
  }
  const needed = size + lineCount(a);
  const arena = arenaOf(a, size) ?? (fits(needed) ? scratch() : new Arena(needed + PASSING));
  arena.scoped(() => {
    const at = arena.allocate(size);
    const x = matrix(PANEL, a.cols, arena.f64, at, PANEL).t;
    const y = matrix(PANEL, a.rows, arena.f64, at + PANEL * a.cols, PANEL).t;
    for (let j = 0; j < b.cols; j += PANEL) {
      pass("move", 1, arena, x, b.block(0, j, b.rows, PANEL));
      multiplyPanel(a, arena, x, fill(y));
      pass("add", alpha, arena, y, c.block(0, j, c.rows, PANEL));
    }
  });
}

export function hasSoundIndices(a: CompressedMatrix): boolean {
  const [first, last] = [a.pointers[0], a.pointers[lineCount(a)]];
  if (last - first < RUN) return firstBadIndex(a) < 0;
  const home = arenaOf(a, 0);
  const { inRange, target } = sparse.load(home);
  if (!home && !target.isNative) return firstBadIndex(a) < 0;
  return inRange(last - first, a.indices, first, lineLength(a)) !== 0;
}
