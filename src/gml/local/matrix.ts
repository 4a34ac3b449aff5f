/** The one interface of all local matrices: products, slices, solving and decompositions. */

import type { NdArray } from "ndarray";
import { checkOptions } from "../../common/checks.js";
import type { Device } from "../../gpu/index.js";
import type { Transpose } from "../../kernels/index.js";
import { checkCell, checkCount, checkExpandable, checkNoOptions, checkNumber, checkSquare, shapeOf } from "./checks.js";
import type { DenseMatrix, Vector } from "./classes.js";
import { checkDevice, multiplyOnDevice } from "./device-product.js";
import { ndarrayOn } from "./exchange.js";
import { like, stored, tiles, wrappers } from "./hooks.js";
import { Cholesky } from "./linalg/cholesky.js";
import { type Eig, eig } from "./linalg/eig.js";
import { type Eigh, eigh } from "./linalg/eigh.js";
import { LU } from "./linalg/lu.js";
import { leastSquares, QR } from "./linalg/qr.js";
import { checkRightSide, type Solution } from "./linalg/right-side.js";
import { isForSparseMethod } from "./linalg/sparse/factors.js";
import { rankOf, type Svd, singularValues, svd } from "./linalg/svd.js";
import {
  checkOperand,
  deliver,
  type Like,
  type MatrixKind,
  Operand,
  type OutOptions,
  outOf,
  plainStorage,
} from "./operand.js";
import { printMatrix } from "./print.js";
import { type BlockBounds, type Dense, identity, overlaps } from "./storage/dense.js";
import { multiply, multiplyInto } from "./storage/product.js";
import { lineSums, sumOf } from "./storage/reductions.js";
import { asDense, boundsAt, cellAt, copyOf, type Storage, transposeOf, valuesOf, windowOf } from "./storage/tiles.js";

/** The product becomes `alpha` times itself, plus `beta` times what `out` held. */
export interface ProductOptions<T> extends OutOptions<T> {
  /** By default 1. */
  alpha?: number;
  /** By default 0, with which `out` is not read. */
  beta?: number;
}

const PRODUCT_OPTIONS = ["out", "alpha", "beta"];

/** A local matrix of any kind. Every operation takes operands of every kind. */
export abstract class Matrix extends Operand {
  abstract override get kind(): MatrixKind;
  /**
   * Changes the cell at a row and a column, both from 0.
   * @throws {RangeError} If there is no such cell.
   */
  abstract set(row: number, col: number, value: number): this;
  /** Writes a checked source that shares no storage with this matrix. */
  protected abstract paste(row: number, col: number, source: Storage): void;

  /**
   * The cell at a row and a column, both from 0.
   * @throws {RangeError} If there is no such cell.
   */
  get(row: number, col: number): number {
    checkCell(this, row, col);
    return cellAt(this[stored](), row, col);
  }

  /**
   * The product A B. It is sparse if both factors are.
   * @param other The right factor, a matrix or vector of any kind.
   * @param options The result is `alpha` times the product, plus `beta` times what `out` held.
   * @throws {RangeError} If the shapes do not fit.
   */
  mult(other: Vector, options?: ProductOptions<Vector>): Vector;
  /** The same on a device of `apgas/gpu`, with both factors taken as dense. It takes no other option, and gives a promise. */
  mult(other: Matrix, options: { device: Device }): Promise<DenseMatrix>;
  mult(other: DenseMatrix, options?: ProductOptions<DenseMatrix>): DenseMatrix;
  mult(other: Matrix, options?: ProductOptions<Like<this>>): Like<this>;
  mult(other: Operand, options?: ProductOptions<unknown> | { device: Device }): unknown {
    if (typeof options === "object" && options && "device" in options) return this.productOnDevice(other, options);
    return this.product("mult", "N", "N", other, options);
  }

  private async productOnDevice(other: Operand, options: { device: Device }): Promise<DenseMatrix> {
    checkOperand("mult", other);
    checkOptions("mult on a device", options, ["device"]);
    this.checkFactors("mult", "N", "N", other);
    return this[wrappers].dense(await multiplyOnDevice(checkDevice(options.device), this.toDense(), other.toDense()));
  }

  /**
   * The product Aᵀ B, with no transpose made.
   * @param other The right factor, a matrix or vector of any kind.
   * @param options The result is `alpha` times the product, plus `beta` times what `out` held.
   * @throws {RangeError} If the shapes do not fit.
   */
  transMult(other: Vector, options?: ProductOptions<Vector>): Vector;
  transMult(other: DenseMatrix, options?: ProductOptions<DenseMatrix>): DenseMatrix;
  transMult(other: Matrix, options?: ProductOptions<Like<this>>): Like<this>;
  transMult(other: Operand, options?: ProductOptions<unknown>): unknown {
    return this.product("transMult", "T", "N", other, options);
  }

  /**
   * The product A Bᵀ, with no transpose made.
   * @param other The right factor, a matrix or vector of any kind.
   * @param options The result is `alpha` times the product, plus `beta` times what `out` held.
   * @throws {RangeError} If the shapes do not fit.
   */
  multTrans(other: DenseMatrix | Vector, options?: ProductOptions<DenseMatrix>): DenseMatrix;
  multTrans(other: Matrix, options?: ProductOptions<Like<this>>): Like<this>;
  multTrans(other: Operand, options?: ProductOptions<unknown>): unknown {
    return this.product("multTrans", "N", "T", other, options);
  }

  private checkFactors(name: string, transA: Transpose, transB: Transpose, other: Operand): void {
    if ((transA === "N" ? this.cols : this.rows) !== (transB === "N" ? other.rows : other.cols)) {
      const rule = `as many ${transA === "N" ? "columns" : "rows"} on the left as ${transB === "N" ? "rows" : "columns"} on the right`;
      throw new RangeError(`${name} needs ${rule}, but got ${shapeOf(this)} and ${shapeOf(other)}`);
    }
  }

  private product(
    name: string,
    transA: Transpose,
    transB: Transpose,
    other: Operand,
    options?: ProductOptions<unknown>,
  ): Operand {
    checkOperand(name, other);
    this.checkFactors(name, transA, transB, other);
    if (options === undefined) return this.multiplied(transA, transB, 1, other);

    const shape = { rows: transA === "N" ? this.rows : this.cols, cols: transB === "N" ? other.cols : other.rows };
    const out = outOf(name, options, shape, PRODUCT_OPTIONS);
    const alpha = checkNumber("alpha", options.alpha ?? 1);
    const beta = checkNumber("beta", options.beta ?? 0);
    if (beta !== 0 && !out) throw new TypeError(`${name} got beta, but no \`out\` for it to multiply`);
    const into = plainStorage(out);
    if (out && into && this.kind !== "block") {
      const a = this[stored]();
      const b = other[stored]();
      if (!overlaps(into.data, valuesOf(a)) && !overlaps(into.data, valuesOf(b))) {
        multiplyInto(transA, transB, alpha, a, b, beta, into);
        return out;
      }
    }
    const result = this.multiplied(transA, transB, alpha, other);
    return deliver(out && beta !== 0 ? result.addScaled(beta, out) : result, out);
  }

  /** alpha op(this) op(other) as a new object. */
  protected multiplied(transA: Transpose, transB: Transpose, alpha: number, other: Operand): Operand {
    const result = multiply(transA, transB, alpha, this[stored](), other[stored]());
    return other.kind === "vector" && transB === "N" ? other[like](result) : this[wrappers].matrix(result);
  }

  /**
   * The transpose, of the same class.
   * @param options `out` receives the result.
   * @throws {RangeError} If `out` has another shape.
   */
  transpose(options?: OutOptions<this>): this {
    const out = outOf("transpose", options, { rows: this.cols, cols: this.rows });
    return deliver(this.transposed(), out) as this;
  }

  protected transposed(): Matrix {
    return this[like](transposeOf(this[stored]()));
  }

  /**
   * A copy of a range of rows and a range of columns, each without its end. It is sparse if this matrix is.
   * @throws {RangeError} If the ranges are not within the matrix.
   */
  slice(rowStart = 0, rowEnd = this.rows, colStart = 0, colEnd = this.cols): this extends DenseMatrix ? this : Matrix {
    const bounds = this.checkBounds({ rowStart, rowEnd, colStart, colEnd });
    const parts = this[tiles](bounds);
    const cells = windowOf(parts, bounds);
    return this[wrappers].matrix(cells === parts[0]?.storage ? copyOf(cells) : cells) as never;
  }

  /**
   * Overwrites the cells from (row, col) on with those of `source`, in place.
   * @param source Any matrix or vector.
   * @throws {RangeError} If it does not fit there.
   */
  setSlice(row: number, col: number, source: Operand): this {
    this.checkBounds(boundsAt(row, col, checkOperand("setSlice", source)));
    this.paste(row, col, copyOf(source[stored]()));
    return this;
  }

  private checkBounds(bounds: BlockBounds): BlockBounds {
    const { rowStart, rowEnd, colStart, colEnd } = bounds;
    const fits = (start: number, end: number, size: number) =>
      Number.isInteger(start) && Number.isInteger(end) && start >= 0 && start <= end && end <= size;
    if (fits(rowStart, rowEnd, this.rows) && fits(colStart, colEnd, this.cols)) return bounds;
    const asked = `Rows [${rowStart}, ${rowEnd}) and columns [${colStart}, ${colEnd})`;
    throw new RangeError(`${asked} are not a part of a ${shapeOf(this)} matrix`);
  }

  /**
   * A copy of one row.
   * @param index From 0.
   * @throws {RangeError} If there is no such row.
   */
  row(index: number): Vector {
    checkCount(`A row of a ${shapeOf(this)} matrix`, index, 0, this.rows - 1);
    return this[wrappers].vector(asDense(this.slice(index, index + 1)[stored]()).data);
  }

  /**
   * A copy of one column.
   * @param index From 0.
   * @throws {RangeError} If there is no such column.
   */
  col(index: number): Vector {
    checkCount(`A column of a ${shapeOf(this)} matrix`, index, 0, this.cols - 1);
    return this[wrappers].vector(asDense(this.slice(0, this.rows, index, index + 1)[stored]()).data);
  }

  /** A copy of the main diagonal. */
  diagonal(): Vector {
    return this[wrappers]
      .vector(new Float64Array(Math.min(this.rows, this.cols)))
      .fill((index) => this.get(index, index));
  }

  /**
   * The sum of the diagonal of a square matrix.
   * @throws {RangeError} If the matrix is not square.
   */
  trace(): number {
    checkSquare("trace", this);
    return sumOf(this.diagonal().data);
  }

  /**
   * The sum of each row.
   * @throws {RangeError} If `out` has another length.
   */
  rowSums(options?: OutOptions<Vector>): Vector {
    return this.sums("rowSums", "rows", options);
  }

  /**
   * The sum of each column.
   * @throws {RangeError} If `out` has another length.
   */
  colSums(options?: OutOptions<Vector>): Vector {
    return this.sums("colSums", "cols", options);
  }

  /** The mean of each row, with the zeros that are not stored. @throws {RangeError} If `out` has another length. */
  rowMeans(options?: OutOptions<Vector>): Vector {
    return this.sums("rowMeans", "rows", options, this.cols);
  }

  /** The mean of each column, likewise. @throws {RangeError} If `out` has another length. */
  colMeans(options?: OutOptions<Vector>): Vector {
    return this.sums("colMeans", "cols", options, this.rows);
  }

  private sums(name: string, each: "rows" | "cols", options?: OutOptions<Vector>, divisor = 1): Vector {
    const out = outOf(name, options, { rows: this[each], cols: 1 });
    const sums = this[wrappers].vector(lineSums(this, this[tiles](), each));
    return deliver(divisor === 1 ? sums : sums.cellDiv(divisor), out) as Vector;
  }

  /** The cells for a dense algorithm to read. */
  protected cellsFor(operation: string, square = false): Dense {
    if (square) checkSquare(operation, this);
    if (this.isSparse) checkExpandable(operation, this, this.rows * this.cols);
    return asDense(this[stored]());
  }

  /** The cells for LU or Cholesky, which have a sparse method for a square matrix. */
  private cellsToFactorise(operation: string, square = true): Storage {
    return this.isSparse && isForSparseMethod(this) ? this[stored]() : this.cellsFor(operation, square);
  }

  /**
   * The x of A x = b, for a square A that is not singular. A matrix b gives one solution for each of its columns.
   * @param b A vector or matrix with as many rows as A.
   * @param options `out` receives x.
   * @throws {LinearAlgebraError} If A is singular, or a cell is not finite.
   * @throws {RangeError} If A is not square, the shape of `b` or `out` does not fit, or sparse factors would not fit in
   * memory.
   */
  solve<B extends Operand>(b: B, options?: OutOptions<Solution<B>>): Solution<B> {
    checkRightSide("solve", this, b);
    return new LU(this[wrappers], this.cellsToFactorise("solve"), "solve").solve(b, options);
  }

  /**
   * The x that minimises |A x - b|, for any shape and rank. Where several do, it is the shortest.
   * @param b A vector or matrix with as many rows as A.
   * @throws {LinearAlgebraError} If a cell is not finite.
   * @throws {RangeError} If the shape of `b` or `out` does not fit.
   */
  leastSquares<B extends Operand>(b: B, options?: OutOptions<Solution<B>>): Solution<B> {
    checkRightSide("leastSquares", this, b);
    return leastSquares(this.cellsFor("leastSquares"), b, options);
  }

  /**
   * The inverse. `solve` is faster and more accurate than a product with it.
   * @param options `out` receives the result.
   * @throws {LinearAlgebraError} If the matrix is singular, or a cell is not finite.
   * @throws {RangeError} If the matrix is not square.
   */
  inverse(options?: OutOptions<DenseMatrix>): DenseMatrix {
    const lu = new LU(this[wrappers], this.cellsFor("inverse", true), "inverse");
    return lu.solve(this[wrappers].dense(identity(this.rows)), options);
  }

  /**
   * The determinant. Where it is past the range of a double, use `lu().logDeterminant()`.
   * @throws {RangeError} If the matrix is not square.
   * @throws {LinearAlgebraError} If a cell is not finite.
   */
  determinant(): number {
    return new LU(this[wrappers], this.cellsToFactorise("determinant"), "determinant").determinant();
  }

  /**
   * P A = L U with partial pivoting, to solve with many times.
   * @throws {LinearAlgebraError} If a cell is not finite.
   */
  lu(): LU;
  lu(...given: unknown[]): LU {
    checkNoOptions("lu", given);
    return new LU(this[wrappers], this.cellsToFactorise("lu", false), "lu");
  }

  /**
   * A = L Lᵀ, for a symmetric positive definite A.
   * @throws {LinearAlgebraError} If the matrix is not symmetric, positive definite and finite.
   * @throws {RangeError} If the matrix is not square.
   */
  cholesky(): Cholesky;
  cholesky(...given: unknown[]): Cholesky {
    checkNoOptions("cholesky", given);
    return new Cholesky(this[wrappers], this.cellsToFactorise("cholesky"));
  }

  /**
   * A = Q R, by Householder reflections.
   * @throws {LinearAlgebraError} If a cell is not finite.
   */
  qr(): QR;
  qr(...given: unknown[]): QR {
    checkNoOptions("qr", given);
    return new QR(this[wrappers], this.cellsFor("qr"));
  }

  /**
   * The eigenvalues and eigenvectors of a symmetric A; or, with a positive definite B, those of A x = λ B x.
   * @param b A symmetric positive definite matrix of the same order.
   * @throws {LinearAlgebraError} If A is not symmetric, or B is not positive definite.
   * @throws {RangeError} If the matrix is not square.
   */
  eigh(b?: Matrix): Eigh {
    const { values, vectors } = eigh("V", this.cellsFor("eigh", true), b && checkOperand("eigh", b)[stored]());
    return { values: this[wrappers].vector(values), vectors: this[wrappers].dense(vectors) };
  }

  /** The eigenvalues of `eigh` alone, which is faster. Its argument and its errors are those of `eigh`. */
  eigvalsh(b?: Matrix): Vector {
    return this[wrappers].vector(eigh("N", this.cellsFor("eigh", true), b && checkOperand("eigh", b)[stored]()).values);
  }

  /**
   * The complex eigenvalues and right eigenvectors of any square matrix.
   * @throws {LinearAlgebraError} If a cell is not finite.
   * @throws {RangeError} If the matrix is not square.
   */
  eig(): Eig;
  eig(...given: unknown[]): Eig {
    checkNoOptions("eig", given);
    return eig(this[wrappers], this.cellsFor("eig", true));
  }

  /**
   * The thin singular value decomposition, A = U diag(values) Vᵀ.
   * @throws {LinearAlgebraError} If a cell is not finite.
   */
  svd(): Svd;
  svd(...given: unknown[]): Svd {
    checkNoOptions("svd", given);
    const { u, values, v } = svd(this.cellsFor("svd"));
    return { u: this[wrappers].dense(u), values: this[wrappers].vector(values), v: this[wrappers].dense(v) };
  }

  /**
   * The singular values of `svd` alone, which is faster.
   * @throws {LinearAlgebraError} If a cell is not finite.
   */
  svdvals(): Vector;
  svdvals(...given: unknown[]): Vector {
    checkNoOptions("svdvals", given);
    return this[wrappers].vector(singularValues(this.cellsFor("svd")));
  }

  /**
   * The number of singular values above `tolerance` times the largest: by default, max(rows, cols) times 2⁻⁵².
   * @throws {LinearAlgebraError} If a cell is not finite.
   */
  rank(tolerance?: number): number {
    return rankOf(this, this.svdvals().data, tolerance);
  }

  /**
   * The largest singular value over the smallest. It is 1 for an empty matrix.
   * @throws {LinearAlgebraError} If a cell is not finite.
   */
  condition(): number {
    const values = this.svdvals().data;
    return values.length === 0 ? 1 : values[0] === 0 ? Infinity : values[0] / values[values.length - 1];
  }

  /** The rows as plain arrays. */
  toArray(): number[][] {
    const { rows, cols, data } = asDense(this[stored]());
    return Array.from({ length: rows }, (_, i) => Array.from({ length: cols }, (_, j) => data[i + j * rows]));
  }

  /** An ndarray that shares the storage of a `DenseMatrix`, and is a copy of any other matrix. */
  toNdarray(): NdArray<Float64Array> {
    return ndarrayOn((plainStorage(this) ?? this.toDense()).data, [this.rows, this.cols]);
  }

  /** What the heading of the printed matrix says after its shape. */
  protected details(): string {
    return "";
  }

  toString(): string {
    const title = `${this.constructor.name} ${shapeOf(this)}${this.details()}`;
    return printMatrix(title, this, (row, col) => this.get(row, col));
  }
}
