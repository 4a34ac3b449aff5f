import { cellValue, checkCell } from "./checks.js";
import { classes, like, wrapDense } from "./classes.js";
import { type CellSource, denseCopyOf, FullMatrix, type MatrixSource } from "./full.js";
import { type RandomOptions, randomCells } from "./random.js";
import { type Dense, fillDense, identity } from "./storage/dense.js";
import { asDense, type Storage } from "./storage/tiles.js";
import { Vector } from "./vector.js";

/** A general dense matrix. `new DenseMatrix(rows, cols, data)` stands on a column-major array, which is not copied. */
export class DenseMatrix extends FullMatrix {
  /** A matrix of zeros, of one value, or of a function of the row and the column. */
  static make(rows: number, cols: number, value?: CellSource): DenseMatrix {
    const result = new DenseMatrix(rows, cols);
    if (typeof value === "function") return fillDense(result, value);
    return value === undefined ? result : result.fill(value);
  }

  /** A copy of an array of rows, a local matrix or vector, an ml-matrix or an ndarray. */
  static from(source: MatrixSource): DenseMatrix {
    return wrapDense(denseCopyOf(source));
  }

  /** The n x n identity. */
  static identity(n: number): DenseMatrix {
    return wrapDense(identity(n));
  }

  /** The square matrix with these values on its diagonal. */
  static diagonal(values: Vector | ArrayLike<number>): DenseMatrix {
    const { data, length } = Vector.from(values);
    const result = new DenseMatrix(length, length);
    for (let i = 0; i < length; i++) result.data[i * (length + 1)] = data[i];
    return result;
  }

  /** A random matrix. Each cell depends only on the seed, its row and its column. */
  static random(rows: number, cols: number, options?: RandomOptions): DenseMatrix {
    return DenseMatrix.make(rows, cols, randomCells(options));
  }

  get kind(): "dense" {
    return "dense";
  }

  set(row: number, col: number, value: number): this {
    checkCell(this, row, col);
    this.data[row + col * this.rows] = cellValue(value, row, col);
    return this;
  }

  protected conformed(cells: Dense): Dense {
    return cells;
  }

  [like](storage: Storage): this {
    return wrapDense(asDense(storage)) as this;
  }
}

classes.dense = DenseMatrix;
