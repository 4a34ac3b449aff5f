import type { NdArray } from "ndarray";
import { summaryOf } from "../../common/checks.js";
import { dot } from "../../kernels/index.js";
import { cellValue, checkCount, checkSameShape, shapeOf } from "./checks.js";
import { assign, classes, like, stored, wrapDense } from "./classes.js";
import type { DenseMatrix } from "./dense.js";
import { type ForeignMatrix, fromForeign, isList, ndarrayOn } from "./exchange.js";
import { checkOperand, Operand } from "./operand.js";
import { printVector } from "./print.js";
import type { RandomOptions } from "./random.js";
import { allocate, type Dense, fillDense } from "./storage/dense.js";
import { multiply } from "./storage/product.js";
import { asDense, type Storage } from "./storage/tiles.js";

/** A dense vector. In a product it is a column. */
export class Vector extends Operand {
  /** The values themselves, not a copy. */
  readonly data: Float64Array;

  /** A vector of zeros of a given length, or a vector on an array, which is not copied. */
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

  /** A copy of a list of numbers, an ndarray, or a matrix of one row or one column. */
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

  get kind(): "vector" {
    return "vector";
  }

  get length(): number {
    return this.rows;
  }

  /** The value at an index from 0. */
  get(index: number): number {
    return this.data[this.checked(index)];
  }

  /** Changes one value. */
  set(index: number, value: number): this {
    this.data[this.checked(index)] = cellValue(value, index, 0);
    return this;
  }

  /** A copy of the values from `start` up to, but not including, `end`. */
  slice(start = 0, end = this.rows): Vector {
    checkCount("The end of the slice", end, 0, this.rows);
    checkCount("The start of the slice", start, 0, end);
    return new Vector(this.data.slice(start, end));
  }

  /** The inner product. */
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

  private checked(index: number): number {
    if (Number.isInteger(index) && index >= 0 && index < this.rows) return index;
    throw new RangeError(`${summaryOf(index)} is not an index of a vector of length ${this.rows}. Indices start at 0`);
  }
}

classes.vector = Vector;
