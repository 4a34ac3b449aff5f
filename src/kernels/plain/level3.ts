/** Matrix-matrix routines as a matrix-vector routine on each column or row. */
import { type Diagonal, flip, type Side, type Transpose, type Triangle } from "../flags.js";
import { rescale } from "./level1.js";
import { gemv, symv, trmv, trsv } from "./level2.js";

/** A product of up to this many terms is done here before it would have been staged or passed to a library. */
export const SMALL_PRODUCT = 640;

export function rescaleMatrix(m: number, n: number, beta: number, c: Float64Array, co: number, ldc: number): void {
  if (beta !== 1) for (let j = 0; j < n; j++) rescale(m, beta, c, co + j * ldc, 1);
}

export function rescaleTriangle(
  uplo: Triangle,
  n: number,
  beta: number,
  c: Float64Array,
  co: number,
  ldc: number,
): void {
  for (let j = 0; j < n; j++) {
    if (uplo === "U") rescale(j + 1, beta, c, co + j * ldc, 1);
    else rescale(n - j, beta, c, co + j * ldc + j, 1);
  }
}

export function gemm(
  transA: Transpose,
  transB: Transpose,
  m: number,
  n: number,
  k: number,
  alpha: number,
  a: Float64Array,
  ao: number,
  lda: number,
  b: Float64Array,
  bo: number,
  ldb: number,
  beta: number,
  c: Float64Array,
  co: number,
  ldc: number,
): void {
  rescaleMatrix(m, n, beta, c, co, ldc);
  if (m * n * k > SMALL_PRODUCT) {
    const [rows, cols] = transA === "N" ? [m, k] : [k, m];
    const [down, across] = transB === "N" ? [1, ldb] : [ldb, 1];
    for (let j = 0; j < n; j++)
      gemv(transA, rows, cols, alpha, a, ao, lda, b, bo + j * across, down, c, co + j * ldc, 1);
    return;
  }
  const aDown = transA === "N" ? 1 : lda;
  const aAcross = transA === "N" ? lda : 1;
  const bDown = transB === "N" ? 1 : ldb;
  const bAcross = transB === "N" ? ldb : 1;
  // Four rows by two columns at a time. Past an edge the last row or column is read again, and its sums are dropped.
  for (let j = 0; j < n; j += 2)
    for (let i = 0; i < m; i += 4) {
      const rows = Math.min(4, m - i);
      const second = Math.min(1, rows - 1) * aDown;
      const third = Math.min(2, rows - 1) * aDown;
      const fourth = (rows - 1) * aDown;
      const beside = j + 1 < n ? bAcross : 0;
      // biome-ignore format: one row of the block is no clearer for being eight lines
      let s0 = 0, s1 = 0, s2 = 0, s3 = 0, t0 = 0, t1 = 0, t2 = 0, t3 = 0;
      for (let l = 0, p = ao + i * aDown, q = bo + j * bAcross; l < k; l++, p += aAcross, q += bDown) {
        const x = b[q];
        const y = b[q + beside];
        let factor = a[p];
        s0 += factor * x;
        t0 += factor * y;
        factor = a[p + second];
        s1 += factor * x;
        t1 += factor * y;
        factor = a[p + third];
        s2 += factor * x;
        t2 += factor * y;
        factor = a[p + fourth];
        s3 += factor * x;
        t3 += factor * y;
      }
      addColumn(c, co + i + j * ldc, rows, alpha * s0, alpha * s1, alpha * s2, alpha * s3);
      if (j + 1 < n) addColumn(c, co + i + (j + 1) * ldc, rows, alpha * t0, alpha * t1, alpha * t2, alpha * t3);
    }
}

function addColumn(c: Float64Array, at: number, rows: number, x0: number, x1: number, x2: number, x3: number): void {
  c[at] += x0;
  if (rows > 1) c[at + 1] += x1;
  if (rows > 2) c[at + 2] += x2;
  if (rows > 3) c[at + 3] += x3;
}

export function symm(
  side: Side,
  uplo: Triangle,
  m: number,
  n: number,
  alpha: number,
  a: Float64Array,
  ao: number,
  lda: number,
  b: Float64Array,
  bo: number,
  ldb: number,
  beta: number,
  c: Float64Array,
  co: number,
  ldc: number,
): void {
  rescaleMatrix(m, n, beta, c, co, ldc);
  if (side === "L")
    for (let j = 0; j < n; j++) symv(uplo, m, alpha, a, ao, lda, b, bo + j * ldb, 1, c, co + j * ldc, 1);
  else for (let i = 0; i < m; i++) symv(uplo, n, alpha, a, ao, lda, b, bo + i, ldb, c, co + i, ldc);
}

export function syrk(
  uplo: Triangle,
  trans: Transpose,
  n: number,
  k: number,
  alpha: number,
  a: Float64Array,
  ao: number,
  lda: number,
  beta: number,
  c: Float64Array,
  co: number,
  ldc: number,
): void {
  const step = trans === "N" ? 1 : lda;
  for (let j = 0; j < n; j++) {
    const first = uplo === "U" ? 0 : j;
    const count = uplo === "U" ? j + 1 : n - j;
    const column = co + j * ldc + first;
    gemm(
      trans,
      flip(trans),
      count,
      1,
      k,
      alpha,
      a,
      ao + first * step,
      lda,
      a,
      ao + j * step,
      lda,
      beta,
      c,
      column,
      ldc,
    );
  }
}

function eachVector(routine: typeof trsv) {
  return (
    side: Side,
    uplo: Triangle,
    trans: Transpose,
    diag: Diagonal,
    m: number,
    n: number,
    a: Float64Array,
    ao: number,
    lda: number,
    b: Float64Array,
    bo: number,
    ldb: number,
  ): void => {
    if (side === "L") for (let j = 0; j < n; j++) routine(uplo, trans, diag, m, a, ao, lda, b, bo + j * ldb, 1);
    else for (let i = 0; i < m; i++) routine(uplo, flip(trans), diag, n, a, ao, lda, b, bo + i, ldb);
  };
}

/** The caller has applied alpha to B, for both of these. */
export const trmm = eachVector(trmv);
export const trsm = eachVector(trsv);
