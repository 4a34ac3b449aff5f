/** LU and Cholesky by halving the columns (Toledo; Gustavson), which turns nearly all of the work into gemm. */
import * as plain from "../plain/factor.js";
import { iamax } from "../plain/level1.js";
import { copyLower, type View } from "../view.js";
import { gemm } from "./gemm.js";
import { divide } from "./level1.js";
import { gemmLower, half, triangular } from "./level3.js";
import { denseKernels, isInReach, movable, scoped, stage, unstage, updating } from "./staging.js";

/** Up to this many elements, the plain loops are done before the blocked ones are set up. */
export const SMALL = 256;

const UNIT_LOWER = { lower: true, unit: true };
const LOWER = { lower: true, unit: false };

/** One kernel factors a panel of up to this many columns, if it has few enough cells to be staged. */
const PANEL = 16;
const LARGEST_PANEL = 2 ** 19;

function factorPanel(panel: View, pivots: Int32Array): void {
  scoped(() => {
    const kernels = denseKernels();
    const a = stage(panel);
    kernels.factorPanel(a.rows, a.cols, a.across, a.data, a.at, pivots, 0);
    unstage(a, panel);
  });
}

function swapRows(a: View, from: number, to: number, pivots: Int32Array): void {
  const kernels = denseKernels();
  if (isInReach(a)) kernels.swapRows(a.rows, a.cols, a.across, a.data, a.at, from, to, pivots, 0);
  else plain.swapRows(a.cols, a.data, a.at, a.across, from, to, pivots, 1);
}

/** Factors a column-major A. The pivots count from A's first row. */
export function getrf(a: View, pivots: Int32Array): void {
  const { rows, cols, data, at, across } = a;
  const steps = Math.min(rows, cols);
  if (rows * cols <= SMALL || rows === 1) plain.getrf(rows, cols, data, at, across, pivots);
  else if (movable(a)) updating(a, (staged) => getrf(staged, pivots));
  else if (cols <= Math.min(rows, PANEL) && rows * cols <= LARGEST_PANEL) factorPanel(a, pivots);
  else if (cols === 1) {
    pivots[0] = iamax(rows, data, at, 1);
    plain.swapRows(1, data, at, across, 0, 1, pivots, 1);
    if (data[at] !== 0) divide(rows - 1, data[at], data, at + 1);
  } else {
    const h = half(steps);
    const upper = a.block(0, h, h);
    getrf(a.block(0, 0, rows, h), pivots);
    swapRows(a.block(0, h), 0, h, pivots);
    triangular("solve", UNIT_LOWER, a.block(0, 0, h, h), upper);
    gemm(-1, a.block(h, 0, rows, h), upper, 1, a.block(h, h));
    getrf(a.block(h, h), pivots.subarray(h));
    for (let i = h; i < steps; i++) pivots[i] += h;
    swapRows(a.block(0, 0, rows, h), h, steps, pivots);
  }
}

/** Factors the lower triangle. Returns 0, or the order of the first leading minor that is not positive definite. */
export function potrf(a: View): number {
  const n = a.rows;
  if (n * n <= SMALL)
    return a.down === 1 ? plain.potrf("L", n, a.data, a.at, a.across) : plain.potrf("U", n, a.data, a.at, a.down);
  if (movable(a)) return updating(a, potrf, copyLower);
  const h = half(n);
  const corner = a.block(0, 0, h, h);
  const below = a.block(h, 0, n, h);
  const early = potrf(corner);
  if (early > 0) return early;
  triangular("solve", LOWER, corner, below.t);
  gemmLower(-1, below, below.t, 1, a.block(h, h));
  const late = potrf(a.block(h, h));
  return late > 0 ? h + late : 0;
}
