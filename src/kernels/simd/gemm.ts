/** The matrix product on views: tiles are staged, packed into panels and multiplied. */
import { rescale } from "../plain/level1.js";
import type { View } from "../view.js";
import { packedSize, productKernels } from "./code/product.js";
import { gemv } from "./level2.js";
import { address, allocate, place, scoped, stage, unstage } from "./scratch.js";

/** The side of a tile of C. Each element of A and B is staged and packed once for each tile that it touches. */
const SIDE = 1024;
/** The length of a panel. One of A and one of B share the first-level cache. */
const DEPTH = 256;
/** Rows of A packed at a time, to stay in the second-level cache. */
const HEIGHT = 96;

/** C = alpha A B + beta C. The inner size is at least 1. With beta = 0, C is not read. */
export function gemm(alpha: number, a: View, b: View, beta: number, c: View): void {
  if (c.rows === 0 || c.cols === 0) return;
  if (c.cols === 1) {
    rescale(c.rows, beta, c.data, c.at, c.down);
    gemv(alpha, a, b, c);
  } else if (c.rows === 1 || c.down !== 1) gemm(alpha, b.t, a.t, beta, c.t);
  else if (Math.max(c.rows, c.cols, a.cols) <= DEPTH) multiplyWhole(alpha, a, b, beta, c);
  else
    for (let j = 0; j < c.cols; j += SIDE)
      for (let i = 0; i < c.rows; i += SIDE)
        multiplyTile(alpha, a.block(i, 0, SIDE), b.block(0, j, b.rows, SIDE), beta, c.block(i, j, SIDE, SIDE));
}

/** A product that is one tile and one panel deep skips the cutting, which tiny ones would notice. */
function multiplyWhole(alpha: number, a: View, b: View, beta: number, c: View): void {
  scoped(() => {
    const sums = beta === 0 ? place(c) : stage(c);
    multiplyResident(alpha, stage(a), stage(b), beta, sums);
    unstage(sums, c);
  });
}

function multiplyTile(alpha: number, a: View, b: View, beta: number, c: View): void {
  scoped(() => {
    const sums = beta === 0 ? place(c) : stage(c);
    for (let p = 0; p < a.cols; p += DEPTH)
      scoped(() => {
        const left = stage(a.block(0, p, a.rows, DEPTH));
        multiplyResident(alpha, left, stage(b.block(p, 0, DEPTH)), p === 0 ? beta : 1, sums);
      });
    unstage(sums, c);
  });
}

function multiplyResident(alpha: number, a: View, b: View, beta: number, c: View): void {
  const { pack, multiply } = productKernels();
  const k = a.cols;
  const left = 8 * allocate(packedSize(Math.min(HEIGHT, c.rows), k));
  const right = 8 * allocate(packedSize(c.cols, k));
  pack(address(b), c.cols, k, 8 * b.across, 8 * b.down, right);
  for (let i = 0; i < c.rows; i += HEIGHT) {
    const rows = Math.min(HEIGHT, c.rows - i);
    pack(8 * a.index(i, 0), rows, k, 8 * a.down, 8 * a.across, left);
    multiply(rows, c.cols, k, left, right, 8 * c.index(i, 0), 8 * c.across, alpha, beta);
  }
}
