/** The general eigenproblem: balancing, the real Schur form, and the eigenvectors of that. */

import { nrm2, scal } from "../../../kernels/index.js";
import { spectralRoutines } from "../../../kernels/spectral.js";
import type { DenseMatrix, Vector } from "../classes.js";
import type { Wrappers } from "../hooks.js";
import { allocate, copyDense, type Dense, pickColumns } from "../storage/dense.js";
import { times } from "../storage/product.js";
import { euclidean } from "../storage/reductions.js";
import { type Eigenpairs, eigenpairsOf, normaliseVectors } from "./eigenvectors.js";
import { eigh } from "./eigh.js";
import {
  checkFinite,
  checkResult,
  divideRows,
  isExactlySymmetric,
  LEAST_FOR_LAPACK,
  leadingIndex,
  normalised,
  powerOfTwo,
} from "./inputs.js";
import { schur } from "./schur.js";

/** The result of `eig`, in real and imaginary parts. */
export interface Eig {
  /** Ascending by real part, and then by imaginary part. */
  values: { re: Vector; im: Vector };
  /** One in each column, of length 1. They are not independent if the matrix is defective. */
  vectors: { re: DenseMatrix; im: DenseMatrix };
}

const MOST_PASSES = 100;
/** Keeps the scales of a nearly triangular matrix from drifting out of range. */
const MOST_SCALE = 2 ** 200;

/**
 * Replaces A by D⁻¹ A D, with powers of two in the diagonal D that make each row about as long as its column (Parlett
 * and Reinsch, 1969; the diagonal counts, after James, Langou and Lowery, 2014). Returns D.
 */
function balance({ rows: n, data }: Dense): Float64Array {
  const scales = new Float64Array(n).fill(1);
  for (let pass = 0, changed = true; changed && pass < MOST_PASSES; pass++) {
    changed = false;
    for (let i = 0; i < n; i++) {
      const column = nrm2(n, data, i * n, 1);
      const row = nrm2(n, data, i, n);
      if (column === 0 || row === 0) continue;
      const factor = powerOfTwo(Math.sqrt((2 * row) / column));
      const scale = scales[i] * factor;
      if (column * factor + row / factor >= 0.95 * (column + row) || Math.max(scale, 1 / scale) > MOST_SCALE) continue;
      scal(n, factor, data, i * n, 1);
      scal(n, 1 / factor, data, i, n);
      scales[i] = scale;
      changed = true;
    }
  }
  return scales;
}

/** Whether A (x + i y) = (x + i y) (re + i im) for each column, but for rounding. */
function holds(a: Dense, { re, im, x, y }: Eigenpairs): boolean {
  const n = a.rows;
  const tolerance = 4 * n * Number.EPSILON * euclidean(a.data);
  const imaginary = times(a, y).data;
  return times(a, x).data.every((real, p) => {
    const j = Math.floor(p / n);
    const [u, v] = [x.data[p], y.data[p]];
    return Math.abs(real - u * re[j] + v * im[j]) + Math.abs(imaginary[p] - u * im[j] - v * re[j]) <= tolerance;
  });
}

function byLapack({ rows: n, data }: Dense): Eigenpairs | undefined {
  const { geev } = spectralRoutines();
  if (!geev || n < LEAST_FOR_LAPACK) return undefined;
  const pairs = { re: new Float64Array(n), im: new Float64Array(n), x: allocate(n, n), y: allocate(n, n) };
  const { re, im, x, y } = pairs;
  if (!geev(n, data.slice(), re, im, x.data)) return undefined;
  for (let j = 0, p = 0; j < n; j++, p += n) {
    if (im[j] >= 0) continue;
    y.data.set(x.data.subarray(p, p + n), p - n);
    for (let i = p; i < p + n; i++) y.data[i] = -x.data[i];
    x.data.copyWithin(p, p - n, p);
  }
  return pairs;
}

/** The eigenpairs of any finite matrix. LAPACK always balances, so it gets only a matrix that is balanced already. */
function solveScaled(a: Dense, isBalanced: boolean): Eigenpairs {
  const { cells, scale } = normalised(a);
  const { re, im, x, y } = (isBalanced && byLapack(cells)) || eigenpairsOf(cells, schur(cells));
  return { re: re.map((value) => value * scale), im: im.map((value) => value * scale), x, y };
}

/** Turns each vector so that its largest value is real and positive. The two methods choose phases differently. */
function fixPhases({ x, y }: Eigenpairs): void {
  const n = x.rows;
  const squares = new Float64Array(n);
  for (let p = 0; p < n * n; p += n) {
    const re = x.data.subarray(p, p + n);
    const im = y.data.subarray(p, p + n);
    for (let i = 0; i < n; i++) squares[i] = re[i] * re[i] + im[i] * im[i];
    const leading = leadingIndex(squares);
    const cosine = re[leading] / Math.sqrt(squares[leading]);
    const sine = im[leading] / Math.sqrt(squares[leading]);
    for (let i = 0; i < n; i++) {
      const real = cosine * re[i] + sine * im[i];
      im[i] = cosine * im[i] - sine * re[i] + 0;
      re[i] = real;
    }
  }
}

/** Balancing makes eigenvalues more accurate, but can spoil eigenvectors; then the matrix is solved as it is. */
function decompose(a: Dense): Eigenpairs {
  if (isExactlySymmetric(a)) {
    const { values, vectors } = eigh("V", a);
    return { re: values, im: new Float64Array(a.rows), x: vectors, y: allocate(a.rows, a.rows) };
  }
  const balanced = copyDense(a);
  const inverses = balance(balanced).map((scale) => 1 / scale);
  const pairs = solveScaled(balanced, true);
  if (inverses.every((inverse) => inverse === 1)) return pairs;
  normaliseVectors(divideRows(pairs.x, inverses), divideRows(pairs.y, inverses));
  return holds(a, pairs) ? pairs : solveScaled(a, false);
}

export function eig(wrap: Wrappers, a: Dense): Eig {
  checkFinite("eig", a);
  const { cells, scale } = normalised(a);
  const pairs = decompose(cells);
  if (a.rows >= LEAST_FOR_LAPACK) fixPhases(pairs);
  const { re, im, x, y } = pairs;
  const order = [...re.keys()].sort((p, q) => re[p] - re[q] || im[p] - im[q]);
  const values = (part: Float64Array) => {
    const sorted = Float64Array.from(order, (j) => part[j] * scale);
    checkResult("eig", sorted);
    return wrap.vector(sorted);
  };
  const vectors = (part: Dense) => wrap.dense(pickColumns(part, order));
  return { values: { re: values(re), im: values(im) }, vectors: { re: vectors(x), im: vectors(y) } };
}
