/** Strided matrices, so that blocked algorithms can cut and transpose their operands without copying. */

/** Element (i, j) is `data[at + i * down + j * across]`. One of the two strides is 1. */
export class View {
  // `declare` keeps the fields from starting as undefined, which would cost them their integer representation.
  declare readonly data: Float64Array;
  declare readonly at: number;
  declare readonly rows: number;
  declare readonly cols: number;
  declare readonly down: number;
  declare readonly across: number;

  constructor(data: Float64Array, at: number, rows: number, cols: number, down: number, across: number) {
    this.data = data;
    this.at = at;
    this.rows = rows;
    this.cols = cols;
    this.down = down;
    this.across = across;
  }

  get t(): View {
    return new View(this.data, this.at, this.cols, this.rows, this.across, this.down);
  }

  index(i: number, j: number): number {
    return this.at + i * this.down + j * this.across;
  }

  /** The block whose corner is (i, j), cut off at the edges of this view. */
  block(i: number, j: number, rows = this.rows, cols = this.cols): View {
    const height = Math.min(rows, this.rows - i);
    const width = Math.min(cols, this.cols - j);
    return new View(this.data, this.index(i, j), height, width, this.down, this.across);
  }

  /** Column j, from row `from` down. */
  column(j: number, from = 0): View {
    return this.block(from, j, this.rows, 1);
  }
}

export const matrix = (rows: number, cols: number, a: Float64Array, at: number, ld: number): View =>
  new View(a, at, rows, cols, 1, ld);

/** A vector as a matrix of one column. */
export const vector = (n: number, x: Float64Array, at: number, inc: number): View => new View(x, at, n, 1, inc, 1);

/** Below this many elements, a loop is faster than making a subarray to copy from. */
const SHORT_RUN = 40;
/** Rows that a transposing copy moves at a time, so that their cache lines are used whole. */
const STRIP = 64;

function copyRun(count: number, from: Float64Array, p: number, to: Float64Array, q: number): void {
  if (count < SHORT_RUN) for (let i = 0; i < count; i++) to[q + i] = from[p + i];
  else to.set(count === from.length ? from : from.subarray(p, p + count), q);
}

export function copy(from: View, to: View): void {
  const { rows, cols, data: source, down: sourceStep } = from;
  const { data: target, down: targetStep } = to;
  if (sourceStep === 1 && targetStep === 1) {
    if (from.across === rows && to.across === rows) copyRun(rows * cols, source, from.at, target, to.at);
    else for (let j = 0; j < cols; j++) copyRun(rows, source, from.index(0, j), target, to.index(0, j));
  } else if (cols > 1 && from.across === 1 && to.across === 1) copy(from.t, to.t);
  else
    for (let i = 0; i < rows; i += STRIP)
      for (let j = 0, count = Math.min(STRIP, rows - i); j < cols; j++)
        for (let left = count, p = from.index(i, j), q = to.index(i, j); left > 0; left--) {
          target[q] = source[p];
          p += sourceStep;
          q += targetStep;
        }
}

/** Copies the lower triangle of a square view. */
export function copyLower(from: View, to: View): void {
  for (let j = 0; j < from.cols; j++) {
    if (from.down === 1) copy(from.column(j, j), to.column(j, j));
    else copy(from.block(j, 0, 1, j + 1).t, to.block(j, 0, 1, j + 1).t);
  }
}

/** Sets the diagonal to one value, and all else to 0. */
export function fill(a: View, diagonal = 0): View {
  const { data, rows, cols, across, at } = a.down === 1 ? a : a.t;
  if (across === rows) data.fill(0, at, at + rows * cols);
  else for (let j = 0; j < cols; j++) data.fill(0, at + j * across, at + j * across + rows);
  if (diagonal !== 0) for (let j = 0; j < Math.min(rows, cols); j++) data[a.index(j, j)] = diagonal;
  return a;
}
