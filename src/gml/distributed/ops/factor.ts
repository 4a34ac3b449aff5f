/** A factor of a product, and the rectangles in which products are planned. */
import type { Transpose } from "../../../kernels/index.js";
import type { BlockBounds } from "../../local/storage/dense.js";
import type { MatrixStorage } from "../storage/matrix-storage.js";
import { flipped } from "../storage/transfer.js";

export type Run = readonly [start: number, end: number];

/** op(A): a matrix, or its transpose. */
export class Factor {
  constructor(
    readonly cells: MatrixStorage,
    readonly trans: Transpose,
  ) {}

  get rows(): number {
    return this.trans === "N" ? this.cells.rows : this.cells.cols;
  }

  get cols(): number {
    return this.transposed.rows;
  }

  get transposed(): Factor {
    return new Factor(this.cells, this.trans === "N" ? "T" : "N");
  }

  /** From a rectangle of op(A) to that of A, or back. */
  turn(bounds: BlockBounds): BlockBounds {
    return this.trans === "N" ? bounds : flipped(bounds);
  }
}

export const rectangle = ([rowStart, rowEnd]: Run, [colStart, colEnd]: Run): BlockBounds => ({
  rowStart,
  rowEnd,
  colStart,
  colEnd,
});
export const rowsOf = (bounds: BlockBounds): Run => [bounds.rowStart, bounds.rowEnd];
export const colsOf = (bounds: BlockBounds): Run => [bounds.colStart, bounds.colEnd];
export const hasCells = (bounds: BlockBounds): boolean =>
  bounds.rowStart < bounds.rowEnd && bounds.colStart < bounds.colEnd;

/** The different runs among some that are equal or apart, and the position there of each. */
export function distinct(all: readonly Run[]): { runs: Run[]; at: number[] } {
  const positions = new Map<number, number>();
  const runs: Run[] = [];
  const at = all.map((run) => {
    if (!positions.has(run[0])) positions.set(run[0], runs.push(run) - 1);
    return positions.get(run[0]) as number;
  });
  return { runs, at };
}

/** 0 to `length` in so many runs that are nearly equal, none of them empty. */
export function evenRuns(length: number, most: number): Run[] {
  const count = Math.min(length, Math.ceil(most));
  const cut = (i: number) => Math.round((length * i) / count);
  return Array.from({ length: count }, (_, i) => [cut(i), cut(i + 1)]);
}
