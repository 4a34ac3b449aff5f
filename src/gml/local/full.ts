/** The matrices that store every cell: general, symmetric and triangular. */

import { summaryOf } from "../../common/checks.js";
import { type Addressing, addressing } from "../../common/compiled.js";
import { checkCell, shapeOf } from "./checks.js";
import { type ForeignMatrix, fromForeign } from "./exchange.js";
import { assign, stored, wrappers } from "./hooks.js";
import { Matrix } from "./matrix.js";
import { Operand } from "./operand.js";
import { allocate, copyCells, copyDense, type Dense, whole } from "./storage/dense.js";
import { asDense, type Storage } from "./storage/tiles.js";

/** What `from` copies: a local matrix or vector, an array of rows, an ml-matrix or an ndarray. */
export type MatrixSource = Operand | ForeignMatrix;

/** A matrix's first cells: one value for all, or a function of the row and the column. */
export type CellSource = number | ((row: number, col: number) => number);

export const denseCopyOf = (source: MatrixSource): Dense =>
  source instanceof Operand ? source.toDense() : fromForeign(source);

export abstract class FullMatrix extends Matrix {
  /** The cells themselves, column by column: (i, j) is `data[i + j * rows]`. */
  readonly data: Float64Array;

  /**
   * A matrix of zeros, or one that uses `data` with no copy.
   * @param data The cells, column by column.
   * @throws {TypeError} If `data` is not a `Float64Array`.
   * @throws {RangeError} If a size is not an integer from 0 up, or `data` does not have `rows * cols` elements.
   */
  constructor(rows: number, cols: number, data: Float64Array = allocate(rows, cols).data) {
    super(rows, cols);
    if (!(data instanceof Float64Array))
      throw new TypeError(
        `A matrix's data must be a Float64Array, but is ${summaryOf(data)}. For rows of numbers, use from`,
      );
    if (data.length !== rows * cols)
      throw new RangeError(`A ${shapeOf(this)} matrix has ${rows * cols} cells, but its data has ${data.length}`);
    this.data = data;
  }

  override get(row: number, col: number): number {
    checkCell(this, row, col);
    return this.data[row + col * this.rows];
  }

  toJSON(): number[][] {
    return this.toArray();
  }

  /** The cells as this class stores them. Throws if they lack its structure. */
  protected abstract conformed(cells: Dense): Dense;

  protected paste(row: number, col: number, source: Storage): void {
    const cells = this.kind === "dense" ? this : this[wrappers].dense(copyDense(this));
    copyCells(asDense(source), whole(source), cells, row, col);
    if (cells !== this) this[assign](cells);
  }

  /** @internal */
  [addressing](): Addressing {
    const { data, rows, cols, kind } = this;
    const axes = [
      { first: 0, end: rows, step: 1, stride: 1 },
      { first: 0, end: cols, step: 1, stride: rows },
    ];
    return { data, start: 0, axes, set: kind === "dense" ? "chain" : kind === "symmetric" ? "mirror" : undefined };
  }

  [stored](): Dense {
    return this;
  }

  [assign](source: Operand): void {
    this.data.set(this.conformed(asDense(source[stored]())).data);
  }
}
