/** Partial pivoting where a column of the matrix is spread over a column of places. */
import type { Communicator } from "../../../distributed/index.js";
import { gemm, ger, iamax, trsm } from "../../../kernels/index.js";
import { allocate, copyCells, type Dense, whole } from "../../local/storage/dense.js";
import type { PlaceGrid } from "./place-grid.js";

/** A panel's columns are eliminated in strips of this many, and the rest of it is updated once for each strip. */
const STRIP = 16;

/** A place's candidate for a pivot. The holder of the diagonal also sends the row that the pivot's row displaces. */
interface Offer {
  readonly size: number;
  readonly row: number;
  readonly cells?: Float64Array;
  readonly displaced?: Float64Array;
}

/**
 * Factorises block column k in place, with one exchange for each pivot. Every place of the grid's column gets `top`, the
 * factors of the diagonal block, and `swaps`: the row of the matrix that each of the block's rows was swapped with.
 */
export async function factorSharedPanel(comm: Communicator, grid: PlaceGrid, cells: Dense, k: number) {
  const { rows: ld, data } = cells;
  const width = grid.sizeOf(k);
  const left = grid.colsBefore(k) * ld;
  const hasDiagonal = k % grid.down === grid.row;
  const firstLeft = (j: number): number => grid.rowsBefore(k) + (hasDiagonal ? j : 0);
  const rowAt = (i: number) => new Float64Array(width).map((_, j) => data[left + i + j * ld]);
  const top = allocate(width, width);
  const swaps = new Int32Array(width);
  let info = 0;
  for (let start = 0; start < width; start += STRIP) {
    const end = Math.min(width, start + STRIP);
    for (let j = start; j < end; j++) {
      const column = left + j * ld;
      const first = firstLeft(j);
      let offer: Offer = { size: -1, row: -1 };
      if (first < ld) {
        const best = first + iamax(ld - first, data, column + first, 1);
        const size = Number.isNaN(data[column + best]) ? Infinity : Math.abs(data[column + best]);
        offer = {
          size,
          row: grid.globalRow(best),
          cells: rowAt(best),
          displaced: hasDiagonal ? rowAt(first) : undefined,
        };
      }
      const offers = await grid.exchange(comm, () => offer);
      const winner = offers.reduce((best, next) =>
        next.size > best.size || (next.size === best.size && next.row < best.row) ? next : best,
      );
      const pivotRow = winner.cells as Float64Array;
      swaps[j] = winner.row;
      for (let c = 0; c < width; c++) top.data[j + c * width] = pivotRow[c];
      if (grid.holderOf(winner.row) === grid.row) {
        const displaced = offers[k % grid.down].displaced as Float64Array;
        for (let c = 0, p = left + grid.localRow(winner.row); c < width; c++, p += ld) data[p] = displaced[c];
      }
      const below = firstLeft(j + 1);
      if (pivotRow[j] === 0) info ||= j + 1;
      else for (let i = below; i < ld; i++) data[column + i] /= pivotRow[j];
      if (below < ld && j + 1 < end)
        ger(ld - below, end - j - 1, -1, data, column + below, 1, pivotRow, j + 1, 1, data, column + ld + below, ld);
    }
    if (end === width) break;
    const below = firstLeft(end);
    const u = start + end * width;
    trsm("L", "L", "N", "U", end - start, width - end, 1, top.data, start * (width + 1), width, top.data, u, width);
    if (below < ld)
      gemm(
        "N",
        "N",
        ld - below,
        width - end,
        end - start,
        -1,
        data,
        left + start * ld + below,
        ld,
        top.data,
        u,
        width,
        1,
        data,
        left + end * ld + below,
        ld,
      );
  }
  if (hasDiagonal) copyCells(top, whole(top), cells, grid.rowsBefore(k), grid.colsBefore(k));
  return { top, swaps, info };
}

/**
 * Applies the swaps of block row k to this place's columns from `first` up to `end`, with one exchange. Every place of
 * the grid's column gets the rows that belong in block row k. Their holder must still store them.
 */
export async function swapSharedRows(
  comm: Communicator,
  grid: PlaceGrid,
  cells: Dense,
  k: number,
  swaps: Int32Array,
  first: number,
  end: number,
): Promise<Dense> {
  const { rows: ld, data } = cells;
  const start = k * grid.side;
  const cols = end - first;
  const sourceOf = new Map<number, number>();
  for (const [i, other] of swaps.entries()) {
    const displaced = sourceOf.get(start + i) ?? start + i;
    sourceOf.set(start + i, sourceOf.get(other) ?? other);
    sourceOf.set(other, displaced);
  }
  const isOnTop = (row: number): boolean => row < start + swaps.length;
  const moves = (from: number, to: number) =>
    [...sourceOf].filter(
      ([target, source]) => grid.holderOf(source) === from && (isOnTop(target) || grid.holderOf(target) === to),
    );
  const parts = await grid.exchange(comm, (to) => {
    const rows = Int32Array.from(moves(grid.row, to), ([, source]) => grid.localRow(source));
    const part = new Float64Array(rows.length * cols);
    for (let j = first, p = 0; j < end; j++) for (let i = 0; i < rows.length; i++) part[p++] = data[rows[i] + j * ld];
    return part;
  });
  const top = allocate(swaps.length, cols);
  for (const [from, part] of parts.entries()) {
    // A negative target is a row of `top`.
    const targets = Int32Array.from(moves(from, grid.row), ([row]) =>
      isOnTop(row) ? ~(row - start) : grid.localRow(row),
    );
    for (let j = 0, p = 0; j < cols; j++)
      for (let i = 0; i < targets.length; i++) {
        if (targets[i] < 0) top.data[~targets[i] + j * top.rows] = part[p++];
        else data[targets[i] + (first + j) * ld] = part[p++];
      }
  }
  return top;
}
