/**
 * A sparse matrix laid out again for many products Aᵀ x. In rows, each entry of a large graph touches a far-off element
 * of the result, and waits for memory. Here the entries are sorted into tiles: a strip of the result stays in the
 * second-level cache while x streams past it. Each element's terms still come in the order of the rows.
 */

import { Arena, inLines } from "../../compiler/index.js";
import { hasKernels } from "../backend.js";
import { sparse } from "../simd/code/sparse.js";
import { COLUMN_BITS, ROW_BITS } from "../simd/code/tiles.js";
import type { CompressedMatrix } from "./matrix.js";
import { spmv } from "./vector.js";

/** A product that owns its vectors. */
export interface RepeatedProduct {
  readonly x: Float64Array;
  readonly y: Float64Array;
  /** y = Aᵀ x */
  multiply(): void;
}

/** Up to this many columns, all of the result stays in the cache anyway. */
const FEW_COLUMNS = 2 ** 16;

function inRows(a: CompressedMatrix, divisors: Float64Array | undefined): RepeatedProduct {
  const { rows, cols, pointers, indices } = a;
  const values = new Float64Array(a.values.length).fill(1);
  for (let i = 0; divisors && i < rows; i++)
    for (let p = pointers[i]; p < pointers[i + 1]; p++) values[p] = a.values[p] / divisors[i];
  const scaled: CompressedMatrix = { format: "csr", rows, cols, pointers, indices, values };
  const [x, y] = [new Float64Array(rows), new Float64Array(cols)];
  return { x, y, multiply: () => spmv("T", 1, scaled, x, 0, 1, 0, y, 0, 1) };
}

/** Where each tile starts. Tile t has strip `t / down` of the columns and band `t % down` of the rows. */
function countTiles({ rows, cols, pointers, indices }: CompressedMatrix, down: number): Int32Array {
  const starts = new Int32Array(down * Math.ceil(cols / 2 ** COLUMN_BITS) + 1);
  for (let band = 0; band < down; band++) {
    const end = pointers[Math.min(rows, (band + 1) * 2 ** ROW_BITS)];
    for (let p = pointers[band * 2 ** ROW_BITS]; p < end; p++) starts[(indices[p] >> COLUMN_BITS) * down + band + 1]++;
  }
  for (let t = 1; t < starts.length; t++) starts[t] += starts[t - 1];
  return starts;
}

function sortIntoTiles(
  { rows, pointers, indices, values }: CompressedMatrix,
  divisors: Float64Array | undefined,
  down: number,
  next: Int32Array,
  codes: Int32Array,
  weights: Float64Array,
): void {
  for (let i = 0; i < rows; i++)
    for (let p = pointers[i], end = pointers[i + 1]; p < end; p++) {
      const j = indices[p];
      const q = next[(j >> COLUMN_BITS) * down + (i >> ROW_BITS)]++;
      codes[q] = (i << COLUMN_BITS) | (j & ((1 << COLUMN_BITS) - 1));
      if (divisors) weights[q] = values[p] / divisors[i];
    }
}

/**
 * For a sound "csr" matrix, with each row divided by its divisor. With no divisors every entry counts as 1, and a
 * product reads a third of the bytes.
 */
export function repeatedProduct(a: CompressedMatrix, divisors?: Float64Array): RepeatedProduct {
  const { rows, cols } = a;
  const entries = a.pointers[rows];
  // Each vector has room for whatever the codes of its last tile could name.
  const sizes = [rows + 2 ** ROW_BITS, cols + 2 ** COLUMN_BITS, divisors ? entries : 0, entries / 2].map(inLines);
  const arena =
    cols > FEW_COLUMNS && hasKernels() ? Arena.optional(sizes.reduce((sum, size) => sum + size)) : undefined;
  if (!arena) return inRows(a, divisors);

  const [xAt, yAt, weightsAt, codesAt] = sizes.map((size) => arena.allocate(size));
  const { f64: cells, i32: integers } = arena;
  const down = Math.ceil(rows / 2 ** ROW_BITS);
  const starts = countTiles(a, down);
  sortIntoTiles(a, divisors, down, starts.slice(), integers.subarray(2 * codesAt), cells.subarray(weightsAt, codesAt));
  const y = cells.subarray(yAt, yAt + cols);
  const multiply = (): void => {
    const kernel = sparse.load(arena)[divisors ? "weighted" : "pattern"];
    for (let t = 0, col = 0; col < cols; col += 2 ** COLUMN_BITS) {
      y.fill(0, col, col + 2 ** COLUMN_BITS);
      for (let row = 0; row < rows; row += 2 ** ROW_BITS, t++) {
        const first = starts[t];
        const weights = weightsAt + (divisors ? first : 0);
        kernel(
          starts[t + 1] - first,
          integers,
          2 * codesAt + first,
          cells,
          weights,
          cells,
          xAt + row,
          cells,
          yAt + col,
        );
      }
    }
  };
  return { x: cells.subarray(xAt, xAt + rows), y, multiply };
}
