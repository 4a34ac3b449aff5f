/** The local vectors and matrices. */
export { type Block, type BlockMaker, BlockMatrix } from "./block.js";
export { LinearAlgebraError } from "./checks.js";
export { DenseMatrix, SparseBuilder, SparseCSC, SparseCSR, TriangularMatrix, Vector } from "./classes.js";
export type { CellSource, MatrixSource } from "./full.js";
export { Grid } from "./grid.js";
export { Cholesky } from "./linalg/cholesky.js";
export type { Eig } from "./linalg/eig.js";
export type { Eigh } from "./linalg/eigh.js";
export { LU } from "./linalg/lu.js";
export { QR } from "./linalg/qr.js";
export type { Svd } from "./linalg/svd.js";
export { Matrix, type ProductOptions } from "./matrix.js";
export type { CellwiseOptions, MatrixKind, Norm, Operand, OutOptions } from "./operand.js";
export type { RandomOptions, SparseRandomOptions } from "./random.js";
export { type SparseArrays, SparseMatrix } from "./sparse.js";
export { Triplets } from "./storage/compressed.js";
export type { BlockBounds, TriangleName } from "./storage/dense.js";
export { SymmetricMatrix } from "./symmetric.js";
