/** Householder reflections on plain storage: Q R, and those of the two-sided reductions. */
import { geqrf, nrm2, orgqr, ormqr, type Transpose } from "../../../kernels/index.js";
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

/** In a matrix whose largest cell is about 1, what is shorter than this is dropped before it can underflow. */
export const NEGLIGIBLE = 1e-100;

/** Reflections of order n, chosen one by one. Number k is I - tau v vᵀ, and acts on the indices from k on. */
export class ReflectionSequence implements Reflections {
  readonly cols: number;
  readonly data: Float64Array;
  readonly tau: Float64Array;

  constructor(readonly rows: number) {
    this.cols = rows;
    this.data = new Float64Array(rows * rows);
    this.tau = new Float64Array(rows);
  }

  /** Makes number k the reflection that leaves only the first of n - k values of x. Returns what that one becomes. */
  choose(k: number, x: Float64Array, offset: number, inc: number): number {
    const { rows: n, data } = this;
    const first = x[offset];
    const rest = k + 1 < n ? nrm2(n - k - 1, x, offset + inc, inc) : 0;
    if (rest < NEGLIGIBLE) return first;
    const image = first < 0 ? Math.hypot(first, rest) : -Math.hypot(first, rest);
    this.tau[k] = (image - first) / image;
    data[k * (n + 1)] = 1;
    for (let i = 1; i < n - k; i++) data[k * (n + 1) + i] = x[offset + i * inc] / (first - image);
    return image;
  }
}
