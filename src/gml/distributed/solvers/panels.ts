/**
 * Right-looking factorisation on a block-cyclic layout of column panels. A place has whole columns, so it finds pivots
 * and swaps rows alone, and a step is one message. The owner of the next panel updates and factorises that first and
 * sends it on (look-ahead), so that the others do not wait for it.
 */

import { type Communicator, release } from "../../../distributed/index.js";
import { gemm, getrf, laswp, potrf, trsm } from "../../../kernels/index.js";
import { allocate, copyCells, type Dense, sliceDense, whole } from "../../local/storage/dense.js";
import { asDense } from "../../local/storage/tiles.js";
import { type BlockLayout, layoutFor } from "../storage/layout.js";
import { MatrixStorage } from "../storage/matrix-storage.js";
import { discardFetched, exactly, fetch } from "../storage/transfer.js";

/** The widest panel, and how many panels a place should have at least. */
const WIDEST = 192;
const LEAST_PANELS = 4;

/** A factorised panel, from its diagonal down. */
interface Panel extends Dense {
  readonly pivots: Int32Array;
  /** As the kernel returns it. */
  readonly info: number;
}

export interface Factors {
  /** As LAPACK leaves them. */
  readonly cells: MatrixStorage;
  /** Of LU alone. */
  readonly pivots: Int32Array | undefined;
  /** 0, or the order of the first leading block that is singular or, for Cholesky, not positive definite. */
  readonly info: number;
}

/** This place's panels, side by side in one array, so that one product updates them all. */
async function gatherPanels(
  comm: Communicator,
  a: MatrixStorage,
  layout: BlockLayout,
): Promise<[Dense, MatrixStorage]> {
  const { grid } = layout;
  const n = a.rows;
  const all = allocate(
    n,
    layout.idsAt(comm.me).reduce((cols, id) => cols + grid.colSizes[id], 0),
  );
  let end = 0;
  const cells = MatrixStorage.make(comm, layout, "dense", (id) => {
    const cols = grid.colSizes[id];
    end += n * cols;
    return { rows: n, cols, data: all.data.subarray(end - n * cols, end) };
  });
  for (let round = 0; round * layout.group.size < grid.size; round++) {
    const due = (place: number) => layout.idsAt(place).slice(round, round + 1);
    const tiles = await fetch(comm, a, (place) => due(place).map((id) => grid.bounds(id)));
    for (const id of due(comm.me)) {
      const part = asDense(exactly(tiles[0], grid.bounds(id)));
      copyCells(part, whole(part), asDense(cells.blocks[id]), 0, 0);
    }
    discardFetched(tiles);
  }
  return [all, cells];
}

/** P A = L U, or A = L Lᵀ from the lower triangle. */
export async function factorise(comm: Communicator, a: MatrixStorage, method: "lu" | "cholesky"): Promise<Factors> {
  const { group } = a.layout;
  const n = a.rows;
  const width = Math.max(1, Math.min(WIDEST, Math.ceil(n / (LEAST_PANELS * group.size))));
  const layout = layoutFor(a, { group, blockSize: [Math.max(1, n), width], map: "cyclic", placeGrid: [1, group.size] });
  const [{ data, cols: ownCols }, cells] = await gatherPanels(comm, a, layout);
  const { colStarts, colSizes, size } = layout.grid;
  const own = layout.idsAt(comm.me);
  const pivots = new Int32Array(n);

  function factor(k: number): Panel {
    const start = colStarts[k];
    const cols = colSizes[k];
    const block = asDense(cells.blocks[k]);
    const swaps = new Int32Array(cols);
    const info =
      method === "lu" ? getrf(n - start, cols, block.data, start, n, swaps) : potrf("L", cols, block.data, start, n);
    if (method === "cholesky" && info === 0)
      trsm("R", "L", "T", "N", n - start - cols, cols, 1, block.data, start, n, block.data, start + cols, n);
    const panel = { ...sliceDense(block, { ...whole(block), rowStart: start }), pivots: swaps, info };
    for (const place of comm.others) comm.send(place, panel);
    return panel;
  }

  /** Applies panel k to this place's panels from `first` up to `end`. */
  function update(k: number, { rows, cols, data: l }: Panel, first: number, end: number): void {
    const start = colStarts[k];
    if (method === "cholesky") {
      for (let i = first; i < end; i++) {
        const [top, count] = [colStarts[own[i]], colSizes[own[i]]];
        const skip = top - start;
        gemm("N", "T", n - top, count, cols, -1, l, skip, rows, l, skip, rows, 1, data, top + i * width * n, n);
      }
      return;
    }
    const at = first * width * n;
    const count = Math.min(ownCols, end * width) - first * width;
    if (count <= 0) return;
    laswp(n, count, data, at, n, start, start + cols, pivots);
    trsm("L", "L", "N", "U", cols, count, 1, l, 0, rows, data, at + start, n);
    gemm("N", "N", rows - cols, count, cols, -1, l, cols, rows, data, at + start, n, 1, data, at + start + cols, n);
  }

  let info = 0;
  let ahead = own[0] === 0 && n > 0 ? factor(0) : undefined;
  for (let k = 0, first = 0; k < size && n > 0; k++) {
    const panel = ahead ?? (await comm.receive<Panel>(layout.holdersOf(k)[0]));
    await comm.flush();
    if (info === 0 && panel.info > 0) info = colStarts[k] + panel.info;
    if (info > 0 && method === "cholesky") break;
    for (const [i, pivot] of panel.pivots.entries()) pivots[colStarts[k] + i] = colStarts[k] + pivot;
    if (own[first] === k) first++;
    ahead = undefined;
    if (own[first] === k + 1) {
      update(k, panel, first, first + 1);
      ahead = factor(k + 1);
    }
    update(k, panel, ahead ? first + 1 : first, own.length);
    release(panel.data);
  }
  for (const k of method === "lu" && n > 0 ? own : [])
    laswp(n, colSizes[k], asDense(cells.blocks[k]).data, 0, n, colStarts[k + 1], n, pivots);
  return { cells, pivots: method === "lu" ? pivots : undefined, info };
}
