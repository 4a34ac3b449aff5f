/** Vector routines. For WebAssembly, long vectors pass through the scratch in pieces that stay in the first-level cache. */
import { KernelModule, scratch } from "../../compiler/index.js";
import * as plain from "../plain/level1.js";
import { denseRequest } from "../request.js";
import { cellKernel, PIECE } from "./code/cells.js";

export const level1 = new KernelModule(
  "level1",
  (target) => ({
    dot: cellKernel(target, 2, 0, ({ mul }, [x, y]) => [undefined, mul(x, y)]),
    squares: cellKernel(target, 1, 0, ({ mul }, [x]) => [undefined, mul(x, x)]),
    asum: cellKernel(target, 1, 0, ({ abs }, [x]) => [undefined, abs(x)]),
    axpy: cellKernel(target, 2, 1, ({ add, mul }, [x, y], [alpha]) => [add(y, mul(alpha, x))]),
    scal: cellKernel(target, 1, 1, ({ mul }, [x], [alpha]) => [mul(x, alpha)]),
    divide: cellKernel(target, 1, 1, ({ div }, [x], [divisor]) => [div(x, divisor)]),
  }),
  { anyWidth: true, variant: "", request: denseRequest },
);

/** Shorter vectors, and those with gaps, are left to the plain loops. */
const SHORT = 192;

/** How many elements a call can take, of vectors that lie in these arrays. */
const pieceFor = (isNative: boolean, n: number, x: Float64Array, y = x): number =>
  isNative || (x === y && x === scratch().f64) ? n : PIECE;

function sumOver(name: "squares" | "asum", n: number, x: Float64Array, xo: number): number {
  const kernels = level1.load();
  const piece = pieceFor(kernels.target.isNative, n, x);
  let sum = 0;
  for (let i = 0; i < n; i += piece) sum = kernels[name](Math.min(piece, n - i), sum, x, xo + i);
  return sum;
}

function change(name: "scal" | "divide", n: number, scalar: number, x: Float64Array, xo: number): void {
  const kernels = level1.load();
  const piece = pieceFor(kernels.target.isNative, n, x);
  for (let i = 0; i < n; i += piece) kernels[name](Math.min(piece, n - i), 0, x, xo + i, x, xo + i, scalar);
}

export const dot: typeof plain.dot = (n, x, xo, incx, y, yo, incy) => {
  if (n < SHORT || incx !== 1 || incy !== 1) return plain.dot(n, x, xo, incx, y, yo, incy);
  if (x === y && xo === yo) return sumOver("squares", n, x, xo);
  const kernels = level1.load();
  const piece = pieceFor(kernels.target.isNative, n, x, y);
  let sum = 0;
  for (let i = 0; i < n; i += piece) sum = kernels.dot(Math.min(piece, n - i), sum, x, xo + i, y, yo + i);
  return sum;
};

export const asum: typeof plain.asum = (n, x, xo, incx) =>
  n >= SHORT && incx === 1 ? sumOver("asum", n, x, xo) : plain.asum(n, x, xo, incx);

export const nrm2 = plain.normFrom(dot);

export const axpy: typeof plain.axpy = (n, alpha, x, xo, incx, y, yo, incy) => {
  if (n < SHORT || incx !== 1 || incy !== 1) {
    plain.axpy(n, alpha, x, xo, incx, y, yo, incy);
    return;
  }
  const kernels = level1.load();
  const piece = pieceFor(kernels.target.isNative, n, x, y);
  for (let i = 0; i < n; i += piece) kernels.axpy(Math.min(piece, n - i), 0, y, yo + i, x, xo + i, y, yo + i, alpha);
};

export const scal: typeof plain.scal = (n, alpha, x, xo, incx) => {
  if (n >= SHORT && incx === 1) change("scal", n, alpha, x, xo);
  else plain.scal(n, alpha, x, xo, incx);
};

/** x = x / divisor, which unlike a product with the reciprocal cannot overflow for a tiny divisor. */
export const divide = (n: number, divisor: number, x: Float64Array, xo: number): void =>
  change("divide", n, divisor, x, xo);
