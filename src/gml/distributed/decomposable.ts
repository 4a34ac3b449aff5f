/** The solvers and decompositions of distributed and duplicated matrices. */
import { collective, distStorage } from "../../distributed/index.js";
import { checkNoOptions, checkSquare } from "../local/checks.js";
import { Vector } from "../local/classes.js";
import type { OutOptions } from "../local/operand.js";
import { outOf } from "./arguments.js";
import { DistCholesky, DistLU, DistQR, type DistSvd, rightSide } from "./decompositions.js";
import type { GlobalMatrix } from "./matrix.js";
import { type AnyOperand, GlobalOperand, wrapper } from "./operand.js";
import type { OutOr, Solved } from "./result-types.js";
import * as direct from "./solvers/direct.js";
import * as tall from "./solvers/tall-qr.js";

/** The part of `GlobalMatrix` that solves and decomposes. */
export abstract class Decomposable extends GlobalOperand {
  /**
   * The x of A x = b, by LU, for a square A that is not singular. A matrix b gives one solution for each column.
   * Collective.
   * @param b A vector or matrix with as many rows as A.
   * @param options `out` receives x.
   * @throws {LinearAlgebraError} If A is singular, or a cell is not finite.
   * @throws {RangeError} If A is not square, the shape of `b` or `out` does not fit, or the factors of a sparse A would
   * not fit in memory.
   */
  async solve<B extends AnyOperand, Out = undefined>(b: B, options?: OutOptions<Out>): Promise<OutOr<Out, Solved<B>>> {
    checkSquare("solve", this);
    const { given, layout, out, form } = rightSide(this[distStorage], b, options);
    return this.wrapResult(
      await collective("solve(name, this, b, layout, out)", direct.solve, [
        "solve",
        this[distStorage],
        given,
        layout,
        out,
      ]),
      options,
      form,
    );
  }

  /**
   * The inverse. `solve` is faster and more accurate than a product with it. Collective.
   * @param options `out` receives the result.
   * @throws {LinearAlgebraError} If the matrix is singular, or a cell is not finite.
   * @throws {RangeError} If the matrix is not square, or `out` has another shape.
   */
  async inverse<Out = undefined>(options?: OutOptions<Out>): Promise<OutOr<Out, GlobalMatrix>> {
    checkSquare("inverse", this);
    const out = outOf("inverse", options, this);
    return this.wrapResult(await collective("inverse(this, out)", direct.invert, [this[distStorage], out]), options);
  }

  /**
   * The determinant. Where it is past the range of a double, use the `logDeterminant` of `lu()`. Collective.
   * @throws {RangeError} If the matrix is not square.
   * @throws {LinearAlgebraError} If a cell is not finite.
   */
  async determinant(): Promise<number> {
    checkSquare("determinant", this);
    return (await this.lu()).determinant();
  }

  /**
   * P A = L U for a square A, with partial pivoting, to solve with many times. Collective.
   * @throws {LinearAlgebraError} If a cell is not finite.
   * @throws {RangeError} If the matrix is not square.
   */
  lu(): Promise<DistLU>;
  async lu(...given: unknown[]): Promise<DistLU> {
    checkNoOptions("lu", given);
    checkSquare("The distributed lu", this);
    return new DistLU(
      await collective("lu(name, this, method)", direct.decompose, ["lu", this[distStorage], "lu"]),
      this[wrapper],
    );
  }

  /**
   * A = L Lᵀ, for a symmetric positive definite A. Collective.
   * @throws {LinearAlgebraError} If the matrix is not symmetric, positive definite and finite.
   * @throws {RangeError} If the matrix is not square.
   */
  cholesky(): Promise<DistCholesky>;
  async cholesky(...given: unknown[]): Promise<DistCholesky> {
    checkNoOptions("cholesky", given);
    checkSquare("cholesky", this);
    return new DistCholesky(
      await collective("cholesky(name, this, method)", direct.decompose, ["cholesky", this[distStorage], "cholesky"]),
      this[wrapper],
    );
  }

  /**
   * A = Q R, by Householder reflections. It is meant for far more rows than columns, since every place holds R. Collective.
   * @throws {LinearAlgebraError} If a cell is not finite.
   * @throws {RangeError} If R, or a dense copy of a sparse matrix, would be too large.
   */
  qr(): Promise<DistQR>;
  async qr(...given: unknown[]): Promise<DistQR> {
    checkNoOptions("qr", given);
    return new DistQR(await collective("qr(this)", tall.qr, [this[distStorage]]), this[wrapper]);
  }

  /**
   * The x that minimises |A x - b|, for any rank. Where several do, it is the shortest. It stands on `qr`. Collective.
   * @param b A vector or matrix with as many rows as A.
   * @param options `out` receives x.
   * @throws {LinearAlgebraError} If a cell is not finite.
   * @throws {RangeError} If the shape of `b` or `out` does not fit, or R would be too large.
   */
  async leastSquares<B extends AnyOperand, Out = undefined>(
    b: B,
    options?: OutOptions<Out>,
  ): Promise<OutOr<Out, Solved<B>>> {
    const { given, layout, out, form } = rightSide(this[distStorage], b, options, "leastSquares");
    const x = await collective("leastSquares(this, b, layout, out)", tall.leastSquares, [
      this[distStorage],
      given,
      layout,
      out,
    ]);
    return this.wrapResult(x, options, form);
  }

  /**
   * The thin singular value decomposition of a matrix with one side far shorter than the other. Collective.
   * @throws {LinearAlgebraError} If a cell is not finite.
   * @throws {RangeError} As `qr` does.
   */
  svd(): Promise<DistSvd>;
  async svd(...given: unknown[]): Promise<DistSvd> {
    checkNoOptions("svd", given);
    const { u, values, v } = await collective("svd(this)", tall.decomposeSingular, [this[distStorage]]);
    return { u: this[wrapper](u, "single"), values: new Vector(values), v: this[wrapper](v, "single") };
  }

  /** The singular values of `svd` alone, which is faster, and never makes a sparse matrix dense. Collective. */
  svdvals(): Promise<Vector>;
  async svdvals(...given: unknown[]): Promise<Vector> {
    checkNoOptions("svdvals", given);
    return new Vector(await collective("svdvals(this)", tall.svdvals, [this[distStorage]]));
  }
}
