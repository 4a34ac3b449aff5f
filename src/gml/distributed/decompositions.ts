/** The factors of a distributed matrix, which stay at its places. */

import { collective } from "../../distributed/index.js";
import { checkExpandable, shapeOf } from "../local/checks.js";
import { type DenseMatrix, type Vector, wrap, wrapDense } from "../local/classes.js";
import { MOST_CONDITION } from "../local/linalg/condition.js";
import { orderAfter, plainValue, signAndLog } from "../local/linalg/determinant.js";
import type { LU } from "../local/linalg/lu.js";
import type { Matrix } from "../local/matrix.js";
import type { OutOptions } from "../local/operand.js";
import { copyDense, type Dense } from "../local/storage/dense.js";
import type { Storage } from "../local/storage/tiles.js";
import { outOf, storageOf } from "./arguments.js";
import type { GlobalMatrix } from "./matrix.js";
import type { AnyOperand } from "./operand.js";
import { copy } from "./ops/cells.js";
import type { OutOr, Solved } from "./result-types.js";
import { type Form, vectorAfter, type Wrapper } from "./results.js";
import { type Decomposition, solveWith, triangle } from "./solvers/direct.js";
import { solveWithQr } from "./solvers/tall-qr.js";
import { BlockLayout, layoutFor } from "./storage/layout.js";
import type { MatrixStorage } from "./storage/matrix-storage.js";

/** Checks a right-hand side, and says where the solution goes. That has `rows` rows, if A is not square. */
export function rightSide(
  a: MatrixStorage,
  b: AnyOperand,
  options?: OutOptions<unknown>,
  name = "solve",
  rows = a.cols,
) {
  const given = storageOf(name, b);
  if (given.rows !== a.rows)
    throw new RangeError(`${name} needs as many rows on both sides, but got ${shapeOf(a)} and ${shapeOf(b)}`);
  const form: Form = "length" in b ? "vector" : "single";
  const like = given.isGlobal ? given : a;
  const { group, owners } = like.layout;
  const shape = { rows, cols: b.cols };
  const newLayout = () =>
    form === "vector"
      ? vectorAfter(like, rows)
      : owners
        ? layoutFor(shape, { group })
        : BlockLayout.duplicated(shape, group);
  return {
    given,
    form,
    layout: given.isGlobal && rows === b.rows ? given.layout : newLayout(),
    out: outOf(name, options, shape),
  };
}

abstract class Factored {
  /** Use a matrix's `lu()` or `cholesky()`. */
  constructor(
    protected readonly factors: Decomposition,
    private readonly wrap: Wrapper,
  ) {}

  /**
   * The x of A x = b. Collective.
   * @param b A vector or matrix with as many rows as A.
   * @param options `out` receives x.
   * @throws {LinearAlgebraError} If A is singular, or b is not finite.
   * @throws {RangeError} If the shape of `b` or `out` does not fit.
   */
  async solve<B extends AnyOperand, Out = undefined>(b: B, options?: OutOptions<Out>): Promise<OutOr<Out, Solved<B>>> {
    const { cells, pivots, condition } = this.factors;
    const { given, layout, out, form } = rightSide(cells, b, options);
    const x = await collective("solve(this, [factors], b, layout, out)", solveWith, [
      cells,
      { pivots, condition },
      given,
      layout,
      out,
    ]);
    return (options?.out as OutOr<Out, Solved<B>>) ?? this.wrap(x, form);
  }

  /** A dense copy of a sparse matrix. Its sparse factors reorder the columns too, so those that are read are this one's. */
  protected denseCopy(): DenseMatrix {
    const { cells, copy } = this.factors;
    checkExpandable("Reading a factor", cells, cells.rows * cells.cols, "solve does not need it");
    return wrap(copy as Storage).toDense();
  }

  /** `local` gives the factor of a sparse matrix. */
  protected async triangle(which: "lower" | "unit" | "upper", local: () => Matrix): Promise<GlobalMatrix> {
    const { cells } = this.factors;
    const factor =
      cells.blockKind === "sparse"
        ? collective("a copy of a factor(triangle, layout)", copy, [
            storageOf("l", local()),
            layoutFor(cells, { group: cells.group }),
          ])
        : collective("a copy of a factor(this, triangle)", triangle, [cells, which]);
    return this.wrap(await factor, "block");
  }
}

/** P A = L U, from `lu()` of a distributed or duplicated matrix. */
export class DistLU extends Factored {
  private denseFactors: LU | undefined;

  private get local(): LU {
    this.denseFactors ??= this.denseCopy().lu();
    return this.denseFactors;
  }

  /** A copy of L, with ones on its diagonal. Collective. */
  l(): Promise<GlobalMatrix> {
    return this.triangle("unit", () => this.local.l);
  }

  /** A copy of U. Collective. */
  u(): Promise<GlobalMatrix> {
    return this.triangle("upper", () => this.local.u);
  }

  /** Row i of L U is row `permutation[i]` of A. */
  get permutation(): number[] {
    const { pivots } = this.factors;
    return pivots ? orderAfter(pivots, pivots.length) : this.local.permutation;
  }

  /** Whether `solve` would refuse the matrix. */
  get isSingular(): boolean {
    return this.factors.condition > MOST_CONDITION;
  }

  /** The determinant. It overflows or underflows only if the value itself does. Not collective. */
  determinant(): number {
    return plainValue(this.factors.determinant);
  }

  /** The determinant as its sign and the natural logarithm of its absolute value. Not collective. */
  logDeterminant(): { sign: number; log: number } {
    return signAndLog(this.factors.determinant);
  }
}

/** A = L Lᵀ, from `cholesky()` of a distributed or duplicated matrix. */
export class DistCholesky extends Factored {
  /** A copy of L. Collective. */
  l(): Promise<GlobalMatrix> {
    return this.triangle("lower", () => this.denseCopy().cholesky().l);
  }

  /** The determinant as its sign, which is 1, and its natural logarithm. Not collective. */
  logDeterminant(): { sign: number; log: number } {
    return signAndLog(this.factors.determinant);
  }
}

/** A = Q R, from `qr()` of a distributed or duplicated matrix. */
export class DistQR {
  /** @internal Use a matrix's `qr()`. */
  constructor(
    private readonly factors: { readonly q: MatrixStorage; readonly r: Dense },
    private readonly wrap: Wrapper,
  ) {}

  /** A copy of the first min(rows, cols) columns of Q, which are orthonormal, in bands of rows. Collective. */
  async q(): Promise<GlobalMatrix> {
    const { q } = this.factors;
    return this.wrap(await collective("a copy of a factor(this, layout)", copy, [q, q.layout]), "single");
  }

  /** A local copy of R, with min(rows, cols) rows. Not collective. */
  async r(): Promise<DenseMatrix> {
    return wrapDense(copyDense(this.factors.r));
  }

  /**
   * The x that minimises |A x - b|, for an A whose columns are independent. Collective.
   * @param b A vector or matrix with as many rows as A.
   * @param options `out` receives x.
   * @throws {LinearAlgebraError} If the columns are not independent. Use `leastSquares` then.
   * @throws {RangeError} If the shape of `b` or `out` does not fit.
   */
  async solve<B extends AnyOperand, Out = undefined>(b: B, options?: OutOptions<Out>): Promise<OutOr<Out, Solved<B>>> {
    const { q, r } = this.factors;
    const { given, layout, out, form } = rightSide(q, b, options, "solve", r.cols);
    const x = await collective("solve(this, [factors], b, layout, out)", solveWithQr, [q, r, given, layout, out]);
    return (options?.out as OutOr<Out, Solved<B>>) ?? this.wrap(x, form);
  }
}

/** The result of `svd` of a distributed or duplicated matrix: A = U diag(values) Vᵀ, with min(rows, cols) values. */
export interface DistSvd {
  /** The taller of U and V is in bands of rows, and the other is duplicated. */
  u: GlobalMatrix;
  /** Descending. */
  values: Vector;
  v: GlobalMatrix;
}
