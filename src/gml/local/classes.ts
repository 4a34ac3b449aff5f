/**
 * What the classes know of each other. A base class makes instances of its own subclasses, which it can't import
 * without a cycle, so each of them enters itself here as it loads.
 */
import type { CompressedMatrix } from "../../kernels/index.js";
import type { DenseMatrix } from "./dense.js";
import type { SparseCSC, SparseCSR } from "./sparse.js";
import type { Dense } from "./storage/dense.js";
import { isDense, type Storage } from "./storage/tiles.js";
import type { TriangularMatrix } from "./triangular.js";
import type { Vector } from "./vector.js";

export const classes = {} as {
  vector: typeof Vector;
  dense: typeof DenseMatrix;
  triangular: typeof TriangularMatrix;
  csc: typeof SparseCSC;
  csr: typeof SparseCSR;
};

export const wrapVector = (data: Float64Array): Vector => new classes.vector(data);
export const wrapDense = ({ rows, cols, data }: Dense): DenseMatrix => new classes.dense(rows, cols, data);
export const wrapSparse = (a: CompressedMatrix): SparseCSC | SparseCSR => new classes[a.format](a.rows, a.cols, a);

/** A matrix around storage, which is not copied. */
export const wrap = (a: Storage): DenseMatrix | SparseCSC | SparseCSR => (isDense(a) ? wrapDense(a) : wrapSparse(a));

// The methods through which the shared operations reach a class. They are symbols to keep them out of the public API.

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
