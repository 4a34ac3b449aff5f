/** The exchange under the distributed transforms: from whole planes of the first axis to whole planes of the second. */

import { checkOptions, summaryOf } from "../../../common/checks.js";
import { type Communicator, ExchangePlan, release } from "../../../distributed/index.js";
import type { PlaceGroup } from "../../../runtime/index.js";
import { Grid } from "../../local/grid.js";
import { overlaps } from "../../local/storage/dense.js";

/** The indices from `start` up to, but not including, `end`. */
export interface IndexRange {
  readonly start: number;
  readonly end: number;
}

/** Where a distributed transform puts its result, and how it is scaled. */
export interface DistFftOptions {
  /** Storage for this place's part of the result. It must not overlap the input. */
  readonly out?: Float64Array;
  /** Which direction is divided by the number of points: "backward" (the default), "forward", or both by its root. */
  readonly norm?: "backward" | "forward" | "ortho";
}

export const lengthOf = ({ start, end }: IndexRange): number => end - start;

/** Checks one place's arguments, and gives the array for its result. */
export function outputFor(x: Float64Array, length: number, outLength: number, options: DistFftOptions): Float64Array {
  checkOptions("A distributed FFT", options, ["out", "norm"]);
  const { out = new Float64Array(outLength) } = options;
  for (const [name, array, size] of [["input", x, length] as const, ["`out`", out, outLength] as const]) {
    if (array instanceof Float64Array && array.length === size) continue;
    const given = array instanceof Float64Array ? `has ${array.length} elements` : `is ${summaryOf(array)}`;
    throw new RangeError(`This place's ${name} of the FFT must be a Float64Array of ${size} elements, but ${given}`);
  }
  if (overlaps(x, out)) throw new RangeError("The `out` of a distributed FFT overlaps its input. Give another array");
  return out;
}

/** The cells in the rows of one rank and the columns of another. */
type Pencil = [rowRank: number, colRank: number];

/** A row-major array of `rows` x `cols` cells of `width` doubles, cut evenly along either axis. */
export class Slabs {
  private readonly grid: Grid;
  private plan: ExchangePlan<Pencil> | undefined;

  constructor(
    private readonly group: PlaceGroup,
    rows: number,
    cols: number,
    private readonly width: number,
  ) {
    this.grid = Grid.make(rows, cols, group.size, group.size);
  }

  rowsOf(rank: number): IndexRange {
    return { start: this.grid.rowStarts[rank], end: this.grid.rowStarts[rank + 1] };
  }

  colsOf(rank: number): IndexRange {
    return { start: this.grid.colStarts[rank], end: this.grid.colStarts[rank + 1] };
  }

  /** From [own rows][all columns] to [all rows][own columns]. */
  async toColumns(comm: Communicator, byRows: Float64Array, byCols: Float64Array): Promise<void> {
    const plan = this.planAt(comm.me);
    // What is sent is copied, so each part is packed where the parts that come will later go, if there is room.
    const roomFor = (size: number): Float64Array =>
      size <= byCols.length ? byCols.subarray(0, size) : new Float64Array(size);
    plan.begin(comm, ([[i, j]]) => this.move(i, j, byRows, roomFor(this.size(i, j)), true));
    this.moveOwn(comm.me, byRows, byCols, true);
    const unpack = ([[i, j]]: readonly Pencil[], part: Float64Array): void => {
      this.run(i, j, byCols).set(part);
      release(part);
    };
    await plan.end(comm, unpack, () => {});
    await comm.flush();
  }

  /** The way back. */
  async toRows(comm: Communicator, byCols: Float64Array, byRows: Float64Array): Promise<void> {
    const plan = this.planAt(comm.me).reversed();
    plan.begin(comm, ([[i, j]]) => this.run(i, j, byCols));
    this.moveOwn(comm.me, byRows, byCols, false);
    const unpack = ([[i, j]]: readonly Pencil[], part: Float64Array) => release(this.move(i, j, byRows, part, false));
    await plan.end(comm, unpack, () => {});
    await comm.flush();
  }

  private planAt(me: number): ExchangePlan<Pencil> {
    const { group } = this;
    this.plan ??= ExchangePlan.between(me, group.ids, (from, to) => {
      const pencil: Pencil = [group.indexOf(from), group.indexOf(to)];
      return this.size(...pencil) > 0 ? [pencil] : [];
    });
    return this.plan;
  }

  /** Moves the cells that stay at this place, while the others travel. */
  private moveOwn(me: number, byRows: Float64Array, byCols: Float64Array, outward: boolean): void {
    const rank = this.group.indexOf(me);
    this.move(rank, rank, byRows, this.run(rank, rank, byCols), outward);
  }

  /** The doubles in the rows of rank `i` and the columns of rank `j`. */
  private size(i: number, j: number): number {
    return this.grid.rowSizes[i] * this.grid.colSizes[j] * this.width;
  }

  /** Those doubles, where they lie together at rank `j`. */
  private run(i: number, j: number, byCols: Float64Array): Float64Array {
    const at = this.grid.rowStarts[i] * this.grid.colSizes[j] * this.width;
    return byCols.subarray(at, at + this.size(i, j));
  }

  /** Copies them out of the rows of rank `i`, or into them. */
  private move(i: number, j: number, byRows: Float64Array, part: Float64Array, outward: boolean): Float64Array {
    const { grid, width } = this;
    const length = grid.colSizes[j] * width;
    for (let row = 0; row < grid.rowSizes[i]; row++) {
      const p = (row * grid.cols + grid.colStarts[j]) * width;
      const q = row * length;
      if (outward) part.set(byRows.subarray(p, p + length), q);
      else byRows.set(part.subarray(q, q + length), p);
    }
    return part;
  }
}
