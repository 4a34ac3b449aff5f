/**
 * Sparse times vector. It reads each entry once, so copying into WebAssembly would cost more than SIMD could save.
 * For the same reason the loops notice a bad index as they go, and no pass looks for one beforehand.
 */
import { Checks, vectorBlock } from "../check.js";
import type { Transpose } from "../flags.js";
import { rescale } from "../plain/level1.js";
import { type CompressedMatrix, checkEntries, checkHeader, lineCount } from "./matrix.js";

const SPMV: Checks = new Checks("spmv");

/** y = alpha op(A) x + beta y for a sparse A. With beta = 0, y is not read. */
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
  let sound = true;
  if (alpha === 0) rescale(outputs, beta, y, yo, incy);
  else if ((a.format === "csr") === (trans === "N"))
    sound = gather(alpha, a, contiguous(inputs, x, xo, incx), beta, y, yo, incy);
  else {
    rescale(outputs, beta, y, yo, incy);
    const sums = contiguous(outputs, y, yo, incy);
    sound = scatter(alpha, a, x, xo, incx, sums);
    if (incy !== 1) for (let i = 0; i < outputs; i++) y[yo + i * incy] = sums[i];
  }
  if (!sound) checkEntries(SPMV, "A", a);
}

/** Exactly the vector's n elements: a view if they are adjacent, and otherwise a copy. */
function contiguous(n: number, x: Float64Array, xo: number, incx: number): Float64Array {
  if (incx === 1) return x.length === n ? x : x.subarray(xo, xo + n);
  const copy = new Float64Array(n);
  for (let i = 0; i < n; i++) copy[i] = x[xo + i * incx];
  return copy;
}

/** One sum for each line. Returns false if A may be malformed: an index outside x makes a sum NaN. */
function gather(
  alpha: number,
  a: CompressedMatrix,
  x: Float64Array,
  beta: number,
  y: Float64Array,
  yo: number,
  incy: number,
): boolean {
  const { pointers, indices, values } = a;
  const lines = lineCount(a) | 0;
  const last = pointers[lines];
  let sound = true;
  let p = pointers[0];
  // `| 0` spares the engine its overflow tests on positions, which are 32-bit already.
  for (let i = 0, q = yo; i < lines; i++, q += incy) {
    const end = pointers[i + 1];
    if (end < p || end > last) return false;
    let even = 0;
    let odd = 0;
    for (const stop = (end - 3) | 0; p < stop; p = (p + 4) | 0) {
      even += values[p] * x[indices[p]] + values[(p + 1) | 0] * x[indices[(p + 1) | 0]];
      odd += values[(p + 2) | 0] * x[indices[(p + 2) | 0]] + values[(p + 3) | 0] * x[indices[(p + 3) | 0]];
    }
    for (; p < end; p = (p + 1) | 0) even += values[p] * x[indices[p]];
    const sum = even + odd;
    if (Number.isNaN(sum)) sound = false;
    y[q] = beta === 0 ? alpha * sum : alpha * sum + beta * y[q];
  }
  return sound;
}

/** Adds a multiple of each line to y. Returns false if A is malformed. */
function scatter(
  alpha: number,
  a: CompressedMatrix,
  x: Float64Array,
  xo: number,
  incx: number,
  y: Float64Array,
): boolean {
  const { pointers, indices, values } = a;
  const lines = lineCount(a) | 0;
  const length = y.length;
  const last = pointers[lines];
  let p = pointers[0];
  for (let i = 0, q = xo; i < lines; i++, q += incx) {
    const end = pointers[i + 1];
    if (end < p || end > last) return false;
    const factor = alpha * x[q];
    for (; p < end; p = (p + 1) | 0) {
      const j = indices[p];
      if (j >>> 0 >= length) return false;
      y[j] += factor * values[p];
    }
  }
  return true;
}
