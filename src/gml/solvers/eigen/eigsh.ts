/** A few eigenpairs of a large symmetric matrix. */
import type { Communicator } from "../../../distributed/index.js";
import { checkIterationOptions, type IterationOptions, type RunOptions, runToEnd } from "../../algorithms/iteration.js";
import type { PlacedOptions } from "../../algorithms/rows.js";
import type { GlobalMatrix } from "../../distributed/index.js";
import { checkChoice, checkCount, checkSquare } from "../../local/checks.js";
import { Vector } from "../../local/index.js";
import { symmetricPart } from "../../local/linalg/sparse/factors.js";
import { randomCells } from "../../local/random.js";
import { allocate, type Dense, pickColumns } from "../../local/storage/dense.js";
import { checkSymmetric, type LinearMap, type Operator, type OperatorSource, type Sides } from "../operator.js";
import { type Changes, columnLayout } from "../operator-iteration.js";
import { columnsFor, type Problem, problemOf } from "../problem.js";
import { addTo, firstIndex, fromFirstPlace, lengthOf, scaleBy } from "../segments.js";
import { bandCells, columnsOf, combine, diagonalised, orthonormalise, overlapsOf } from "./basis.js";
import { basisColumns, Lanczos, type LanczosWorkspace } from "./lanczos.js";
import { lazySolver } from "./transform.js";

/**
 * The tolerance, by default 1e-10, applies to the largest |A x - λ x| / |λ|. A residual below 1e-13 |A| counts as within
 * it, since rounding leaves that much. By default there are at most 5000 steps.
 */
export interface EigshOptions extends IterationOptions, PlacedOptions {
  /** Which end of the spectrum, by signed value. By default "largest". */
  readonly which?: "largest" | "smallest";
  /** Asks instead for the eigenvalues nearest to this number. It needs a matrix that can be factorised at one place. */
  readonly sigma?: number;
  /** The order of an operator that is a function. */
  readonly size?: number;
  /** Decides the first vectors, whatever the number of places. By default 0. */
  readonly seed?: number;
}

const NAME = "eigsh";

/** The state of `eigsh`. Its `values` ascend. */
export class Eigsh extends Lanczos {
  private constructor(
    problem: Problem,
    options: EigshOptions,
    basis: GlobalMatrix,
    /** One for each value, in orthonormal columns. They are zeros until the run has ended. */
    public vectors: GlobalMatrix,
    /** @internal The method finds the smallest eigenvalues of this times A. */
    readonly sign: number,
  ) {
    super(problem, options, vectors.cols, basis, options.sigma);
  }

  /** The state before the first step. Its arguments and errors are those of `eigsh`. Collective. */
  static async make<V = Vector>(matrix: OperatorSource<V>, k: number, options: EigshOptions = {}): Promise<Eigsh> {
    checkIterationOptions(NAME, options, ["which", "sigma", "size", "seed", "group"]);
    const { which = "largest", sigma, size, seed = 0, group } = options;
    checkChoice("which", which, ["largest", "smallest"]);
    randomCells({ seed });
    if (sigma !== undefined && options.which !== undefined)
      throw new TypeError("Give `which` or `sigma`, but not both");
    if (sigma !== undefined && !Number.isFinite(sigma))
      throw new RangeError(`sigma must be a finite number, but is ${sigma}`);
    if (typeof matrix === "function" && size === undefined)
      throw new TypeError("With a function, eigsh needs the option `size`: the length of its vectors");
    const problem = await problemOf(NAME, matrix, { group, size });
    const { rows } = problem;
    checkSquare(NAME, problem);
    checkCount("The number of eigenvalues", k, 1, rows);
    if (sigma !== undefined && !problem.matrix)
      throw new TypeError("sigma needs a matrix to factorise. With a function, let it solve with A - sigma I instead");
    const basis = await columnsFor(problem, rows, basisColumns(rows, k) || 1);
    const sign = which === "largest" && sigma === undefined ? -1 : 1;
    return new Eigsh(problem, options, basis, await columnsFor(problem, rows, k), sign).advanceBy(0);
  }

  /** @internal */
  protected get sides(): Sides {
    return { rows: columnLayout(this.basis), cols: columnLayout(this.basis) };
  }

  /** @internal */
  protected async makeWorkspace(comm: Communicator, a: Operator): Promise<LanczosWorkspace> {
    if (this.iterations === 0) await checkSymmetric(comm, NAME, a, "svds for its singular values, or the dense eig");
    const { sign } = this;
    const { rowStarts: starts } = a;
    const multiply: LinearMap = async (comm, x, y) => {
      await a.multiply(comm, x, y);
      if (sign < 0) scaleBy(y, -1);
    };
    const solver = await lazySolver(
      comm,
      a,
      { isSparse: this.a?.isSparse, isNeeded: this.target !== undefined },
      starts,
      (whole) => {
        const matrix = symmetricPart(NAME, whole);
        scaleBy(matrix.values, sign);
        return matrix;
      },
    );
    return { a, multiply, starts, solver };
  }

  /** @internal */
  protected solveDense(b: Dense): Dense {
    return pickColumns(b, this.byMerit(diagonalised(b)).slice(0, this.values.length));
  }

  /** @internal A last projection, of A itself, gives the values. */
  protected async conclude(comm: Communicator, { a, starts }: LanczosWorkspace, x: Dense): Promise<Changes> {
    const k = x.cols;
    await orthonormalise(comm, x, 0, k, this.drawer(firstIndex(comm, starts)));
    const images = allocate(x.rows, k);
    for (let j = 0; j < k; j++) await a.multiply(comm, columnsOf(x, j).data, columnsOf(images, j).data);
    const projection = await overlapsOf(comm, x, images);
    const { values, rotation } = await fromFirstPlace(comm, () => ({
      values: diagonalised(projection),
      rotation: projection,
    }));
    const vectors = bandCells(this.vectors);
    combine(x, rotation, vectors);
    combine(images, rotation);
    let residual = 0;
    for (let j = 0; j < k; j++) {
      const rest = columnsOf(images, j).data;
      addTo(rest, -values[j], columnsOf(vectors, j).data);
      residual = Math.max(residual, this.measure(await lengthOf(comm, rest), values[j]));
    }
    return { residual, values: new Vector(values) };
  }
}

/**
 * The `k` largest or smallest eigenvalues of a symmetric matrix, as ascending `values`, with their `vectors`. A repeated
 * eigenvalue comes as often as it is repeated. Collective.
 * @param a A symmetric matrix of any kind, or a function that multiplies by one.
 * @param k From 1 to the order of the matrix.
 * @param options Which eigenvalues, the tolerance, the most steps, the places, and how to watch the run.
 * @throws {LinearAlgebraError} If A is not symmetric, or a number is not finite.
 * @throws {RangeError} If A is not square, or `k` or an option is out of range.
 * @example
 * const { values, vectors, converged } = await eigsh(stiffness, 4, { which: "smallest" });
 */
export const eigsh = <V = Vector>(
  a: OperatorSource<V>,
  k: number,
  options: EigshOptions & RunOptions = {},
): Promise<Eigsh> => runToEnd<EigshOptions, Eigsh>(options, (rest) => Eigsh.make(a, k, rest));
