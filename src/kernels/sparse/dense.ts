/** Sparse times dense, and dense times sparse. */
import { Checks } from "../check.js";
import type { Side, Transpose } from "../flags.js";
import { rescaleMatrix } from "../plain/level3.js";
import { type CompressedMatrix, checkEntries, checkHeader, lineCount, transposed } from "./matrix.js";

const SPMM: Checks = new Checks("spmm");

/** Vectors that share one pass over the sparse matrix. The loops below are written out for this many. */
const WIDTH = 4;

/**
 * C = alpha op(A) op(B) + beta C (side "L") or alpha op(B) op(A) + beta C ("R"), where A is sparse, B is dense and C is
 * m x n. With beta = 0, C is not read.
 */
export function spmm(
  side: Side,
  transA: Transpose,
  transB: Transpose,
  m: number,
  n: number,
  alpha: number,
  a: CompressedMatrix,
  b: Float64Array,
  bOffset: number,
  ldb: number,
  beta: number,
  c: Float64Array,
  cOffset: number,
  ldc: number,
): void {
  SPMM.flag("side", side, "L", "R");
  SPMM.flag("transA", transA, "N", "T");
  SPMM.flag("transB", transB, "N", "T");
  SPMM.size("m", m);
  SPMM.size("n", n);
  SPMM.scalar("alpha", alpha);
  SPMM.scalar("beta", beta);
  checkHeader(SPMM, "A", a);
  checkEntries(SPMM, "A", a);
  // On the right, work on the transposed equation. Either way `s` maps each of `count` vectors of B to one of C.
  const left = side === "L";
  const s = left === (transA === "N") ? a : transposed(a);
  const count = left ? n : m;
  if (s.rows !== (left ? m : n))
    SPMM.fail(`C is ${m}x${n}, but op(A) has ${s.rows} ${left ? "rows" : "columns"} (A is ${a.rows}x${a.cols})`);
  const inColumns = left === (transB === "N");
  const [bRows, bCols] = inColumns ? [s.cols, count] : [count, s.cols];
  SPMM.matrix("B", bRows, bCols, b, bOffset, ldb);
  SPMM.matrix("C", m, n, c, cOffset, ldc);
  SPMM.apart("C and B", [c, cOffset, m, n, ldc], [b, bOffset, bRows, bCols, ldb]);
  rescaleMatrix(m, n, beta, c, cOffset, ldc);
  if (alpha === 0 || m === 0 || n === 0) return;

  // Interleaving the vectors puts all that an entry touches on one cache line.
  const [bDown, bAcross] = inColumns ? [1, ldb] : [ldb, 1];
  const [cDown, cAcross] = left ? [1, ldc] : [ldc, 1];
  const x = new Float64Array(WIDTH * s.cols);
  const y = new Float64Array(WIDTH * s.rows);
  for (let first = 0; first < count; first += WIDTH) {
    const width = Math.min(WIDTH, count - first);
    for (let i = 0, p = bOffset + first * bAcross; i < s.cols; i++, p += bDown)
      for (let v = 0; v < width; v++) x[WIDTH * i + v] = b[p + v * bAcross];
    if (s.format === "csr") gather(s, x, y);
    else scatter(s, x, y.fill(0));
    for (let i = 0, p = cOffset + first * cAcross; i < s.rows; i++, p += cDown)
      for (let v = 0; v < width; v++) c[p + v * cAcross] += alpha * y[WIDTH * i + v];
  }
}

function gather(a: CompressedMatrix, x: Float64Array, y: Float64Array): void {
  const { pointers, indices, values } = a;
  for (let i = 0, lines = lineCount(a); i < lines; i++) {
    let s0 = 0;
    let s1 = 0;
    let s2 = 0;
    let s3 = 0;
    for (let p = pointers[i], end = pointers[i + 1]; p < end; p++) {
      const value = values[p];
      const q = WIDTH * indices[p];
      s0 += value * x[q];
      s1 += value * x[q + 1];
      s2 += value * x[q + 2];
      s3 += value * x[q + 3];
    }
    y[WIDTH * i] = s0;
    y[WIDTH * i + 1] = s1;
    y[WIDTH * i + 2] = s2;
    y[WIDTH * i + 3] = s3;
  }
}

function scatter(a: CompressedMatrix, x: Float64Array, y: Float64Array): void {
  const { pointers, indices, values } = a;
  for (let i = 0, lines = lineCount(a); i < lines; i++) {
    const x0 = x[WIDTH * i];
    const x1 = x[WIDTH * i + 1];
    const x2 = x[WIDTH * i + 2];
    const x3 = x[WIDTH * i + 3];
    for (let p = pointers[i], end = pointers[i + 1]; p < end; p++) {
      const value = values[p];
      const q = WIDTH * indices[p];
      y[q] += value * x0;
      y[q + 1] += value * x1;
      y[q + 2] += value * x2;
      y[q + 3] += value * x3;
    }
  }
}
