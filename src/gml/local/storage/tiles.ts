/** Either kind of storage, and matrices as tiles of it. A matrix that has no blocks is one tile. */
import type { CompressedMatrix } from "../../../kernels/index.js";
import { reformat, transposed } from "../../../kernels/sparse/matrix.js";
import type { Shape } from "../checks.js";
import {
  compress,
  copyCompressed,
  expand,
  find,
  forEachEntry,
  type SparseFormat,
  sliceCompressed,
  Triplets,
} from "./compressed.js";
import {
  allocate,
  type BlockBounds,
  copyCells,
  copyDense,
  type Dense,
  sliceDense,
  transposeDense,
  whole,
} from "./dense.js";

export type Storage = Dense | CompressedMatrix;

/** Storage whose first cell is (row, col) of a larger matrix. */
export interface Tile {
  readonly row: number;
  readonly col: number;
  readonly storage: Storage;
}

export const isDense = (a: Storage): a is Dense => "data" in a;
export const valuesOf = (a: Storage): Float64Array => (isDense(a) ? a.data : a.values);
export const copyOf = (a: Storage): Storage => (isDense(a) ? copyDense(a) : copyCompressed(a));
export const transposeOf = (a: Storage): Storage => (isDense(a) ? transposeDense(a) : reformat(transposed(a)));

/** A itself if it is dense already. */
export const asDense = (a: Storage): Dense => (isDense(a) ? a : expand(a));

/** A itself if it has the format already. */
export function asCompressed(a: Storage, format: SparseFormat): CompressedMatrix {
  if (isDense(a)) return compress(a, format);
  return a.format === format ? a : reformat(a);
}

export function cellAt(a: Storage, row: number, col: number): number {
  if (isDense(a)) return a.data[row + col * a.rows];
  const p = find(a, row, col);
  return p < 0 ? 0 : a.values[p];
}

/** Visits what a tile stores, with rows and columns of the larger matrix. `position` is the place in `valuesOf`. */
export function forEachStored(tile: Tile, visit: (position: number, row: number, col: number) => void): void {
  const { row, col, storage } = tile;
  if (!isDense(storage)) forEachEntry(storage, (p, i, j) => visit(p, row + i, col + j));
  else
    for (let j = 0, p = 0; j < storage.cols; j++) for (let i = 0; i < storage.rows; i++) visit(p++, row + i, col + j);
}

export const boundsAt = (row: number, col: number, { rows, cols }: Shape): BlockBounds => ({
  rowStart: row,
  rowEnd: row + rows,
  colStart: col,
  colEnd: col + cols,
});

/** The part of a tile inside `bounds`, placed from their corner. A tile that is all inside is not copied. */
export function clip({ row, col, storage }: Tile, bounds: BlockBounds): Tile {
  const rowStart = Math.max(0, bounds.rowStart - row);
  const colStart = Math.max(0, bounds.colStart - col);
  const rowEnd = Math.min(storage.rows, bounds.rowEnd - row);
  const colEnd = Math.min(storage.cols, bounds.colEnd - col);
  const part = { rowStart, rowEnd, colStart, colEnd };
  const inside = rowEnd - rowStart === storage.rows && colEnd - colStart === storage.cols;
  return {
    row: row + rowStart - bounds.rowStart,
    col: col + colStart - bounds.colStart,
    storage: inside ? storage : isDense(storage) ? sliceDense(storage, part) : sliceCompressed(storage, part),
  };
}

/** Joins tiles that do not overlap into new storage: compressed if a format is given, and otherwise dense. */
export function assemble(shape: Shape, tiles: readonly Tile[], format?: SparseFormat): Storage {
  if (format) {
    const entries = new Triplets();
    for (const { row, col, storage } of tiles) {
      const part = isDense(storage) ? compress(storage, "csc") : storage;
      forEachEntry(part, (p, i, j) => entries.push(row + i, col + j, part.values[p]));
    }
    return entries.compress(format, shape);
  }
  const result = allocate(shape.rows, shape.cols);
  for (const { row, col, storage } of tiles) copyCells(asDense(storage), whole(storage), result, row, col);
  return result;
}

/** The cells `bounds`, from the tiles that meet them. To be read only: it may be a tile's own storage. */
export function windowOf(tiles: readonly Tile[], bounds: BlockBounds): Storage {
  const parts = tiles.map((tile) => clip(tile, bounds));
  if (parts.length === 1) return parts[0].storage;
  const shape = { rows: bounds.rowEnd - bounds.rowStart, cols: bounds.colEnd - bounds.colStart };
  const first = parts[0]?.storage;
  const sparse = first && !isDense(first) && parts.every(({ storage }) => !isDense(storage));
  return assemble(shape, parts, sparse ? first.format : undefined);
}
