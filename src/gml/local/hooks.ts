/** The members through which the shared operations reach a class. They are symbols to keep them out of the public API. */

import type { CompressedMatrix } from "../../kernels/index.js";
import type { DenseMatrix, SparseBuilder, SparseCSC, SparseCSR, TriangularMatrix, Vector } from "./classes.js";
import type { SparseMatrix } from "./sparse.js";
import type { Dense } from "./storage/dense.js";
import type { Storage } from "./storage/tiles.js";

/** Put an object around plain storage, which is not copied. */
export interface Wrappers {
  vector(data: Float64Array): Vector;
  dense(cells: Dense): DenseMatrix;
  lowerTriangular(cells: Dense): TriangularMatrix;
  sparse(cells: CompressedMatrix): SparseCSC | SparseCSR;
  matrix(cells: Storage): DenseMatrix | SparseCSC | SparseCSR;
  builder(format: CompressedMatrix["format"], rows: number, cols: number): SparseBuilder<SparseMatrix>;
}

/** `[wrappers]` is how a base class makes its results, since it cannot import its own subclasses. */
export const wrappers: unique symbol = Symbol("wrappers");
/** `[stored]()` gives all cells, to be read only. */
export const stored: unique symbol = Symbol("stored");
/** `[tiles](bounds?)` gives the object's own storage: the parts that meet `bounds`, or all of it. */
export const tiles: unique symbol = Symbol("tiles");
/** `[like](storage)` gives an object of this class and structure, around storage that nothing else holds. */
export const like: unique symbol = Symbol("like");
/** `[assign](source)` takes a copy of the cells of an operand of the same shape. */
export const assign: unique symbol = Symbol("assign");
/** `[combine](operation, other, out)` is the cell-wise operation, on arguments that are checked already. */
export const combine: unique symbol = Symbol("combine");
