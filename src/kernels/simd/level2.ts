/** Matrix-vector routines on views. They add to their output. */
import type { View } from "../view.js";
import { vectorKernels } from "./code/vector.js";
import { address, resident, scoped, stage, stageVector, unstage } from "./scratch.js";

/** A tile has at most this many rows and elements, so that it is still in cache when the kernel reads it. */
const TILE_ROWS = 1024;
const TILE_ELEMENTS = 16384;
const SYMMETRIC_TILE = 128;

/** Runs a kernel on each tile of a column-major A, with the parts of the vectors that lie along its two sides. */
function eachTile(name: "gemvN" | "gemvT" | "ger", alpha: number, a: View, byRow: View, byColumn: View): void {
  const kernel = vectorKernels()[name];
  const width = Math.floor(TILE_ELEMENTS / Math.min(a.rows, TILE_ROWS)) & ~3;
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
          kernel(tile.rows, tile.cols, address(tile), 8 * tile.across, address(x), address(y), alpha);
          if (name === "gemvT") unstage(v, edge);
          if (name === "ger") unstage(tile, block);
        });
      if (name === "gemvN") unstage(u, side);
    });
}

/** y += alpha A x */
export function gemv(alpha: number, a: View, x: View, y: View): void {
  if (a.down === 1) eachTile("gemvN", alpha, a, y, x);
  else eachTile("gemvT", alpha, a.t, x, y);
}

/** A += alpha x yᵀ for a column-major A. */
export function ger(alpha: number, x: View, y: View, a: View): void {
  eachTile("ger", alpha, a, x, y);
}

/** y += alpha A x for a symmetric A, of which the lower triangle is read. */
export function symv(alpha: number, a: View, x: View, y: View): void {
  const size = resident(a) ? a.rows : SYMMETRIC_TILE;
  scoped(() => {
    const input = stageVector(x);
    const output = stageVector(y);
    for (let j = 0; j < a.rows; j += size)
      for (let i = j; i < a.rows; i += size)
        scoped(() => {
          const tile = stage(a.block(i, j, size, size));
          const xj = input.block(j, 0, size);
          const yj = output.block(j, 0, size);
          if (i === j) {
            const upper = tile.down === 1 ? 0 : 1;
            const ld = upper ? tile.down : tile.across;
            vectorKernels().symv(upper, tile.rows, address(tile), 8 * ld, address(xj), address(yj), alpha);
          } else {
            gemv(alpha, tile, xj, output.block(i, 0, size));
            gemv(alpha, tile.t, input.block(i, 0, size), yj);
          }
        });
    unstage(output, y);
  });
}
