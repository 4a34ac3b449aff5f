/**
 * Right-looking LU and Cholesky on the 2-D block-cyclic layout. In step k, one column of places factorises block column
 * k, the panel, and sends it along the rows of the grid. Then every place updates its blocks to the right. The owners
 * of the next panel update and factorise that first (look-ahead), so that the others do not wait for it.
 */
import { type Communicator, release } from "../../../distributed/index.js";
import { gemm, getrf, laswp, potrf, trsm } from "../../../kernels/index.js";
import { allFinite } from "../../local/linalg/inputs.js";
import { copyCells, type Dense, keepTriangle, sliceDense, whole } from "../../local/storage/dense.js";
import type { MatrixStorage } from "../storage/matrix-storage.js";
import { factorSharedPanel, swapSharedRows } from "./pivoting.js";
import { PlaceGrid } from "./place-grid.js";

/** What one row of places needs of a factorised block column. */
interface Panel {
  /** The diagonal block, and that row's part of what is below it. */
  readonly top: Dense;
  readonly below: Dense;
  /** Of LU alone: the row of the matrix that each of the diagonal block's rows was swapped with. */
  readonly swaps?: Int32Array;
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

/** One place's share of a factorisation, on its own `cells`. */
abstract class Factorisation {
  readonly pivots: Int32Array;

  constructor(
    protected readonly comm: Communicator,
    protected readonly grid: PlaceGrid,
    protected readonly cells: Dense,
  ) {
    this.pivots = new Int32Array(grid.n);
  }

  /** Factorises block column k, at the places that hold it. */
  protected abstract factor(k: number): Promise<Omit<Panel, "below">>;
  /** Applies panel k to this place's block columns from `first` up to `end`. */
  protected abstract update(k: number, panel: Panel, first: number, end: number): Promise<void>;
  /** Whether the factors can be completed after a panel that failed. */
  protected abstract get goesOn(): boolean;

  /** This place's rows of block column k, from block row `first` up to `end`. */
  protected slice(k: number, first: number, end: number): Dense {
    const { grid } = this;
    const rows = { rowStart: grid.rowsBefore(first), rowEnd: grid.rowsBefore(end) };
    return sliceDense(this.cells, { ...rows, colStart: grid.colsBefore(k), colEnd: grid.colsBefore(k + 1) });
  }

  private async sendPanel(k: number): Promise<Panel> {
    const { comm, grid } = this;
    const panel = { ...(await this.factor(k)), below: this.slice(k, k + 1, grid.count) };
    for (let step = 1; step < grid.across; step++) comm.send(grid.placeAt(grid.row, grid.col + step), panel);
    await comm.flush();
    return panel;
  }

  /** Returns the `info` of `Factors`. */
  async run(): Promise<number> {
    const { comm, grid } = this;
    const isOwn = (k: number): boolean => k < grid.count && k % grid.across === grid.col;
    let info = 0;
    let ahead = isOwn(0) ? await this.sendPanel(0) : undefined;
    for (let k = 0; k < grid.count; k++) {
      const panel = ahead ?? (await comm.receive<Panel>(grid.placeAt(grid.row, k)));
      if (info === 0 && panel.info > 0) info = k * grid.side + panel.info;
      if (info > 0 && !this.goesOn) break;
      if (panel.swaps) this.pivots.set(panel.swaps, k * grid.side);
      ahead = undefined;
      if (isOwn(k + 1)) {
        await this.update(k, panel, k + 1, k + 2);
        ahead = await this.sendPanel(k + 1);
      }
      await this.update(k, panel, k + 2, grid.count);
      release(panel.below.data);
    }
    return info;
  }
}

class LuFactorisation extends Factorisation {
  protected get goesOn(): boolean {
    return true;
  }

  protected async factor(k: number) {
    const { comm, grid, cells } = this;
    if (grid.down > 1) return factorSharedPanel(comm, grid, cells, k);
    const start = k * grid.side;
    const swaps = new Int32Array(grid.sizeOf(k));
    const info = getrf(grid.n - start, swaps.length, cells.data, start + grid.colsBefore(k) * grid.n, grid.n, swaps);
    return { top: this.slice(k, k, k + 1), swaps: swaps.map((row) => start + row), info };
  }

  protected async update(k: number, { top, below, swaps }: Panel, firstBlock: number, endBlock: number): Promise<void> {
    const { comm, grid, cells } = this;
    const { rows: ld, data } = cells;
    const first = grid.colsBefore(firstBlock);
    const cols = grid.colsBefore(endBlock) - first;
    if (cols <= 0) return;
    const width = top.rows;
    const start = k * grid.side;
    if (grid.down === 1) laswp(ld, cols, data, first * ld, ld, start, start + width, this.pivots);
    // Every place of a column solves for the block row of U, which costs less than waiting for one of them to.
    const shared =
      grid.down > 1 ? await swapSharedRows(comm, grid, cells, k, swaps as Int32Array, first, first + cols) : undefined;
    const u = shared ?? cells;
    const at = shared ? 0 : start + first * ld;
    trsm("L", "L", "N", "U", width, cols, 1, top.data, 0, width, u.data, at, u.rows);
    if (shared) this.storeBlockRow(k, shared, first);
    if (below.rows > 0)
      gemm(
        "N",
        "N",
        below.rows,
        cols,
        width,
        -1,
        below.data,
        0,
        below.rows,
        u.data,
        at,
        u.rows,
        1,
        data,
        (first + 1) * ld - below.rows,
        ld,
      );
  }

  private storeBlockRow(k: number, rows: Dense, firstCol: number): void {
    if (k % this.grid.down === this.grid.row)
      copyCells(rows, whole(rows), this.cells, this.grid.rowsBefore(k), firstCol);
  }

  /** The swaps of later steps reach the columns of L at the end. */
  override async run(): Promise<number> {
    const info = await super.run();
    const { comm, grid, cells, pivots } = this;
    const { n, side } = grid;
    for (let k = 0; k < grid.count; k++) {
      const left = grid.colsBefore(k);
      const end = Math.min(n, (k + 1) * side);
      if (grid.down === 1 && k % grid.across === grid.col)
        laswp(n, grid.sizeOf(k), cells.data, left * n, n, end, n, pivots);
      if (grid.down > 1 && left > 0)
        this.storeBlockRow(k, await swapSharedRows(comm, grid, cells, k, pivots.subarray(k * side, end), 0, left), 0);
    }
    return info;
  }
}

class CholeskyFactorisation extends Factorisation {
  protected get goesOn(): boolean {
    return false;
  }

  protected async factor(k: number) {
    const { comm, grid, cells } = this;
    const { rows: ld, data } = cells;
    const width = grid.sizeOf(k);
    const left = grid.colsBefore(k) * ld;
    let own: Omit<Panel, "below"> | undefined;
    if (k % grid.down === grid.row) {
      // An indefinite matrix can overflow before a pivot shows it up.
      const info = allFinite(keepTriangle(this.slice(k, k, k + 1), "lower").data)
        ? potrf("L", width, data, left + grid.rowsBefore(k), ld)
        : 1;
      own = { info, top: this.slice(k, k, k + 1) };
      for (let step = 1; step < grid.down; step++) comm.send(grid.placeAt(grid.row + step, k), own);
    }
    const { top, info } = own ?? (await comm.receive<Panel>(grid.placeAt(k, k)));
    const below = grid.rowsBefore(k + 1);
    if (info === 0 && below < ld)
      trsm("R", "L", "T", "N", ld - below, width, 1, top.data, 0, width, data, left + below, ld);
    return { top, info };
  }

  protected async update(_: number, { below }: Panel, first: number, end: number): Promise<void> {
    const { comm, grid, cells } = this;
    const { rows: ld, data } = cells;
    const skipped = ld - below.rows;
    const own = Array.from({ length: Math.max(0, end - first) }, (_, i) => first + i).filter(
      (j) => j % grid.across === grid.col,
    );
    if (own.length === 0) return;
    // Block column j needs block row j of the panel, which one place of this column of the grid has just received.
    const rowsOf = (j: number) =>
      sliceDense(below, {
        ...whole(below),
        rowStart: grid.rowsBefore(j) - skipped,
        rowEnd: grid.rowsBefore(j + 1) - skipped,
      });
    const held = new Map(own.filter((j) => j % grid.down === grid.row).map((j) => [j, rowsOf(j)]));
    const byRow = await grid.exchange(comm, () => held);
    for (const j of own) {
      const right = byRow[j % grid.down].get(j) as Dense;
      const top = grid.rowsBefore(j);
      if (top < ld)
        gemm(
          "N",
          "T",
          ld - top,
          right.rows,
          right.cols,
          -1,
          below.data,
          top - skipped,
          below.rows,
          right.data,
          0,
          right.rows,
          1,
          data,
          top + grid.colsBefore(j) * ld,
          ld,
        );
    }
  }
}

/** P A = L U, or A = L Lᵀ from the lower triangle. */
export async function factorise(comm: Communicator, a: MatrixStorage, method: "lu" | "cholesky"): Promise<Factors> {
  const { group } = a.layout;
  const grid = new PlaceGrid(a.rows, group, comm.me);
  const cells = await grid.gather(comm, a);
  const work = new (method === "lu" ? LuFactorisation : CholeskyFactorisation)(comm, grid, cells);
  const outcome = {
    info: group.has(comm.me) ? await work.run() : 0,
    pivots: method === "lu" ? work.pivots : undefined,
  };
  // The caller may take part though it holds none of the matrix.
  const hasOutsider = comm.group.size > group.size;
  const agreed = hasOutsider ? (await comm.allgather(outcome))[comm.group.indexOf(group.ids[0])] : outcome;
  return { cells: grid.scatter(comm, cells), ...agreed };
}
