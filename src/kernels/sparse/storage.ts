/**
 * Storage for new sparse matrices. A product with a vector uses each entry once, so for WebAssembly, copying the entries
 * would take as long as multiplying by them. A large matrix therefore gets an arena to itself, with room for its vectors.
 */
import { Arena, inLines } from "../../compiler/index.js";
import { PANEL } from "../simd/code/spmm.js";
import type { CompressedMatrix } from "./matrix.js";

/** A matrix with fewer entries is copied within the cache. */
const LEAST_ENTRIES = 2 ** 16;
/** Doubles for the pieces of other arrays that are copied through the arena. */
export const PASSING = 2 ** 14;

/** A matrix of the format and shape of `like`, with these pointers, and zeros for its indices and values. */
export function withPointers(
  { format, rows, cols }: Pick<CompressedMatrix, "format" | "rows" | "cols">,
  pointers: Int32Array,
): CompressedMatrix {
  const entries = pointers[pointers.length - 1];
  const sizes = [entries, entries / 2, pointers.length / 2].map(inLines);
  const vectors = PANEL * (rows + cols) <= 4 * entries ? PANEL : 1;
  const isWorthIt = entries >= LEAST_ENTRIES && rows + cols <= 4 * entries;
  const arena = isWorthIt
    ? Arena.optional(sizes[0] + sizes[1] + sizes[2] + vectors * (rows + cols) + 2 * PASSING)
    : undefined;
  if (!arena)
    return { format, rows, cols, pointers, indices: new Int32Array(entries), values: new Float64Array(entries) };
  const [valuesAt, indicesAt, pointersAt] = sizes.map((size) => arena.allocate(size));
  const integers = (at: number, count: number): Int32Array => arena.i32.subarray(2 * at, 2 * at + count);
  const own = integers(pointersAt, pointers.length);
  own.set(pointers);
  const values = arena.f64.subarray(valuesAt, valuesAt + entries);
  return { format, rows, cols, pointers: own, indices: integers(indicesAt, entries), values };
}

/** The arena that holds all of A's arrays, if it has room for so many more doubles. */
export function arenaOf({ pointers, indices, values }: CompressedMatrix, room: number): Arena | undefined {
  const arena = Arena.of(values);
  if (!arena || indices.buffer !== values.buffer || pointers.buffer !== values.buffer) return undefined;
  return room + PASSING <= arena.room ? arena : undefined;
}
