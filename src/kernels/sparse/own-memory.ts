/**
 * Storage for new sparse matrices. A product with a vector uses each entry once, so copying the entries to the kernels'
 * scratch would take as long as multiplying by them. A large matrix therefore gets a WebAssembly memory to itself.
 * The arrays are ordinary views of that, and the garbage collector frees it with the last of them.
 */
import { type Memory, ownMemory } from "../../wasm/index.js";
import type { CompressedMatrix } from "./matrix.js";

export interface OwnMemory {
  readonly memory: Memory;
  readonly cells: Float64Array;
  /** The position after the matrix, where there is room for vectors. */
  readonly free: number;
}

/** A matrix with fewer entries is copied within the cache. */
const LEAST_ENTRIES = 2 ** 16;
/** Vectors in a panel of the product with a dense matrix, so that all an entry touches is one cache line. */
export const PANEL = 8;

const ownMemories = new WeakMap<ArrayBufferLike, OwnMemory>();

/** Rounds a number of doubles up to whole cache lines. */
export const inLines = (doubles: number): number => 8 * Math.ceil(doubles / 8);

/** A matrix of the format and shape of `like`, with these pointers, and zeros for its indices and values. */
export function withPointers(
  { format, rows, cols }: Pick<CompressedMatrix, "format" | "rows" | "cols">,
  pointers: Int32Array,
): CompressedMatrix {
  const entries = pointers[pointers.length - 1];
  const indicesAt = inLines(entries);
  const pointersAt = indicesAt + inLines(entries / 2);
  const free = pointersAt + inLines(pointers.length / 2);
  const vectors = PANEL * (rows + cols) <= 4 * entries ? PANEL : 1;
  const isWorthIt = entries >= LEAST_ENTRIES && rows + cols <= 4 * entries;
  const memory = isWorthIt ? ownMemory(8 * (free + inLines(vectors * rows) + inLines(vectors * cols))) : undefined;
  if (!memory)
    return { format, rows, cols, pointers, indices: new Int32Array(entries), values: new Float64Array(entries) };
  const { buffer } = memory;
  ownMemories.set(buffer, { memory, cells: new Float64Array(buffer), free });
  const own = new Int32Array(buffer, 8 * pointersAt, pointers.length);
  own.set(pointers);
  const indices = new Int32Array(buffer, 8 * indicesAt, entries);
  return { format, rows, cols, pointers: own, indices, values: new Float64Array(buffer, 0, entries) };
}

/** The memory that holds all of A's arrays, if it has room for `vectors` vectors on each side of A. */
export function ownMemoryOf(
  { rows, cols, pointers, indices, values }: CompressedMatrix,
  vectors = 1,
): OwnMemory | undefined {
  const matrixMemory = ownMemories.get(values.buffer);
  if (!matrixMemory || indices.buffer !== values.buffer || pointers.buffer !== values.buffer) return undefined;
  return matrixMemory.free + inLines(vectors * rows) + inLines(vectors * cols) <= matrixMemory.cells.length
    ? matrixMemory
    : undefined;
}
