/** Q R by Householder reflections, on plain storage. */
import { geqrf, orgqr, ormqr, type Transpose } from "../../../kernels/index.js";
import { allocate, copyCells, copyDense, type Dense, keepTriangle, sliceDense, whole } from "../storage/dense.js";

/** As `geqrf` leaves them. */
export interface Reflections extends Dense {
  readonly tau: Float64Array;
}

export function reflect(a: Dense): Reflections {
  const { rows, cols, data } = copyDense(a);
  const tau = new Float64Array(Math.min(rows, cols));
  geqrf(rows, cols, data, 0, rows, tau);
  return { rows, cols, data, tau };
}

/** R, with min(rows, cols) rows. */
export const upperFactor = (qr: Reflections): Dense =>
  keepTriangle(sliceDense(qr, { ...whole(qr), rowEnd: qr.tau.length }), "upper");

/** The first `cols` columns of Q, of which there are at least min(rows, cols). */
export function orthogonalFactor(qr: Reflections, cols = qr.tau.length): Dense {
  const q = allocate(qr.rows, cols);
  q.data.set(qr.data.subarray(0, qr.rows * qr.tau.length));
  orgqr(qr.rows, cols, qr.tau.length, q.data, 0, qr.rows, qr.tau);
  return q;
}

/** op(Q) C as new storage. Rows that C lacks count as zeros. */
export function applyQ(trans: Transpose, qr: Reflections, c: Dense): Dense {
  const result = allocate(qr.rows, c.cols);
  copyCells(c, whole(c), result, 0, 0);
  ormqr("L", trans, qr.rows, c.cols, qr.tau.length, qr.data, 0, qr.rows, qr.tau, result.data, 0, qr.rows);
  return result;
}
