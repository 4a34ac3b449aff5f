/**
 * Reductions of a square matrix by reflections from both sides, in blocks (Dongarra, Hammarling and Sorensen, 1989).
 * Each reflection changes the rest of the matrix by one outer product. A panel's worth of those wait as -P Qᵀ, and are
 * then applied by one matrix product.
 */
import { gemm, gemv } from "../../../kernels/index.js";
import type { Dense } from "../storage/dense.js";
import { ReflectionSequence } from "./householder.js";

/** The outer products that may wait. */
const MOST_WAITING = 32;

/** An n x n matrix that is what `data` holds, less P Qᵀ. */
class Postponed {
  private readonly p: Float64Array;
  private readonly q: Float64Array;
  private readonly overlaps = new Float64Array(MOST_WAITING);
  private waiting = 0;

  constructor(
    private readonly n: number,
    private readonly data: Float64Array,
  ) {
    this.p = new Float64Array(n * MOST_WAITING);
    this.q = new Float64Array(n * MOST_WAITING);
  }

  /** Brings column j up to date in `data`, from row `top` down. It must not be read or changed again. */
  settleColumn(j: number, top: number): void {
    const { n, data, p, q, waiting } = this;
    gemv("N", n - top, waiting, -1, p, top, n, q, j, n, 1, data, top + j * n, 1);
  }

  /** The same for row i, from column `left` on. */
  settleRow(i: number, left: number): void {
    const { n, data, p, q, waiting } = this;
    gemv("N", n - left, waiting, -1, q, left, n, p, i, n, 1, data, i + left * n, n);
  }

  /** Applies reflection k, which acts on the rows from k on, to the columns from `left` on. */
  reflectLeft({ data: vectors, tau }: ReflectionSequence, k: number, left: number): void {
    const { n, data, p, q, overlaps, waiting } = this;
    const v = k * (n + 1);
    const slot = waiting * n;
    p.set(vectors.subarray(k * n, (k + 1) * n), slot);
    gemv("T", n - k, waiting, 1, p, k, n, vectors, v, 1, 0, overlaps, 0, 1);
    gemv("T", n - k, n - left, tau[k], data, k + left * n, n, vectors, v, 1, 0, q, slot + left, 1);
    gemv("N", n - left, waiting, -tau[k], q, left, n, overlaps, 0, 1, 1, q, slot + left, 1);
    this.waiting++;
  }

  /** Applies reflection k, which acts on the columns from k on, to the rows from `top` on. */
  reflectRight({ data: vectors, tau }: ReflectionSequence, k: number, top: number): void {
    const { n, data, p, q, overlaps, waiting } = this;
    const v = k * (n + 1);
    const slot = waiting * n;
    q.set(vectors.subarray(k * n, (k + 1) * n), slot);
    gemv("T", n - k, waiting, 1, q, k, n, vectors, v, 1, 0, overlaps, 0, 1);
    gemv("N", n - top, n - k, tau[k], data, top + k * n, n, vectors, v, 1, 0, p, slot + top, 1);
    gemv("N", n - top, waiting, -tau[k], p, top, n, overlaps, 0, 1, 1, p, slot + top, 1);
    if (++this.waiting === MOST_WAITING) this.settle(top, k);
  }

  /** Brings the cells from (top, left) on up to date. */
  settle(top: number, left: number): void {
    const { n, data, p, q, waiting } = this;
    gemm("N", "T", n - top, n - left, waiting, -1, p, top, n, q, left, n, 1, data, top + left * n, n);
    this.waiting = 0;
  }
}

/** A = left B rightᵀ, where B has `diagonal`, and `above` just above that. A is overwritten. */
export function bidiagonalise({ rows: n, data }: Dense) {
  const left = new ReflectionSequence(n);
  const right = new ReflectionSequence(n);
  const diagonal = new Float64Array(n);
  const above = new Float64Array(n);
  const a = new Postponed(n, data);
  for (let k = 0; k < n; k++) {
    a.settleColumn(k, k);
    diagonal[k] = left.choose(k, data, k * (n + 1), 1);
    if (k + 1 === n) break;
    a.reflectLeft(left, k, k + 1);
    a.settleRow(k, k + 1);
    above[k] = right.choose(k + 1, data, k * (n + 1) + n, n);
    a.reflectRight(right, k + 1, k + 1);
  }
  return { left, right, diagonal, above };
}

/** Replaces A by Zᵀ A Z, with zeros below the first subdiagonal, and returns Z. */
export function hessenberg({ rows: n, data }: Dense): ReflectionSequence {
  const reflections = new ReflectionSequence(n);
  const a = new Postponed(n, data);
  for (let k = 1; k < n - 1; k++) {
    const below = k + (k - 1) * n;
    a.settleColumn(k - 1, 0);
    data[below] = reflections.choose(k, data, below, 1);
    data.fill(0, below + 1, k * n);
    a.reflectLeft(reflections, k, k);
    a.reflectRight(reflections, k, 0);
  }
  if (n > 2) a.settle(0, n - 2);
  return reflections;
}
