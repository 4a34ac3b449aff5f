/** Conjugate gradients for a symmetric positive definite matrix of any layout, preconditioned by its diagonal. */

import type { Communicator } from "../../distributed/index.js";
import { distStorage } from "../../distributed/index.js";
import type { PlaceGroup } from "../../runtime/index.js";
import { DistBlockMatrix, DistVector, GlobalMatrix } from "../distributed/index.js";
import { cellwise, paste } from "../distributed/ops/cells.js";
import { product } from "../distributed/ops/product.js";
import { dot, reduce } from "../distributed/ops/reductions.js";
import { vectorAfter } from "../distributed/results.js";
import type { MatrixStorage } from "../distributed/storage/matrix-storage.js";
import { checkSquare, LinearAlgebraError, shapeOf } from "../local/checks.js";
import {
  advance,
  checkIterationOptions,
  constants,
  Iteration,
  type IterationOptions,
  type RunOptions,
  runToEnd,
} from "./iteration.js";
import { type AnyMatrix, checkFinite, copyIfLocal, groupFor, type PlacedOptions, type VectorSource } from "./rows.js";

/** The tolerance, by default 1e-10, applies to |b - A x| / |b|. By default there are at most 10 steps for each row. */
export interface ConjugateGradientOptions extends IterationOptions, PlacedOptions {
  /** The first x. By default it is zero. */
  readonly initial?: VectorSource;
}

const NAME = "The conjugate gradient method";

function indefinite(a: GlobalMatrix): LinearAlgebraError {
  const problem = `${NAME} needs a positive definite matrix, but this ${shapeOf(a)} one is not`;
  return new LinearAlgebraError("indefinite", `${problem}. Use solve or linearRegression`);
}

/** The state of `conjugateGradient`. Its vectors have the same segments. */
export class ConjugateGradient extends Iteration {
  /** @internal The product of `rest` with itself over the diagonal, at the last step, or 0 for a fresh start. */
  size = 0;

  private constructor(
    options: IterationOptions,
    /** @internal */
    public a: GlobalMatrix,
    /** @internal */
    public b: DistVector,
    /** @internal */
    public diagonal: DistVector,
    /** The solution so far. */
    public x: DistVector,
    /** @internal b - A x */
    public rest: DistVector,
    /** @internal */
    public direction: DistVector,
    /** @internal The length of b. */
    readonly norm: number,
  ) {
    super(options, 1e-10, 10 * a.rows);
  }

  /**
   * The state before the first step. Collective.
   * @param matrix The A of A x = b: symmetric and positive definite, of any kind.
   * @param values The right-hand side b.
   * @param options The tolerance, the most steps, the places and the first x.
   * @throws {LinearAlgebraError} If a cell of the diagonal is not positive, or a number is not finite.
   * @throws {RangeError} If A is not square, the length of b does not fit, or an option is out of range.
   */
  static async make(
    matrix: AnyMatrix,
    values: VectorSource,
    options: ConjugateGradientOptions = {},
  ): Promise<ConjugateGradient> {
    checkIterationOptions(NAME, options, ["initial", "group"]);
    const group = groupFor(matrix, options);
    const rightSide = copyIfLocal(values);
    const initial = copyIfLocal(options.initial);
    const a =
      matrix instanceof GlobalMatrix && matrix.group.equals(group)
        ? matrix
        : await DistBlockMatrix.from(matrix, { group });
    checkSquare(NAME, a);
    await checkFinite(NAME, a, "the matrix");
    const where = { group, sizes: a.isDuplicated ? undefined : vectorAfter(a[distStorage], a.rows).grid.rowSizes };
    const vector = async (source: VectorSource, what: string) => {
      if (source?.length !== a.rows)
        throw new RangeError(`${NAME} needs ${a.rows} values in ${what}, but got ${source?.length}`);
      const copy = await DistVector.from(source, where);
      await checkFinite(NAME, copy, what);
      return copy;
    };
    const b = await vector(rightSide, "b");
    const diagonal = await DistVector.from(await a.diagonal(), where);
    if (!((await diagonal.min()) > 0)) throw indefinite(a);
    const norm = await b.norm();
    const x = await (initial && norm > 0 ? vector(initial, "`initial`") : DistVector.make(a.rows, 0, where));
    const rest = await a.mult(x, { out: await b.clone(), alpha: -1, beta: 1 });
    const state = new ConjugateGradient(
      options,
      a,
      b,
      diagonal,
      x,
      rest,
      await DistVector.make(a.rows, 0, where),
      norm,
    );
    state.residual = norm === 0 ? 0 : (await rest.norm()) / norm;
    return state;
  }

  get [constants](): readonly string[] {
    return ["a", "b", "diagonal"];
  }

  get group(): PlaceGroup {
    return this.a.group;
  }

  async [advance](comm: Communicator) {
    const [a, x, rest, direction] = [this.a, this.x, this.rest, this.direction].map((field) => field[distStorage]);
    const times = (v: MatrixStorage, alpha: number, out?: MatrixStorage) =>
      product(comm, { transA: "N", transB: "N", alpha, beta: out ? 1 : 0 }, a, v, rest.layout, out);
    if (this.residual === 0) return { residual: 0 };
    const descent = await cellwise(comm, rest, "div", this.diagonal[distStorage]);
    const size = await dot(comm, rest, descent);
    await cellwise(comm, descent, this.size === 0 ? 0 : size / this.size, direction, direction);
    const image = await times(direction, 1);
    const curvature = await dot(comm, direction, image);
    if (curvature <= 0) throw indefinite(this.a);
    await cellwise(comm, x, size / curvature, direction, x);
    await cellwise(comm, rest, -size / curvature, image, rest);
    const residual = (await reduce(comm, rest, "frobenius")) / this.norm;
    if (!(residual <= Math.max(this.tolerance, Number.EPSILON))) return { residual, size };
    // The updated residual drifts from the true one, which alone may end the run.
    await times(x, -1, await paste(comm, rest, this.b[distStorage]));
    return { residual: (await reduce(comm, rest, "frobenius")) / this.norm, size: 0 };
  }
}

/**
 * The `x` of A x = b, for a symmetric positive definite A. Collective.
 * @param a A square matrix of any kind.
 * @param b As many values as A has rows.
 * @param options The tolerance, the most steps, the places, and how to watch the run.
 * @throws {LinearAlgebraError} If A proves not to be positive definite, or a number is not finite.
 * @throws {RangeError} If A is not square, the length of b does not fit, or an option is out of range.
 */
export const conjugateGradient = (
  a: AnyMatrix,
  b: VectorSource,
  options: ConjugateGradientOptions & RunOptions = {},
): Promise<ConjugateGradient> =>
  runToEnd<ConjugateGradientOptions, ConjugateGradient>(options, (rest) => ConjugateGradient.make(a, b, rest));
