/** What distributed and duplicated vectors and matrices have in common. */

import { inspect } from "node:util";
import { checkOptions, summaryOf } from "../../common/checks.js";
import { inPieces, type Recipe } from "../../resilience/pieces.js";
import { here, type Operator, type Place, PlaceGroup, pack, unpack } from "../../runtime/index.js";
import { checkFunction } from "../../runtime/internal.js";
import type { Block } from "../local/block.js";
import { checkChoice, checkNumber, checkSameShape, type Shape, shapeOf } from "../local/checks.js";
import { wrap, wrapDense, wrapSparse } from "../local/classes.js";
import type { DenseMatrix } from "../local/dense.js";
import type { Grid } from "../local/grid.js";
import { type Norm, Operand, type OutOptions } from "../local/operand.js";
import { type RandomOptions, randomCells, seeded } from "../local/random.js";
import type { SparseCSC, SparseCSR } from "../local/sparse.js";
import type { CellOperation } from "../local/storage/cellwise.js";
import { type BlockBounds, whole } from "../local/storage/dense.js";
import { asCompressed, asDense, type Storage } from "../local/storage/tiles.js";
import { type Form, present, spread } from "./classes.js";
import type { Layout } from "./engine/layout.js";
import { recipeFor } from "./engine/snapshot.js";
import { Spread } from "./engine/spread.js";
import { isInside, standIn, together } from "./engine/together.js";
import type { GlobalMatrix } from "./matrix.js";
import * as cells from "./ops/cells.js";
import * as reductions from "./ops/reductions.js";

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

/** Marks, in the types alone, a class that can hold any result. */
export declare const keepsClass: unique symbol;

/** The type of a result whose class is the operand's own, unless it may not be as sparse. */
export type Alike<T> = T extends { [keepsClass]: true } ? T : GlobalMatrix;

/**
 * The type of `out` if that is given, and otherwise `Default`. The index is TypeScript 5.0's `NoInfer`. Without
 * `strict`, as in a notebook, `undefined` extends every class, so it is ruled out first.
 */
export type OutOr<Out, Default> = Out extends undefined
  ? Default
  : Out extends GlobalOperand
    ? [Out][Out extends unknown ? 0 : never]
    : Default;

export function spreadOf(operation: string, value: AnyOperand): Spread {
  if (value instanceof GlobalOperand) return value[spread];
  if (value instanceof Operand) return standIn(value);
  const isPromise = (value as unknown) instanceof Promise;
  const remedy = isPromise ? "Await it first" : "Make one with DistBlockMatrix.from or DistVector.from";
  throw new TypeError(
    `${operation} needs a matrix or vector, but got ${isPromise ? "a promise" : summaryOf(value)}. ${remedy}`,
  );
}

/** The cells of the checked `out` of an operation whose result has the given shape. */
export function outOf(
  name: string,
  options: OutOptions<unknown> = {},
  shape: Shape,
  names = ["out"],
): Spread | undefined {
  checkOptions(name, options, names);
  const { out } = options;
  if (out === undefined) return undefined;
  if (!(out instanceof GlobalOperand))
    throw new TypeError(`The \`out\` of ${name} must be distributed or duplicated, but is ${summaryOf(out)}`);
  if (out.rows === shape.rows && out.cols === shape.cols) return out[spread];
  throw new RangeError(`The result of ${name} is ${shapeOf(shape)}, but \`out\` is ${shapeOf(out)}`);
}

/** Checked options with a seed. Inside `atEach`, the places agree on it. */
export async function withSeed(options: RandomOptions, layout: Layout): Promise<RandomOptions> {
  randomCells(options);
  if (options.seed !== undefined || !isInside(layout.group)) return seeded(options);
  return { ...options, seed: await together("random", cells.commonSeed, [layout]) };
}

/** Makes every copy the same as the one at a position in the group. */
export const sync = (a: GlobalOperand, root: number): Promise<void> =>
  together(`sync(${root})`, cells.sync, [a[spread], a.group.get(root).id]);

export const allreduce = (a: GlobalOperand, operator: Operator<Float64Array>): Promise<void> =>
  together("allreduce", cells.allreduce, [a[spread], operator]);

/**
 * A vector or matrix whose cells are at the places of a group. It has the operations of the local classes, as promises,
 * and takes operands of any layout. Inside `atEach`, every place of the group calls each operation, in the same order.
 * It travels as a handle, and is freed when no place can reach it.
 */
export abstract class GlobalOperand {
  readonly rows: number;
  readonly cols: number;
  readonly [spread]: Spread;

  /** @internal Use a static method such as `make` or `from`. */
  constructor(cells: Spread) {
    if (!(cells instanceof Spread)) throw new TypeError(`Use await ${new.target.name}.make or .from, and not new`);
    this[spread] = cells;
    this.rows = cells.rows;
    this.cols = cells.cols;
  }

  protected abstract get form(): Form;

  /** The places that hold it. */
  get group(): PlaceGroup {
    return this[spread].layout.group;
  }

  /** How it is cut into blocks. */
  get grid(): Grid {
    return this[spread].layout.grid;
  }

  /** Whether every place of the group has all its cells. */
  get isDuplicated(): boolean {
    return this[spread].layout.owners === undefined;
  }

  /** Whether every block is sparse. */
  get isSparse(): boolean {
    return this[spread].holding === "sparse";
  }

  /** The numbers in the grid of the blocks that a place holds. */
  blocksAt(place: Place | number): number[] {
    return [...this[spread].layout.idsAt(typeof place === "number" ? place : place.id)];
  }

  /** This place's blocks, which it may change in place. */
  localBlocks(): LocalBlock[] {
    const { blocks } = this[spread];
    return this.blocksAt(here()).map((id) => ({ id, bounds: this.grid.bounds(id), block: blocks[id] }));
  }

  /** `out` if it was given, or else the object around a result. */
  protected presented<T>(result: Spread, options?: OutOptions<unknown>, form = this.form): T {
    return (options?.out as T) ?? present(result, form);
  }

  private async cellwise<T>(
    name: string,
    operation: CellOperation,
    other: AnyOperand | number,
    options?: OutOptions<unknown>,
  ): Promise<T> {
    const b = typeof other === "number" ? other : spreadOf(name, other);
    if (typeof b !== "number") checkSameShape(name, this, b);
    const out = outOf(name, options, this);
    return this.presented(await together(name, cells.cellwise, [this[spread], operation, b, out]), options);
  }

  /** The cell-wise sum, with this object's layout. A number is added to every cell. */
  add<Out = undefined>(other: AnyOperand | number, options?: OutOptions<Out>): Promise<OutOr<Out, Alike<this>>> {
    return this.cellwise("add", 1, other, options);
  }

  /** The cell-wise difference. */
  sub<Out = undefined>(other: AnyOperand | number, options?: OutOptions<Out>): Promise<OutOr<Out, Alike<this>>> {
    return this.cellwise("sub", -1, other, options);
  }

  /** This plus `factor` times `other`, in one pass. */
  async addScaled<Out = undefined>(
    factor: number,
    other: AnyOperand,
    options?: OutOptions<Out>,
  ): Promise<OutOr<Out, Alike<this>>> {
    return this.cellwise("addScaled", checkNumber("The factor of addScaled", factor), other, options);
  }

  /** The cell-wise product. */
  cellMult<Out = undefined>(other: AnyOperand | number, options?: OutOptions<Out>): Promise<OutOr<Out, Alike<this>>> {
    return this.cellwise("cellMult", "mult", other, options);
  }

  /** The cell-wise quotient. */
  cellDiv<Out = undefined>(other: AnyOperand | number, options?: OutOptions<Out>): Promise<OutOr<Out, Alike<this>>> {
    return this.cellwise("cellDiv", "div", other, options);
  }

  /** Every stored cell times a number. */
  async scale<Out = undefined>(factor: number, options?: OutOptions<Out>): Promise<OutOr<Out, this>> {
    return this.cellwise("scale", "mult", checkNumber("The factor of scale", factor), options);
  }

  /** Applies a function to every cell, stored or not, at its place. The result is dense. */
  async map<Out = undefined>(
    change: (value: number, row: number, col: number) => number,
    options?: OutOptions<Out>,
  ): Promise<OutOr<Out, Alike<this>>> {
    checkFunction(change, "The argument of map");
    const out = outOf("map", options, this);
    return this.presented(await together("map", cells.map, [this[spread], change, false, out]), options);
  }

  /** Visits the stored cells, each at the places that hold it. */
  async forEach(visit: (value: number, row: number, col: number) => void): Promise<void> {
    checkFunction(visit, "The argument of forEach");
    await together("forEach", cells.forEach, [this[spread], visit]);
  }

  /** Sets the stored cells, in place. Sparse blocks keep their zeros. */
  async fill(value: number | ((row: number, col: number) => number)): Promise<this> {
    if (typeof value !== "function") checkNumber("The value to fill with", value);
    await together("fill", cells.fill, [this[spread], value]);
    return this;
  }

  /** Fills the stored cells with random values, each of which depends only on the seed, its row and its column. */
  async fillRandom(options: RandomOptions = {}): Promise<this> {
    await together("fillRandom", cells.fill, [this[spread], await withSeed(options, this[spread].layout)]);
    return this;
  }

  /** Takes the cells of any vector or matrix of the same shape, in place. */
  async copyFrom(source: AnyOperand): Promise<this> {
    const from = spreadOf("copyFrom", source);
    checkSameShape("copyFrom", this, from);
    await together("copyFrom", cells.paste, [this[spread], from]);
    return this;
  }

  /** A copy with the same layout. */
  async clone(): Promise<this> {
    return this.presented(await together("clone", cells.copy, [this[spread], this[spread].layout]));
  }

  private reduced(name: reductions.ReductionName): Promise<number> {
    return together(name, reductions.reduce, [this[spread], name]);
  }

  /** The number of stored cells. */
  nnz(): Promise<number> {
    return this.reduced("nnz");
  }

  /** The sum of all cells. */
  sum(): Promise<number> {
    return this.reduced("sum");
  }

  /** The least cell, or Infinity if there is none. */
  min(): Promise<number> {
    return this.reduced("min");
  }

  /** The greatest cell, or -Infinity if there is none. */
  max(): Promise<number> {
    return this.reduced("max");
  }

  /** A norm, by default the root of the sum of squares. */
  async norm(kind: Norm = "frobenius"): Promise<number> {
    if ((kind as number) === Infinity) return this.norm("infinity");
    checkChoice("The norm", kind, ["frobenius", 1, 2, "infinity", "max"]);
    if (kind === "frobenius" || (kind === 2 && Math.min(this.rows, this.cols) <= 1)) return this.reduced("frobenius");
    if (kind === "max") return this.reduced("magnitude");
    if (kind === 2) return together("norm(2)", reductions.spectralNorm, [this[spread]]);
    return together(`norm(${kind})`, reductions.lineNorm, [this[spread], kind === 1 ? "cols" : "rows"]);
  }

  /** Whether the shapes agree and no two cells differ by more than `tolerance`, whatever the layouts. */
  async equals(other: AnyOperand, tolerance = 0): Promise<boolean> {
    const b = spreadOf("equals", other);
    checkNumber("The tolerance", tolerance);
    return shapeOf(b) === shapeOf(this) && together("equals", reductions.equals, [this[spread], b, tolerance]);
  }

  /** A copy of some cells at the caller. */
  protected gathered(bounds: BlockBounds = whole(this)): Promise<Storage> {
    const [to, callers] = isInside(this.group) ? [undefined, []] : [here().id, [PlaceGroup.of([here()])]];
    const name = `a gathering of [${Object.values(bounds)}]`;
    return together(name, cells.gather, [this[spread], bounds, to], ...callers) as Promise<Storage>;
  }

  /** A local copy, which is sparse if all blocks are. */
  async toLocal(): Promise<Operand> {
    return wrap(await this.gathered());
  }

  /** A local dense copy. */
  async toDense(): Promise<DenseMatrix> {
    return wrapDense(asDense(await this.gathered()));
  }

  /** A local copy in compressed columns. */
  async toCSC(): Promise<SparseCSC> {
    return wrapSparse(asCompressed(await this.gathered(), "csc")) as SparseCSC;
  }

  /** A local copy in compressed rows. */
  async toCSR(): Promise<SparseCSR> {
    return wrapSparse(asCompressed(await this.gathered(), "csr")) as SparseCSR;
  }

  /** Frees the cells at once, where otherwise the garbage collector would. */
  dispose(): Promise<void> {
    return together("dispose", cells.dispose, [this[spread]]);
  }

  toString(): string {
    const { rowBlocks, colBlocks } = this.grid;
    return `${this.constructor.name} ${shapeOf(this)} in ${rowBlocks}x${colBlocks} blocks at ${this.group}`;
  }

  [inspect.custom](): string {
    return this.toString();
  }

  [inPieces](): Recipe {
    return recipeFor(this[spread], this.constructor as never);
  }

  [pack](): Spread {
    return this[spread];
  }

  static [unpack](this: new (cells: Spread) => unknown, cells: Spread): unknown {
    return new this(cells);
  }
}
