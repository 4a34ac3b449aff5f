/** The WebAssembly SIMD back end: it turns BLAS's options into views, and leaves the smallest jobs to plain loops. */
import type { Side, Transpose, Triangle } from "../flags.js";
import { type Backend, plain } from "../plain/index.js";
import { SMALL_PRODUCT } from "../plain/level3.js";
import { matrix, type View, vector } from "../view.js";
import type { TriangleJob } from "./code/triangle.js";
import { syev } from "./eigen.js";
import { getrf, potrf, SMALL } from "./factor.js";
import { fourier, untangle } from "./fourier.js";
import { gemm } from "./gemm.js";
import { asum, axpy, dot, nrm2, scal } from "./level1.js";
import { gemv, ger, symv } from "./level2.js";
import { gemmLower, symm, triangular } from "./level3.js";
import { geqrf, orgqr, ormqr } from "./qr.js";
import { hasSoundIndices, spmm } from "./spmm.js";
import { spmv } from "./spmv.js";
import { movable, scoped, stage } from "./staging.js";

/** Triangular jobs of up to this many terms are faster without staging. */
const SMALL_TRIANGULAR = 400;
/** A matrix-vector routine uses each element once, so it takes this many to repay the staging. */
const SMALL_LEVEL2 = 1024;
/** With fewer vectors than this to apply them to, reflectors are not worth gathering into blocks. */
const FEW_VECTORS = 4;

/** op(A), which is rows x cols. */
const operand = (trans: Transpose, rows: number, cols: number, a: Float64Array, at: number, ld: number): View =>
  trans === "N" ? matrix(rows, cols, a, at, ld) : matrix(cols, rows, a, at, ld).t;

/** A square matrix, turned so that its stored triangle is the lower one. */
const lower = (uplo: Triangle, n: number, a: Float64Array, at: number, ld: number): View =>
  operand(uplo === "L" ? "N" : "T", n, n, a, at, ld);

/** Transposing an equation moves its special matrix from the right to the left. */
const leftward = (side: Side, b: View): View => (side === "L" ? b : b.t);

function triangularRoutine(job: TriangleJob, small: Backend["trsm"]): Backend["trsm"] {
  return (side, uplo, trans, diag, m, n, a, ao, lda, b, bo, ldb) => {
    const order = side === "L" ? m : n;
    if (m * n * order <= SMALL_TRIANGULAR) return small(side, uplo, trans, diag, m, n, a, ao, lda, b, bo, ldb);
    const asStored = (side === "L") === (trans === "N");
    const shape = { lower: (uplo === "L") === asStored, unit: diag === "U" };
    const t = operand(asStored ? "N" : "T", order, order, a, ao, lda);
    return triangular(job, shape, t, leftward(side, matrix(m, n, b, bo, ldb)));
  };
}

export const simd: Backend = {
  ...{ dot, axpy, scal, nrm2, asum, iamax: plain.iamax, spmv, spmm, hasSoundIndices, fourier, untangle },
  trmm: triangularRoutine("multiply", plain.trmm),
  trsm: triangularRoutine("solve", plain.trsm),

  gemv(trans, m, n, alpha, a, ao, lda, x, xo, incx, y, yo, incy) {
    if (m * n <= SMALL_LEVEL2) return plain.gemv(trans, m, n, alpha, a, ao, lda, x, xo, incx, y, yo, incy);
    const op = trans === "N" ? matrix(m, n, a, ao, lda) : matrix(m, n, a, ao, lda).t;
    return gemv(alpha, op, vector(op.cols, x, xo, incx), vector(op.rows, y, yo, incy));
  },
  symv(uplo, n, alpha, a, ao, lda, x, xo, incx, y, yo, incy) {
    if (n * n <= SMALL_LEVEL2) plain.symv(uplo, n, alpha, a, ao, lda, x, xo, incx, y, yo, incy);
    else symv(alpha, lower(uplo, n, a, ao, lda), vector(n, x, xo, incx), vector(n, y, yo, incy));
  },
  ger(m, n, alpha, x, xo, incx, y, yo, incy, a, ao, lda) {
    if (m * n <= SMALL_LEVEL2) plain.ger(m, n, alpha, x, xo, incx, y, yo, incy, a, ao, lda);
    else ger(alpha, vector(m, x, xo, incx), vector(n, y, yo, incy), matrix(m, n, a, ao, lda));
  },
  trsv(uplo, trans, diag, n, a, ao, lda, x, xo, incx) {
    const shape = { lower: (uplo === "L") === (trans === "N"), unit: diag === "U" };
    if (n * n <= SMALL_LEVEL2) plain.trsv(uplo, trans, diag, n, a, ao, lda, x, xo, incx);
    else triangular("solve", shape, operand(trans, n, n, a, ao, lda), vector(n, x, xo, incx));
  },

  gemm(transA, transB, m, n, k, alpha, a, ao, lda, b, bo, ldb, beta, c, co, ldc) {
    if (m * n * k <= SMALL_PRODUCT)
      return plain.gemm(transA, transB, m, n, k, alpha, a, ao, lda, b, bo, ldb, beta, c, co, ldc);
    const left = operand(transA, m, k, a, ao, lda);
    return gemm(alpha, left, operand(transB, k, n, b, bo, ldb), beta, matrix(m, n, c, co, ldc));
  },
  symm(side, uplo, m, n, alpha, a, ao, lda, b, bo, ldb, beta, c, co, ldc) {
    const right = leftward(side, matrix(m, n, b, bo, ldb));
    symm(alpha, lower(uplo, right.rows, a, ao, lda), right, beta, leftward(side, matrix(m, n, c, co, ldc)));
  },
  syrk(uplo, trans, n, k, alpha, a, ao, lda, beta, c, co, ldc) {
    scoped(() => {
      const given = operand(trans, n, k, a, ao, lda);
      const factor = movable(given) ? stage(given) : given;
      gemmLower(alpha, factor, factor.t, beta, lower(uplo, n, c, co, ldc));
    });
  },

  getrf: (m, n, a, ao, lda, pivots) => getrf(matrix(m, n, a, ao, lda), pivots),
  potrf: (uplo, n, a, ao, lda) => potrf(lower(uplo, n, a, ao, lda)),
  geqrf(m, n, a, ao, lda, tau) {
    if (m * n <= SMALL) plain.geqrf(m, n, a, ao, lda, tau);
    else geqrf(matrix(m, n, a, ao, lda), tau);
  },
  orgqr(m, n, k, a, ao, lda, tau) {
    if (m * n <= SMALL) plain.orgqr(m, n, k, a, ao, lda, tau);
    else orgqr(matrix(m, n, a, ao, lda), k, tau);
  },
  ormqr(side, trans, m, n, k, a, ao, lda, tau, c, co, ldc) {
    const target = leftward(side, matrix(m, n, c, co, ldc));
    if (m * n <= SMALL || target.cols < FEW_VECTORS) plain.ormqr(side, trans, m, n, k, a, ao, lda, tau, c, co, ldc);
    else ormqr(matrix(target.rows, k, a, ao, lda), tau, (side === "L") === (trans === "T"), target);
  },
  syev(job, uplo, n, a, ao, lda, values) {
    if (n * n <= SMALL) plain.syev(job, uplo, n, a, ao, lda, values);
    else syev(lower(uplo, n, a, ao, lda), values, job === "V" ? matrix(n, n, a, ao, lda) : undefined);
  },
};
