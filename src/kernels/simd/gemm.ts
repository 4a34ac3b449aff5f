/** The matrix product on views. It is cut into tiles of C and into panels along the inner index. */
import { scratch } from "../../compiler/index.js";
import { rescale } from "../plain/level1.js";
import type { View } from "../view.js";
import type { DenseKernels } from "./code/dense.js";
import { DEPTH, packedBand, packedLeft, packedRight } from "./code/product.js";
import { gemv } from "./level2.js";
import { denseKernels, place, scoped, stage, unstage } from "./staging.js";

/** The side of a tile of C. Each element of A and B is staged and packed once for each tile that it touches. */
const SIDE = 1024;
/** Native kernels stage nothing, so their tiles are of any height. A packed B of this width stays in the last cache. */
const NATIVE_WIDTH = 1536;
/** Cells of C that a product of one panel's depth stages at a time. */
const STRIP = 2 ** 16;

/** C = alpha A B + beta C. The inner size is at least 1. With beta = 0, C is not read. */
export function gemm(alpha: number, a: View, b: View, beta: number, c: View): void {
  if (c.rows === 0 || c.cols === 0) return;
  if (c.cols === 1) {
    rescale(c.rows, beta, c.data, c.at, c.down);
    gemv(alpha, a, b, c);
    return;
  }
  if (c.rows === 1 || c.down !== 1) {
    gemm(alpha, b.t, a.t, beta, c.t);
    return;
  }
  const { isNative } = denseKernels().target;
  const isShallow = !isNative && a.cols <= DEPTH;
  const height = isNative ? c.rows : SIDE;
  const width = isNative ? NATIVE_WIDTH : isShallow ? c.cols : SIDE;
  const multiply = isShallow ? multiplyShallow : multiplyTile;
  if (c.rows <= height && c.cols <= width) multiply(alpha, a, b, beta, c);
  else
    for (let j = 0; j < c.cols; j += width)
      for (let i = 0; i < c.rows; i += height)
        multiply(alpha, a.block(i, 0, height), b.block(0, j, b.rows, width), beta, c.block(i, j, height, width));
}

/** A product of one panel's depth finishes each cell at once, so C is staged in strips that stay in the cache. */
function multiplyShallow(alpha: number, a: View, b: View, beta: number, c: View): void {
  const { packLeft, timesPacked, target } = denseKernels();
  const arena = scratch();
  const { rows, cols } = c;
  const k = a.cols;
  const width = Math.min(SIDE, (STRIP / rows) & ~3);
  scoped(() => {
    const left = arena.allocate(packedLeft(target, rows, k));
    const right = arena.allocate(packedRight(target, Math.min(width, cols), k));
    scoped(() => {
      const from = stage(a);
      packLeft(rows, k, from.data, from.at, from.down, from.across, arena.f64, left);
    });
    for (let j = 0; j < cols; j += width)
      scoped(() => {
        const from = stage(cols <= width ? b : b.block(0, j, k, width));
        const strip = cols <= width ? c : c.block(0, j, rows, width);
        const sums = beta === 0 ? place(strip) : stage(strip);
        // biome-ignore format: an operand to a line
        timesPacked(
          rows, from.cols, k,
          from.data, from.at, from.down, from.across,
          sums.data, sums.at, sums.across, alpha, beta,
          arena.f64, right, arena.f64, left,
        );
        unstage(sums, strip);
      });
  });
}

function multiplyTile(alpha: number, a: View, b: View, beta: number, c: View): void {
  scoped(() => {
    const sums = beta === 0 ? place(c) : stage(c);
    for (let p = 0; p < a.cols; p += DEPTH)
      scoped(() => {
        const kernels = denseKernels();
        const left = stage(a.block(0, p, a.rows, DEPTH));
        multiplyPanel(kernels, alpha, left, stage(b.block(p, 0, DEPTH)), p === 0 ? beta : 1, sums);
      });
    unstage(sums, c);
  });
}

function multiplyPanel(
  { product, target }: DenseKernels,
  alpha: number,
  a: View,
  b: View,
  beta: number,
  c: View,
): void {
  const arena = scratch();
  const left = arena.allocate(packedBand(target, c.rows, a.cols));
  const right = arena.allocate(packedRight(target, c.cols, a.cols));
  // biome-ignore format: an operand to a line
  product(
    c.rows, c.cols, a.cols,
    a.data, a.at, a.down, a.across,
    b.data, b.at, b.down, b.across,
    c.data, c.at, c.across, alpha, beta,
    arena.f64, right, arena.f64, left,
  );
}
