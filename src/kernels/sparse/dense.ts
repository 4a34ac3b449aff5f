/** Sparse times dense, and dense times sparse. */
import { portableBackend } from "../backend.js";
import { Checks } from "../check.js";
import type { Side, Transpose } from "../flags.js";
import { rescaleMatrix } from "../plain/level3.js";
import { matrix } from "../view.js";
import { type CompressedMatrix, checkEntries, checkHeader, checkPointers, transposed } from "./matrix.js";

const SPMM: Checks = new Checks("spmm");

/**
 * C = alpha op(A) op(B) + beta C (side "L") or alpha op(B) op(A) + beta C ("R"), where A is sparse, B is dense and C is
 * m x n. With beta = 0, C is not read.
 * @param side "L" or "R": the side of the product that A stands on.
 * @param transA "N", or "T" if op(A) is the transpose.
 * @param transB The same for B.
 * @param b Column-major: (i, j) is `b[bOffset + i + j * ldb]`.
 * @param c Column-major: (i, j) is `c[cOffset + i + j * ldc]`.
 * @throws {RangeError | TypeError} Before anything is computed, if an argument is unfit or an array is too short, or if
 *   the output overlaps an input.
 * @throws {RangeError} If a pointer or an index of A is out of range.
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
  checkPointers(SPMM, "A", a);
  if (!portableBackend().hasSoundIndices(a)) checkEntries(SPMM, "A", a);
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
  const from = matrix(bRows, bCols, b, bOffset, ldb);
  const to = matrix(m, n, c, cOffset, ldc);
  portableBackend().spmm(alpha, s, inColumns ? from : from.t, left ? to : to.t);
}
