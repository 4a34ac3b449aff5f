/** What vectors and matrices of every kind have in common: cell-wise operations, reductions and conversions. */

import { inspect } from "node:util";
import type { Matrix as MlMatrix } from "ml-matrix";
import { adviceIfDistributed, checkOptions, summaryOf } from "../../common/checks.js";
import { cellValue, checkChoice, checkCount, checkNumber, checkSameShape, type Shape, shapeOf } from "./checks.js";
import type { DenseMatrix, SparseCSC, SparseCSR } from "./classes.js";
import { toMlMatrix } from "./exchange.js";
import { assign, combine, like, stored, tiles, type Wrappers, wrappers } from "./hooks.js";
import { spectralNorm } from "./linalg/spectral-norm.js";
import type { Matrix } from "./matrix.js";
import { type RandomOptions, randomCells } from "./random.js";
import { type Broadcast, broadcast, checkBroadcast, checkCellwiseShapes } from "./storage/broadcast.js";
import { type CellOperation, cellwise } from "./storage/cellwise.js";
import { copyCompressed, type SparseFormat } from "./storage/compressed.js";
import { allocate, type BlockBounds, type Dense, fillDense, overlaps } from "./storage/dense.js";
import { euclidean, extreme, largestMagnitude, lineSums, overTiles, sumOf } from "./storage/reductions.js";
import {
  asCompressed,
  asDense,
  assemble,
  cellAt,
  copyOf,
  forEachStored,
  isDense,
  type Storage,
  type Tile,
  valuesOf,
} from "./storage/tiles.js";

/** The ways in which a matrix is stored. */
export type MatrixKind = "dense" | "symmetric" | "triangular" | "csc" | "csr" | "block";

/** The type of a result whose class is the operand's own, unless that class has a structure that it may lose. */
export type Like<T> = T extends { kind: "vector" | "dense" | "block" }
  ? T
  : T extends { kind: MatrixKind }
    ? Matrix
    : Operand;

/** Where a result goes. */
export interface OutOptions<T> {
  /** Receives the result and is returned. It may be one of the operands. */
  out?: T;
}

/**
 * Where a cell-wise result goes, and how a vector meets a matrix.
 * @example
 * const centred = samples.sub(samples.colMeans(), { broadcast: "rows" });
 */
export interface CellwiseOptions<T> extends OutOptions<T> {
  /** "rows" applies a vector to every row, so it has a value for each column. "cols" applies it to every column. */
  broadcast?: "rows" | "cols";
}

/** 1 is the largest column sum, "infinity" the largest row sum, 2 the largest singular value, "max" the largest cell. */
export type Norm = "frobenius" | 1 | 2 | "infinity" | "max";

const OUT = ["out"];
export const CELLWISE_OPTIONS = ["out", "broadcast"];
const NORMS: readonly Norm[] = ["frobenius", 1, 2, "infinity", "max"];

/** A local vector or matrix. A vector counts as one column. */
export abstract class Operand {
  readonly rows: number;
  readonly cols: number;

  constructor(rows: number, cols: number) {
    checkCount("The number of rows", rows);
    checkCount("The number of columns", cols);
    this.rows = rows;
    this.cols = cols;
  }

  /** How the cells are stored. */
  abstract get kind(): MatrixKind | "vector";
  /** The cells as aligned text, with the middle of a large matrix left out. */
  abstract toString(): string;
  /** @internal */
  abstract get [wrappers](): Wrappers;
  abstract [stored](): Storage;
  abstract [like](storage: Storage): this;
  abstract [assign](source: Operand): void;

  [tiles](_bounds?: BlockBounds): Tile[] {
    return [{ row: 0, col: 0, storage: this[stored]() }];
  }

  /** Whether a cell-wise result is sure to have this object's structure. */
  protected keeps(_operation: CellOperation, _other: Operand | number): boolean {
    return true;
  }

  [combine](operation: CellOperation, other: Operand | number, out?: Operand): Operand {
    const a = this[stored]();
    const b = typeof other === "number" ? other : other[stored]();
    const into = plainStorage(out);
    const direct = into && isAligned(into, a) && isAligned(into, b);
    const result = cellwise(operation, a, b, direct ? into : undefined);
    if (out && result === into) return out;
    return deliver(this.keeps(operation, other) ? this[like](result) : this[wrappers].matrix(result), out);
  }

  private cellwise<T>(
    name: string,
    operation: CellOperation,
    other: Operand | number,
    options?: CellwiseOptions<T>,
  ): T {
    if (typeof other !== "number") checkOperand(name, other);
    const over = options?.broadcast;
    if (over !== undefined) checkBroadcast(name, this, other, over);
    else if (typeof other !== "number") checkCellwiseShapes(name, this, other);
    // A matrix in the place of the options was meant as `out`, so its error names that alone.
    const out = outOf(name, options, this, options instanceof Operand ? OUT : CELLWISE_OPTIONS);
    return (
      over === undefined
        ? this[combine](operation, other, out)
        : this.broadcasted(operation, other as Operand, over, out)
    ) as T;
  }

  private broadcasted(operation: CellOperation, vector: Operand, over: Broadcast, out?: Operand): Operand {
    const a = this[stored]();
    const into = plainStorage(out);
    const result = broadcast(operation, a, vector.toDense().data, over, into && isAligned(into, a) ? into : undefined);
    if (out && result === into) return out;
    return deliver(
      this.kind === "vector" || this.kind === "block" ? this[like](result) : this[wrappers].matrix(result),
      out,
    );
  }

  /** Whether zeros are left out of the storage. */
  get isSparse(): boolean {
    return this[tiles]().every(({ storage }) => !isDense(storage));
  }

  /** The number of stored cells: all of a dense matrix, and the entries of a sparse one, explicit zeros included. */
  get nnz(): number {
    return this[tiles]().reduce((count, { storage }) => count + valuesOf(storage).length, 0);
  }

  /**
   * The cell-wise sum. A number is added to every cell.
   * @param other A matrix or vector of the same shape, or a number.
   * @param options `out` receives the result, and may be an operand. With `broadcast`, `other` is a vector.
   * @throws {RangeError} If the shapes differ.
   */
  add(other: Operand | number, options?: CellwiseOptions<Like<this>>): Like<this> {
    return this.cellwise("add", 1, other, options);
  }

  /**
   * The cell-wise difference.
   * @param other A matrix or vector of the same shape, or a number.
   * @param options `out` receives the result, and may be an operand. With `broadcast`, `other` is a vector.
   * @throws {RangeError} If the shapes differ.
   */
  sub(other: Operand | number, options?: CellwiseOptions<Like<this>>): Like<this> {
    return this.cellwise("sub", -1, other, options);
  }

  /**
   * This plus `factor` times `other`, in one pass.
   * @param factor Multiplies `other`.
   * @param other A matrix or vector of the same shape.
   * @param options `out` receives the result, and may be an operand.
   * @throws {RangeError} If the shapes differ.
   */
  addScaled(factor: number, other: Operand, options?: OutOptions<Like<this>>): Like<this> {
    return this.cellwise("addScaled", checkNumber("The factor of addScaled", factor), other, options);
  }

  /**
   * The cell-wise product.
   * @param other A matrix or vector of the same shape, or a number.
   * @param options `out` receives the result, and may be an operand. With `broadcast`, `other` is a vector.
   * @throws {RangeError} If the shapes differ.
   */
  cellMult(other: Operand | number, options?: CellwiseOptions<Like<this>>): Like<this> {
    return this.cellwise("cellMult", "mult", other, options);
  }

  /**
   * The cell-wise quotient.
   * @param other A matrix or vector of the same shape, or a number.
   * @param options `out` receives the result, and may be an operand. With `broadcast`, `other` is a vector.
   * @throws {RangeError} If the shapes differ.
   */
  cellDiv(other: Operand | number, options?: CellwiseOptions<Like<this>>): Like<this> {
    return this.cellwise("cellDiv", "div", other, options);
  }

  /**
   * Every stored cell times a number.
   * @param factor Any number.
   * @param options `out` receives the result, and may be an operand.
   * @throws {RangeError} If `out` has another shape.
   */
  scale(factor: number, options?: OutOptions<this>): this {
    return this.cellwise("scale", "mult", checkNumber("The factor of scale", factor), options);
  }

  /**
   * Applies a function to every cell, stored or not, so the result is dense.
   * @param change Gives the new value of a cell.
   * @param options `out` receives the result, and may be an operand.
   * @throws {TypeError} If `change` gives something other than a number.
   */
  map(change: (value: number, row: number, col: number) => number, options?: OutOptions<Like<this>>): Like<this> {
    const out = outOf("map", options, this);
    const { rows, cols, data } = asDense(this[stored]());
    const result = fillDense(allocate(rows, cols), (i, j) => change(data[i + j * rows], i, j));
    const general = this.kind === "vector" || this.kind === "block" ? this[like](result) : this[wrappers].dense(result);
    return deliver(general, out) as Like<this>;
  }

  /**
   * Visits the stored cells, in the order of storage.
   * @param visit Called with the value, row and column of each.
   */
  forEach(visit: (value: number, row: number, col: number) => void): void {
    for (const tile of this[tiles]()) {
      const values = valuesOf(tile.storage);
      forEachStored(tile, (p, row, col) => visit(values[p], row, col));
    }
  }

  /**
   * Sets the stored cells, in place. A sparse or triangular matrix keeps its zeros.
   * @param value A number, or a function of the row and the column.
   * @throws {TypeError} If a value is not a number.
   */
  fill(value: number | ((row: number, col: number) => number)): this {
    for (const tile of this[tiles]()) {
      const values = valuesOf(tile.storage);
      if (typeof value !== "function") values.fill(checkNumber("The value to fill with", value));
      else
        forEachStored(tile, (p, row, col) => {
          values[p] = cellValue(value(row, col), row, col);
        });
    }
    return this;
  }

  /**
   * Fills the stored cells with random values, each of which depends only on the seed, its row and its column.
   * @param options The seed and the distribution.
   * @throws {RangeError} If the seed is not an integer.
   */
  fillRandom(options?: RandomOptions): this {
    return this.fill(randomCells(options));
  }

  /**
   * Takes the cells of any vector or matrix of the same shape, in place.
   * @param source What to copy.
   * @throws {RangeError} If the shapes differ.
   */
  copyFrom(source: Operand): this {
    checkSameShape("copyFrom", this, checkOperand("copyFrom", source));
    return deliver(source, this) as this;
  }

  /** A copy that shares no storage. */
  clone(): this {
    return this[like](copyOf(this[stored]()));
  }

  /** The sum of all cells. */
  sum(): number {
    return overTiles(this[tiles](), sumOf);
  }

  /** The mean of all cells, stored or not. */
  mean(): number {
    return this.sum() / (this.rows * this.cols);
  }

  /** The least cell, or Infinity if there is none. */
  min(): number {
    return extreme(this[tiles](), -1);
  }

  /** The greatest cell, or -Infinity if there is none. */
  max(): number {
    return extreme(this[tiles](), 1);
  }

  /**
   * A norm, by default the root of the sum of squares, which does not overflow on the way.
   * @param kind "frobenius", 1, 2, "infinity" or "max".
   * @throws {RangeError} For any other kind.
   */
  norm(kind: Norm = "frobenius"): number {
    if ((kind as number) === Infinity) return this.norm("infinity");
    checkChoice("The norm", kind, NORMS);
    const isLine = this.rows <= 1 || this.cols <= 1;
    if (kind === "frobenius" || (kind === 2 && isLine)) return overTiles(this[tiles](), euclidean);
    if (kind === "max") return overTiles(this[tiles](), largestMagnitude);
    if (kind === 2) return spectralNorm(this[stored]());
    return largestMagnitude(lineSums(this, this[tiles](), kind === 1 ? "cols" : "rows", true));
  }

  /**
   * Whether the shapes agree and no two cells differ by more than `tolerance`, whatever the storage.
   * @param other Any matrix or vector.
   * @param tolerance An absolute difference, by default 0.
   * @throws {TypeError} If `other` is not a local matrix or vector, or `tolerance` is not a number.
   */
  equals(other: Operand, tolerance = 0): boolean {
    checkNumber("The tolerance", tolerance);
    if (checkOperand("equals", other).rows !== this.rows || other.cols !== this.cols) return false;
    const [a, b] = [this[stored](), other[stored]()];
    const difference = cellwise(-1, a, b);
    const values = valuesOf(difference);
    let equal = true;
    forEachStored({ row: 0, col: 0, storage: difference }, (p, row, col) => {
      // Equal infinities differ by NaN.
      equal &&= Math.abs(values[p]) <= tolerance || cellAt(a, row, col) === cellAt(b, row, col);
    });
    return equal;
  }

  /** A dense copy. */
  toDense(): DenseMatrix {
    return this[wrappers].dense(assemble(this, this[tiles]()) as Dense);
  }

  /** A copy in compressed columns. The zeros of dense storage are left out. */
  toCSC(): SparseCSC {
    return this.toSparse("csc") as SparseCSC;
  }

  /** A copy in compressed rows. The zeros of dense storage are left out. */
  toCSR(): SparseCSR {
    return this.toSparse("csr") as SparseCSR;
  }

  private toSparse(format: SparseFormat): Matrix {
    const parts = this[tiles]();
    if (parts.length !== 1) return this[wrappers].matrix(assemble(this, parts, format));
    const result = asCompressed(parts[0].storage, format);
    return this[wrappers].sparse(result === parts[0].storage ? copyCompressed(result) : result);
  }

  /** A copy as a `Matrix` of the package ml-matrix. */
  toMlMatrix(): MlMatrix {
    return toMlMatrix(asDense(this[stored]()));
  }

  [inspect.custom](): string {
    return this.toString();
  }
}

export function checkOperand(operation: string, value: Operand): Operand {
  if (value instanceof Operand) return value;
  if ((value as unknown) instanceof Promise)
    throw new TypeError(`${operation} needs a local matrix or vector, but got a promise. Await it first`);
  const remedy =
    typeof value === "number"
      ? "For a number, use scale"
      : (adviceIfDistributed(value) ?? "Make one with DenseMatrix.from or Vector.from");
  throw new TypeError(`${operation} needs a local matrix or vector, but got ${summaryOf(value)}. ${remedy}`);
}

/** The checked `out` of an operation whose result has the given shape. */
export function outOf(
  name: string,
  options: OutOptions<unknown> | undefined,
  shape: Shape,
  names = OUT,
): Operand | undefined {
  if (options === undefined) return undefined;
  checkOptions(name, options, names);
  if (options.out === undefined) return undefined;
  const out = checkOperand(`The \`out\` of ${name}`, options.out as Operand);
  if (out.rows === shape.rows && out.cols === shape.cols) return out;
  throw new RangeError(`The result of ${name} is ${shapeOf(shape)}, but \`out\` is ${shapeOf(out)}`);
}

/** The result itself, or `out` with a copy of it. */
export function deliver(result: Operand, out: Operand | undefined): Operand {
  if (out && out !== result) out[assign](result);
  return out ?? result;
}

/** The storage of an object that can take any values, so that a kernel may write straight into it. */
export function plainStorage(out: Operand | undefined): Dense | undefined {
  return out && (out.kind === "dense" || out.kind === "vector") ? (out[stored]() as Dense) : undefined;
}

/** Whether writing `out` cell by cell leaves the later cells of `operand` alone. */
function isAligned(out: Dense, operand: Storage | number): boolean {
  if (typeof operand === "number" || !isDense(operand)) return true;
  return out.data === operand.data || !overlaps(out.data, operand.data);
}
