/** Matrix-vector loops. They run down columns, and add to y: the caller has applied beta. */
import type { Diagonal, Transpose, Triangle } from "../flags.js";
import { axpy, dot } from "./level1.js";

/** Takes four columns a pass, to read or write the long vector a quarter as often. */
export function gemv(
  trans: Transpose,
  m: number,
  n: number,
  alpha: number,
  a: Float64Array,
  ao: number,
  lda: number,
  x: Float64Array,
  xo: number,
  incx: number,
  y: Float64Array,
  yo: number,
  incy: number,
): void {
  let j = 0;
  for (; j + 4 <= n; j += 4) {
    if (trans === "N") addFourColumns(m, alpha, a, ao + j * lda, lda, x, xo + j * incx, incx, y, yo, incy);
    else dotFourColumns(m, alpha, a, ao + j * lda, lda, x, xo, incx, y, yo + j * incy, incy);
  }
  for (; j < n; j++) {
    if (trans === "N") axpy(m, alpha * x[xo + j * incx], a, ao + j * lda, 1, y, yo, incy);
    else y[yo + j * incy] += alpha * dot(m, a, ao + j * lda, 1, x, xo, incx);
  }
}

function addFourColumns(
  m: number,
  alpha: number,
  a: Float64Array,
  ao: number,
  lda: number,
  x: Float64Array,
  xo: number,
  incx: number,
  y: Float64Array,
  yo: number,
  incy: number,
): void {
  const x0 = alpha * x[xo];
  const x1 = alpha * x[xo + incx];
  const x2 = alpha * x[xo + 2 * incx];
  const x3 = alpha * x[xo + 3 * incx];
  const ld2 = 2 * lda;
  const ld3 = 3 * lda;
  for (let p = ao, end = ao + m, q = yo; p < end; p++, q += incy)
    y[q] += x0 * a[p] + x1 * a[p + lda] + (x2 * a[p + ld2] + x3 * a[p + ld3]);
}

function dotFourColumns(
  m: number,
  alpha: number,
  a: Float64Array,
  ao: number,
  lda: number,
  x: Float64Array,
  xo: number,
  incx: number,
  y: Float64Array,
  yo: number,
  incy: number,
): void {
  let s0 = 0;
  let s1 = 0;
  let s2 = 0;
  let s3 = 0;
  const ld2 = 2 * lda;
  const ld3 = 3 * lda;
  for (let p = ao, end = ao + m, q = xo; p < end; p++, q += incx) {
    const value = x[q];
    s0 += value * a[p];
    s1 += value * a[p + lda];
    s2 += value * a[p + ld2];
    s3 += value * a[p + ld3];
  }
  y[yo] += alpha * s0;
  y[yo + incy] += alpha * s1;
  y[yo + 2 * incy] += alpha * s2;
  y[yo + 3 * incy] += alpha * s3;
}

export function symv(
  uplo: Triangle,
  n: number,
  alpha: number,
  a: Float64Array,
  ao: number,
  lda: number,
  x: Float64Array,
  xo: number,
  incx: number,
  y: Float64Array,
  yo: number,
  incy: number,
): void {
  for (let j = 0; j < n; j++) {
    const column = ao + j * lda;
    const factor = alpha * x[xo + j * incx];
    const end = uplo === "U" ? j : n;
    let sum = 0;
    for (let i = uplo === "U" ? 0 : j + 1; i < end; i++) {
      const value = a[column + i];
      y[yo + i * incy] += factor * value;
      sum += value * x[xo + i * incx];
    }
    y[yo + j * incy] += factor * a[column + j] + alpha * sum;
  }
}

export function ger(
  m: number,
  n: number,
  alpha: number,
  x: Float64Array,
  xo: number,
  incx: number,
  y: Float64Array,
  yo: number,
  incy: number,
  a: Float64Array,
  ao: number,
  lda: number,
): void {
  for (let j = 0; j < n; j++) axpy(m, alpha * y[yo + j * incy], x, xo, incx, a, ao + j * lda, 1);
}

export function trsv(
  uplo: Triangle,
  trans: Transpose,
  diag: Diagonal,
  n: number,
  a: Float64Array,
  ao: number,
  lda: number,
  x: Float64Array,
  xo: number,
  incx: number,
): void {
  const forward = (uplo === "L") === (trans === "N");
  for (let step = 0; step < n; step++) {
    const j = forward ? step : n - 1 - step;
    const first = uplo === "U" ? 0 : j + 1;
    const count = uplo === "U" ? j : n - first;
    const column = ao + j * lda;
    const at = xo + j * incx;
    if (trans === "T") x[at] -= dot(count, a, column + first, 1, x, xo + first * incx, incx);
    if (diag === "N") x[at] /= a[column + j];
    if (trans === "N") axpy(count, -x[at], a, column + first, 1, x, xo + first * incx, incx);
  }
}

/** x = op(A) x for a triangular A. */
export function trmv(
  uplo: Triangle,
  trans: Transpose,
  diag: Diagonal,
  n: number,
  a: Float64Array,
  ao: number,
  lda: number,
  x: Float64Array,
  xo: number,
  incx: number,
): void {
  const forward = (uplo === "U") === (trans === "N");
  for (let step = 0; step < n; step++) {
    const j = forward ? step : n - 1 - step;
    const first = uplo === "U" ? 0 : j + 1;
    const count = uplo === "U" ? j : n - first;
    const column = ao + j * lda;
    const at = xo + j * incx;
    if (trans === "N") axpy(count, x[at], a, column + first, 1, x, xo + first * incx, incx);
    if (diag === "N") x[at] *= a[column + j];
    if (trans === "T") x[at] += dot(count, a, column + first, 1, x, xo + first * incx, incx);
  }
}
