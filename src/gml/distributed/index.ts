/** The distributed vectors, matrices and transforms. */

export {
  DistBlockMatrix,
  DistDenseMatrix,
  DistSparseMatrix,
  DistVector,
  DupBlockMatrix,
  DupDenseMatrix,
  DupSparseMatrix,
  DupVector,
} from "./classes.js";
export type { GlobalMatrixOptions, GlobalRandomOptions } from "./constructors.js";
export { DistCholesky, DistLU, DistQR, type DistSvd } from "./decompositions.js";
export { DistFft1d } from "./fft/one.js";
export type { DistFftOptions, IndexRange } from "./fft/slabs.js";
export { DistFft3d, type DistFft3dOptions } from "./fft/three.js";
export { GlobalMatrix, type RankUpdateOptions } from "./matrix.js";
export { type AnyOperand, GlobalOperand, type LocalBlock } from "./operand.js";
export type { AssemblyShare, EntryShare, EntrySource, VectorEntryShare } from "./ops/assembly.js";
export type { BlockFormat } from "./ops/cells.js";
export type { BlockMap, LayoutOptions } from "./storage/layout.js";
export { GlobalVector, type GlobalVectorOptions } from "./vector.js";
