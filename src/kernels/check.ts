/** Argument checks. Every public routine makes them before it computes, so the back ends trust what they get. */

import { summaryOf } from "../common/checks.js";

/** BLAS counts in 32-bit integers. */
const MAX_SIZE = 2 ** 31 - 1;

/** The checks of one routine, whose name starts every message. */
export class Checks {
  constructor(readonly routine: string) {}

  fail(message: string, kind: new (message: string) => Error = RangeError): never {
    throw new kind(`${this.routine}: ${message}`);
  }

  flag(name: string, value: string, first: string, second: string): void {
    if (value !== first && value !== second)
      this.fail(`${name} must be "${first}" or "${second}", but is ${summaryOf(value)}`, TypeError);
  }

  size(name: string, value: number, least = 0, most = MAX_SIZE): void {
    if (!(Number.isInteger(value) && value >= least && value <= most))
      this.fail(`${name} must be an integer from ${least} to ${most}, but is ${summaryOf(value)}`);
  }

  scalar(name: string, value: number): void {
    if (typeof value !== "number") this.fail(`${name} must be a number, but is ${summaryOf(value)}`, TypeError);
  }

  /** `count` elements from `offset` on. */
  span(name: string, array: Float64Array, offset: number, count: number): void {
    if (!(array instanceof Float64Array || Object.prototype.toString.call(array) === "[object Float64Array]"))
      this.fail(`${name} must be a Float64Array, but is ${summaryOf(array)}`, TypeError);
    if (!(Number.isInteger(offset) && offset >= 0))
      this.fail(`the offset of ${name} must be a non-negative integer, but is ${summaryOf(offset)}`);
    if (count > 0 && offset + count > array.length)
      this.fail(`${name} has ${array.length} elements, but needs ${count} from offset ${offset} on`);
  }

  integers(name: string, array: Int32Array, count: number): void {
    if (!(array instanceof Int32Array || Object.prototype.toString.call(array) === "[object Int32Array]"))
      this.fail(`${name} must be an Int32Array, but is ${summaryOf(array)}`, TypeError);
    if (array.length < count) this.fail(`${name} has ${array.length} elements, but needs ${count}`);
  }

  /** Returns the index of element 0, which is the last in memory when the increment is negative. */
  vector(name: string, n: number, x: Float64Array, offset: number, inc: number): number {
    if (!Number.isInteger(inc) || inc === 0 || Math.abs(inc) > MAX_SIZE)
      this.fail(`the increment of ${name} must be a non-zero 32-bit integer, but is ${summaryOf(inc)}`);
    this.span(name, x, offset, n === 0 ? 0 : (n - 1) * Math.abs(inc) + 1);
    return inc > 0 || n === 0 ? offset : offset - (n - 1) * inc;
  }

  matrix(name: string, rows: number, cols: number, a: Float64Array, offset: number, ld: number): void {
    if (!(Number.isInteger(ld) && ld >= rows && ld <= MAX_SIZE))
      this.fail(
        `${name} is ${rows}x${cols}, so its leading dimension must be at least ${rows}, but is ${summaryOf(ld)}`,
      );
    this.span(name, a, offset, rows === 0 || cols === 0 ? 0 : (cols - 1) * ld + rows);
  }

  /** Entries `from` to `to` - 1 must name rows below `rows`. */
  pivots(pivots: Int32Array, from: number, to: number, rows: number): void {
    this.integers("pivots", pivots, to);
    for (let i = from; i < to; i++)
      if (pivots[i] < 0 || pivots[i] >= rows)
        this.fail(`pivots[${i}] must be a row from 0 to ${rows - 1}, but is ${pivots[i]}`);
  }

  /** Refuses an output block that shares an element with an input block. Blocks of one array may interleave. */
  apart(names: string, first: Block, second: Block): void {
    if (overlap(first, second)) this.fail(`${names} overlap in memory; copy one of them first`);
  }
}

/** An array, an offset, rows, columns and a leading dimension. */
export type Block = readonly [Float64Array, number, number, number, number];

export const vectorBlock = (n: number, x: Float64Array, offset: number, inc: number): Block =>
  Math.abs(inc) === 1 ? [x, offset, n, 1, n] : [x, offset, 1, n, Math.abs(inc)];

/** Walks the columns of both blocks in the order of their addresses. */
function overlap(first: Block, second: Block): boolean {
  if (first[0].buffer !== second[0].buffer) return false;
  const [a, ao, aRows, aCols, lda] = first;
  const [b, bo, bRows, bCols, ldb] = second;
  if (aRows === 0 || bRows === 0) return false;
  for (let i = 0, j = 0; i < aCols && j < bCols; ) {
    const p = a.byteOffset / 8 + ao + i * lda;
    const q = b.byteOffset / 8 + bo + j * ldb;
    if (p + aRows <= q) i++;
    else if (q + bRows <= p) j++;
    else return true;
  }
  return false;
}
