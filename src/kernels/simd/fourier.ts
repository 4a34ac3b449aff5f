/** The FFT of a smooth length along one axis, a tile at a time. */
import { type Axis, type Plan, planFor } from "../fft/plan.js";
import { copy, matrix, type View } from "../view.js";
import { passKernel } from "./code/butterfly.js";
import { allocate, heap, scoped, TABLES } from "./scratch.js";

/** Complex numbers in a tile, where the length leaves a choice: two tiles stay in the second-level cache. */
const TILE = 8192;
/** A strip of a longer axis is still this many complex numbers wide, if it can be without passing the limit. */
const STRIP = 32;
const TILE_LIMIT = 2 ** 18;
/** Keeps the streams that a pass reads and those that it writes in different cache sets. */
const SKEW = 136;

const loaded = new Map<number, number>();
let tablesUsed = 0;

/** The position of a plan's twiddles in scratch memory. When that is full, all the others make way. */
function load({ length, twiddles }: Plan): number {
  let at = loaded.get(length);
  if (at === undefined) {
    if (tablesUsed + twiddles.length > TABLES.size) {
      loaded.clear();
      tablesUsed = 0;
    }
    at = TABLES.at + tablesUsed;
    tablesUsed += twiddles.length;
    heap.set(twiddles, at);
    loaded.set(length, at);
  }
  return at;
}

/** Transforms slabs whose rows are the columns of `source`. */
function transformTile(plan: Plan, inverse: boolean, source: View, target: View): void {
  const { rows, cols } = source;
  const twiddles = load(plan);
  let from = allocate(rows * cols + SKEW);
  let to = allocate(rows * cols);
  copy(source, matrix(rows, cols, heap, from, rows));
  for (const { radix, groups, stride, offset } of plan.passes) {
    const { pass } = passKernel(radix);
    pass(cols / plan.length, groups, 8 * rows * stride, 8 * from, 8 * to, 8 * (twiddles + offset), +inverse);
    [from, to] = [to, from];
  }
  copy(matrix(rows, cols, heap, from, rows), target);
}

export function fourier({ outer, length, inner }: Axis, inverse: boolean, x: Float64Array, y: Float64Array): void {
  const plan = planFor(length);
  const widest = Math.max(Math.floor(TILE / length), Math.min(STRIP, Math.floor(TILE_LIMIT / length)), 1);
  const rows = 2 * Math.min(inner, widest);
  const cols = length * Math.max(1, Math.floor(TILE / (length * inner)));
  const source = matrix(2 * inner, outer * length, x, 0, 2 * inner);
  const target = matrix(2 * inner, outer * length, y, 0, 2 * inner);
  for (let j = 0; j < source.cols; j += cols)
    for (let i = 0; i < source.rows; i += rows)
      scoped(() => transformTile(plan, inverse, source.block(i, j, rows, cols), target.block(i, j, rows, cols)));
}
