/**
 * The two-dimensional block-cyclic layout of HPL and ScaLAPACK. The places form a grid, `down` by `across`, and square
 * block (i, j) of the matrix is at the place in row i mod `down` and column j mod `across`. A place keeps its blocks as
 * one dense matrix, so that one product updates them all, and it talks only to its own row and column of the grid.
 */
import { type Communicator, placeGrids } from "../../../distributed/index.js";
import type { PlaceGroup } from "../../../runtime/index.js";
import { allocate, copyCells, type Dense, sliceDense, whole } from "../../local/storage/dense.js";
import { asDense } from "../../local/storage/tiles.js";
import { type BlockLayout, layoutFor } from "../storage/layout.js";
import { MatrixStorage } from "../storage/matrix-storage.js";
import { discardFetched, exactly, fetch } from "../storage/transfer.js";

/** The usual side of a block, how many block columns a place should have at least, and the most along a side. */
const USUAL_SIDE = 192;
const LEAST_PER_PLACE = 4;
const MOST_ALONG = 1024;

export class PlaceGrid {
  readonly down: number;
  readonly across: number;
  /** This place's row and column in the grid. */
  readonly row: number;
  readonly col: number;
  /** The side of a block, and the number of blocks along the matrix. The last may be smaller. */
  readonly side: number;
  readonly count: number;
  /** With one row of places, the blocks of a column stay joined. */
  readonly layout: BlockLayout;

  constructor(
    readonly n: number,
    private readonly group: PlaceGroup,
    me: number,
  ) {
    // The squarest grid sends the least. Finding pivots and swapping rows favour the shorter columns.
    this.down = Math.max(...placeGrids(group.size, 2).map((sides) => Math.min(...sides)));
    this.across = group.size / this.down;
    this.row = group.indexOf(me) % this.down;
    this.col = Math.floor(group.indexOf(me) / this.down);
    this.side = Math.max(
      1,
      Math.ceil(n / MOST_ALONG),
      Math.min(USUAL_SIDE, Math.ceil(n / (LEAST_PER_PLACE * this.across))),
    );
    this.count = Math.ceil(n / this.side);
    const blockSize = [this.down === 1 ? Math.max(1, n) : this.side, this.side] as const;
    this.layout = layoutFor(
      { rows: n, cols: n },
      { group, blockSize, map: "cyclic", placeGrid: [this.down, this.across] },
    );
  }

  placeAt(row: number, col: number): number {
    return this.group.ids[(row % this.down) + this.down * (col % this.across)];
  }

  /** The number of rows or columns of block k. */
  sizeOf(k: number): number {
    return Math.min(this.side, this.n - k * this.side);
  }

  private before(k: number, own: number, stride: number): number {
    const blocks = Math.max(0, Math.ceil((Math.min(k, this.count) - own) / stride));
    const hasLast = k >= this.count && blocks > 0 && (this.count - 1) % stride === own;
    return blocks * this.side - (hasLast ? this.count * this.side - this.n : 0);
  }

  /** How many of this place's rows lie above block row k. */
  rowsBefore(k: number): number {
    return this.before(k, this.row, this.down);
  }

  /** How many of this place's columns lie left of block column k. */
  colsBefore(k: number): number {
    return this.before(k, this.col, this.across);
  }

  /** The row of the grid that has a row of the matrix. */
  holderOf(row: number): number {
    return Math.floor(row / this.side) % this.down;
  }

  /** A row of the matrix as its holder numbers it. */
  localRow(row: number): number {
    return Math.floor(row / (this.side * this.down)) * this.side + (row % this.side);
  }

  globalRow(local: number): number {
    return (Math.floor(local / this.side) * this.down + this.row) * this.side + (local % this.side);
  }

  /** Sends each place of this column of the grid a value, and gives those that came, by row. */
  async exchange<T>(comm: Communicator, valueFor: (row: number) => T): Promise<T[]> {
    const values: T[] = [];
    for (let row = 0; row < this.down; row++)
      if (row !== this.row) comm.send(this.placeAt(row, this.col), valueFor(row));
    for (let row = 0; row < this.down; row++)
      values.push(row === this.row ? valueFor(row) : await comm.receive<T>(this.placeAt(row, this.col)));
    await comm.flush();
    return values;
  }

  /** This place's blocks of a matrix as one dense matrix. They come a block column at a time, to bound the memory. */
  async gather(comm: Communicator, a: MatrixStorage): Promise<Dense> {
    const { layout, side, across } = this;
    const isMember = this.group.has(comm.me);
    const cells = isMember ? allocate(this.rowsBefore(this.count), this.colsBefore(this.count)) : allocate(0, 0);
    for (let round = 0; round * across < this.count; round++) {
      const due = (place: number) => {
        const ids = layout.idsAt(place);
        const perColumn = Math.ceil((layout.grid.rowBlocks - (this.group.indexOf(place) % this.down)) / this.down);
        return ids.slice(round * perColumn, (round + 1) * perColumn).map((id) => layout.grid.bounds(id));
      };
      const tiles = await fetch(comm, a, due);
      for (const [i, bounds] of due(comm.me).entries()) {
        const part = asDense(exactly(tiles[i], bounds));
        copyCells(part, whole(part), cells, i * side, round * side);
      }
      discardFetched(tiles);
    }
    return cells;
  }

  /** The distributed matrix on this place's cells, which are rearranged in place so that each block is one run. */
  scatter(comm: Communicator, cells: Dense): MatrixStorage {
    const { layout, side } = this;
    let end = 0;
    let strip = cells;
    return MatrixStorage.make(comm, layout, "dense", (id) => {
      const { rowStart, rowEnd, colStart, colEnd } = layout.grid.bounds(id);
      const rows = rowEnd - rowStart;
      const cols = colEnd - colStart;
      const block = { rows, cols, data: cells.data.subarray(end, end + rows * cols) };
      end += rows * cols;
      if (rows === cells.rows) return block;
      const top = this.localRow(rowStart);
      const left = this.colsBefore(colStart / side);
      if (top === 0) strip = sliceDense(cells, { ...whole(cells), colStart: left, colEnd: left + cols });
      copyCells(strip, { ...whole(strip), rowStart: top, rowEnd: top + rows }, block, 0, 0);
      return block;
    });
  }
}
