/** Cells from and to nested arrays, ml-matrix and ndarray. The two packages load on first use. */

import { createRequire } from "node:module";
import type { NdArray } from "ndarray";
import { adviceIfDistributed, summaryOf } from "../../common/checks.js";
import { allocate, type Dense, fillDense } from "./storage/dense.js";

const require = createRequire(import.meta.url);

const mlMatrix = (): typeof import("ml-matrix") => require("ml-matrix");

/** Rows of numbers, a matrix of ml-matrix, or an ndarray. */
export type ForeignMatrix =
  | readonly ArrayLike<number>[]
  | { readonly rows: number; readonly columns: number; get(row: number, col: number): number }
  | ForeignArray;

/** What is needed of an ndarray. */
export interface ForeignArray {
  readonly shape: readonly number[];
  get(...indices: number[]): number;
}

export const isList = (value: unknown): value is ArrayLike<number> =>
  Array.isArray(value) || (ArrayBuffer.isView(value) && "length" in value);

function fromRows(rows: readonly ArrayLike<number>[]): Dense {
  for (let i = 0; i < rows.length; i++) {
    if (!isList(rows[i]))
      throw new TypeError(
        `Row ${i} must be an array of numbers, but is ${summaryOf(rows[i])}. For a list, use Vector.from`,
      );
    if (rows[i].length !== rows[0].length)
      throw new RangeError(`Row ${i} has length ${rows[i].length}, but row 0 has length ${rows[0].length}`);
  }
  return fillDense(allocate(rows.length, rows[0]?.length ?? 0), (i, j) => rows[i][j]);
}

/** A copy of the cells. An ndarray of one dimension is a column. */
export function fromForeign(source: ForeignMatrix): Dense {
  if (Array.isArray(source)) return fromRows(source);
  const advice = source instanceof Promise ? "Await it first" : adviceIfDistributed(source);
  if (advice) throw new TypeError(`Expected local data, but got ${summaryOf(source)}. ${advice}`);
  if (typeof source === "object" && source !== null && "get" in source) {
    if ("columns" in source) return fillDense(allocate(source.rows, source.columns), (i, j) => source.get(i, j));
    const { shape } = source;
    if (shape?.length === 1) return fillDense(allocate(shape[0], 1), (i) => source.get(i));
    if (shape?.length === 2) return fillDense(allocate(shape[0], shape[1]), (i, j) => source.get(i, j));
    if (shape) throw new RangeError(`Expected an ndarray of 1 or 2 dimensions, but its shape is [${shape.join(", ")}]`);
  }
  throw new TypeError(
    `Expected an array of rows, a local matrix, an ml-matrix or an ndarray, but got ${summaryOf(source)}`,
  );
}

export function toMlMatrix({ rows, cols, data }: Dense): import("ml-matrix").Matrix {
  const result = new (mlMatrix().Matrix)(rows, cols);
  for (let i = 0; i < rows; i++) for (let j = 0; j < cols; j++) result.set(i, j, data[i + j * rows]);
  return result;
}

/** A column-major view of `data`. */
export function ndarrayOn(data: Float64Array, shape: number[]): NdArray<Float64Array> {
  return require("ndarray")(data, shape, [1, shape[0]].slice(0, shape.length));
}
