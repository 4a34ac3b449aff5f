/** Dense column-major storage. */
import { adviseHugePages } from "../../../common/huge-pages.js";
import { cellValue, checkCount, MAX_SIZE, type Shape } from "../checks.js";

/** The cell (i, j) is `data[i + j * rows]`, and `data` holds nothing else. */
export interface Dense extends Shape {
  readonly data: Float64Array;
}

/** A rectangle of cells. The ends are excluded. */
export interface BlockBounds {
  readonly rowStart: number;
  readonly rowEnd: number;
  readonly colStart: number;
  readonly colEnd: number;
}

/** The side of the squares in which a transpose moves, so that both its ends stay in the cache. */
const SQUARE = 32;

export function allocate(rows: number, cols: number): Dense {
  checkCount("The number of rows", rows);
  checkCount("The number of columns", cols);
  if (rows * cols > MAX_SIZE) {
    const remedy = "Keep it sparse, or split it into blocks";
    throw new RangeError(`A dense ${rows}x${cols} matrix is past the limit of ${MAX_SIZE} cells. ${remedy}`);
  }
  return { rows, cols, data: adviseHugePages(new Float64Array(rows * cols)) };
}

export const copyDense = ({ rows, cols, data }: Dense): Dense => ({ rows, cols, data: data.slice() });

/** Sets every cell, column by column. */
export function fillDense<T extends Dense>(a: T, valueAt: (row: number, col: number) => number): T {
  const { rows, cols, data } = a;
  for (let j = 0, p = 0; j < cols; j++) for (let i = 0; i < rows; i++) data[p++] = cellValue(valueAt(i, j), i, j);
  return a;
}

export function identity(n: number): Dense {
  const result = allocate(n, n);
  for (let i = 0; i < n; i++) result.data[i * (n + 1)] = 1;
  return result;
}

export function transposeDense({ rows, cols, data }: Dense): Dense {
  const result = allocate(cols, rows);
  const to = result.data;
  for (let left = 0; left < cols; left += SQUARE)
    for (let top = 0; top < rows; top += SQUARE) {
      const right = Math.min(cols, left + SQUARE);
      const bottom = Math.min(rows, top + SQUARE);
      for (let i = top; i < bottom; i++) for (let j = left; j < right; j++) to[j + i * cols] = data[i + j * rows];
    }
  return result;
}

/** Copies the cells `bounds` of `from` into `to`, with their first at (row, col). */
export function copyCells(from: Dense, bounds: BlockBounds, to: Dense, row: number, col: number): void {
  const height = bounds.rowEnd - bounds.rowStart;
  const source = from.data;
  const target = to.data;
  for (let j = bounds.colStart; j < bounds.colEnd; j++) {
    const p = bounds.rowStart + j * from.rows;
    const q = row + (col + j - bounds.colStart) * to.rows;
    if (height > SQUARE) target.set(source.subarray(p, p + height), q);
    else for (let i = 0; i < height; i++) target[q + i] = source[p + i];
  }
}

export const whole = ({ rows, cols }: Shape): BlockBounds => ({ rowStart: 0, rowEnd: rows, colStart: 0, colEnd: cols });

export function sliceDense(a: Dense, bounds: BlockBounds): Dense {
  const result = allocate(bounds.rowEnd - bounds.rowStart, bounds.colEnd - bounds.colStart);
  copyCells(a, bounds, result, 0, 0);
  return result;
}

export function pickColumns({ rows, data }: Dense, columns: readonly number[]): Dense {
  const result = allocate(rows, columns.length);
  for (const [at, j] of columns.entries()) result.data.set(data.subarray(j * rows, (j + 1) * rows), at * rows);
  return result;
}

/** The triangle of a matrix that holds its values, with the diagonal. */
export type TriangleName = "lower" | "upper";

/** Zeroes what lies outside a triangle, in place. */
export function keepTriangle<T extends Dense>(a: T, triangle: TriangleName): T {
  const { rows, cols, data } = a;
  for (let j = 0; j < cols; j++)
    if (triangle === "lower") data.fill(0, j * rows, j * rows + Math.min(j, rows));
    else data.fill(0, j * rows + j + 1, (j + 1) * rows);
  return a;
}

/** Copies one triangle of a square matrix over the other, in place. */
export function mirror<T extends Dense>(a: T, from: TriangleName): T {
  const { rows: n, data } = a;
  const [down, across] = from === "lower" ? [1, n] : [n, 1];
  for (let j = 0; j < n; j++) for (let i = j + 1; i < n; i++) data[j * down + i * across] = data[i * down + j * across];
  return a;
}

export function overlaps(x: Float64Array, y: Float64Array): boolean {
  return (
    x.buffer === y.buffer && x.byteOffset < y.byteOffset + y.byteLength && y.byteOffset < x.byteOffset + x.byteLength
  );
}
