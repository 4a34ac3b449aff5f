/** Products with symmetric and triangular matrices, cut up so that gemm does nearly all of the work. */
import { copyLower, type View } from "../view.js";
import { LEAF, type TriangleJob } from "./code/triangle.js";
import { gemm } from "./gemm.js";
import { denseKernels, movable, scoped, stage, tile, unstage, updating } from "./staging.js";

const SYMMETRIC_LEAF = 128;
/** Columns of B that a leaf stages at a time. */
const LEAF_COLUMNS = 512;

/** About half of n, in whole vectors where n allows. */
export const half = (n: number): number => (n < 16 ? n >> 1 : 8 * Math.round(n / 16));

/** The lower triangle of C = alpha A B + beta C. */
export function gemmLower(alpha: number, a: View, b: View, beta: number, c: View): void {
  const n = c.rows;
  if (n <= LEAF) {
    scoped(() => {
      const square = beta === 0 ? tile(n, n) : symmetrized(c);
      gemm(alpha, a, b, beta, square);
      copyLower(square, c);
    });
    return;
  }
  const h = half(n);
  const left = b.block(0, 0, b.rows, h);
  gemmLower(alpha, a.block(0, 0, h), left, beta, c.block(0, 0, h, h));
  gemm(alpha, a.block(h, 0), left, beta, c.block(h, 0, n, h));
  gemmLower(alpha, a.block(h, 0), b.block(0, h), beta, c.block(h, h));
}

/** A staged copy of a lower triangle, mirrored into the upper one. */
function symmetrized({ data, at, rows: n, down, across }: View): View {
  const full = tile(n, n);
  for (let j = 0; j < n; j++)
    for (let i = j; i < n; i++) {
      const value = data[at + i * down + j * across];
      full.data[full.index(i, j)] = value;
      full.data[full.index(j, i)] = value;
    }
  return full;
}

/** C = alpha A B + beta C for a symmetric A, of which the lower triangle is read. */
export function symm(alpha: number, a: View, b: View, beta: number, c: View): void {
  if (a.rows <= SYMMETRIC_LEAF) {
    scoped(() => gemm(alpha, symmetrized(a), b, beta, c));
    return;
  }
  const h = half(a.rows);
  const below = a.block(h, 0, a.rows, h);
  symm(alpha, a.block(0, 0, h, h), b.block(0, 0, h), beta, c.block(0, 0, h));
  symm(alpha, a.block(h, h), b.block(h, 0), beta, c.block(h, 0));
  gemm(alpha, below.t, b.block(h, 0), 1, c.block(0, 0, h));
  gemm(alpha, below, b.block(0, 0, h), 1, c.block(h, 0));
}

export interface TriangleShape {
  readonly lower: boolean;
  readonly unit: boolean;
}

/** Replaces B by T⁻¹ B or by T B. */
export function triangular(job: TriangleJob, shape: TriangleShape, t: View, b: View): void {
  const n = t.rows;
  if (n <= LEAF) {
    for (let j = 0; j < b.cols; j += LEAF_COLUMNS) triangularLeaf(job, shape, t, b.block(0, j, n, LEAF_COLUMNS));
  } else if (movable(b)) updating(b, (staged) => triangular(job, shape, t, staged));
  else {
    // The rows of the `free` part depend on no others.
    const h = half(n);
    const [free, freeSize, bound, boundSize] = shape.lower ? [0, h, h, n - h] : [h, n - h, 0, h];
    const part = (at: number, size: number): void =>
      triangular(job, shape, t.block(at, at, size, size), b.block(at, 0, size));
    const coupling = t.block(bound, free, boundSize, freeSize);
    if (job === "solve") part(free, freeSize);
    else part(bound, boundSize);
    gemm(job === "solve" ? -1 : 1, coupling, b.block(free, 0, freeSize), 1, b.block(bound, 0, boundSize));
    if (job === "solve") part(bound, boundSize);
    else part(free, freeSize);
  }
}

function triangularLeaf(job: TriangleJob, { lower, unit }: TriangleShape, triangle: View, block: View): void {
  scoped(() => {
    const kernel = denseKernels()[job];
    const t = stage(triangle);
    const b = stage(block);
    kernel(b.rows, b.cols, +!lower, +unit, t.data, t.at, t.down, t.across, b.data, b.at, b.down, b.across);
    unstage(b, block);
  });
}
