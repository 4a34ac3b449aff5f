import { getrf, getrs } from "../../../kernels/index.js";
import { checkExpandable, checkSquare, LinearAlgebraError, type Shape, shapeOf } from "../checks.js";
import type { DenseMatrix } from "../classes.js";
import type { Wrappers } from "../hooks.js";
import type { Operand, OutOptions } from "../operand.js";
import { copyDense, type Dense, keepTriangle, sliceDense, whole } from "../storage/dense.js";
import { largestMagnitude } from "../storage/reductions.js";
import { asDense, isDense, type Storage } from "../storage/tiles.js";
import { estimateCondition, isSuspect, MOST_CONDITION, type Substitution, singularity } from "./condition.js";
import { orderAfter, plainValue, productOf, type ScaledNumber, signAndLog, signedPivots } from "./determinant.js";
import { checkFinite, checkResult, divideRows, normaliseColumns, powerOfTwo } from "./inputs.js";
import { type Solution, solveFor } from "./right-side.js";
import { determinantTerms, factorSparse, type SparseFactors, solveSparse } from "./sparse/factors.js";

/** As `getrf` leaves them. */
interface Factors extends Dense {
  readonly pivots: Int32Array;
  readonly hasZeroPivot: boolean;
}

/** The factors of R⁻¹ A C⁻¹, for diagonal R and C that bring the largest cell of each row and column to about 1. */
interface Equilibrated {
  readonly factors: Factors;
  readonly rowScales: Float64Array;
  readonly colScales: Float64Array;
  readonly condition: number;
}

function factorise(a: Dense): Factors {
  const { rows, cols, data } = copyDense(a);
  const pivots = new Int32Array(Math.min(rows, cols));
  return { rows, cols, data, pivots, hasZeroPivot: getrf(rows, cols, data, 0, rows, pivots) > 0 };
}

function substitution({ rows: n, data, pivots }: Factors): Substitution {
  return (trans, x) => getrs(trans, n, n === 0 ? 0 : x.length / n, data, 0, n, pivots, x, 0, n);
}

const diagonalOf = ({ rows, data, pivots }: Factors) => Float64Array.from(pivots, (_, i) => data[i * (rows + 1)]);

function equilibrate(a: Dense): Equilibrated {
  const n = a.rows;
  const largest = new Float64Array(n);
  for (let j = 0, p = 0; j < n; j++)
    for (let i = 0; i < n; i++) largest[i] = Math.max(largest[i], Math.abs(a.data[p++]));
  const rowScales = largest.map(powerOfTwo);
  const scaled = divideRows(copyDense(a), rowScales);
  const colScales = normaliseColumns(scaled);
  const factors = factorise(scaled);
  const condition = factors.hasZeroPivot ? Infinity : estimateCondition(scaled, substitution(factors));
  return { factors, rowScales, colScales, condition };
}

/**
 * P A = L U, from `lu()`. Any finite matrix has these factors; only solving needs a square one that is not singular.
 *
 * A sparse matrix is solved with sparse factors, which reorder its columns too. Its `l`, `u` and `permutation` come from
 * a dense factorisation, which is made when one of them is first read.
 */
export class LU {
  private readonly shape: Shape;
  private readonly sparse: SparseFactors | undefined;
  private dense: Factors | undefined;
  /** Made only where A looks singular, which a mere difference of units between rows or columns can cause. */
  private readonly equilibrated: Equilibrated | undefined;

  /** @internal Use a matrix's `lu()`. Sparse storage must be square. */
  constructor(
    private readonly wrap: Wrappers,
    a: Storage,
    private readonly operation: string,
  ) {
    this.shape = { rows: a.rows, cols: a.cols };
    if (!isDense(a)) {
      this.sparse = factorSparse(operation, a);
      return;
    }
    try {
      this.dense = factorise(a);
    } catch (error) {
      // The kernel has looked at every cell, so only a failure needs a second look.
      checkFinite(operation, a);
      throw error;
    }
    const { factors } = this;
    if (a.rows !== a.cols || operation === "determinant") return;
    const size = largestMagnitude(diagonalOf(factors));
    if (factors.hasZeroPivot || isSuspect(a.rows, size, substitution(factors))) this.equilibrated = equilibrate(a);
  }

  private get factors(): Factors {
    if (this.dense) return this.dense;
    const { matrix } = this.sparse as SparseFactors;
    checkExpandable("Reading l, u or permutation", matrix, matrix.rows * matrix.cols, "solve needs none of them");
    this.dense = factorise(asDense(matrix));
    return this.dense;
  }

  /** A copy of L, with ones on its diagonal and min(rows, cols) columns. */
  get l(): DenseMatrix {
    const { rows, pivots } = this.factors;
    const l = keepTriangle(sliceDense(this.factors, { ...whole(this.factors), colEnd: pivots.length }), "lower");
    for (let i = 0; i < pivots.length; i++) l.data[i * (rows + 1)] = 1;
    return this.wrap.dense(l);
  }

  /** A copy of U, with min(rows, cols) rows. */
  get u(): DenseMatrix {
    const u = sliceDense(this.factors, { ...whole(this.factors), rowEnd: this.factors.pivots.length });
    checkResult("lu", u.data);
    return this.wrap.dense(keepTriangle(u, "upper"));
  }

  /** Row i of L U is row `permutation[i]` of A. */
  get permutation(): number[] {
    return orderAfter(this.factors.pivots, this.shape.rows);
  }

  /**
   * Whether `solve` would refuse the matrix.
   * @throws {RangeError} If the matrix is not square.
   */
  get isSingular(): boolean {
    checkSquare("isSingular", this.shape);
    return ((this.sparse ?? this.equilibrated)?.condition ?? 1) > MOST_CONDITION;
  }

  /**
   * The x of A x = b.
   * @param b A vector or matrix with as many rows as A.
   * @param options `out` receives x.
   * @throws {LinearAlgebraError} If A is singular.
   * @throws {RangeError} If A is not square, or the shape of `b` or `out` does not fit.
   */
  solve<B extends Operand>(b: B, options?: OutOptions<Solution<B>>): Solution<B> {
    const { shape, sparse, equilibrated } = this;
    checkSquare("solve", shape);
    return solveFor(this.operation === "lu" ? "solve" : this.operation, shape, b, options, (x) => {
      if (sparse) return solveSparse(sparse, x);
      if (!equilibrated) {
        substitution(this.factors)("N", x.data);
        return x;
      }
      if (this.isSingular) {
        const problem = `The ${shapeOf(shape)} matrix ${singularity(equilibrated.condition)}`;
        throw new LinearAlgebraError("singular", `${problem}. leastSquares gives the best fit that is shortest`);
      }
      substitution(equilibrated.factors)("N", divideRows(x, equilibrated.rowScales).data);
      return divideRows(x, equilibrated.colScales);
    });
  }

  /**
   * The determinant. It overflows or underflows only if the value itself does.
   * @throws {RangeError} If the matrix is not square.
   */
  determinant(): number {
    return plainValue(this.scaledDeterminant());
  }

  /**
   * The determinant as its sign and the natural logarithm of its absolute value.
   * @throws {RangeError} If the matrix is not square.
   */
  logDeterminant(): { sign: number; log: number } {
    return signAndLog(this.scaledDeterminant());
  }

  private scaledDeterminant(): ScaledNumber {
    checkSquare("determinant", this.shape);
    const terms = this.sparse
      ? determinantTerms(this.sparse)
      : signedPivots(diagonalOf(this.factors), this.factors.pivots);
    checkResult("lu", terms);
    return productOf(terms);
  }
}
