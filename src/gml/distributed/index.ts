/** The distributed vectors, matrices and transforms. Import them from here, so that every class is loaded. */
export { DistCholesky, DistLU } from "./decompositions.js";
export type { BlockMap, LayoutOptions } from "./engine/layout.js";
export { DistFft1d } from "./fft/one.js";
export type { DistFftOptions, IndexRange } from "./fft/slabs.js";
export { DistFft3d, type DistFft3dOptions } from "./fft/three.js";
export {
  DistBlockMatrix,
  DistDenseMatrix,
  DistSparseMatrix,
  DupBlockMatrix,
  DupDenseMatrix,
  DupSparseMatrix,
  type GlobalMatrixOptions,
  type GlobalRandomOptions,
} from "./matrices.js";
export { GlobalMatrix, type RankUpdateOptions } from "./matrix.js";
export { type AnyOperand, GlobalOperand, type LocalBlock } from "./operand.js";
export type { BlockFormat, EntrySource } from "./ops/cells.js";
export { DistVector, DupVector, GlobalVector, type GlobalVectorOptions } from "./vector.js";
