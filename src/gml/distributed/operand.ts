/** What distributed and duplicated vectors and matrices have in common. */

import { inspect } from "node:util";
import { collective, distStorage, isInside, signatureText } from "../../distributed/index.js";
import { inPieces, type Recipe } from "../../resilience/pieces.js";
import { BadPlaceError, here, type Place, PlaceGroup, pack, unpack } from "../../runtime/index.js";
import { checkFunction } from "../../runtime/internal.js";
import type { Block } from "../local/block.js";
import { checkChoice, checkNumber, checkSameShape, shapeOf } from "../local/checks.js";
import type { DenseMatrix, SparseCSC, SparseCSR } from "../local/classes.js";
import { wrap, wrapDense, wrapSparse } from "../local/classes.js";
import type { Grid } from "../local/grid.js";
import { checkMemory } from "../local/memory.js";
import { CELLWISE_OPTIONS, type CellwiseOptions, type Norm, type Operand, type OutOptions } from "../local/operand.js";
import { type RandomOptions, randomCells } from "../local/random.js";
import { checkBroadcast, checkCellwiseShapes } from "../local/storage/broadcast.js";
import type { CellOperation } from "../local/storage/cellwise.js";
import { type BlockBounds, whole } from "../local/storage/dense.js";
import { asCompressed, asDense, type Storage } from "../local/storage/tiles.js";
import { outOf, storageOf } from "./arguments.js";
import * as cells from "./ops/cells.js";
import { broadcast } from "./ops/lines.js";
import * as reductions from "./ops/reductions.js";
import type { Alike, OutOr } from "./result-types.js";
import type { Form, Wrapper } from "./results.js";
import { MatrixStorage } from "./storage/matrix-storage.js";
import { recipeFor } from "./storage/snapshot.js";

/** A vector or matrix of any kind: local, distributed or duplicated. */
export type AnyOperand = Operand | GlobalOperand;

/** One of a place's blocks. */
export interface LocalBlock {
  /** Its number in the grid. */
  readonly id: number;
  readonly bounds: BlockBounds;
  /** The block itself, not a copy. Its indices start at 0. */
  readonly block: Block;
}

/** `[wrapper]` makes the objects of results. The concrete classes give it, since they can name each other. */
export const wrapper: unique symbol = Symbol("wrapper");

/**
 * A vector or matrix whose cells are at the places of a group. It has the operations of the local classes, as promises,
 * and takes operands of any layout. It travels as a handle, and is freed when no place can reach it.
 *
 * An operation that is marked collective involves all places of its operands. Call it from one place, or, inside an
 * `atEach` over them, at every one of them in the same order. There, it rejects everywhere with a `CollectiveError`
 * unless all pass the same arguments. It rejects with a `DeadPlaceError` if one of them dies, and with a `TypeError` for
 * an argument of the wrong kind. A local operand is read at the call.
 */
export abstract class GlobalOperand {
  readonly rows: number;
  readonly cols: number;
  readonly [distStorage]: MatrixStorage;

  /** @internal Use a static method such as `make` or `from`. */
  constructor(cells: MatrixStorage) {
    if (!(cells instanceof MatrixStorage))
      throw new TypeError(`Use await ${new.target.name}.make or .from, and not new`);
    this[distStorage] = cells;
    this.rows = cells.rows;
    this.cols = cells.cols;
  }

  protected abstract get form(): Form;

  /** @internal */
  abstract get [wrapper](): Wrapper;

  /** The places that hold it. */
  get group(): PlaceGroup {
    return this[distStorage].layout.group;
  }

  /** How it is cut into blocks. */
  get grid(): Grid {
    return this[distStorage].layout.grid;
  }

  /** Whether every place of the group has all its cells. */
  get isDuplicated(): boolean {
    return this[distStorage].layout.owners === undefined;
  }

  /** Whether every block is sparse. */
  get isSparse(): boolean {
    return this[distStorage].blockKind === "sparse";
  }

  /**
   * The numbers in the grid of the blocks that a place holds. Not collective.
   * @param place A place, or its id. One outside the group holds no blocks.
   */
  blocksAt(place: Place | number): number[] {
    return [...this[distStorage].layout.idsAt(typeof place === "number" ? place : place.id)];
  }

  /** This place's blocks, which it may change in place. Not collective. */
  localBlocks(): LocalBlock[] {
    const { blocks } = this[distStorage];
    return this.blocksAt(here()).map((id) => ({ id, bounds: this.grid.bounds(id), block: blocks[id] }));
  }

  /** `out` if it was given, or else the object around a result. */
  protected wrapResult<T>(result: MatrixStorage, options?: OutOptions<unknown>, form = this.form): T {
    return (options?.out as T) ?? this[wrapper]<T>(result, form);
  }

  /** `names` are those of `operation` and `other`, for errors. */
  private async cellwise<T>(
    name: string,
    operation: CellOperation,
    other: AnyOperand | number,
    options?: CellwiseOptions<unknown>,
    names = "factor, other",
  ): Promise<T> {
    const b = typeof other === "number" ? other : storageOf(name, other);
    const over = options?.broadcast;
    if (over !== undefined) checkBroadcast(name, this, b, over);
    else if (typeof b !== "number") checkCellwiseShapes(name, this, b);
    const out = outOf(name, options, this, CELLWISE_OPTIONS);
    if (over !== undefined) {
      const declaration = `${name}(this, ${names}, broadcast, out)`;
      return this.wrapResult(
        await collective(declaration, broadcast, [this[distStorage], operation, b as MatrixStorage, over, out]),
        options,
      );
    }
    const result = await collective(`${name}(this, ${names}, out)`, cells.cellwise, [
      this[distStorage],
      operation,
      b,
      out,
    ]);
    return this.wrapResult(result, options);
  }

  /**
   * The cell-wise sum, with this object's layout. A number is added to every cell. Collective.
   * @param other A matrix or vector of the same shape, or a number.
   * @param options `out` receives the result, and may be an operand. With `broadcast`, `other` is a vector.
   * @throws {RangeError} If the shapes differ.
   */
  add<Out = undefined>(other: AnyOperand | number, options?: CellwiseOptions<Out>): Promise<OutOr<Out, Alike<this>>> {
    return this.cellwise("add", 1, other, options);
  }

  /**
   * The cell-wise difference. Collective.
   * @param other A matrix or vector of the same shape, or a number.
   * @param options `out` receives the result, and may be an operand. With `broadcast`, `other` is a vector.
   * @throws {RangeError} If the shapes differ.
   */
  sub<Out = undefined>(other: AnyOperand | number, options?: CellwiseOptions<Out>): Promise<OutOr<Out, Alike<this>>> {
    return this.cellwise("sub", -1, other, options);
  }

  /**
   * This plus `factor` times `other`, in one pass. Collective.
   * @param factor Multiplies `other`.
   * @param other A matrix or vector of the same shape.
   * @param options `out` receives the result, and may be an operand.
   * @throws {RangeError} If the shapes differ.
   */
  async addScaled<Out = undefined>(
    factor: number,
    other: AnyOperand,
    options?: OutOptions<Out>,
  ): Promise<OutOr<Out, Alike<this>>> {
    return this.cellwise("addScaled", checkNumber("The factor of addScaled", factor), other, options);
  }

  /**
   * The cell-wise product. Collective.
   * @param other A matrix or vector of the same shape, or a number.
   * @param options `out` receives the result, and may be an operand. With `broadcast`, `other` is a vector.
   * @throws {RangeError} If the shapes differ.
   */
  cellMult<Out = undefined>(
    other: AnyOperand | number,
    options?: CellwiseOptions<Out>,
  ): Promise<OutOr<Out, Alike<this>>> {
    return this.cellwise("cellMult", "mult", other, options);
  }

  /**
   * The cell-wise quotient. Collective.
   * @param other A matrix or vector of the same shape, or a number.
   * @param options `out` receives the result, and may be an operand. With `broadcast`, `other` is a vector.
   * @throws {RangeError} If the shapes differ.
   */
  cellDiv<Out = undefined>(
    other: AnyOperand | number,
    options?: CellwiseOptions<Out>,
  ): Promise<OutOr<Out, Alike<this>>> {
    return this.cellwise("cellDiv", "div", other, options);
  }

  /**
   * Every stored cell times a number. Collective.
   * @param factor Any number.
   * @param options `out` receives the result, and may be an operand.
   * @throws {RangeError} If `out` has another shape.
   */
  async scale<Out = undefined>(factor: number, options?: OutOptions<Out>): Promise<OutOr<Out, this>> {
    return this.cellwise("scale", "mult", checkNumber("The factor of scale", factor), options, "operation, factor");
  }

  /**
   * Applies a function to every cell, stored or not, at its place. The result is dense. Collective.
   * @param change Gives the new value of a cell.
   * @param options `out` receives the result, and may be an operand.
   * @throws {TypeError} If `change` gives something other than a number.
   * @throws {RangeError} If `out` has another shape.
   */
  async map<Out = undefined>(
    change: (value: number, row: number, col: number) => number,
    options?: OutOptions<Out>,
  ): Promise<OutOr<Out, Alike<this>>> {
    checkFunction(change, "The argument of map");
    const out = outOf("map", options, this);
    return this.wrapResult(
      await collective("map(this, change, entriesOnly, out)", cells.map, [this[distStorage], change, false, out]),
      options,
    );
  }

  /**
   * Visits the stored cells, each at the places that hold it. Collective.
   * @param visit Called with the value, row and column of each.
   * @throws {TypeError} If `visit` is not a function.
   */
  async forEach(visit: (value: number, row: number, col: number) => void): Promise<void> {
    checkFunction(visit, "The argument of forEach");
    await collective("forEach(this, [visit])", cells.forEach, [this[distStorage], visit]);
  }

  /**
   * Sets the stored cells, in place. Sparse blocks keep their zeros. Collective.
   * @param value A number, or a function of the row and the column.
   * @throws {TypeError} If a value is not a number.
   */
  async fill(value: number | ((row: number, col: number) => number)): Promise<this> {
    if (typeof value !== "function") checkNumber("The value to fill with", value);
    await collective("fill(this, value)", cells.fill, [this[distStorage], value]);
    return this;
  }

  /**
   * Fills the stored cells with random values, each of which depends only on the seed, its row and its column.
   * Collective.
   * @param options The seed and the distribution.
   * @throws {RangeError} If the seed is not an integer.
   */
  async fillRandom(options: RandomOptions = {}): Promise<this> {
    randomCells(options);
    await collective("fillRandom(this, options)", cells.fillRandom, [this[distStorage], { ...options }]);
    return this;
  }

  /**
   * Takes the cells of any vector or matrix of the same shape, in place. Collective.
   * @param source What to copy.
   * @throws {RangeError} If the shapes differ.
   */
  async copyFrom(source: AnyOperand): Promise<this> {
    const from = storageOf("copyFrom", source);
    checkSameShape("copyFrom", this, from);
    await collective("copyFrom(this, source)", cells.paste, [this[distStorage], from]);
    return this;
  }

  /** A copy with the same layout. Collective. */
  async clone(): Promise<this> {
    return this.wrapResult(
      await collective("clone(this, layout)", cells.copy, [this[distStorage], this[distStorage].layout]),
    );
  }

  private reduced(name: reductions.ReductionName): Promise<number> {
    return collective(
      `${name === "frobenius" || name === "magnitude" ? "norm" : name}(this, kind)`,
      reductions.reduce,
      [this[distStorage], name],
    );
  }

  /** The number of stored cells. Collective. */
  nnz(): Promise<number> {
    return this.reduced("nnz");
  }

  /** The sum of all cells. Collective. */
  sum(): Promise<number> {
    return this.reduced("sum");
  }

  /** The mean of all cells, stored or not. Collective. */
  async mean(): Promise<number> {
    return (await this.sum()) / (this.rows * this.cols);
  }

  /** The least cell, or Infinity if there is none. Collective. */
  min(): Promise<number> {
    return this.reduced("min");
  }

  /** The greatest cell, or -Infinity if there is none. Collective. */
  max(): Promise<number> {
    return this.reduced("max");
  }

  /**
   * A norm, by default the root of the sum of squares. Collective.
   * @param kind "frobenius", 1, 2, "infinity" or "max".
   * @throws {RangeError} For any other kind.
   */
  async norm(kind: Norm = "frobenius"): Promise<number> {
    if ((kind as number) === Infinity) return this.norm("infinity");
    checkChoice("The norm", kind, ["frobenius", 1, 2, "infinity", "max"]);
    if (kind === "frobenius" || (kind === 2 && Math.min(this.rows, this.cols) <= 1)) return this.reduced("frobenius");
    if (kind === "max") return this.reduced("magnitude");
    if (kind === 2) return collective("the 2-norm(this)", reductions.spectralNorm, [this[distStorage]]);
    return collective("norm(this, kind)", reductions.lineNorm, [this[distStorage], kind === 1 ? "cols" : "rows"]);
  }

  /**
   * Whether the shapes agree and no two cells differ by more than `tolerance`, whatever the layouts. Collective.
   * @param other Any matrix or vector.
   * @param tolerance An absolute difference, by default 0.
   * @throws {TypeError} If `other` is not a matrix or vector, or `tolerance` is not a number.
   */
  async equals(other: AnyOperand, tolerance = 0): Promise<boolean> {
    const b = storageOf("equals", other);
    checkNumber("The tolerance", tolerance);
    return (
      shapeOf(b) === shapeOf(this) &&
      collective("equals(this, other, tolerance)", reductions.equals, [this[distStorage], b, tolerance])
    );
  }

  /** A copy of some cells at the caller. */
  protected gathered(bounds: BlockBounds = whole(this)): Promise<Storage> {
    // Inside atEach every place gets a copy. Otherwise the caller does, and so must take part.
    const to = isInside(this.group) ? undefined : here().id;
    const callers = to === undefined ? [] : [PlaceGroup.of([to])];
    return collective(
      "a copy to the caller(this, bounds, to)",
      cells.gather,
      [this[distStorage], bounds, to],
      ...callers,
    ) as Promise<Storage>;
  }

  /** A local copy, which is sparse if all blocks are. Collective. */
  async toLocal(): Promise<Operand> {
    return wrap(await this.gathered());
  }

  /** A local dense copy. Collective. @throws {RangeError} If it would not fit in memory. */
  async toDense(): Promise<DenseMatrix> {
    checkMemory(
      `A dense copy of a ${shapeOf(this)} matrix at one place`,
      8 * this.rows * this.cols,
      "Copy a slice, or leave it where it is",
    );
    return wrapDense(asDense(await this.gathered()));
  }

  /** A local copy in compressed columns. Collective. */
  async toCSC(): Promise<SparseCSC> {
    return wrapSparse(asCompressed(await this.gathered(), "csc")) as SparseCSC;
  }

  /** A local copy in compressed rows. Collective. */
  async toCSR(): Promise<SparseCSR> {
    return wrapSparse(asCompressed(await this.gathered(), "csr")) as SparseCSR;
  }

  /** Frees the cells at once, where otherwise the garbage collector would. Collective. */
  dispose(): Promise<void> {
    return collective("dispose(this)", cells.dispose, [this[distStorage]]);
  }

  toString(): string {
    const { rowBlocks, colBlocks } = this.grid;
    return `${this.constructor.name} ${shapeOf(this)} in ${rowBlocks}x${colBlocks} blocks at ${this.group}`;
  }

  [inspect.custom](): string {
    return this.toString();
  }

  [inPieces](): Recipe {
    return recipeFor(this[distStorage], this.constructor as never);
  }

  /** @internal */
  [signatureText](): string {
    return this[distStorage][signatureText]();
  }

  [pack](): MatrixStorage {
    return this[distStorage];
  }

  static [unpack](this: new (cells: MatrixStorage) => unknown, cells: MatrixStorage): unknown {
    return new this(cells);
  }
}

/** The block of an object that has one at each place. */
export function onlyBlock(a: GlobalOperand): Block {
  const [own] = a.localBlocks();
  if (!own) throw new BadPlaceError(`Place ${here().id} holds no part of ${a}`);
  return own.block;
}
