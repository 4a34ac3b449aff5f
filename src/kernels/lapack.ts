/** Factorisations and the symmetric eigenproblem, stored as LAPACK stores them, except that pivots count from 0. */
import { canRunKernels } from "../compiler/index.js";
import { backend } from "./backend.js";
import { Checks } from "./check.js";
import { largestMagnitude } from "./elementwise.js";
import { flip, type Side, type Transpose, type Triangle } from "./flags.js";
import { swapRows } from "./plain/factor.js";
import { rescaleTriangle } from "./plain/level3.js";
import { denseKernels } from "./simd/staging.js";

const GETRF: Checks = new Checks("getrf");
const GETRS: Checks = new Checks("getrs");
const LASWP: Checks = new Checks("laswp");
const POTRF: Checks = new Checks("potrf");
const POTRS: Checks = new Checks("potrs");
const GEQRF: Checks = new Checks("geqrf");
const ORGQR: Checks = new Checks("orgqr");
const ORMQR: Checks = new Checks("ormqr");
const SYEV: Checks = new Checks("syev");

/** Refuses a NaN or an infinity in A, or in one triangle of it. Returns the largest absolute value. */
function checkFinite(
  check: Checks,
  part: Triangle | "all",
  m: number,
  n: number,
  a: Float64Array,
  ao: number,
  lda: number,
): number {
  let largest = 0;
  for (let j = 0; j < n; j++) {
    const column = ao + j * lda;
    const end = part === "U" ? j + 1 : m;
    const first = part === "L" ? j : 0;
    largest = Math.max(largest, largestMagnitude(a, column + first, column + end));
    for (let i = first; !(largest < Infinity); i++)
      if (!Number.isFinite(a[column + i]))
        check.fail(`A must be finite, but has ${a[column + i]} at row ${i}, column ${j}`);
  }
  return largest;
}

/** Refuses factors that finite entries have overflowed into. */
function checkFactors(check: Checks, m: number, n: number, a: Float64Array, ao: number, lda: number): void {
  for (let j = 0; j < n; j++)
    if (!(largestMagnitude(a, ao + j * lda, ao + j * lda + m) < Infinity))
      check.fail(`the factors overflow in column ${j}; scale A down`);
}

/**
 * Factors the m x n A as P L U in place, with partial pivoting. Step i swaps rows i and `pivots[i]`, for i below
 * min(m, n). Returns 0, or i + 1 if U[i, i] is the first pivot that is exactly zero; the factors are complete either way.
 * @param a Column-major: (i, j) is `a[aOffset + i + j * lda]`.
 * @throws {RangeError | TypeError} Before anything is computed, if an argument is unfit or an array is too short.
 * @throws {RangeError} If A is not finite, or its factors overflow.
 */
export function getrf(m: number, n: number, a: Float64Array, aOffset: number, lda: number, pivots: Int32Array): number {
  GETRF.size("m", m);
  GETRF.size("n", n);
  GETRF.matrix("A", m, n, a, aOffset, lda);
  GETRF.integers("pivots", pivots, Math.min(m, n));
  if (m === 0 || n === 0) return 0;
  checkFinite(GETRF, "all", m, n, a, aOffset, lda);
  backend().getrf(m, n, a, aOffset, lda, pivots);
  checkFactors(GETRF, m, n, a, aOffset, lda);
  for (let i = 0; i < Math.min(m, n); i++) if (a[aOffset + i * (lda + 1)] === 0) return i + 1;
  return 0;
}

/**
 * Solves op(A) X = B with the factors and pivots from `getrf`. X replaces the n x nrhs B.
 * @param trans "N", or "T" if op is the transpose.
 * @param a Column-major: (i, j) is `a[aOffset + i + j * lda]`.
 * @param b Column-major: (i, j) is `b[bOffset + i + j * ldb]`.
 * @throws {RangeError | TypeError} Before anything is computed, if an argument is unfit or an array is too short, or if
 *   the output overlaps an input.
 * @throws {RangeError} If a pivot is zero.
 */
export function getrs(
  trans: Transpose,
  n: number,
  nrhs: number,
  a: Float64Array,
  aOffset: number,
  lda: number,
  pivots: Int32Array,
  b: Float64Array,
  bOffset: number,
  ldb: number,
): void {
  GETRS.flag("trans", trans, "N", "T");
  checkSolve(GETRS, n, nrhs, a, aOffset, lda, b, bOffset, ldb);
  GETRS.pivots(pivots, 0, n, n);
  if (n === 0 || nrhs === 0) return;
  const { trsm } = backend();
  if (trans === "N") {
    swapRows(nrhs, b, bOffset, ldb, 0, n, pivots, 1);
    trsm("L", "L", "N", "U", n, nrhs, a, aOffset, lda, b, bOffset, ldb);
    trsm("L", "U", "N", "N", n, nrhs, a, aOffset, lda, b, bOffset, ldb);
  } else {
    trsm("L", "U", "T", "N", n, nrhs, a, aOffset, lda, b, bOffset, ldb);
    trsm("L", "L", "T", "U", n, nrhs, a, aOffset, lda, b, bOffset, ldb);
    swapRows(nrhs, b, bOffset, ldb, 0, n, pivots, -1);
  }
}

function checkSolve(
  check: Checks,
  n: number,
  nrhs: number,
  a: Float64Array,
  ao: number,
  lda: number,
  b: Float64Array,
  bo: number,
  ldb: number,
): void {
  check.size("n", n);
  check.size("nrhs", nrhs);
  check.matrix("A", n, n, a, ao, lda);
  check.matrix("B", n, nrhs, b, bo, ldb);
  check.apart("B and A", [b, bo, n, nrhs, ldb], [a, ao, n, n, lda]);
  for (let i = 0; i < n; i++)
    if (a[ao + i * (lda + 1)] === 0) check.fail(`A is singular: its factor has 0 at row ${i} of the diagonal`);
}

/** From this many swaps of cells on, a native kernel is worth loading. */
const MANY_SWAPS = 2 ** 14;

/**
 * Swaps rows i and `pivots[i]` of the m x n A, for i from `from` to `to` - 1. Direction -1 undoes that.
 * @param a Column-major: (i, j) is `a[aOffset + i + j * lda]`.
 * @param direction 1, or -1 for the reverse order.
 * @throws {RangeError | TypeError} Before anything is computed, if an argument is unfit or an array is too short.
 */
export function laswp(
  m: number,
  n: number,
  a: Float64Array,
  aOffset: number,
  lda: number,
  from: number,
  to: number,
  pivots: Int32Array,
  direction: 1 | -1 = 1,
): void {
  LASWP.size("m", m);
  LASWP.size("n", n);
  LASWP.matrix("A", m, n, a, aOffset, lda);
  LASWP.size("to", to, 0, m);
  LASWP.size("from", from, 0, to);
  LASWP.pivots(pivots, from, to, m);
  if (direction !== 1 && direction !== -1) LASWP.fail(`direction must be 1 or -1, but is ${direction}`);
  const kernels = direction === 1 && n * (to - from) >= MANY_SWAPS && canRunKernels() ? denseKernels() : undefined;
  if (kernels?.target.isNative) kernels.swapRows(m, n, lda, a, aOffset, from, to, pivots, 0);
  else swapRows(n, a, aOffset, lda, from, to, pivots, direction);
}

/**
 * Factors the symmetric n x n A as L Lᵀ (uplo "L") or Uᵀ U ("U") in place. Returns 0, or the order of the first
 * leading minor that is not positive definite; the triangle's contents are then unspecified.
 * @param uplo "U" or "L": the triangle that is stored.
 * @param a Column-major: (i, j) is `a[aOffset + i + j * lda]`.
 * @throws {RangeError | TypeError} Before anything is computed, if an argument is unfit or an array is too short.
 * @throws {RangeError} If A is not finite.
 */
export function potrf(uplo: Triangle, n: number, a: Float64Array, aOffset: number, lda: number): number {
  POTRF.flag("uplo", uplo, "U", "L");
  POTRF.size("n", n);
  POTRF.matrix("A", n, n, a, aOffset, lda);
  checkFinite(POTRF, uplo, n, n, a, aOffset, lda);
  return n === 0 ? 0 : backend().potrf(uplo, n, a, aOffset, lda);
}

/**
 * Solves A X = B with the factor from `potrf`. X replaces the n x nrhs B.
 * @param uplo "U" or "L": the triangle that is stored.
 * @param a Column-major: (i, j) is `a[aOffset + i + j * lda]`.
 * @param b Column-major: (i, j) is `b[bOffset + i + j * ldb]`.
 * @throws {RangeError | TypeError} Before anything is computed, if an argument is unfit or an array is too short, or if
 *   the output overlaps an input.
 * @throws {RangeError} If a pivot is zero.
 */
export function potrs(
  uplo: Triangle,
  n: number,
  nrhs: number,
  a: Float64Array,
  aOffset: number,
  lda: number,
  b: Float64Array,
  bOffset: number,
  ldb: number,
): void {
  POTRS.flag("uplo", uplo, "U", "L");
  checkSolve(POTRS, n, nrhs, a, aOffset, lda, b, bOffset, ldb);
  if (n === 0 || nrhs === 0) return;
  const first = uplo === "L" ? "N" : "T";
  backend().trsm("L", uplo, first, "N", n, nrhs, a, aOffset, lda, b, bOffset, ldb);
  backend().trsm("L", uplo, flip(first), "N", n, nrhs, a, aOffset, lda, b, bOffset, ldb);
}

/**
 * Factors the m x n A as Q R in place. R is the upper triangle. Q is the product of min(m, n) reflectors
 * I - tau[i] v vᵀ, where v has a 1 in row i and, below it, column i of A.
 * @param a Column-major: (i, j) is `a[aOffset + i + j * lda]`.
 * @throws {RangeError | TypeError} Before anything is computed, if an argument is unfit or an array is too short, or if
 *   the output overlaps an input.
 * @throws {RangeError} If A is not finite, or its factors overflow.
 */
export function geqrf(m: number, n: number, a: Float64Array, aOffset: number, lda: number, tau: Float64Array): void {
  GEQRF.size("m", m);
  GEQRF.size("n", n);
  checkReflectors(GEQRF, m, n, Math.min(m, n), a, aOffset, lda, tau);
  if (m === 0 || n === 0) return;
  checkFinite(GEQRF, "all", m, n, a, aOffset, lda);
  backend().geqrf(m, n, a, aOffset, lda, tau);
  checkFactors(GEQRF, m, n, a, aOffset, lda);
  checkFactors(GEQRF, 1, Math.min(m, n), tau, 0, 1);
}

function checkReflectors(
  check: Checks,
  m: number,
  n: number,
  k: number,
  a: Float64Array,
  ao: number,
  lda: number,
  tau: Float64Array,
): void {
  check.matrix("A", m, n, a, ao, lda);
  check.span("tau", tau, 0, k);
  check.apart("tau and A", [tau, 0, k, 1, k], [a, ao, m, n, lda]);
}

/**
 * Replaces the m x n A, whose first k columns hold reflectors from `geqrf`, by Q's first n columns. k ≤ n ≤ m.
 * @param a Column-major: (i, j) is `a[aOffset + i + j * lda]`.
 * @throws {RangeError | TypeError} Before anything is computed, if an argument is unfit or an array is too short, or if
 *   the output overlaps an input.
 */
export function orgqr(
  m: number,
  n: number,
  k: number,
  a: Float64Array,
  aOffset: number,
  lda: number,
  tau: Float64Array,
): void {
  ORGQR.size("m", m);
  ORGQR.size("n", n, 0, m);
  ORGQR.size("k", k, 0, n);
  checkReflectors(ORGQR, m, n, k, a, aOffset, lda, tau);
  if (n > 0) backend().orgqr(m, n, k, a, aOffset, lda, tau);
}

/**
 * C = op(Q) C (side "L") or C op(Q) ("R"), where C is m x n and Q is the first k reflectors from `geqrf`.
 * @param side "L" or "R": the side of the product that Q stands on.
 * @param trans "N", or "T" if op is the transpose.
 * @param a Column-major: (i, j) is `a[aOffset + i + j * lda]`.
 * @param c Column-major: (i, j) is `c[cOffset + i + j * ldc]`.
 * @throws {RangeError | TypeError} Before anything is computed, if an argument is unfit or an array is too short, or if
 *   the output overlaps an input.
 */
export function ormqr(
  side: Side,
  trans: Transpose,
  m: number,
  n: number,
  k: number,
  a: Float64Array,
  aOffset: number,
  lda: number,
  tau: Float64Array,
  c: Float64Array,
  cOffset: number,
  ldc: number,
): void {
  ORMQR.flag("side", side, "L", "R");
  ORMQR.flag("trans", trans, "N", "T");
  ORMQR.size("m", m);
  ORMQR.size("n", n);
  const order = side === "L" ? m : n;
  ORMQR.size("k", k, 0, order);
  checkReflectors(ORMQR, order, k, k, a, aOffset, lda, tau);
  ORMQR.matrix("C", m, n, c, cOffset, ldc);
  ORMQR.apart("C and A", [c, cOffset, m, n, ldc], [a, aOffset, order, k, lda]);
  ORMQR.apart("C and tau", [c, cOffset, m, n, ldc], [tau, 0, k, 1, k]);
  if (m > 0 && n > 0 && k > 0) backend().ormqr(side, trans, m, n, k, a, aOffset, lda, tau, c, cOffset, ldc);
}

/**
 * Puts the eigenvalues of the symmetric n x n A in `values`, ascending. With job "V", orthonormal eigenvectors replace
 * all of A, one in each column. With job "N", the triangle's contents are unspecified afterwards.
 * @param job "N" for eigenvalues alone, or "V" for eigenvectors too.
 * @param uplo "U" or "L": the triangle that is stored.
 * @param a Column-major: (i, j) is `a[aOffset + i + j * lda]`.
 * @throws {RangeError | TypeError} Before anything is computed, if an argument is unfit or an array is too short, or if
 *   the output overlaps an input.
 * @throws {RangeError} If A is not finite, or its eigenvalues overflow.
 */
export function syev(
  job: "N" | "V",
  uplo: Triangle,
  n: number,
  a: Float64Array,
  aOffset: number,
  lda: number,
  values: Float64Array,
): void {
  SYEV.flag("job", job, "N", "V");
  SYEV.flag("uplo", uplo, "U", "L");
  SYEV.size("n", n);
  SYEV.matrix("A", n, n, a, aOffset, lda);
  SYEV.span("values", values, 0, n);
  SYEV.apart("values and A", [values, 0, n, 1, n], [a, aOffset, n, n, lda]);
  if (n === 0) return;
  // Scaling by a power of two is exact, and lets the back ends square entries without overflow.
  const largest = checkFinite(SYEV, uplo, n, n, a, aOffset, lda);
  const scale = 2 ** Math.max(-1022, Math.min(1022, largest === 0 ? 0 : Math.round(Math.log2(largest))));
  rescaleTriangle(uplo, n, 1 / scale, a, aOffset, lda);
  backend().syev(job, uplo, n, a, aOffset, lda, values);
  for (let i = 0; i < n; i++) values[i] *= scale;
  if (!(Number.isFinite(values[0]) && Number.isFinite(values[n - 1])))
    SYEV.fail("an eigenvalue overflows; scale A down");
}
