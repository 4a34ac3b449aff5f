/** What sparse matrices in compressed columns and compressed rows share. */
// biome-ignore-all lint/complexity/noThisInStatic: each static method makes the subclass that it is called on.

import type { CompressedMatrix } from "../../kernels/index.js";
import { cellValue, checkCell } from "./checks.js";
import type { SparseBuilder } from "./classes.js";
import { fromForeign } from "./exchange.js";
import type { MatrixSource } from "./full.js";
import { assign, like, stored, type Wrappers, wrappers } from "./hooks.js";
import { Matrix } from "./matrix.js";
import { Operand } from "./operand.js";
import { randomCompressed, type SparseRandomOptions } from "./random.js";
import { canonical, find, forEachEntry, type SparseFormat, Triplets } from "./storage/compressed.js";
import { asCompressed, forEachStored, isDense, type Storage, valuesOf } from "./storage/tiles.js";

/** The arrays of compressed storage: SciPy's `indptr`, `indices` and `data`. */
export type SparseArrays = Pick<CompressedMatrix, "pointers" | "indices" | "values">;

/** The class that a static method was called on. */
type SparseClass<T> = (new (
  rows: number,
  cols: number,
  arrays?: SparseArrays,
) => T) & { readonly format: SparseFormat };

const builderFor = <T extends SparseMatrix>(type: SparseClass<T>, rows: number, cols: number): SparseBuilder<T> =>
  (type.prototype[wrappers] as Wrappers).builder(type.format, rows, cols) as SparseBuilder<T>;

/**
 * A sparse matrix as lines, which are columns in `SparseCSC` and rows in `SparseCSR`. Line i has the entries from
 * `pointers[i]` to `pointers[i + 1] - 1` of `indices` and `values`, with indices ascending. The kernels take it as it is.
 */
export abstract class SparseMatrix extends Matrix implements CompressedMatrix {
  declare readonly pointers: Int32Array;
  declare readonly indices: Int32Array;
  /** The entries' values themselves, not a copy. */
  declare readonly values: Float64Array;

  /**
   * A matrix of zeros, or one that uses the given arrays. They are copied only to sort indices or to sum repeated ones.
   * @param arrays The `pointers`, `indices` and `values`: SciPy's `indptr`, `indices` and `data`.
   * @throws {RangeError} If a size is not an integer from 0 up.
   */
  constructor(rows: number, cols: number, arrays?: SparseArrays) {
    super(rows, cols);
    const { format } = this;
    if (arrays === undefined) this.take(new Triplets().compress(format, this));
    else
      this.take(
        canonical({ format, rows, cols, pointers: arrays.pointers, indices: arrays.indices, values: arrays.values }),
      );
  }

  /**
   * A builder, which is the fast way to make a matrix entry by entry.
   * @throws {RangeError} If a size is not an integer from 0 up.
   */
  static builder<T extends SparseMatrix>(this: SparseClass<T>, rows: number, cols: number): SparseBuilder<T> {
    return builderFor<T>(this, rows, cols);
  }

  /** A copy of an array of rows, a local matrix, an ml-matrix or an ndarray. Dense zeros are left out. */
  static from<T extends SparseMatrix>(this: SparseClass<T>, source: MatrixSource): T {
    const cells: Operand = source instanceof Operand ? source : this.prototype[wrappers].dense(fromForeign(source));
    return (this.format === "csc" ? cells.toCSC() : cells.toCSR()) as SparseMatrix as T;
  }

  /**
   * A matrix from `[row, col, value]` entries in any order. Values for one cell are summed.
   * @throws {RangeError} If an entry lies outside the matrix.
   */
  static fromEntries<T extends SparseMatrix>(
    this: SparseClass<T>,
    rows: number,
    cols: number,
    entries: Iterable<readonly [row: number, col: number, value: number]>,
  ): T {
    const builder = builderFor<T>(this, rows, cols);
    for (const [row, col, value] of entries) builder.add(row, col, value);
    return builder.build();
  }

  /**
   * The n x n identity.
   * @throws {RangeError} If a size is not an integer from 0 up.
   */
  static identity<T extends SparseMatrix>(this: SparseClass<T>, n: number): T {
    const builder = builderFor<T>(this, n, n);
    for (let i = 0; i < n; i++) builder.add(i, i, 1);
    return builder.build();
  }

  /**
   * A random matrix. Whether a cell has an entry, and its value, depend only on the options, its row and its column.
   * @param options The `density`, which is the chance that a cell has an entry, the seed and the distribution.
   */
  static random<T extends SparseMatrix>(
    this: SparseClass<T>,
    rows: number,
    cols: number,
    options: SparseRandomOptions,
  ): T {
    return new this(rows, cols, randomCompressed(this.format, { rows, cols }, options));
  }

  abstract override get kind(): SparseFormat;

  /** The same as `kind`, under the name that the kernels read. */
  get format(): SparseFormat {
    return this.kind;
  }

  /**
   * Changes one cell. A new entry moves all later ones, so use a builder to add many.
   * @throws {RangeError} If there is no such cell.
   */
  set(row: number, col: number, value: number): this {
    checkCell(this, row, col);
    cellValue(value, row, col);
    const p = find(this, row, col);
    if (p >= 0) this.values[p] = value;
    else if (value !== 0) {
      const [line, index] = this.format === "csr" ? [row, col] : [col, row];
      this.take({
        pointers: this.pointers.map((pointer, at) => (at > line ? pointer + 1 : pointer)),
        indices: inserted(this.indices, new Int32Array(this.indices.length + 1), ~p, index),
        values: inserted(this.values, new Float64Array(this.values.length + 1), ~p, value),
      });
    }
    return this;
  }

  /**
   * Applies a function to the stored entries alone, so the result is as sparse.
   * @param change Gives the new value of an entry.
   * @throws {TypeError} If it gives something other than a number.
   */
  mapEntries(change: (value: number, row: number, col: number) => number): this {
    const result = this.clone();
    forEachEntry(this, (p, row, col) => {
      result.values[p] = cellValue(change(this.values[p], row, col), row, col);
    });
    return result;
  }

  /** A copy without the entries whose absolute value is at most `tolerance`: by default, the explicit zeros. */
  prune(tolerance = 0): this {
    return this[like](this.selected((value) => !(Math.abs(value) <= tolerance)).compress(this.format, this));
  }

  private selected(keep: (value: number, row: number, col: number) => boolean): Triplets {
    const entries = new Triplets();
    forEachEntry(this, (p, row, col) => {
      if (keep(this.values[p], row, col)) entries.push(row, col, this.values[p]);
    });
    return entries;
  }

  private take({ pointers, indices, values }: SparseArrays): void {
    Object.assign(this, { pointers, indices, values });
  }

  protected paste(row: number, col: number, source: Storage): void {
    const entries = this.selected((_, i, j) => i < row || j < col || i >= row + source.rows || j >= col + source.cols);
    const values = valuesOf(source);
    forEachStored({ row, col, storage: source }, (p, i, j) => {
      if (values[p] !== 0 || !isDense(source)) entries.push(i, j, values[p]);
    });
    this.take(entries.compress(this.format, this));
  }

  /** The storage of a cell-wise result says whether it is sparse. */
  protected override keeps(): boolean {
    return false;
  }

  protected override details(): string {
    return `, ${this.values.length} stored`;
  }

  [stored](): CompressedMatrix {
    return this;
  }

  [like](storage: Storage): this {
    return this[wrappers].sparse(asCompressed(storage, this.format)) as SparseMatrix as this;
  }

  [assign](source: Operand): void {
    this.take(this.format === "csc" ? source.toCSC() : source.toCSR());
  }
}

function inserted<T extends Int32Array | Float64Array>(from: T, to: T, position: number, value: number): T {
  to.set(from);
  to.copyWithin(position + 1, position);
  to[position] = value;
  return to;
}
