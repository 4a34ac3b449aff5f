/** The singular value decomposition: our QR makes the matrix square, and ml-matrix decomposes that. */
import { checkNumber, type Shape } from "../checks.js";
import type { DenseMatrix } from "../dense.js";
import { fromForeign, mlMatrix } from "../exchange.js";
import { allocate, type Dense, fillDense, transposeDense } from "../storage/dense.js";
import { times } from "../storage/product.js";
import { euclidean } from "../storage/reductions.js";
import type { Vector } from "../vector.js";
import { eigh } from "./eigh.js";
import { agree, guarded, isOrthogonal, roundingOf } from "./guarded.js";
import { applyQ, reflect, upperFactor } from "./householder.js";
import { checkFinite, checkResult, isExactlySymmetric, normalised } from "./inputs.js";

/** The result of `svd`. There are min(rows, cols) values, and as many orthonormal columns in U and in V. */
export interface Svd {
  u: DenseMatrix;
  /** Descending. */
  values: Vector;
  v: DenseMatrix;
}

interface Parts {
  u: Dense;
  values: Float64Array;
  v: Dense;
}

function restored(values: Float64Array, scale: number): Float64Array {
  const result = values.map((value) => Math.abs(value) * scale);
  checkResult("svd", result);
  return result;
}

function squareSvd(a: Dense): Parts {
  const n = a.rows;
  if (n === 0) return { u: allocate(0, 0), values: new Float64Array(0), v: allocate(0, 0) };
  const { SingularValueDecomposition } = mlMatrix();
  return guarded(
    "svd",
    a,
    (matrix) => new SingularValueDecomposition(matrix),
    (raw, of, restore) => {
      const [u, v] = [fromForeign(raw.leftSingularVectors), fromForeign(raw.rightSingularVectors)];
      const values = Float64Array.from(raw.diagonal);
      const stretched = fillDense(allocate(n, n), (i, j) => u.data[i + j * n] * values[j]);
      const sound = agree(times(of, v), stretched, euclidean(of.data)) && isOrthogonal(u) && isOrthogonal(v);
      return sound ? { u: restore(u), values, v: restore(v) } : undefined;
    },
  );
}

export function svd(a: Dense): Parts {
  checkFinite("svd", a);
  if (a.rows < a.cols) {
    const { u, values, v } = svd(transposeDense(a));
    return { u: v, values, v: u };
  }
  const { cells, scale } = normalised(a);
  const qr = a.rows > a.cols ? reflect(cells) : undefined;
  const { u, values, v } = squareSvd(qr ? upperFactor(qr) : cells);
  return { u: qr ? applyQ("N", qr, u) : u, values: restored(values, scale), v };
}

export function singularValues(a: Dense): Float64Array {
  checkFinite("svd", a);
  if (a.data.length === 0) return new Float64Array(0);
  if (isExactlySymmetric(a)) return restored(eigh("N", a).values, 1).sort().reverse();
  const { cells, scale } = normalised(a.rows < a.cols ? transposeDense(a) : a);
  const square = cells.rows > cells.cols ? upperFactor(reflect(cells)) : cells;
  const { SingularValueDecomposition } = mlMatrix();
  const options = { computeLeftSingularVectors: false, computeRightSingularVectors: false };
  return guarded(
    "svd",
    square,
    (matrix) => new SingularValueDecomposition(matrix, options),
    (raw, of) => {
      const values = Float64Array.from(raw.diagonal);
      const size = euclidean(of.data);
      return Math.abs(euclidean(values) - size) <= roundingOf(of.rows) * size ? restored(values, scale) : undefined;
    },
  );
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
