/** Matrix-matrix routines. With beta = 0, C is not read; with alpha = 0, the factors are not. */
import { backend } from "./backend.js";
import { Checks } from "./check.js";
import type { Diagonal, Side, Transpose, Triangle } from "./flags.js";
import { rescaleMatrix, rescaleTriangle } from "./plain/level3.js";

const GEMM: Checks = new Checks("gemm");
const SYMM: Checks = new Checks("symm");
const SYRK: Checks = new Checks("syrk");
const TRMM: Checks = new Checks("trmm");
const TRSM: Checks = new Checks("trsm");

/**
 * C = alpha op(A) op(B) + beta C, where op(A) is m x k, op(B) is k x n and C is m x n.
 * @param transA "N", or "T" if op(A) is the transpose.
 * @param transB The same for B.
 * @param a Column-major: (i, j) is `a[aOffset + i + j * lda]`.
 * @param b Column-major: (i, j) is `b[bOffset + i + j * ldb]`.
 * @param c Column-major: (i, j) is `c[cOffset + i + j * ldc]`.
 * @throws {RangeError | TypeError} Before anything is computed, if an argument is unfit or an array is too short, or if
 *   the output overlaps an input.
 */
export function gemm(
  transA: Transpose,
  transB: Transpose,
  m: number,
  n: number,
  k: number,
  alpha: number,
  a: Float64Array,
  aOffset: number,
  lda: number,
  b: Float64Array,
  bOffset: number,
  ldb: number,
  beta: number,
  c: Float64Array,
  cOffset: number,
  ldc: number,
): void {
  GEMM.flag("transA", transA, "N", "T");
  GEMM.flag("transB", transB, "N", "T");
  GEMM.size("m", m);
  GEMM.size("n", n);
  GEMM.size("k", k);
  GEMM.scalar("alpha", alpha);
  GEMM.scalar("beta", beta);
  const aRows = transA === "N" ? m : k;
  const aCols = transA === "N" ? k : m;
  const bRows = transB === "N" ? k : n;
  const bCols = transB === "N" ? n : k;
  GEMM.matrix("A", aRows, aCols, a, aOffset, lda);
  GEMM.matrix("B", bRows, bCols, b, bOffset, ldb);
  GEMM.matrix("C", m, n, c, cOffset, ldc);
  GEMM.apart("C and A", [c, cOffset, m, n, ldc], [a, aOffset, aRows, aCols, lda]);
  GEMM.apart("C and B", [c, cOffset, m, n, ldc], [b, bOffset, bRows, bCols, ldb]);
  if (m === 0 || n === 0) return;
  if (alpha === 0 || k === 0) rescaleMatrix(m, n, beta, c, cOffset, ldc);
  else backend().gemm(transA, transB, m, n, k, alpha, a, aOffset, lda, b, bOffset, ldb, beta, c, cOffset, ldc);
}

/**
 * C = alpha A B + beta C (side "L") or alpha B A + beta C ("R"), where A is symmetric, and B and C are m x n.
 * @param side "L" or "R": the side of the product that A stands on.
 * @param uplo "U" or "L": the triangle that is stored.
 * @param a Column-major: (i, j) is `a[aOffset + i + j * lda]`.
 * @param b Column-major: (i, j) is `b[bOffset + i + j * ldb]`.
 * @param c Column-major: (i, j) is `c[cOffset + i + j * ldc]`.
 * @throws {RangeError | TypeError} Before anything is computed, if an argument is unfit or an array is too short, or if
 *   the output overlaps an input.
 */
export function symm(
  side: Side,
  uplo: Triangle,
  m: number,
  n: number,
  alpha: number,
  a: Float64Array,
  aOffset: number,
  lda: number,
  b: Float64Array,
  bOffset: number,
  ldb: number,
  beta: number,
  c: Float64Array,
  cOffset: number,
  ldc: number,
): void {
  SYMM.flag("side", side, "L", "R");
  SYMM.flag("uplo", uplo, "U", "L");
  SYMM.size("m", m);
  SYMM.size("n", n);
  SYMM.scalar("alpha", alpha);
  SYMM.scalar("beta", beta);
  const order = side === "L" ? m : n;
  SYMM.matrix("A", order, order, a, aOffset, lda);
  SYMM.matrix("B", m, n, b, bOffset, ldb);
  SYMM.matrix("C", m, n, c, cOffset, ldc);
  SYMM.apart("C and A", [c, cOffset, m, n, ldc], [a, aOffset, order, order, lda]);
  SYMM.apart("C and B", [c, cOffset, m, n, ldc], [b, bOffset, m, n, ldb]);
  if (m === 0 || n === 0) return;
  if (alpha === 0) rescaleMatrix(m, n, beta, c, cOffset, ldc);
  else backend().symm(side, uplo, m, n, alpha, a, aOffset, lda, b, bOffset, ldb, beta, c, cOffset, ldc);
}

/**
 * One triangle of C = alpha op(A) op(A)ᵀ + beta C, where op(A) is n x k.
 * @param uplo "U" or "L": the triangle that is stored.
 * @param trans "N", or "T" if op is the transpose.
 * @param a Column-major: (i, j) is `a[aOffset + i + j * lda]`.
 * @param c Column-major: (i, j) is `c[cOffset + i + j * ldc]`.
 * @throws {RangeError | TypeError} Before anything is computed, if an argument is unfit or an array is too short, or if
 *   the output overlaps an input.
 */
export function syrk(
  uplo: Triangle,
  trans: Transpose,
  n: number,
  k: number,
  alpha: number,
  a: Float64Array,
  aOffset: number,
  lda: number,
  beta: number,
  c: Float64Array,
  cOffset: number,
  ldc: number,
): void {
  SYRK.flag("uplo", uplo, "U", "L");
  SYRK.flag("trans", trans, "N", "T");
  SYRK.size("n", n);
  SYRK.size("k", k);
  SYRK.scalar("alpha", alpha);
  SYRK.scalar("beta", beta);
  const rows = trans === "N" ? n : k;
  const cols = trans === "N" ? k : n;
  SYRK.matrix("A", rows, cols, a, aOffset, lda);
  SYRK.matrix("C", n, n, c, cOffset, ldc);
  SYRK.apart("C and A", [c, cOffset, n, n, ldc], [a, aOffset, rows, cols, lda]);
  if (n === 0) return;
  if (alpha === 0 || k === 0) rescaleTriangle(uplo, n, beta, c, cOffset, ldc);
  else backend().syrk(uplo, trans, n, k, alpha, a, aOffset, lda, beta, c, cOffset, ldc);
}

function triangular(check: Checks, routine: "trmm" | "trsm") {
  return (
    side: Side,
    uplo: Triangle,
    trans: Transpose,
    diag: Diagonal,
    m: number,
    n: number,
    alpha: number,
    a: Float64Array,
    aOffset: number,
    lda: number,
    b: Float64Array,
    bOffset: number,
    ldb: number,
  ): void => {
    check.flag("side", side, "L", "R");
    check.flag("uplo", uplo, "U", "L");
    check.flag("trans", trans, "N", "T");
    check.flag("diag", diag, "N", "U");
    check.size("m", m);
    check.size("n", n);
    check.scalar("alpha", alpha);
    const order = side === "L" ? m : n;
    check.matrix("A", order, order, a, aOffset, lda);
    check.matrix("B", m, n, b, bOffset, ldb);
    check.apart("B and A", [b, bOffset, m, n, ldb], [a, aOffset, order, order, lda]);
    if (m === 0 || n === 0) return;
    rescaleMatrix(m, n, alpha, b, bOffset, ldb);
    if (alpha !== 0) backend()[routine](side, uplo, trans, diag, m, n, a, aOffset, lda, b, bOffset, ldb);
  };
}

/**
 * B = alpha op(A) B (side "L") or alpha B op(A) ("R"), where A is triangular and B is m x n.
 * @throws {RangeError | TypeError} Before anything is computed, if an argument is unfit or an array is too short, or if
 *   the output overlaps an input.
 */
export const trmm = triangular(TRMM, "trmm");

/**
 * Solves op(A) X = alpha B (side "L") or X op(A) = alpha B ("R") for a triangular A. X replaces the m x n B. As in
 * BLAS, it does not test for singularity.
 * @throws {RangeError | TypeError} Before anything is computed, if an argument is unfit or an array is too short, or if
 *   the output overlaps an input.
 */
export const trsm = triangular(TRSM, "trsm");
