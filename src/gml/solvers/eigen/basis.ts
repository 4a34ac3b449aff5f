/** Blocks of columns that are spread over places by rows. A place has its rows as one column-major array. */
import type { Communicator } from "../../../distributed/index.js";
import { gemm, syev } from "../../../kernels/index.js";
import type { GlobalMatrix } from "../../distributed/index.js";
import { LinearAlgebraError } from "../../local/checks.js";
import { allFinite } from "../../local/linalg/inputs.js";
import { allocate, type Dense, identity } from "../../local/storage/dense.js";
import { multiplyInto, times } from "../../local/storage/product.js";
import { cellsOf } from "../operator-iteration.js";
import { lengthOf, scaleBy } from "../segments.js";

/** A column that keeps less than this share of its length in a pass has lost digits, so it needs another. */
const LEAST_KEPT = 0.3;
const MOST_PASSES = 4;
/** Rows that are combined at a time. */
const CHUNK = 2048;

/** Some columns, not a copy. */
export const columnsOf = ({ rows, data }: Dense, first: number, count = 1): Dense => ({
  rows,
  cols: count,
  data: data.subarray(first * rows, (first + count) * rows),
});

/** Xᵀ Y. Collective. */
export async function overlapsOf(comm: Communicator, x: Dense, y: Dense): Promise<Dense> {
  const own = x.rows > 0 ? times(x, y, "T") : allocate(x.cols, y.cols);
  return { rows: x.cols, cols: y.cols, data: await comm.allreduce(own.data) };
}

/** Takes from W its parts along the orthonormal columns of V, and gives Vᵀ W as it was. Collective. */
async function project(comm: Communicator, v: Dense, w: Dense): Promise<Dense> {
  if (v.cols === 0) return allocate(0, w.cols);
  const overlaps = await overlapsOf(comm, v, w);
  if (w.rows > 0) multiplyInto("N", "N", -1, v, overlaps, 1, w);
  return overlaps;
}

/**
 * Makes the `width` columns from `start` on orthonormal, and orthogonal to all earlier ones. Returns the coordinates that
 * they had, in the columns up to their own. A column that depends on the others is replaced by what `draw` writes.
 * Columns before `coupled` are taken to be nearly orthogonal to them already, which saves a pass. Collective.
 */
export async function orthonormalise(
  comm: Communicator,
  basis: Dense,
  start: number,
  width: number,
  draw: (column: Float64Array) => void,
  coupled = 0,
): Promise<Dense> {
  const height = start + width;
  const block = columnsOf(basis, start, width);
  const earlier = allocate(height, width);
  // The block as it was is the earlier columns times `earlier`, plus the block as it is times `own`.
  let own = identity(width);
  for (let pass = 0, isDone = false; !isDone; pass++) {
    const first = pass === 0 ? coupled : 0;
    const overlaps = await project(comm, columnsOf(basis, first, start - first), block);
    if (start > first)
      gemm(
        "N",
        "N",
        start - first,
        width,
        width,
        1,
        overlaps.data,
        0,
        start - first,
        own.data,
        0,
        width,
        1,
        earlier.data,
        first,
        height,
      );
    const triangle = allocate(width, width);
    isDone = first === 0;
    for (let j = 0; j < width; j++) {
      const column = columnsOf(block, j);
      const inside = await project(comm, columnsOf(block, 0, j), column);
      const length = await lengthOf(comm, column.data);
      const removed = Math.hypot(...inside.data, ...columnsOf(overlaps, j).data);
      if (!(length + removed < Infinity)) return { ...earlier, data: earlier.data.fill(Number.NaN) };
      triangle.data.set(inside.data, j * width);
      if (length <= LEAST_KEPT * removed) isDone = false;
      if (length > 1e-300 && (length > LEAST_KEPT * removed || pass % MOST_PASSES < MOST_PASSES - 1)) {
        triangle.data[j * (width + 1)] = length;
        scaleBy(column.data, 1 / length);
      } else {
        draw(column.data);
        scaleBy(column.data, 1 / (await lengthOf(comm, column.data)));
        isDone = false;
      }
    }
    own = times(triangle, own);
  }
  for (let j = 0; j < width; j++) earlier.data.set(columnsOf(own, j).data, start + j * height);
  return earlier;
}

/** Sets the first columns of `target`, which may be the basis itself, to the basis times some coefficients. */
export function combine(basis: Dense, coefficients: Dense, target: Dense = basis): void {
  const { rows: inner, cols, data } = coefficients;
  const chunk = new Float64Array(Math.min(CHUNK, basis.rows) * cols);
  for (let top = 0; top < basis.rows; top += CHUNK) {
    const height = Math.min(CHUNK, basis.rows - top);
    gemm("N", "N", height, cols, inner, 1, basis.data, top, basis.rows, data, 0, inner, 0, chunk, 0, height);
    for (let j = 0; j < cols; j++) target.data.set(chunk.subarray(j * height, (j + 1) * height), top + j * target.rows);
  }
}

/** This place's band of a dense matrix, not a copy. */
export const bandCells = (field: GlobalMatrix): Dense => {
  const data = cellsOf(field);
  return { rows: data.length / field.cols, cols: field.cols, data };
};

/** The eigenvalues of a small symmetric matrix, and its eigenvectors in its stead. */
export function diagonalised(a: Dense): Float64Array {
  if (!allFinite(a.data))
    throw new LinearAlgebraError("non-finite", "The operator gave a NaN, or went past the range of a double. Scale it");
  const values = new Float64Array(a.rows);
  syev("V", "U", a.rows, a.data, 0, a.rows, values);
  return values;
}
