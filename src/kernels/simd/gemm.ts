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
/** Cells of C that a product of one panel's depth stages at a time. */
const STRIP = 2 ** 16;

/** C = alpha A B + beta C. The inner size is at least 1. With beta = 0, C is not read. */
export function gemm(alpha: number, a: View, b: View, beta: number, c: View): void {
  if (c.rows === 0 || c.cols === 0) return;
  if (c.cols === 1) {
    rescale(c.rows, beta, c.data, c.at, c.down);
    gemv(alpha, a, b, c);
  } else if (c.rows === 1 || c.down !== 1) gemm(alpha, b.t, a.t, beta, c.t);
  else if (a.cols <= DEPTH && c.rows <= SIDE) multiplyShallow(alpha, a, b, beta, c);
  else if (a.cols <= DEPTH)
    for (let i = 0; i < c.rows; i += SIDE) multiplyShallow(alpha, a.block(i, 0, SIDE), b, beta, c.block(i, 0, SIDE));
  else
    for (let j = 0; j < c.cols; j += SIDE)
      for (let i = 0; i < c.rows; i += SIDE)
        multiplyTile(alpha, a.block(i, 0, SIDE), b.block(0, j, b.rows, SIDE), beta, c.block(i, j, SIDE, SIDE));
}

/** A product of one panel's depth finishes each cell at once, so C passes through in strips that stay in the cache. */
function multiplyShallow(alpha: number, a: View, b: View, beta: number, c: View): void {
  const { pack, multiply } = productKernels();
  const { rows, cols } = c;
  const k = a.cols;
  const width = Math.min(SIDE, (STRIP / rows) & ~3);
  scoped(() => {
    const left = 8 * allocate(packedSize(rows, k));
    const right = 8 * allocate(packedSize(Math.min(width, cols), k));
    scoped(() => {
      const from = stage(a);
      pack(address(from), rows, k, 8 * from.down, 8 * from.across, left);
    });
    for (let j = 0; j < cols; j += width)
      scoped(() => {
        const from = stage(cols <= width ? b : b.block(0, j, k, width));
        const strip = cols <= width ? c : c.block(0, j, rows, width);
        const sums = beta === 0 ? place(strip) : stage(strip);
        pack(address(from), from.cols, k, 8 * from.across, 8 * from.down, right);
        for (let i = 0; i < rows; i += HEIGHT) {
          const band = left + 8 * packedSize(i, k);
          multiply(
            Math.min(HEIGHT, rows - i),
            from.cols,
            k,
            band,
            right,
            8 * sums.index(i, 0),
            8 * sums.across,
            alpha,
            beta,
          );
        }
        unstage(sums, strip);
      });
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
