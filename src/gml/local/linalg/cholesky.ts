import { potrf, potrs } from "../../../kernels/index.js";
import { checkExpandable, LinearAlgebraError, shapeOf } from "../checks.js";
import type { TriangularMatrix } from "../classes.js";
import type { Wrappers } from "../hooks.js";
import type { Operand, OutOptions } from "../operand.js";
import { allocate, copyDense, type Dense, fillDense } from "../storage/dense.js";
import { asDense, isDense, type Storage } from "../storage/tiles.js";
import { estimateCondition, isSuspect, MOST_CONDITION, type Substitution, singularity } from "./condition.js";
import { productOf, signAndLog } from "./determinant.js";
import { checkFinite, symmetrised } from "./inputs.js";
import { type Solution, solveFor } from "./right-side.js";
import { choleskySparse, determinantTerms, type SparseFactors, solveSparse } from "./sparse/factors.js";

/** The L of A = L Lᵀ, in the lower triangle. Throws unless A is positive definite by more than rounding. */
export function choleskyFactor(operation: string, a: Dense, what = "matrix"): Dense {
  checkFinite(operation, a, what);
  const factor = symmetrised(operation, a, what);
  const { rows: n, data } = factor;
  function refuse(reason: string): never {
    const problem = `${operation} needs a positive definite ${what}, but this ${shapeOf(a)} one ${reason}`;
    throw new LinearAlgebraError("indefinite", problem);
  }
  const order = potrf("L", n, data, 0, n);
  if (order > 0) refuse(`is not: its leading ${order}x${order} block has an eigenvalue that is not positive`);

  // The accuracy depends on the condition of A scaled to a unit diagonal, so units don't count against it.
  const roots = Float64Array.from({ length: n }, (_, i) => Math.sqrt(a.data[i * (n + 1)]));
  const solve: Substitution = (_trans, x) => {
    for (let i = 0; i < n; i++) x[i] *= roots[i];
    potrs("L", n, 1, data, 0, n, x, 0, n);
    for (let i = 0; i < n; i++) x[i] *= roots[i];
  };
  if (isSuspect(n, 1, solve)) {
    const scaled = fillDense(allocate(n, n), (i, j) => a.data[i + j * n] / roots[i] / roots[j]);
    const condition = estimateCondition(scaled, solve);
    if (condition > MOST_CONDITION) refuse(singularity(condition));
  }
  return factor;
}

/**
 * A = L Lᵀ, from `cholesky()`. A sparse matrix is solved with a sparse factor of its reordered rows and columns. Its `l`
 * comes from a dense factorisation, which is made when `l` is first read.
 */
export class Cholesky {
  private readonly sparse: SparseFactors | undefined;
  private dense: Dense | undefined;

  /** @internal Use a matrix's `cholesky()`. */
  constructor(
    private readonly wrap: Wrappers,
    a: Storage,
  ) {
    if (isDense(a)) this.dense = choleskyFactor("cholesky", a);
    else this.sparse = choleskySparse("cholesky", a);
  }

  private get factor(): Dense {
    if (this.dense) return this.dense;
    const { matrix } = this.sparse as SparseFactors;
    checkExpandable("Reading l", matrix, matrix.rows * matrix.cols, "solve does not need it");
    this.dense = choleskyFactor("cholesky", asDense(matrix));
    return this.dense;
  }

  /** A copy of L. */
  get l(): TriangularMatrix {
    return this.wrap.lowerTriangular(copyDense(this.factor));
  }

  /**
   * The x of A x = b.
   * @param b A vector or matrix with as many rows as A.
   * @param options `out` receives x.
   * @throws {RangeError} If the shape of `b` or `out` does not fit.
   */
  solve<B extends Operand>(b: B, options?: OutOptions<Solution<B>>): Solution<B> {
    const { sparse } = this;
    if (sparse) return solveFor("solve", sparse.matrix, b, options, (x) => solveSparse(sparse, x));
    const { rows: n, data } = this.factor;
    return solveFor("solve", this.factor, b, options, (x) => {
      potrs("L", n, x.cols, data, 0, n, x.data, 0, n);
      return x;
    });
  }

  /** The determinant as its sign, which is 1, and its natural logarithm. */
  logDeterminant(): { sign: number; log: number } {
    if (this.sparse) return signAndLog(productOf(determinantTerms(this.sparse)));
    const { rows: n, data } = this.factor;
    let log = 0;
    for (let i = 0; i < n; i++) log += 2 * Math.log(data[i * (n + 1)]);
    return { sign: 1, log };
  }
}
