/** The one interface of all distributed and duplicated matrices. */

import type { DistDenseArray } from "../../array/distributed/dist-dense-array.js";
import type { Distributed } from "../../array/distributed/distributed-array.js";
import type { DistArrayOptions } from "../../array/distributed/part.js";
import { checkOptions } from "../../common/checks.js";
import { collective, distStorage } from "../../distributed/index.js";
import type { Transpose } from "../../kernels/index.js";
import { checkFunction } from "../../runtime/internal.js";
import { cellValue, checkCell, checkCount, checkNumber, checkSquare, shapeOf } from "../local/checks.js";
import { wrap } from "../local/classes.js";
import type { Matrix, ProductOptions } from "../local/matrix.js";
import type { OutOptions } from "../local/operand.js";
import type { BlockBounds } from "../local/storage/dense.js";
import { boundsAt } from "../local/storage/tiles.js";
import { outOf, storageOf } from "./arguments.js";
import { arrayFromMatrix } from "./conversions.js";
import { Decomposable } from "./decomposable.js";
import { type AnyOperand, wrapper } from "./operand.js";
import * as cells from "./ops/cells.js";
import { means } from "./ops/lines.js";
import { product } from "./ops/product.js";
import * as reductions from "./ops/reductions.js";
import type { OutOr, Product } from "./result-types.js";
import { layoutAfter, vectorAfter } from "./results.js";
import { shapeIn } from "./storage/transfer.js";
import type { GlobalVector } from "./vector.js";

/** The matrix becomes `alpha` A Aᵀ plus `beta` times itself. */
export interface RankUpdateOptions {
  /** By default 1. */
  readonly alpha?: number;
  /** By default 1. */
  readonly beta?: number;
  /** Takes Aᵀ A instead of A Aᵀ. */
  readonly transpose?: boolean;
}

/** A distributed or duplicated matrix of any kind. */
export abstract class GlobalMatrix extends Decomposable {
  /**
   * The cell at a row and a column, both from 0. To read many, use `slice` or `localBlocks`. Collective.
   * @throws {RangeError} If there is no such cell.
   */
  async get(row: number, col: number): Promise<number> {
    checkCell(this, row, col);
    return collective("get(this, row, col)", cells.get, [this[distStorage], row, col]);
  }

  /**
   * Changes the cell at a row and a column, both from 0. Collective.
   * @param value Any number.
   * @throws {RangeError} If there is no such cell.
   */
  async set(row: number, col: number, value: number): Promise<this> {
    checkCell(this, row, col);
    await collective("set(this, row, col, value)", cells.set, [
      this[distStorage],
      row,
      col,
      cellValue(value, row, col),
    ]);
    return this;
  }

  /**
   * The product A B. It is sparse if both factors are. A distributed or duplicated vector gives one of its class.
   * Collective.
   * @param other The right factor, a matrix or vector of any kind.
   * @param options The result is `alpha` times the product, plus `beta` times what `out` held.
   * @throws {RangeError} If the shapes do not fit.
   */
  mult<B extends AnyOperand, Out = undefined>(
    other: B,
    options?: ProductOptions<Out>,
  ): Promise<OutOr<Out, Product<B>>> {
    return this.product("mult", "N", "N", other, options);
  }

  /**
   * The product Aᵀ B, with no transpose made. Collective.
   * @param other The right factor, a matrix or vector of any kind.
   * @param options The result is `alpha` times the product, plus `beta` times what `out` held.
   * @throws {RangeError} If the shapes do not fit.
   */
  transMult<B extends AnyOperand, Out = undefined>(
    other: B,
    options?: ProductOptions<Out>,
  ): Promise<OutOr<Out, Product<B>>> {
    return this.product("transMult", "T", "N", other, options);
  }

  /**
   * The product A Bᵀ, with no transpose made. Collective.
   * @param other The right factor, a matrix or vector of any kind.
   * @param options The result is `alpha` times the product, plus `beta` times what `out` held.
   * @throws {RangeError} If the shapes do not fit.
   */
  multTrans<Out = undefined>(other: AnyOperand, options?: ProductOptions<Out>): Promise<OutOr<Out, GlobalMatrix>> {
    return this.product("multTrans", "N", "T", other, options);
  }

  /**
   * The symmetric rank-k update, in place: adds A Aᵀ or Aᵀ A, for about half the work of a general product.
   * Collective.
   * @param a The factor A.
   * @param options The two scalars, and which product to take.
   * @throws {RangeError} If the shapes do not fit.
   */
  async rankUpdate(a: AnyOperand, options: RankUpdateOptions = {}): Promise<this> {
    checkOptions("rankUpdate", options, ["alpha", "beta", "transpose"]);
    const { alpha = 1, beta = 1, transpose = false } = options;
    const factor = storageOf("rankUpdate", a);
    const out = this[distStorage];
    const order = transpose ? a.cols : a.rows;
    if (this.rows !== order || this.cols !== order)
      throw new RangeError(
        `rankUpdate by a ${shapeOf(a)} matrix adds ${order}x${order} cells, but this is ${shapeOf(this)}`,
      );
    const [transA, transB] = transpose ? (["T", "N"] as const) : (["N", "T"] as const);
    const formula = { transA, transB, alpha: checkNumber("alpha", alpha), beta: checkNumber("beta", beta) };
    await collective("rankUpdate(options, a, a, this, this)", product, [formula, factor, factor, out.layout, out]);
    return this;
  }

  private async product<T>(
    name: string,
    transA: Transpose,
    transB: Transpose,
    other: AnyOperand,
    options: ProductOptions<unknown> = {},
  ): Promise<T> {
    const a = this[distStorage];
    const b = storageOf(name, other);
    const [left, right] = [transA === "N" ? "cols" : "rows", transB === "N" ? "rows" : "cols"] as const;
    if (a[left] !== b[right]) {
      const rule = `as many ${left} on the left as ${right} on the right`.replaceAll("cols", "columns");
      throw new RangeError(`${name} needs ${rule}, but got ${shapeOf(a)} and ${shapeOf(b)}`);
    }
    const shape = { rows: transA === "N" ? a.rows : a.cols, cols: transB === "N" ? b.cols : b.rows };
    const out = outOf(name, options, shape, ["out", "alpha", "beta"]);
    const [alpha, beta] = [checkNumber("alpha", options.alpha ?? 1), checkNumber("beta", options.beta ?? 0)];
    if (beta !== 0 && !out) throw new TypeError(`${name} got beta, but no \`out\` for it to multiply`);
    const isVector = transB === "N" && "length" in other;
    // The result is laid out like B if that is a global vector that can serve, or the only distributed factor.
    const follows =
      b.isGlobal &&
      (isVector ? !b.isDistributed || !a.isDistributed || b.rows === shape.rows : !a.isDistributed && b.isDistributed);
    const like = follows ? b : a;
    const layout = out?.layout ?? (isVector ? vectorAfter(like, shape.rows) : layoutAfter(like, shape));
    const result = await collective(`${name}(options, this, other, out, out)`, product, [
      { transA, transB, alpha, beta },
      a,
      b,
      layout,
      out,
    ]);
    return this.wrapResult(result, options, isVector ? "vector" : this.form);
  }

  /**
   * The transpose. Its blocks are at the places of this matrix's own, so nothing moves. Collective.
   * @param options `out` receives the result.
   * @throws {RangeError} If `out` has another shape.
   */
  async transpose<Out = undefined>(options?: OutOptions<Out>): Promise<OutOr<Out, this>> {
    const out = outOf("transpose", options, { rows: this.cols, cols: this.rows });
    return this.wrapResult(
      await collective("transpose(this, out)", cells.transpose, [this[distStorage], out]),
      options,
    );
  }

  /**
   * Applies a function to the stored cells alone, so the result is as sparse. Collective.
   * @param change Gives the new value of an entry.
   */
  async mapEntries(change: (value: number, row: number, col: number) => number): Promise<this> {
    checkFunction(change, "The argument of mapEntries");
    return this.wrapResult(
      await collective("mapEntries(this, change, entriesOnly)", cells.map, [this[distStorage], change, true]),
    );
  }

  /**
   * A copy of a range of rows and a range of columns, each without its end, over the same places. Collective.
   * @throws {RangeError} If the ranges are not within the matrix.
   */
  async slice(rowStart = 0, rowEnd = this.rows, colStart = 0, colEnd = this.cols): Promise<GlobalMatrix> {
    const layout = layoutAfter(this[distStorage], shapeIn(this.checkBounds({ rowStart, rowEnd, colStart, colEnd })));
    const bounds = { rowStart, rowEnd, colStart, colEnd };
    return this.wrapResult(
      await collective("slice(this, bounds, layout)", cells.slice, [this[distStorage], bounds, layout]),
    );
  }

  /**
   * Overwrites the cells from (row, col) on with those of `source`, in place. Collective.
   * @param source Any matrix or vector.
   * @throws {RangeError} If it does not fit there.
   */
  async setSlice(row: number, col: number, source: AnyOperand): Promise<this> {
    const from = storageOf("setSlice", source);
    this.checkBounds(boundsAt(row, col, from));
    await collective("setSlice(this, source, row, col)", cells.paste, [this[distStorage], from, row, col]);
    return this;
  }

  private checkBounds(bounds: BlockBounds): BlockBounds {
    const of = `of a slice of a ${shapeOf(this)} matrix`;
    checkCount(`The first row ${of}`, bounds.rowStart, 0, this.rows);
    checkCount(`The end of the rows ${of}`, bounds.rowEnd, bounds.rowStart, this.rows);
    checkCount(`The first column ${of}`, bounds.colStart, 0, this.cols);
    checkCount(`The end of the columns ${of}`, bounds.colEnd, bounds.colStart, this.cols);
    return bounds;
  }

  /**
   * A copy of one row. Collective.
   * @param index From 0.
   * @throws {RangeError} If there is no such row.
   */
  async row(index: number): Promise<GlobalVector> {
    checkCount(`A row of a ${shapeOf(this)} matrix`, index, 0, this.rows - 1);
    const layout = vectorAfter(this[distStorage], this.cols);
    return this[wrapper](
      await collective("row(this, index, layout)", cells.copyRow, [this[distStorage], index, layout]),
      "vector",
    );
  }

  /**
   * A copy of one column. Collective.
   * @param index From 0.
   * @throws {RangeError} If there is no such column.
   */
  async col(index: number): Promise<GlobalVector> {
    checkCount(`A column of a ${shapeOf(this)} matrix`, index, 0, this.cols - 1);
    const layout = vectorAfter(this[distStorage], this.rows);
    const column = await collective("col(this, layout, format, row, index)", cells.copy, [
      this[distStorage],
      layout,
      "dense",
      0,
      index,
    ]);
    return this[wrapper](column, "vector");
  }

  /** A copy of the main diagonal. Collective. */
  async diagonal(): Promise<GlobalVector> {
    const layout = vectorAfter(this[distStorage], Math.min(this.rows, this.cols));
    return this[wrapper](
      await collective("diagonal(this, layout)", reductions.diagonal, [this[distStorage], layout]),
      "vector",
    );
  }

  /**
   * The sum of the diagonal of a square matrix. Collective.
   * @throws {RangeError} If the matrix is not square.
   */
  async trace(): Promise<number> {
    checkSquare("trace", this);
    return collective("trace(this)", reductions.trace, [this[distStorage]]);
  }

  /**
   * The sum of each row. Collective.
   * @param options `out` receives the result.
   * @throws {RangeError} If `out` has another shape.
   */
  rowSums<Out = undefined>(options?: OutOptions<Out>): Promise<OutOr<Out, GlobalVector>> {
    return this.sums("rowSums", "rows", options);
  }

  /**
   * The sum of each column. Collective.
   * @param options `out` receives the result.
   * @throws {RangeError} If `out` has another shape.
   */
  colSums<Out = undefined>(options?: OutOptions<Out>): Promise<OutOr<Out, GlobalVector>> {
    return this.sums("colSums", "cols", options);
  }

  /** The mean of each row, with the zeros that are not stored. Its options and errors are those of `rowSums`. Collective. */
  rowMeans<Out = undefined>(options?: OutOptions<Out>): Promise<OutOr<Out, GlobalVector>> {
    return this.sums("rowMeans", "rows", options);
  }

  /** The mean of each column, likewise. Collective. */
  colMeans<Out = undefined>(options?: OutOptions<Out>): Promise<OutOr<Out, GlobalVector>> {
    return this.sums("colMeans", "cols", options);
  }

  private async sums<T>(name: string, each: "rows" | "cols", options?: OutOptions<unknown>): Promise<T> {
    const out = outOf(name, options, { rows: this[each], cols: 1 });
    const layout = out?.layout ?? vectorAfter(this[distStorage], this[each]);
    const a = this[distStorage];
    const result = name.endsWith("Means")
      ? collective(`${name}(this, lines, out, out)`, means, [a, each, layout, out])
      : collective(`${name}(this, lines, out, absolute, out)`, reductions.sums, [a, each, layout, false, out]);
    return this.wrapResult(await result, options, "vector");
  }

  /** A local copy, which is sparse if all blocks are. Collective. */
  override async toLocal(): Promise<Matrix> {
    return wrap(await this.gathered());
  }

  /**
   * A copy as a distributed array with two axes. Cells go straight from owner to owner. Collective.
   * @param options The `type`, `ghost` and `periodic` of a new array in blocks; or `out`, an array of any distribution.
   * @throws {RangeError} If `out` has another shape.
   */
  toDistArray<A extends Distributed<number, 2>>(options: { out: A }): Promise<A>;
  toDistArray(options?: DistArrayOptions): Promise<DistDenseArray<number, 2>>;
  toDistArray(options: DistArrayOptions & { out?: unknown } = {}): Promise<unknown> {
    return arrayFromMatrix(this[distStorage], 2, options);
  }

  /** The rows as plain arrays, at the caller. Collective. */
  async toArray(): Promise<number[][]> {
    return (await this.toDense()).toArray();
  }
}
