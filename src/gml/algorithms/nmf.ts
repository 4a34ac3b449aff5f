/** Non-negative matrix factorisation by the multiplicative updates of Lee and Seung (2001). */

import type { Communicator } from "../../distributed/index.js";
import { collective, distStorage } from "../../distributed/index.js";
import { cellLoop } from "../../kernels/cellwise.js";
import { dot } from "../../kernels/index.js";
import type { PlaceGroup } from "../../runtime/index.js";
import { wrapGlobal } from "../distributed/classes.js";
import { type DistDenseMatrix, DupDenseMatrix, type GlobalMatrix } from "../distributed/index.js";
import { random } from "../distributed/ops/cells.js";
import { BlockLayout } from "../distributed/storage/layout.js";
import { checkCount } from "../local/checks.js";
import { allocate, type Dense } from "../local/storage/dense.js";
import { multiplyInto, times } from "../local/storage/product.js";
import { asDense } from "../local/storage/tiles.js";
import {
  advance,
  checkIterationOptions,
  constants,
  Iteration,
  type IterationOptions,
  type RunOptions,
  runToEnd,
} from "./iteration.js";
import { type AnyMatrix, bandOf, inBands, type PlacedOptions } from "./rows.js";

/** The tolerance, by default 1e-6, applies to the fall of `error` in a step. By default there are at most 1000 steps. */
export interface NmfOptions extends IterationOptions, PlacedOptions {
  /** Decides the first factors. By default 0. */
  readonly seed?: number;
}

/** The multiplicative update. Its sum is that of the new cells times `above`. */
const update = cellLoop(3, 0, ({ mul, div, ifPositive }, [cell, above, below]) => {
  const next = ifPositive(below, mul(cell, div(above, below)), cell);
  return [next, mul(next, above)];
});

const rescale = ({ data }: Dense, above: Float64Array, below: Float64Array): number =>
  update(data, [data, above, below]);

/** Two arrays of W's shape, kept for as long as W is. Fresh memory at each step would cost more than the products. */
const scratch = new WeakMap<Float64Array, [Dense, Dense]>();

const innerOf = (a: Dense, b: Dense): number => dot(a.data.length, a.data, 0, 1, b.data, 0, 1);

/** The state of `nmf`. */
export class Nmf extends Iteration {
  /** The Frobenius norm of V - W H over that of V. It comes from a difference of squares, so it is good to about 1e-8. */
  error = Infinity;

  private constructor(
    options: NmfOptions,
    /** The matrix, in one band of rows for each place. */
    public v: GlobalMatrix,
    /** The left factor, in the same bands. */
    public w: DistDenseMatrix,
    /** The right factor. */
    public h: DupDenseMatrix,
    /** @internal The Frobenius norm of V. */
    readonly norm: number,
  ) {
    super(options, 1e-6, 1000);
  }

  /**
   * The state before the first step. Collective.
   * @param matrix The matrix V, of any kind.
   * @param rank The number of columns of `w`, and of rows of `h`.
   * @param options The tolerance, the most steps, the places and the seed.
   * @throws {RangeError} If a cell is negative, the matrix is empty, or `rank` or an option is out of range.
   * @throws {LinearAlgebraError} If a cell is not finite.
   */
  static async make(matrix: AnyMatrix, rank: number, options: NmfOptions = {}): Promise<Nmf> {
    checkCount("The rank of the factors", rank, 1);
    checkIterationOptions("NMF", options, ["seed", "group"]);
    const v = await inBands("NMF", matrix, options);
    const least = await v.min();
    if (least < 0) throw new RangeError(`NMF needs cells from 0 up, but the least is ${least}`);
    const { seed = 0 } = options;
    const { group, rows, cols } = v;
    // With this bound, W H starts with the mean of V.
    const max = 2 * Math.sqrt((await v.sum()) / rows / cols / rank);
    const h = await DupDenseMatrix.random(rank, cols, { seed, max, group, colOffset: rank });
    const layout = BlockLayout.bands({ rows, cols: rank }, group, v.grid.rowSizes);
    const w = await collective("NMF(rank, format, options)", random, [layout, "dense", { seed, max }]);
    return new Nmf(options, v, wrapGlobal(w, "single"), h, await v.norm());
  }

  get [constants](): readonly string[] {
    return ["v"];
  }

  get group(): PlaceGroup {
    return this.v.group;
  }

  async [advance](comm: Communicator) {
    const { block: v } = bandOf(this.v, this.w);
    const [w, h] = [this.w, this.h].map((factor) => asDense(factor[distStorage].tiles[0].storage));
    const { rows: k, cols: n } = h;
    // Wᵀ V and Wᵀ W lie side by side, for one reduction.
    const both = new Float64Array(k * (n + k));
    multiplyInto("T", "N", 1, w, v, 0, { rows: k, cols: n, data: both.subarray(0, k * n) });
    multiplyInto("T", "N", 1, w, w, 0, { rows: k, cols: k, data: both.subarray(k * n) });
    const sums = await comm.allreduce(both);
    rescale(h, sums.subarray(0, k * n), times({ rows: k, cols: k, data: sums.subarray(k * n) }, h).data);
    const [above, below] = scratch.get(w.data) ?? [allocate(w.rows, k), allocate(w.rows, k)];
    scratch.set(w.data, [above, below]);
    const gram = times(h, h, "N", "T");
    multiplyInto("N", "T", 1, v, h, 0, above);
    multiplyInto("N", "N", 1, w, gram, 0, below);
    const overlap = rescale(w, above.data, below.data);
    // |V - W H|² = |V|² - 2 <W, V Hᵀ> + <Wᵀ W, H Hᵀ>
    const gain = await comm.sum(2 * overlap - innerOf(times(w, w, "T"), gram));
    const error = this.norm === 0 ? 0 : Math.sqrt(Math.max(0, 1 - gain / this.norm ** 2));
    return { error, residual: Math.abs(this.error - error) };
  }
}

/**
 * Factors `w` and `h` of a given rank, with no negative cell, whose product is near the matrix. Collective.
 * @param matrix A matrix of any kind.
 * @param rank The number of columns of `w`, and of rows of `h`.
 * @param options The tolerance, the most steps, the places, and how to watch the run.
 * @throws {RangeError} If a cell is negative, the matrix is empty, or `rank` or an option is out of range.
 * @throws {LinearAlgebraError} If a cell is not finite.
 */
export const nmf = (matrix: AnyMatrix, rank: number, options: NmfOptions & RunOptions = {}): Promise<Nmf> =>
  runToEnd<NmfOptions, Nmf>(options, (rest) => Nmf.make(matrix, rank, rest));
