/**
 * The largest singular values of a large matrix. If A v = σ u and Aᵀ u = σ v, then u above v is an eigenvector of the
 * symmetric [0 A; Aᵀ 0]. Working on that, and not on Aᵀ A, keeps the digits of the smaller values.
 */
import type { Communicator } from "../../../distributed/index.js";
import type { CompressedMatrix } from "../../../kernels/index.js";
import { reformat, transposed } from "../../../kernels/sparse/matrix.js";
import { checkIterationOptions, type IterationOptions, type RunOptions, runToEnd } from "../../algorithms/iteration.js";
import type { AnyMatrix, PlacedOptions } from "../../algorithms/rows.js";
import type { GlobalMatrix } from "../../distributed/index.js";
import { checkCount } from "../../local/checks.js";
import { Vector } from "../../local/index.js";
import { svd } from "../../local/linalg/svd.js";
import { randomCells } from "../../local/random.js";
import { allocate, copyCells, type Dense, sliceDense, whole } from "../../local/storage/dense.js";
import { stackRows } from "../band-matrix.js";
import { checkTransposed, type LinearMap, type LinearOperator, type Operator, type Sides } from "../operator.js";
import { type Changes, columnLayout } from "../operator-iteration.js";
import { columnsFor, type Problem, problemOf } from "../problem.js";
import {
  addTo,
  firstIndex,
  fromFirstPlace,
  lengthOf,
  moveSegments,
  type Starts,
  scaleBy,
  segmentLength,
  totalLength,
} from "../segments.js";
import { bandCells, columnsOf, combine, orthonormalise, overlapsOf } from "./basis.js";
import { basisColumns, Lanczos, type LanczosWorkspace } from "./lanczos.js";
import { lazySolver } from "./transform.js";

/**
 * The tolerance, by default 1e-10, applies to the largest |A v - σ u| / σ or |Aᵀ u - σ v| / σ. A residual below 1e-13 |A|
 * counts as within it, since rounding leaves that much. By default there are at most 5000 steps.
 */
export interface SvdsOptions extends IterationOptions, PlacedOptions {
  /** Decides the first vectors, whatever the number of places. By default 0. */
  readonly seed?: number;
}

const NAME = "svds";

/** The segments of u and of v, as indices of the vector that has u above v. */
const halvesOf = ({ rowStarts, colStarts }: Operator): Starts[] => [
  rowStarts,
  colStarts.map((start) => start + totalLength(rowStarts)),
];

/** -[0 A; Aᵀ 0], for an A in compressed rows. */
function augmented(a: CompressedMatrix): CompressedMatrix {
  const cols = a.rows + a.cols;
  const both = stackRows([
    { ...a, cols, indices: a.indices.map((j) => j + a.rows) },
    { ...reformat(transposed(a)), cols },
  ]);
  scaleBy(both.values, -1);
  return both;
}

/** The state of `svds`. Its `values` descend. */
export class Svds extends Lanczos {
  private constructor(
    problem: Problem,
    options: SvdsOptions,
    basis: GlobalMatrix,
    /** The left singular vectors, in orthonormal columns. They are zeros until the run has ended. */
    public u: GlobalMatrix,
    /** The right singular vectors, likewise. */
    public v: GlobalMatrix,
  ) {
    super(problem, options, u.cols, basis, undefined);
  }

  /** The state before the first step. Its arguments and errors are those of `svds`. Collective. */
  static async make<V = Vector>(
    matrix: AnyMatrix | LinearOperator<V>,
    k: number,
    options: SvdsOptions = {},
  ): Promise<Svds> {
    checkIterationOptions(NAME, options, ["seed", "group"]);
    randomCells({ seed: options.seed ?? 0 });
    const problem = await problemOf(NAME, matrix, { group: options.group, needsTranspose: true });
    const { rows, cols } = problem;
    checkCount("The number of singular values", k, 1, Math.min(rows, cols));
    const basis = await columnsFor(problem, rows + cols, basisColumns(rows + cols, k) || 1);
    const u = await columnsFor(problem, rows, k);
    return new Svds(problem, options, basis, u, await columnsFor(problem, cols, k)).advanceBy(0);
  }

  /** @internal */
  protected get sides(): Sides {
    return { rows: columnLayout(this.u), cols: columnLayout(this.v) };
  }

  /** @internal The smallest eigenvalues of -[0 A; Aᵀ 0] are the negated singular values. */
  protected async makeWorkspace(comm: Communicator, a: Operator): Promise<LanczosWorkspace> {
    if (this.iterations === 0) await checkTransposed(comm, NAME, a);
    const starts = this.basis.grid.rowStarts;
    const halves = halvesOf(a);
    const [inputs, images] = [0, 1].map(() => halves.map((half) => new Float64Array(segmentLength(comm, half))));
    const multiply: LinearMap = async (comm, x, y) => {
      for (const side of [0, 1]) await moveSegments(comm, x, starts, inputs[side], halves[side]);
      await a.multiply(comm, inputs[1], images[0]);
      await a.multiplyTransposed(comm, inputs[0], images[1]);
      for (const side of [0, 1]) await moveSegments(comm, images[side], halves[side], y, starts);
      scaleBy(y, -1);
    };
    return {
      a,
      multiply,
      starts,
      solver: await lazySolver(comm, a, { isSparse: this.a?.isSparse }, starts, augmented),
    };
  }

  /** @internal */
  protected solveDense(b: Dense): Dense {
    const { rows } = this.u;
    const { u, v } = svd(sliceDense(b, { ...whole(b), rowEnd: rows, colStart: rows }));
    const vectors = allocate(b.rows, this.values.length);
    copyCells(u, { ...whole(u), colEnd: vectors.cols }, vectors, 0, 0);
    copyCells(v, { ...whole(v), colEnd: vectors.cols }, vectors, rows, 0);
    return vectors;
  }

  /** @internal The halves of the vectors are made orthonormal, and the SVD of A's projection onto them gives the values. */
  protected async conclude(comm: Communicator, { a, starts }: LanczosWorkspace, vectors: Dense): Promise<Changes> {
    const k = vectors.cols;
    const [u, v] = [this.u, this.v].map(bandCells);
    for (const [side, half] of halvesOf(a).entries()) {
      const own = side === 0 ? u : v;
      for (let j = 0; j < k; j++)
        await moveSegments(comm, columnsOf(vectors, j).data, starts, columnsOf(own, j).data, half);
      await orthonormalise(comm, own, 0, k, this.drawer(firstIndex(comm, half)));
    }
    const images = allocate(u.rows, k);
    for (let j = 0; j < k; j++) await a.multiply(comm, columnsOf(v, j).data, columnsOf(images, j).data);
    const projection = await overlapsOf(comm, u, images);
    const small = await fromFirstPlace(comm, () => svd(projection));
    combine(u, small.u);
    combine(v, small.v);
    combine(images, small.v);
    const back = new Float64Array(v.rows);
    let residual = 0;
    for (const [j, value] of small.values.entries()) {
      await a.multiplyTransposed(comm, columnsOf(u, j).data, back);
      addTo(back, -value, columnsOf(v, j).data);
      addTo(columnsOf(images, j).data, -value, columnsOf(u, j).data);
      const error = Math.max(await lengthOf(comm, back), await lengthOf(comm, columnsOf(images, j).data));
      residual = Math.max(residual, this.measure(error, value));
    }
    return { residual, values: new Vector(small.values) };
  }
}

/**
 * The `k` largest singular values of any matrix, as descending `values`, with their vectors `u` and `v`. Collective.
 * @param a A matrix of any kind, or `{ rows, cols, mult, transMult }`.
 * @param k From 1 to the number of rows or columns, whichever are fewer.
 * @param options The tolerance, the most steps, the places, and how to watch the run.
 * @throws {LinearAlgebraError} If a number is not finite.
 * @throws {RangeError} If `k` or an option is out of range.
 * @example
 * const { u, values, v, converged } = await svds(ratings, 20);
 */
export const svds = <V = Vector>(
  a: AnyMatrix | LinearOperator<V>,
  k: number,
  options: SvdsOptions & RunOptions = {},
): Promise<Svds> => runToEnd<SvdsOptions, Svds>(options, (rest) => Svds.make(a, k, rest));
