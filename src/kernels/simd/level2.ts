/** Matrix-vector routines on views. They add to their output. */
import type { View } from "../view.js";
import { axpy } from "./level1.js";
import { denseKernels, scoped, stage, stageVector, unstage } from "./staging.js";

/** A tile has at most this many rows. If it is staged, it is small enough to be still in cache when the kernel reads it. */
const TILE_ROWS = 1024;
const STAGED_ELEMENTS = 16384;
const NATIVE_COLUMNS = 2 ** 16;
const SYMMETRIC_TILE = 128;

/** Runs a kernel on each tile of a column-major A, with the parts of the vectors that lie along its two sides. */
function eachTile(name: "gemvN" | "gemvT" | "ger", alpha: number, a: View, byRow: View, byColumn: View): void {
  const { [name]: kernel, target } = denseKernels();
  const width = target.isNative ? NATIVE_COLUMNS : Math.floor(STAGED_ELEMENTS / Math.min(a.rows, TILE_ROWS)) & ~3;
  for (let i = 0; i < a.rows; i += TILE_ROWS)
    scoped(() => {
      const side = byRow.block(i, 0, TILE_ROWS);
      const u = stageVector(side);
      for (let j = 0; j < a.cols; j += width)
        scoped(() => {
          const block = a.block(i, j, TILE_ROWS, width);
          const edge = byColumn.block(j, 0, width);
          const tile = stage(block);
          const v = stageVector(edge);
          const x = name === "gemvN" ? v : u;
          const y = name === "gemvN" ? u : v;
          kernel(tile.rows, tile.cols, tile.across, alpha, tile.data, tile.at, x.data, x.at, y.data, y.at);
          if (name === "gemvT") unstage(v, edge);
          if (name === "ger") unstage(tile, block);
        });
      if (name === "gemvN") unstage(u, side);
    });
}

function multiplyRow(alpha: number, row: View, x: View, y: View): void {
  for (let i = 0; i < row.rows; i += TILE_ROWS)
    scoped(() => {
      eachTile("gemvT", alpha, stageVector(row.block(i, 0, TILE_ROWS)), x.block(i, 0, TILE_ROWS), y);
    });
}

/** y += alpha A x. A single row or column can count as running either way, so it has a method that does not ask which. */
export function gemv(alpha: number, a: View, x: View, y: View): void {
  if (a.cols === 1) axpy(a.rows, alpha * x.data[x.at], a.data, a.at, a.down, y.data, y.at, y.down);
  else if (a.rows === 1) multiplyRow(alpha, a.t, x, y);
  else if (a.down === 1) eachTile("gemvN", alpha, a, y, x);
  else eachTile("gemvT", alpha, a.t, x, y);
}

/** A += alpha x yᵀ for a column-major A. */
export function ger(alpha: number, x: View, y: View, a: View): void {
  eachTile("ger", alpha, a, x, y);
}

/** y += alpha A x for a symmetric A, of which the lower triangle is read, in square tiles of the size. */
export function symv(alpha: number, a: View, x: View, y: View, size = SYMMETRIC_TILE): void {
  for (let j = 0; j < a.rows; j += size)
    for (let i = j; i < a.rows; i += size)
      scoped(() => {
        const kernels = denseKernels();
        const tile = stage(a.block(i, j, size, size));
        const xj = x.block(j, 0, size);
        const yj = y.block(j, 0, size);
        if (i === j) {
          const [input, output] = [stageVector(xj), stageVector(yj)];
          const upper = tile.down === 1 ? 0 : 1;
          const ld = upper ? tile.down : tile.across;
          kernels.symv(upper, tile.rows, ld, alpha, tile.data, tile.at, input.data, input.at, output.data, output.at);
          unstage(output, yj);
        } else {
          gemv(alpha, tile, xj, y.block(i, 0, size));
          gemv(alpha, tile.t, x.block(i, 0, size), yj);
        }
      });
}
