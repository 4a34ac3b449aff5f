/** One view of all that has rows and columns. Distributed cells are binned where they are, and only bins travel. */

import { type AnyDistributed, DistributedArray } from "../../array/distributed/distributed-array.js";
import { type AnyArray, LocalArray } from "../../array/local-array.js";
import type { Space } from "../../array/space/space.js";
import { shareModule } from "../../codec/index.js";
import { summaryOf } from "../../common/checks.js";
import { DenseMatrix, GlobalOperand } from "../../gml/index.js";
import { Operand } from "../../gml/local/operand.js";
import { Axis } from "../drawing/raster.js";

/** A matrix or vector, local or distributed; an array of numbers with one or two axes; or a list of rows. */
export type Cells = Operand | GlobalOperand | AnyArray | AnyDistributed | number[][];

type Source = Exclude<Cells, number[][]>;

const isMatrix = (source: Source): source is Operand | GlobalOperand =>
  source instanceof Operand || source instanceof GlobalOperand;

export function sourceOf(name: string, cells: Cells): Source {
  if (Array.isArray(cells)) return DenseMatrix.from(cells);
  if (isMatrix(cells)) return cells;
  if (!(cells instanceof LocalArray || cells instanceof DistributedArray))
    throw new TypeError(`${name} needs a matrix, an array or a list of rows, but got ${summaryOf(cells)}`);
  const { rank } = cells.region as Space;
  if (rank > 2) throw new RangeError(`${name} needs one or two axes, but got ${rank}. Take a slice, or use reduceAxis`);
  return cells;
}

/** @internal The rows and the columns. With one axis, there is one column. */
export function axesOf(source: Source): [y: Axis, x: Axis] {
  if (isMatrix(source)) return [new Axis(0, source.rows), new Axis(0, source.cols)];
  const [y, x = new Axis(0, 1)] = (source.region as Space).bounds.map(
    ([first, last]) => new Axis(first, Math.max(0, last - first + 1)),
  );
  return [y, x];
}

/** Undefined outside an array's region. */
export async function cellOf(source: Source, row: number, col: number): Promise<unknown> {
  const reader = source as unknown as { get(...index: number[]): unknown };
  if (isMatrix(source)) return await reader.get(row, col);
  const region = source.region as Space;
  const index = [row, col].slice(0, region.rank);
  return region.contains(...index) ? await reader.get(...index) : undefined;
}

export interface Bins {
  /** The value furthest from zero; NaN if any is not finite; and -Infinity where an array has no point. */
  readonly peaks: Float64Array;
  /** How many cells are not zero. */
  readonly counts: Float64Array;
}

function peakOf(a: number, b: number): number {
  if (Number.isNaN(a) || b === -Infinity) return a;
  return a === -Infinity || !(Math.abs(b) <= Math.abs(a)) ? b : a;
}

function binHere(source: Source): Bins {
  const [y, x] = axesOf(source);
  const peaks = new Float64Array(y.bins * x.bins).fill(isMatrix(source) ? 0 : -Infinity);
  const counts = new Float64Array(peaks.length);
  const add = (value: number, row: number, col: number): void => {
    const bin = y.binOf(row) * x.bins + x.binOf(col);
    peaks[bin] = peakOf(peaks[bin], Number.isFinite(value) ? value : Number.NaN);
    if (value !== 0) counts[bin]++;
  };
  if (source instanceof Operand) source.forEach(add);
  else if (source instanceof GlobalOperand) {
    for (const { block, bounds } of source.localBlocks())
      block.forEach((value, row, col) => {
        add(value, row + bounds.rowStart, col + bounds.colStart);
      });
  } else {
    const array = (source instanceof LocalArray ? source : source.local()) as LocalArray<number>;
    const isColumn = array.rank === 1;
    array.region.forEach((i, j) => {
      if (isColumn) add(Number(array.get(i)), i, 0);
      else add(Number(array.get(i, j)), i, j);
    });
  }
  return { peaks, counts };
}
shareModule(import.meta.url, { binHere });

export async function binsOf(source: Source): Promise<Bins> {
  if (source instanceof Operand || source instanceof LocalArray) return binHere(source);
  const group = source instanceof GlobalOperand ? source.group : source.dist.group;
  const [all, ...others]: Bins[] = await group.atEach(binHere, source);
  if (source instanceof GlobalOperand && source.isDuplicated) return all;
  for (const { peaks, counts } of others) {
    for (let bin = 0; bin < peaks.length; bin++) {
      all.peaks[bin] = peakOf(all.peaks[bin], peaks[bin]);
      all.counts[bin] += counts[bin];
    }
  }
  return all;
}
