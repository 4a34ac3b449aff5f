/** Matrix-matrix routines as a matrix-vector routine on each column or row. */
import { type Diagonal, flip, type Side, type Transpose, type Triangle } from "../flags.js";
import { rescale } from "./level1.js";
import { gemv, symv, trmv, trsv } from "./level2.js";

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
  const rows = transA === "N" ? m : k;
  const cols = transA === "N" ? k : m;
  const down = transB === "N" ? 1 : ldb;
  const across = transB === "N" ? ldb : 1;
  for (let j = 0; j < n; j++) gemv(transA, rows, cols, alpha, a, ao, lda, b, bo + j * across, down, c, co + j * ldc, 1);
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
