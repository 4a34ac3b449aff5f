/** Sparse times vector. It reads each entry once, so the back ends notice a bad index or pointer as they go. */
import { portableBackend } from "../backend.js";
import { Checks, vectorBlock } from "../check.js";
import type { Transpose } from "../flags.js";
import { rescale } from "../plain/level1.js";
import { vector } from "../view.js";
import { type CompressedMatrix, checkEntries, checkHeader, transposed } from "./matrix.js";

const SPMV: Checks = new Checks("spmv");

/**
 * y = alpha op(A) x + beta y for a sparse A. With beta = 0, y is not read.
 * @param trans "N", or "T" if op is the transpose.
 * @param x Element i is `x[xOffset + i * incx]`. With a negative increment, the last is at the offset.
 * @param y Element i is `y[yOffset + i * incy]`. With a negative increment, the last is at the offset.
 * @throws {RangeError | TypeError} Before anything is computed, if an argument is unfit or an array is too short, or if
 *   the output overlaps an input.
 * @throws {RangeError} If a pointer or an index of A is out of range.
 */
export function spmv(
  trans: Transpose,
  alpha: number,
  a: CompressedMatrix,
  x: Float64Array,
  xOffset: number,
  incx: number,
  beta: number,
  y: Float64Array,
  yOffset: number,
  incy: number,
): void {
  SPMV.flag("trans", trans, "N", "T");
  SPMV.scalar("alpha", alpha);
  SPMV.scalar("beta", beta);
  checkHeader(SPMV, "A", a);
  const inputs = trans === "N" ? a.cols : a.rows;
  const outputs = trans === "N" ? a.rows : a.cols;
  const xo = SPMV.vector("x", inputs, x, xOffset, incx);
  const yo = SPMV.vector("y", outputs, y, yOffset, incy);
  SPMV.apart("y and x", vectorBlock(outputs, y, yOffset, incy), vectorBlock(inputs, x, xOffset, incx));
  const op = trans === "N" ? a : transposed(a);
  if (alpha === 0) rescale(outputs, beta, y, yo, incy);
  else if (!portableBackend().spmv(alpha, op, vector(inputs, x, xo, incx), beta, vector(outputs, y, yo, incy)))
    checkEntries(SPMV, "A", a);
}
