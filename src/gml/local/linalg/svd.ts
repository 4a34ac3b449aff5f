/** The singular value decomposition. Without LAPACK, a QR decomposition first makes the matrix square. */
import { scal } from "../../../kernels/index.js";
import { withRotations } from "../../../kernels/simd/rotated-matrix.js";
import { spectralRoutines } from "../../../kernels/spectral.js";
import { checkNumber, type Shape } from "../checks.js";
import type { DenseMatrix, Vector } from "../classes.js";
import { allocate, type Dense, pickColumns, transposeDense } from "../storage/dense.js";
import { diagonalise } from "./bidiagonal.js";
import { eigh } from "./eigh.js";
import { applyQ, orthogonalFactor, reflect, upperFactor } from "./householder.js";
import {
  checkFinite,
  checkResult,
  divideColumns,
  isExactlySymmetric,
  LEAST_FOR_LAPACK,
  leadingIndex,
  normalised,
} from "./inputs.js";
import { bidiagonalise } from "./two-sided.js";

/** The result of `svd`. There are min(rows, cols) values, and as many orthonormal columns in U and in V. */
export interface Svd {
  u: DenseMatrix;
  /** Descending. */
  values: Vector;
  v: DenseMatrix;
}

interface Factors {
  u: Dense;
  values: Float64Array;
  v: Dense;
}

/** Reduces A, which has no more columns than rows and is overwritten, to Q (left B rightᵀ) with an upper bidiagonal B. */
function reduce(a: Dense) {
  const qr = a.rows > a.cols ? reflect(a) : undefined;
  return { qr, ...bidiagonalise(qr ? upperFactor(qr) : a) };
}

function descending(signed: Float64Array, scale: number): Float64Array {
  const values = signed.map((value) => Math.abs(value) * scale);
  checkResult("svd", values);
  return values.sort().reverse();
}

function byQrSteps(a: Dense): Factors {
  const { qr, left, right, diagonal, above } = reduce(a);
  const u = orthogonalFactor(left);
  const v = orthogonalFactor(right);
  withRotations(a.cols, u.data, (rotatedU) =>
    withRotations(a.cols, v.data, (rotatedV) => diagonalise(diagonal, above, rotatedU, rotatedV)),
  );
  divideColumns(
    v,
    diagonal.map((value) => (value < 0 ? -1 : 1)),
  );
  const order = [...diagonal.keys()].sort((p, q) => Math.abs(diagonal[q]) - Math.abs(diagonal[p]));
  const sorted = pickColumns(u, order);
  return { u: qr ? applyQ("N", qr, sorted) : sorted, values: diagonal, v: pickColumns(v, order) };
}

function byLapack({ rows, cols, data }: Dense): Factors | undefined {
  const { gesdd } = spectralRoutines();
  if (!gesdd) return undefined;
  const u = allocate(rows, cols);
  const vt = allocate(cols, cols);
  const values = new Float64Array(cols);
  return gesdd(rows, cols, data.slice(), values, u.data, vt.data) ? { u, values, v: transposeDense(vt) } : undefined;
}

export function svd(a: Dense): Factors {
  checkFinite("svd", a);
  if (a.rows < a.cols) {
    const { u, values, v } = svd(transposeDense(a));
    return { u: v, values, v: u };
  }
  const { cells, scale } = normalised(a);
  const isLarge = a.cols >= LEAST_FOR_LAPACK;
  const { u, values, v } = (isLarge && byLapack(cells)) || byQrSteps(cells);
  // The two methods choose signs differently, so the signs are fixed here.
  for (let j = 0; isLarge && j < v.cols; j++) {
    const column = v.data.subarray(j * v.rows, (j + 1) * v.rows);
    if (column[leadingIndex(column)] < 0) for (const { rows, data } of [u, v]) scal(rows, -1, data, j * rows, 1);
  }
  return { u, values: descending(values, scale), v };
}

export function singularValues(a: Dense): Float64Array {
  checkFinite("svd", a);
  if (isExactlySymmetric(a)) return descending(eigh("N", a).values, 1);
  const { cells, scale } = normalised(a.rows < a.cols ? transposeDense(a) : a);
  const { rows, cols, data } = cells;
  const values = new Float64Array(cols);
  if (cols >= LEAST_FOR_LAPACK && spectralRoutines().gesdd?.(rows, cols, data.slice(), values))
    return descending(values, scale);
  const { diagonal, above } = reduce(cells);
  diagonalise(diagonal, above);
  return descending(diagonal, scale);
}

/** The number of descending singular values above a share of the first. */
export function rankOf(
  shape: Shape,
  values: Float64Array,
  tolerance = Math.max(shape.rows, shape.cols) * Number.EPSILON,
): number {
  const least = checkNumber("The tolerance", tolerance) * values[0];
  return values.filter((value) => value > least).length;
}
