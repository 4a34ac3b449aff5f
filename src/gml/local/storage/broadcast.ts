/** Cell-wise operations between a matrix and a vector that stands for each of its rows, or each of its columns. */
import { checkChoice, checkSameShape, type Shape, shapeOf } from "../checks.js";
import { applyTo, type CellOperation, cellwise } from "./cellwise.js";
import { copyCompressed, forEachEntry } from "./compressed.js";
import { allocate, type Dense } from "./dense.js";
import { asDense, isDense, type Storage } from "./tiles.js";

/** "rows" applies a vector to every row, so it has a value for each column. "cols" applies it to every column. */
export type Broadcast = "rows" | "cols";

/** Below this height, a column is not worth a call of its own. */
const SHORT_COLUMN = 64;

export function checkBroadcast(name: string, a: Shape, vector: Shape | number, over: Broadcast): void {
  checkChoice("broadcast", over, ["rows", "cols"]);
  const length = over === "rows" ? a.cols : a.rows;
  if (typeof vector !== "number" && vector.cols === 1 && vector.rows === length) return;
  const got = typeof vector === "number" ? "a number" : vector.cols === 1 ? vector.rows : `a ${shapeOf(vector)} matrix`;
  throw new RangeError(
    `${name} over the ${over === "rows" ? "rows" : "columns"} of a ${shapeOf(a)} matrix needs a vector of ${length} values, but got ${got}`,
  );
}

/** Whether a sparse matrix stays sparse. As with a dense second operand, only its entries are multiplied or divided. */
export const keepsZeros = (operation: CellOperation): boolean => typeof operation !== "number";

/** A new matrix, or `out`, which may be A itself but must not overlap the vector. */
export function broadcast(
  operation: CellOperation,
  a: Storage,
  vector: Float64Array,
  over: Broadcast,
  out?: Dense,
): Storage {
  if (!isDense(a) && keepsZeros(operation)) {
    const result = copyCompressed(a);
    forEachEntry(a, (p, i, j) => {
      result.values[p] = applyTo(operation, a.values[p], vector[over === "rows" ? j : i]);
    });
    return result;
  }
  const { rows, cols, data } = asDense(a);
  const result = out ?? allocate(rows, cols);
  const column = (cells: Float64Array, j: number): Dense => ({
    rows,
    cols: 1,
    data: cells.subarray(j * rows, (j + 1) * rows),
  });
  for (let j = 0; j < cols; j++) {
    if (rows >= SHORT_COLUMN)
      cellwise(operation, column(data, j), over === "rows" ? vector[j] : column(vector, 0), column(result.data, j));
    else
      for (let i = 0, p = j * rows; i < rows; i++, p++)
        result.data[p] = applyTo(operation, data[p], vector[over === "rows" ? j : i]);
  }
  return result;
}

/** Operands with no `broadcast` need equal shapes. Where a vector would fit a row or a column, the error says so. */
export function checkCellwiseShapes(name: string, a: Shape, b: Shape): void {
  if (a.cols === 1 || b.cols !== 1 || (b.rows !== a.cols && b.rows !== a.rows)) checkSameShape(name, a, b);
  else {
    const remedy = b.rows === a.cols ? 'row, give { broadcast: "rows" }' : 'column, give { broadcast: "cols" }';
    throw new RangeError(
      `${name} needs equal shapes, but got ${shapeOf(a)} and ${shapeOf(b)}. To apply a vector to every ${remedy}`,
    );
  }
}
