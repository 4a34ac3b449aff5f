/** Vector routines. A vector is an array, an offset and an increment; a negative increment walks it backwards. */
import { backend } from "./backend.js";
import { Checks, vectorBlock } from "./check.js";

const DOT: Checks = new Checks("dot");
const AXPY: Checks = new Checks("axpy");
const SCAL: Checks = new Checks("scal");
const NRM2: Checks = new Checks("nrm2");
const ASUM: Checks = new Checks("asum");
const IAMAX: Checks = new Checks("iamax");

function checkOne(check: Checks, n: number, x: Float64Array, xOffset: number, incx: number): number {
  check.size("n", n);
  return check.vector("x", n, x, xOffset, incx);
}

/**
 * The sum of x[i] y[i].
 * @param x Element i is `x[xOffset + i * incx]`. With a negative increment, the last is at the offset.
 * @param y Element i is `y[yOffset + i * incy]`. With a negative increment, the last is at the offset.
 * @throws {RangeError | TypeError} Before anything is computed, if an argument is unfit or an array is too short.
 */
export function dot(
  n: number,
  x: Float64Array,
  xOffset: number,
  incx: number,
  y: Float64Array,
  yOffset: number,
  incy: number,
): number {
  const xo = checkOne(DOT, n, x, xOffset, incx);
  const yo = DOT.vector("y", n, y, yOffset, incy);
  return backend().dot(n, x, xo, incx, y, yo, incy);
}

/**
 * y = alpha x + y. With alpha = 0, x is not read.
 * @param x Element i is `x[xOffset + i * incx]`. With a negative increment, the last is at the offset.
 * @param y Element i is `y[yOffset + i * incy]`. With a negative increment, the last is at the offset.
 * @throws {RangeError | TypeError} Before anything is computed, if an argument is unfit or an array is too short, or if
 *   the output overlaps an input.
 */
export function axpy(
  n: number,
  alpha: number,
  x: Float64Array,
  xOffset: number,
  incx: number,
  y: Float64Array,
  yOffset: number,
  incy: number,
): void {
  const xo = checkOne(AXPY, n, x, xOffset, incx);
  const yo = AXPY.vector("y", n, y, yOffset, incy);
  AXPY.scalar("alpha", alpha);
  if (!(x === y && xo === yo && incx === incy))
    AXPY.apart("x and y", vectorBlock(n, x, xOffset, incx), vectorBlock(n, y, yOffset, incy));
  if (alpha !== 0) backend().axpy(n, alpha, x, xo, incx, y, yo, incy);
}

/**
 * x = alpha x. It multiplies even by 0, so a NaN stays.
 * @param x Element i is `x[xOffset + i * incx]`. With a negative increment, the last is at the offset.
 * @throws {RangeError | TypeError} Before anything is computed, if an argument is unfit or an array is too short.
 */
export function scal(n: number, alpha: number, x: Float64Array, xOffset: number, incx: number): void {
  const xo = checkOne(SCAL, n, x, xOffset, incx);
  SCAL.scalar("alpha", alpha);
  backend().scal(n, alpha, x, xo, incx);
}

/**
 * The Euclidean norm, with no overflow or underflow on the way to it.
 * @param x Element i is `x[xOffset + i * incx]`. With a negative increment, the last is at the offset.
 * @throws {RangeError | TypeError} Before anything is computed, if an argument is unfit or an array is too short.
 */
export function nrm2(n: number, x: Float64Array, xOffset: number, incx: number): number {
  const xo = checkOne(NRM2, n, x, xOffset, incx);
  return backend().nrm2(n, x, xo, incx);
}

/**
 * The sum of absolute values.
 * @param x Element i is `x[xOffset + i * incx]`. With a negative increment, the last is at the offset.
 * @throws {RangeError | TypeError} Before anything is computed, if an argument is unfit or an array is too short.
 */
export function asum(n: number, x: Float64Array, xOffset: number, incx: number): number {
  const xo = checkOne(ASUM, n, x, xOffset, incx);
  return backend().asum(n, x, xo, incx);
}

/**
 * The position, from 0, of the first NaN or else of the first largest absolute value; -1 when n = 0.
 * @param x Element i is `x[xOffset + i * incx]`. With a negative increment, the last is at the offset.
 * @throws {RangeError | TypeError} Before anything is computed, if an argument is unfit or an array is too short.
 */
export function iamax(n: number, x: Float64Array, xOffset: number, incx: number): number {
  const xo = checkOne(IAMAX, n, x, xOffset, incx);
  return backend().iamax(n, x, xo, incx);
}
