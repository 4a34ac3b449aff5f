/** Picks the kernel for a product of any two kinds of storage. */
import { gemm, gemv, spgemm, spmm, spmv, syrk, type Transpose } from "../../../kernels/index.js";
import { cellwise } from "./cellwise.js";
import { allocate, type Dense, mirror } from "./dense.js";
import { multiplyOnWorkers } from "./parallel-product.js";
import { asDense, isDense, type Storage } from "./tiles.js";

/** Below this order, the copy that completes a rank-k update costs more than the update saves. */
const LEAST_RANK_UPDATE = 32;

/** C = alpha op(A) op(B) + beta C, where C overlaps neither factor. With beta = 0, C is not read. */
export function multiplyInto(
  transA: Transpose,
  transB: Transpose,
  alpha: number,
  a: Storage,
  b: Storage,
  beta: number,
  c: Dense,
): Dense {
  const { rows: m, cols: n, data } = c;
  if (!isDense(b)) {
    if (isDense(a)) spmm("R", transB, transA, m, n, alpha, b, a.data, 0, a.rows, beta, data, 0, m);
    else {
      if (beta === 0) data.fill(0);
      else cellwise("mult", c, beta, c);
      cellwise(1, c, spgemm(transA, transB, alpha, a, b), c);
    }
  } else if (!isDense(a)) {
    if (n === 1) spmv(transA, alpha, a, b.data, 0, 1, beta, data, 0, 1);
    else spmm("L", transA, transB, m, n, alpha, a, b.data, 0, b.rows, beta, data, 0, m);
  } else {
    const k = transA === "N" ? a.cols : a.rows;
    if (n === 1) gemv(transA, a.rows, a.cols, alpha, a.data, 0, a.rows, b.data, 0, 1, beta, data, 0, 1);
    else if (a === b && transA !== transB && beta === 0 && n >= LEAST_RANK_UPDATE) {
      syrk("L", transA, n, k, alpha, a.data, 0, a.rows, 0, data, 0, n);
      mirror(c, "lower");
    } else if (!multiplyOnWorkers(transA, transB, alpha, a, b, beta, c))
      gemm(transA, transB, m, n, k, alpha, a.data, 0, a.rows, b.data, 0, b.rows, beta, data, 0, m);
  }
  return c;
}

/** alpha op(A) op(B), plus `sum` if that is given, whose storage may be reused. Sparse only if all three are. */
export function multiply(
  transA: Transpose,
  transB: Transpose,
  alpha: number,
  a: Storage,
  b: Storage,
  sum?: Storage,
): Storage {
  if (!isDense(a) && !isDense(b) && !(sum && isDense(sum))) {
    const term = spgemm(transA, transB, alpha, a, b);
    return sum ? cellwise(1, sum, term) : term;
  }
  if (sum) return multiplyInto(transA, transB, alpha, a, b, 1, asDense(sum));
  const result = allocate(transA === "N" ? a.rows : a.cols, transB === "N" ? b.cols : b.rows);
  return multiplyInto(transA, transB, alpha, a, b, 0, result);
}

/** op(A) op(B) for dense factors. */
export const times = (a: Dense, b: Dense, transA: Transpose = "N", transB: Transpose = "N"): Dense =>
  multiply(transA, transB, 1, a, b) as Dense;
