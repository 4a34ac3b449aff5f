/** Unblocked LU, Cholesky and Householder QR (Golub and Van Loan, Matrix Computations, 3.4, 4.2 and 5.2). */
import type { Side, Transpose, Triangle } from "../flags.js";
import { axpy, dot, iamax, nrm2, rescale, scal } from "./level1.js";
import { ger } from "./level2.js";

/** From this many columns and swaps, it may pay to compose the swaps first. */
const MANY = 32;

/** Does the swaps as one permutation, unless they touch only a few of the rows that they span. */
const permuteRows = (...[n, a, ao, lda, from, to, pivots, direction]: Parameters<typeof swapRows>): boolean => {
  let [low, high] = [from, to];
  for (const row of pivots.subarray(from, to)) [low, high] = [Math.min(low, row), Math.max(high, row + 1)];
  const span = high - low;
  if (span > 2 * (to - from)) return false;
  const sources = Int32Array.from({ length: span }, (_, i) => i);
  for (let left = to - from, i = direction === 1 ? from : to - 1; left > 0; left--, i += direction)
    [sources[i - low], sources[pivots[i] - low]] = [sources[pivots[i] - low], sources[i - low]];
  const column = new Float64Array(span);
  for (let j = 0, at = ao + low; j < n; j++, at += lda) {
    column.set(a.subarray(at, at + span));
    gather(column, sources, a.subarray(at, at + span));
  }
  return true;
};

/** Reads four before it writes, so that no read waits for a write. */
function gather(from: Float64Array, sources: Int32Array, to: Float64Array): void {
  let i = 0;
  for (; i + 4 <= to.length; i += 4) {
    const first = from[sources[i]];
    const second = from[sources[i + 1]];
    const third = from[sources[i + 2]];
    const fourth = from[sources[i + 3]];
    to[i] = first;
    to[i + 1] = second;
    to[i + 2] = third;
    to[i + 3] = fourth;
  }
  for (; i < to.length; i++) to[i] = from[sources[i]];
}

export function swapRows(
  n: number,
  a: Float64Array,
  ao: number,
  lda: number,
  from: number,
  to: number,
  pivots: Int32Array,
  direction: 1 | -1,
): void {
  if (n >= MANY && to - from >= MANY && permuteRows(n, a, ao, lda, from, to, pivots, direction)) return;
  for (let j = 0, column = ao; j < n; j++, column += lda)
    for (let left = to - from, i = direction === 1 ? from : to - 1; left > 0; left--, i += direction) {
      const other = column + pivots[i];
      const value = a[other];
      a[other] = a[column + i];
      a[column + i] = value;
    }
}

export function getrf(m: number, n: number, a: Float64Array, ao: number, lda: number, pivots: Int32Array): void {
  for (let j = 0; j < Math.min(m, n); j++) {
    const corner = ao + j * lda + j;
    pivots[j] = j + iamax(m - j, a, corner, 1);
    swapRows(n, a, ao, lda, j, j + 1, pivots, 1);
    const pivot = a[corner];
    if (pivot === 0) continue;
    for (let i = 1; i < m - j; i++) a[corner + i] /= pivot;
    ger(m - j - 1, n - j - 1, -1, a, corner + 1, 1, a, corner + lda, lda, a, corner + lda + 1, lda);
  }
}

export function potrf(uplo: Triangle, n: number, a: Float64Array, ao: number, lda: number): number {
  // L[i, j] is at i * down + j * across, and U is L's transpose.
  const down = uplo === "L" ? 1 : lda;
  const across = uplo === "L" ? lda : 1;
  for (let j = 0; j < n; j++) {
    const row = ao + j * down;
    const square = a[row + j * across] - dot(j, a, row, across, a, row, across);
    if (!(square > 0)) return j + 1;
    const root = Math.sqrt(square);
    a[row + j * across] = root;
    for (let i = j + 1, other = row + down; i < n; i++, other += down)
      a[other + j * across] = (a[other + j * across] - dot(j, a, other, across, a, row, across)) / root;
  }
  return 0;
}

/**
 * Finds the reflector I - tau v vᵀ that maps the n elements at `at` onto their first axis, and returns tau. The image
 * replaces the first element, and v, whose first element is 1, the others. `blas` does the work that grows with n.
 */
export function reflector(n: number, x: Float64Array, at: number, blas = { nrm2, scal }): number {
  const rest = blas.nrm2(n - 1, x, at + 1, 1);
  if (rest === 0) return 0;
  const norm = Math.hypot(x[at], rest);
  if (norm < 2 ** -900 || (norm > 2 ** 900 && norm < Infinity)) {
    // The reciprocal below would overflow, or lose digits.
    const scale = norm < 1 ? 2 ** 600 : 2 ** -600;
    blas.scal(n, scale, x, at, 1);
    const tau = reflector(n, x, at, blas);
    x[at] /= scale;
    return tau;
  }
  const image = x[at] < 0 ? norm : -norm;
  const gap = x[at] - image;
  blas.scal(n - 1, 1 / gap, x, at + 1, 1);
  x[at] = image;
  return -gap / image;
}

/** Reflects n vectors of m elements, `across` apart, whose elements are `down` apart. v's first element is not read. */
function reflect(
  m: number,
  n: number,
  tau: number,
  v: Float64Array,
  vo: number,
  c: Float64Array,
  co: number,
  down: number,
  across: number,
): void {
  for (let j = 0, at = co; j < n; j++, at += across) {
    const weight = tau * (c[at] + dot(m - 1, v, vo + 1, 1, c, at + down, down));
    c[at] -= weight;
    axpy(m - 1, -weight, v, vo + 1, 1, c, at + down, down);
  }
}

export function geqrf(m: number, n: number, a: Float64Array, ao: number, lda: number, tau: Float64Array): void {
  for (let j = 0; j < Math.min(m, n); j++) {
    const corner = ao + j * lda + j;
    tau[j] = reflector(m - j, a, corner);
    reflect(m - j, n - j - 1, tau[j], a, corner, a, corner + lda, 1, lda);
  }
}

export function orgqr(
  m: number,
  n: number,
  k: number,
  a: Float64Array,
  ao: number,
  lda: number,
  tau: Float64Array,
): void {
  for (let j = n - 1; j >= 0; j--) {
    const corner = ao + j * lda + j;
    const weight = j < k ? tau[j] : 0;
    if (j < k) reflect(m - j, n - j - 1, weight, a, corner, a, corner + lda, 1, lda);
    rescale(j, 0, a, corner - j, 1);
    a[corner] = 1 - weight;
    rescale(m - j - 1, -weight, a, corner + 1, 1);
  }
}

export function ormqr(
  side: Side,
  trans: Transpose,
  m: number,
  n: number,
  k: number,
  a: Float64Array,
  ao: number,
  lda: number,
  tau: Float64Array,
  c: Float64Array,
  co: number,
  ldc: number,
): void {
  const forward = (side === "L") === (trans === "T");
  for (let step = 0; step < k; step++) {
    const j = forward ? step : k - 1 - step;
    const corner = ao + j * lda + j;
    if (side === "L") reflect(m - j, n, tau[j], a, corner, c, co + j, 1, ldc);
    else reflect(n - j, m, tau[j], a, corner, c, co + j * ldc, ldc, 1);
  }
}
