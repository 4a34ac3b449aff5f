/** Matrix-vector routines. A matrix is an array, an offset and a leading dimension, and is column-major. */
import { backend } from "./backend.js";
import { Checks, vectorBlock } from "./check.js";
import type { Diagonal, Transpose, Triangle } from "./flags.js";
import { rescale } from "./plain/level1.js";

const GEMV: Checks = new Checks("gemv");
const SYMV: Checks = new Checks("symv");
const GER: Checks = new Checks("ger");
const TRSV: Checks = new Checks("trsv");

/**
 * y = alpha op(A) x + beta y, where A is m x n. With beta = 0, y is not read.
 * @param trans "N", or "T" if op is the transpose.
 * @param a Column-major: (i, j) is `a[aOffset + i + j * lda]`.
 * @param x Element i is `x[xOffset + i * incx]`. With a negative increment, the last is at the offset.
 * @param y Element i is `y[yOffset + i * incy]`. With a negative increment, the last is at the offset.
 * @throws {RangeError | TypeError} Before anything is computed, if an argument is unfit or an array is too short, or if
 *   the output overlaps an input.
 */
export function gemv(
  trans: Transpose,
  m: number,
  n: number,
  alpha: number,
  a: Float64Array,
  aOffset: number,
  lda: number,
  x: Float64Array,
  xOffset: number,
  incx: number,
  beta: number,
  y: Float64Array,
  yOffset: number,
  incy: number,
): void {
  GEMV.flag("trans", trans, "N", "T");
  GEMV.size("m", m);
  GEMV.size("n", n);
  GEMV.scalar("alpha", alpha);
  GEMV.scalar("beta", beta);
  GEMV.matrix("A", m, n, a, aOffset, lda);
  const inputs = trans === "N" ? n : m;
  const outputs = trans === "N" ? m : n;
  const xo = GEMV.vector("x", inputs, x, xOffset, incx);
  const yo = GEMV.vector("y", outputs, y, yOffset, incy);
  const output = vectorBlock(outputs, y, yOffset, incy);
  GEMV.apart("y and x", output, vectorBlock(inputs, x, xOffset, incx));
  GEMV.apart("y and A", output, [a, aOffset, m, n, lda]);
  rescale(outputs, beta, y, yo, incy);
  if (alpha !== 0 && m > 0 && n > 0) backend().gemv(trans, m, n, alpha, a, aOffset, lda, x, xo, incx, y, yo, incy);
}

/**
 * y = alpha A x + beta y, where A is symmetric and n x n. With beta = 0, y is not read.
 * @param uplo "U" or "L": the triangle that is stored.
 * @param a Column-major: (i, j) is `a[aOffset + i + j * lda]`.
 * @param x Element i is `x[xOffset + i * incx]`. With a negative increment, the last is at the offset.
 * @param y Element i is `y[yOffset + i * incy]`. With a negative increment, the last is at the offset.
 * @throws {RangeError | TypeError} Before anything is computed, if an argument is unfit or an array is too short, or if
 *   the output overlaps an input.
 */
export function symv(
  uplo: Triangle,
  n: number,
  alpha: number,
  a: Float64Array,
  aOffset: number,
  lda: number,
  x: Float64Array,
  xOffset: number,
  incx: number,
  beta: number,
  y: Float64Array,
  yOffset: number,
  incy: number,
): void {
  SYMV.flag("uplo", uplo, "U", "L");
  SYMV.size("n", n);
  SYMV.scalar("alpha", alpha);
  SYMV.scalar("beta", beta);
  SYMV.matrix("A", n, n, a, aOffset, lda);
  const xo = SYMV.vector("x", n, x, xOffset, incx);
  const yo = SYMV.vector("y", n, y, yOffset, incy);
  SYMV.apart("y and x", vectorBlock(n, y, yOffset, incy), vectorBlock(n, x, xOffset, incx));
  SYMV.apart("y and A", vectorBlock(n, y, yOffset, incy), [a, aOffset, n, n, lda]);
  rescale(n, beta, y, yo, incy);
  if (alpha !== 0 && n > 0) backend().symv(uplo, n, alpha, a, aOffset, lda, x, xo, incx, y, yo, incy);
}

/**
 * A = alpha x yᵀ + A, where A is m x n.
 * @param x Element i is `x[xOffset + i * incx]`. With a negative increment, the last is at the offset.
 * @param y Element i is `y[yOffset + i * incy]`. With a negative increment, the last is at the offset.
 * @param a Column-major: (i, j) is `a[aOffset + i + j * lda]`.
 * @throws {RangeError | TypeError} Before anything is computed, if an argument is unfit or an array is too short, or if
 *   the output overlaps an input.
 */
export function ger(
  m: number,
  n: number,
  alpha: number,
  x: Float64Array,
  xOffset: number,
  incx: number,
  y: Float64Array,
  yOffset: number,
  incy: number,
  a: Float64Array,
  aOffset: number,
  lda: number,
): void {
  GER.size("m", m);
  GER.size("n", n);
  GER.scalar("alpha", alpha);
  const xo = GER.vector("x", m, x, xOffset, incx);
  const yo = GER.vector("y", n, y, yOffset, incy);
  GER.matrix("A", m, n, a, aOffset, lda);
  GER.apart("A and x", [a, aOffset, m, n, lda], vectorBlock(m, x, xOffset, incx));
  GER.apart("A and y", [a, aOffset, m, n, lda], vectorBlock(n, y, yOffset, incy));
  if (alpha !== 0 && m > 0 && n > 0) backend().ger(m, n, alpha, x, xo, incx, y, yo, incy, a, aOffset, lda);
}

/**
 * Solves op(A) x = b for a triangular n x n A; x holds b on entry. As in BLAS, it does not test for singularity.
 * @param uplo "U" or "L": the triangle that is stored.
 * @param trans "N", or "T" if op is the transpose.
 * @param diag "N", or "U" to take the diagonal as ones.
 * @param a Column-major: (i, j) is `a[aOffset + i + j * lda]`.
 * @param x Element i is `x[xOffset + i * incx]`. With a negative increment, the last is at the offset.
 * @throws {RangeError | TypeError} Before anything is computed, if an argument is unfit or an array is too short, or if
 *   the output overlaps an input.
 */
export function trsv(
  uplo: Triangle,
  trans: Transpose,
  diag: Diagonal,
  n: number,
  a: Float64Array,
  aOffset: number,
  lda: number,
  x: Float64Array,
  xOffset: number,
  incx: number,
): void {
  TRSV.flag("uplo", uplo, "U", "L");
  TRSV.flag("trans", trans, "N", "T");
  TRSV.flag("diag", diag, "N", "U");
  TRSV.size("n", n);
  TRSV.matrix("A", n, n, a, aOffset, lda);
  const xo = TRSV.vector("x", n, x, xOffset, incx);
  TRSV.apart("x and A", vectorBlock(n, x, xOffset, incx), [a, aOffset, n, n, lda]);
  if (n > 0) backend().trsv(uplo, trans, diag, n, a, aOffset, lda, x, xo, incx);
}
