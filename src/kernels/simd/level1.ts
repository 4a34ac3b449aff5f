/** Vector routines. Long vectors pass through scratch memory in pieces that stay in the first-level cache. */
import * as plain from "../plain/level1.js";
import { vector } from "../view.js";
import { type Reduction, type Update, vectorKernels } from "./code/vector.js";
import { address, heap, scoped, stageVector, unstage } from "./scratch.js";

const PIECE = 1536;
/** Shorter vectors, and those with gaps, do not repay the copying. */
const SHORT = 256;

const suits = (n: number, x: Float64Array, inc: number): boolean => inc === 1 && (n >= SHORT || x === heap);

/** Runs a kernel over vectors of adjacent elements, and returns the sum of its results. */
function run(
  name: Reduction | Update,
  n: number,
  x: Float64Array,
  xo: number,
  y: Float64Array,
  yo: number,
  alpha = 0,
): number {
  const kernel = vectorKernels()[name];
  if (x === heap && y === heap) return kernel(n, 8 * xo, 8 * yo, alpha);
  let sum = 0;
  for (let i = 0; i < n; i += PIECE)
    scoped(() => {
      const piece = vector(Math.min(PIECE, n - i), y, yo + i, 1);
      const second = stageVector(piece);
      const first = x === y && xo === yo ? second : stageVector(vector(piece.rows, x, xo + i, 1));
      const result = kernel(piece.rows, address(first), address(second), alpha);
      if (name === "dot" || name === "asum") sum += result;
      else unstage(second, piece);
    });
  return sum;
}

export const dot: typeof plain.dot = (n, x, xo, incx, y, yo, incy) =>
  suits(n, x, incx) && incy === 1 ? run("dot", n, x, xo, y, yo) : plain.dot(n, x, xo, incx, y, yo, incy);

export const asum: typeof plain.asum = (n, x, xo, incx) =>
  suits(n, x, incx) ? run("asum", n, x, xo, x, xo) : plain.asum(n, x, xo, incx);

export const nrm2 = plain.normFrom(dot);

export const axpy: typeof plain.axpy = (n, alpha, x, xo, incx, y, yo, incy) => {
  if (suits(n, x, incx) && incy === 1) run("axpy", n, x, xo, y, yo, alpha);
  else plain.axpy(n, alpha, x, xo, incx, y, yo, incy);
};

export const scal: typeof plain.scal = (n, alpha, x, xo, incx) => {
  if (suits(n, x, incx)) run("scal", n, x, xo, x, xo, alpha);
  else plain.scal(n, alpha, x, xo, incx);
};

/** x = x / divisor, which unlike a product with the reciprocal cannot overflow for a tiny divisor. */
export function divide(n: number, divisor: number, x: Float64Array, xo: number): void {
  run("divide", n, x, xo, x, xo, divisor);
}
