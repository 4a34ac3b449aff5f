/** The QR decomposition, and least squares. */

import { type Transpose, trsm, trsv } from "../../../kernels/index.js";
import { LinearAlgebraError, shapeOf } from "../checks.js";
import type { DenseMatrix } from "../classes.js";
import type { Wrappers } from "../hooks.js";
import type { Operand, OutOptions } from "../operand.js";
import { type Dense, sliceDense, transposeDense, whole } from "../storage/dense.js";
import { times } from "../storage/product.js";
import { estimateCondition, MOST_CONDITION } from "./condition.js";
import { applyQ, orthogonalFactor, type Reflections, reflect, upperFactor } from "./householder.js";
import { checkFinite, checkResult, divideRows, normaliseColumns } from "./inputs.js";
import { type Solution, solveFor } from "./right-side.js";
import { rankOf, svd } from "./svd.js";

/** Whether the columns are independent by more than rounding, whatever their units. Rounding grows with `rows`. */
function hasIndependentColumns(qr: Reflections, rows: number): boolean {
  if (qr.rows < qr.cols) return false;
  const r = upperFactor(qr);
  const { rows: n, data } = r;
  normaliseColumns(r);
  return (
    estimateCondition(r, (trans, x) => trsv("U", trans, "N", n, data, 0, n, x, 0, 1)) <
    MOST_CONDITION / Math.max(1, rows)
  );
}

/** Replaces x by op(R)⁻¹ x. */
function substitute(trans: Transpose, qr: Reflections, x: Dense): Dense {
  trsm("L", "U", trans, "N", x.rows, x.cols, 1, qr.data, 0, qr.rows, x.data, 0, x.rows);
  return x;
}

const bestFit = (qr: Reflections, b: Dense): Dense =>
  substitute("N", qr, sliceDense(applyQ("T", qr, b), { ...whole(b), rowEnd: qr.cols }));

/** A = Q R, from `qr()`. */
export class QR {
  private readonly reflections: Reflections;

  /** @internal Use a matrix's `qr()`. */
  constructor(
    private readonly wrap: Wrappers,
    a: Dense,
  ) {
    checkFinite("qr", a);
    this.reflections = reflect(a);
    checkResult("qr", this.reflections.data);
  }

  /** A new matrix of the first min(rows, cols) columns of Q, which are orthonormal. */
  get q(): DenseMatrix {
    return this.wrap.dense(orthogonalFactor(this.reflections));
  }

  /** A new square matrix of all columns of Q. */
  get fullQ(): DenseMatrix {
    return this.wrap.dense(orthogonalFactor(this.reflections, this.reflections.rows));
  }

  /** A copy of R, with min(rows, cols) rows. */
  get r(): DenseMatrix {
    return this.wrap.dense(upperFactor(this.reflections));
  }

  /**
   * The x that minimises |A x - b|, for an A whose columns are independent.
   * @param b A vector or matrix with as many rows as A.
   * @param options `out` receives x.
   * @throws {LinearAlgebraError} If the columns are not independent. Use `leastSquares` then.
   * @throws {RangeError} If the shape of `b` or `out` does not fit.
   */
  solve<B extends Operand>(b: B, options?: OutOptions<Solution<B>>): Solution<B> {
    const qr = this.reflections;
    return solveFor("solve", qr, b, options, (right) => solveIndependent(qr, right));
  }
}

/** The best fit, where the columns are independent. `rows` are those of the matrix, if this is only its triangle. */
export function solveIndependent(qr: Reflections, b: Dense, rows = qr.rows): Dense {
  if (hasIndependentColumns(qr, rows)) return bestFit(qr, b);
  const problem = `The columns of the ${shapeOf({ rows, cols: qr.cols })} matrix are not independent`;
  throw new LinearAlgebraError("singular", `${problem}. leastSquares gives the best fit that is shortest`);
}

/** By QR if A has full rank, and otherwise by the singular values that are above rounding. `rows` is as above. */
export function shortestFit(a: Dense, b: Dense, rows = a.rows): Dense {
  const isTall = a.rows >= a.cols;
  const qr = reflect(isTall ? a : transposeDense(a));
  if (hasIndependentColumns(qr, Math.max(rows, a.cols)))
    return isTall ? bestFit(qr, b) : applyQ("N", qr, substitute("T", qr, b));
  const { u, values, v } = svd(a);
  return times(v, divideRows(times(u, b, "T"), values.fill(Infinity, rankOf({ rows, cols: a.cols }, values))));
}

export function leastSquares<B extends Operand>(a: Dense, b: B, options?: OutOptions<Solution<B>>): Solution<B> {
  return solveFor("leastSquares", a, b, options, (right) => {
    checkFinite("leastSquares", a);
    return shortestFit(a, right);
  });
}
