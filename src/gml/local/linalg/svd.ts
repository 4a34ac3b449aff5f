/** The singular value decomposition. A QR decomposition first makes the matrix square. */
import { checkNumber, type Shape } from "../checks.js";
import type { DenseMatrix, Vector } from "../classes.js";
import { type Dense, pickColumns, transposeDense } from "../storage/dense.js";
import { diagonalise } from "./bidiagonal.js";
import { eigh } from "./eigh.js";
import { applyQ, orthogonalFactor, ReflectionSequence, reflect, upperFactor } from "./householder.js";
import { checkFinite, checkResult, divideColumns, isExactlySymmetric, normalised } from "./inputs.js";

/** The result of `svd`. There are min(rows, cols) values, and as many orthonormal columns in U and in V. */
export interface Svd {
  u: DenseMatrix;
  /** Descending. */
  values: Vector;
  v: DenseMatrix;
}

/** Reduces A / scale, which has no more columns than rows, to Q (left B rightᵀ) with an upper bidiagonal B. */
function bidiagonalise(a: Dense) {
  const { cells, scale } = normalised(a);
  const qr = a.rows > a.cols ? reflect(cells) : undefined;
  const { rows: n, data } = qr ? upperFactor(qr) : cells;
  const [left, right] = [new ReflectionSequence(n), new ReflectionSequence(n)];
  const [diagonal, above] = [new Float64Array(n), new Float64Array(n)];
  for (let k = 0; k < n; k++) {
    diagonal[k] = left.choose(k, data, k * (n + 1), 1);
    if (k + 1 === n) break;
    left.applyLeft(k, data, k + 1);
    above[k] = right.choose(k + 1, data, k * (n + 1) + n, n);
    right.applyRight(k + 1, data, k + 1);
  }
  return { scale, qr, left, right, diagonal, above };
}

function descending(signed: Float64Array, scale: number): Float64Array {
  const values = signed.map((value) => Math.abs(value) * scale);
  checkResult("svd", values);
  return values.sort().reverse();
}

export function svd(a: Dense): { u: Dense; values: Float64Array; v: Dense } {
  checkFinite("svd", a);
  if (a.rows < a.cols) {
    const { u, values, v } = svd(transposeDense(a));
    return { u: v, values, v: u };
  }
  const { scale, qr, left, right, diagonal, above } = bidiagonalise(a);
  const [u, v] = [orthogonalFactor(left), orthogonalFactor(right)];
  diagonalise(diagonal, above, u, v);
  divideColumns(
    v,
    diagonal.map((value) => (value < 0 ? -1 : 1)),
  );
  const order = [...diagonal.keys()].sort((p, q) => Math.abs(diagonal[q]) - Math.abs(diagonal[p]));
  const sorted = pickColumns(u, order);
  return { u: qr ? applyQ("N", qr, sorted) : sorted, values: descending(diagonal, scale), v: pickColumns(v, order) };
}

export function singularValues(a: Dense): Float64Array {
  checkFinite("svd", a);
  if (isExactlySymmetric(a)) return descending(eigh("N", a).values, 1);
  const { scale, diagonal, above } = bidiagonalise(a.rows < a.cols ? transposeDense(a) : a);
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
