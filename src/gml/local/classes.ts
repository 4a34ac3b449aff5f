/** The plain classes, which share a module since each makes the others. The arithmetic is in storage/ and linalg/. */

import type { NdArray } from "ndarray";
import { shareModule } from "../../codec/index.js";
import { summaryOf } from "../../common/checks.js";
import { type Addressing, addressing } from "../../common/compiled.js";
import type { CompressedMatrix } from "../../kernels/index.js";
import { dot, trsm } from "../../kernels/index.js";
import {
  cellValue,
  checkCell,
  checkChoice,
  checkCount,
  checkIndex,
  checkSameShape,
  checkSquare,
  LinearAlgebraError,
  shapeOf,
} from "./checks.js";
import { type ForeignMatrix, fromForeign, isList, ndarrayOn } from "./exchange.js";
import { type CellSource, denseCopyOf, FullMatrix, type MatrixSource } from "./full.js";
import { assign, like, stored, type Wrappers, wrappers } from "./hooks.js";
import { checkFinite } from "./linalg/inputs.js";
import { type Solution, solveFor } from "./linalg/right-side.js";
import { checkOperand, Operand, type OutOptions } from "./operand.js";
import { printVector } from "./print.js";
import { type RandomOptions, randomCells } from "./random.js";
import { SparseMatrix } from "./sparse.js";
import { applyTo, type CellOperation } from "./storage/cellwise.js";
import { type SparseFormat, Triplets } from "./storage/compressed.js";
import {
  allocate,
  type Dense,
  fillDense,
  identity,
  keepTriangle,
  type TriangleName,
  transposeDense,
} from "./storage/dense.js";
import { multiply } from "./storage/product.js";
import { asDense, isDense, type Storage } from "./storage/tiles.js";

/** A dense vector. In a product it is a column. */
export class Vector extends Operand {
  /** The values themselves, not a copy. */
  readonly data: Float64Array;

  /**
   * Zeros of a given length, or a view of an array, with no copy.
   * @throws {TypeError} For a plain array: use `from`.
   */
  constructor(lengthOrData: number | Float64Array) {
    if (typeof lengthOrData === "number") checkCount("A vector's length", lengthOrData);
    else if (!(lengthOrData instanceof Float64Array))
      throw new TypeError(`Expected a length or a Float64Array, but got ${summaryOf(lengthOrData)}. Use Vector.from`);
    const data = typeof lengthOrData === "number" ? new Float64Array(lengthOrData) : lengthOrData;
    super(data.length, 1);
    this.data = data;
  }

  /** A vector of zeros, of one value, or of a function of the index. */
  static make(length: number, value?: number | ((index: number) => number)): Vector {
    const result = new Vector(length);
    return value === undefined ? result : result.fill(value);
  }

  /**
   * A copy of a list of numbers, an ndarray, or a matrix of one row or one column.
   * @throws {RangeError} If it is a matrix with more than one row and more than one column.
   */
  static from(source: ArrayLike<number> | Operand | ForeignMatrix): Vector {
    if (source instanceof Float64Array) return new Vector(source.slice());
    if (isList(source) && !isList(source[0]))
      return new Vector(fillDense(allocate(source.length, 1), (index) => source[index] as number).data);
    const cells = source instanceof Operand ? source : fromForeign(source as ForeignMatrix);
    if (cells.rows !== 1 && cells.cols !== 1)
      throw new RangeError(`A vector needs one row or one column, but got a ${shapeOf(cells)} matrix`);
    return new Vector((cells instanceof Operand ? cells.toDense() : cells).data);
  }

  /** The first column of the random matrix with the same options. */
  static random(length: number, options?: RandomOptions): Vector {
    return new Vector(length).fillRandom(options);
  }

  /** @internal */
  get [wrappers](): Wrappers {
    return WRAPPERS;
  }

  get kind(): "vector" {
    return "vector";
  }

  get length(): number {
    return this.rows;
  }

  /** The value at an index from 0. @throws {RangeError} If there is no such index. */
  get(index: number): number {
    return this.data[checkIndex(index, this.rows)];
  }

  /** Changes one value. @throws {RangeError} If there is no such index. */
  set(index: number, value: number): this {
    this.data[checkIndex(index, this.rows)] = cellValue(value, index, 0);
    return this;
  }

  /** @internal */
  [addressing](): Addressing {
    return { data: this.data, start: 0, axes: [{ first: 0, end: this.rows, step: 1, stride: 1 }], set: "chain" };
  }

  /** A copy of the values from `start` up to, but not including, `end`. @throws {RangeError} If out of range. */
  slice(start = 0, end = this.rows): Vector {
    checkCount("The end of the slice", end, 0, this.rows);
    checkCount("The start of the slice", start, 0, end);
    return new Vector(this.data.slice(start, end));
  }

  /** The inner product. @throws {RangeError} If the lengths differ. */
  dot(other: Vector): number {
    checkSameShape("dot", this, checkOperand("dot", other));
    return dot(this.rows, this.data, 0, 1, asDense(other[stored]()).data, 0, 1);
  }

  /** The matrix whose cell (i, j) is this vector's value i times the other's value j. */
  outer(other: Vector): DenseMatrix {
    if (checkOperand("outer", other).cols !== 1)
      throw new RangeError(`outer needs two vectors, but got ${shapeOf(this)} and ${shapeOf(other)}`);
    return wrapDense(multiply("N", "T", 1, this, other[stored]()) as Dense);
  }

  /** A copy as a matrix of one row. */
  transpose(): DenseMatrix {
    return wrapDense({ rows: 1, cols: this.rows, data: this.data.slice() });
  }

  /** The values as a plain array. */
  toArray(): number[] {
    return Array.from(this.data);
  }

  /** An ndarray that shares this vector's storage. */
  toNdarray(): NdArray<Float64Array> {
    return ndarrayOn(this.data, [this.rows]);
  }

  toJSON(): number[] {
    return this.toArray();
  }

  toString(): string {
    return printVector(this.data);
  }

  [Symbol.iterator](): IterableIterator<number> {
    return this.data.values();
  }

  [stored](): Dense {
    return this;
  }

  [like](storage: Storage): this {
    return new Vector(asDense(storage).data) as this;
  }

  [assign](source: Operand): void {
    this.data.set(asDense(source[stored]()).data);
  }
}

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

  /** The n x n identity. @throws {RangeError} Unless `n` is an integer from 0 up. */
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

  /** @internal */
  get [wrappers](): Wrappers {
    return WRAPPERS;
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

/** A square matrix with zeros on one side of its diagonal. It solves by substitution. */
export class TriangularMatrix extends FullMatrix {
  /** The side that holds the values. */
  readonly triangle: TriangleName;

  /** An n x n matrix of zeros, or one that uses column-major `data` with no copy, and zeroes its other triangle. */
  constructor(n: number, triangle: TriangleName, data?: Float64Array) {
    checkChoice("triangle", triangle, ["lower", "upper"]);
    super(n, n, data);
    this.triangle = triangle;
    if (data) keepTriangle(this, triangle);
  }

  /** An n x n matrix of zeros, of one value, or of a function that is called for the triangle. */
  static make(n: number, triangle: TriangleName, value: CellSource = 0): TriangularMatrix {
    return new TriangularMatrix(n, triangle).fill(value);
  }

  /** A copy of one triangle of any square matrix. @throws {RangeError} If the matrix is not square. */
  static from(source: MatrixSource, triangle: TriangleName): TriangularMatrix {
    const cells = denseCopyOf(source);
    checkSquare("TriangularMatrix", cells);
    return new TriangularMatrix(cells.rows, triangle, cells.data);
  }

  /** One triangle of the random matrix with the same options. */
  static random(n: number, triangle: TriangleName, options?: RandomOptions): TriangularMatrix {
    return new TriangularMatrix(n, triangle).fillRandom(options);
  }

  /** @internal */
  get [wrappers](): Wrappers {
    return WRAPPERS;
  }

  get kind(): "triangular" {
    return "triangular";
  }

  /** Changes one cell. @throws {RangeError} If there is none, or it is outside the triangle and `value` is not 0. */
  set(row: number, col: number, value: number): this {
    checkCell(this, row, col);
    this.checkFits(row, col, cellValue(value, row, col));
    this.data[row + col * this.rows] = value;
    return this;
  }

  override fill(value: CellSource): this {
    return super.fill((row, col) =>
      this.holds(row, col) ? (typeof value === "function" ? value(row, col) : value) : 0,
    );
  }

  override solve<B extends Operand>(b: B, options?: OutOptions<Solution<B>>): Solution<B> {
    const { rows: n, data } = this;
    return solveFor("solve", this, b, options, (x) => {
      checkFinite("solve", this);
      const zero = this.diagonal().data.indexOf(0);
      if (zero >= 0)
        throw new LinearAlgebraError(
          "singular",
          `The ${shapeOf(this)} triangular matrix is singular: (${zero}, ${zero}) is 0`,
        );
      trsm("L", this.triangle === "lower" ? "L" : "U", "N", "N", n, x.cols, 1, data, 0, n, x.data, 0, n);
      return x;
    });
  }

  override inverse(options?: OutOptions<DenseMatrix>): DenseMatrix {
    return this.solve(wrapDense(identity(this.rows)), options);
  }

  private holds(row: number, col: number): boolean {
    return this.triangle === "lower" ? row >= col : row <= col;
  }

  private checkFits(row: number, col: number, value: number): void {
    if (value === 0 || this.holds(row, col)) return;
    throw new RangeError(
      `(${row}, ${col}) is outside the ${this.triangle} triangle, so it can't be ${value}. Use toDense()`,
    );
  }

  protected override keeps(operation: CellOperation, other: Operand | number): boolean {
    if (typeof other === "number") return operation === "mult" || applyTo(operation, 0, other) === 0;
    return other instanceof TriangularMatrix && other.triangle === this.triangle && applyTo(operation, 0, 0) === 0;
  }

  protected conformed(cells: Dense): Dense {
    const n = this.rows;
    for (let j = 0; j < n; j++) for (let i = 0; i < n; i++) this.checkFits(i, j, cells.data[i + j * n]);
    return cells;
  }

  protected override transposed(): TriangularMatrix {
    return new TriangularMatrix(this.rows, this.triangle === "lower" ? "upper" : "lower", transposeDense(this).data);
  }

  protected override details(): string {
    return `, ${this.triangle}`;
  }

  [like](storage: Storage): this {
    return new TriangularMatrix(storage.rows, this.triangle, asDense(storage).data) as this;
  }
}

/** A sparse matrix in compressed columns. */
export class SparseCSC extends SparseMatrix {
  static readonly format = "csc";

  /** @internal */
  get [wrappers](): Wrappers {
    return WRAPPERS;
  }

  get kind(): "csc" {
    return "csc";
  }
}

/** A sparse matrix in compressed rows, which is the faster form for a product with a vector. */
export class SparseCSR extends SparseMatrix {
  static readonly format = "csr";

  /** @internal */
  get [wrappers](): Wrappers {
    return WRAPPERS;
  }

  get kind(): "csr" {
    return "csr";
  }
}

/** Collects entries in any order, in time and memory that go with their number. */
export class SparseBuilder<T extends SparseMatrix> {
  private readonly entries = new Triplets();

  /** Use `SparseCSC.builder` or `SparseCSR.builder`. */
  constructor(
    private readonly format: SparseFormat,
    readonly rows: number,
    readonly cols: number,
  ) {
    checkCount("The number of rows", rows);
    checkCount("The number of columns", cols);
  }

  /**
   * Adds a value to a cell, and stores even a zero. Repeats are summed.
   * @throws {RangeError} If there is no such cell.
   */
  add(row: number, col: number, value: number): this {
    checkCell(this, row, col);
    this.entries.push(row, col, cellValue(value, row, col));
    return this;
  }

  /** The matrix of the entries so far. The builder can go on. */
  build(): T {
    return wrapSparse(this.entries.compress(this.format, this)) as SparseMatrix as T;
  }
}

export const wrapDense = ({ rows, cols, data }: Dense): DenseMatrix => new DenseMatrix(rows, cols, data);

export const wrapSparse = (a: CompressedMatrix): SparseCSC | SparseCSR =>
  new (a.format === "csc" ? SparseCSC : SparseCSR)(a.rows, a.cols, a);

/** A matrix around storage, which is not copied. */
export const wrap = (a: Storage): DenseMatrix | SparseCSC | SparseCSR => (isDense(a) ? wrapDense(a) : wrapSparse(a));

export const WRAPPERS: Wrappers = {
  vector: (data) => new Vector(data),
  dense: wrapDense,
  lowerTriangular: ({ rows, data }) => new TriangularMatrix(rows, "lower", data),
  sparse: wrapSparse,
  matrix: wrap,
  builder: (format, rows, cols) => new SparseBuilder(format, rows, cols),
};
// Decompositions hold it, and can travel.
shareModule(import.meta.url, { WRAPPERS });
