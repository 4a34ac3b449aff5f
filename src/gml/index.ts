/**
 * The Global Matrix Library. Importing it starts no place.
 *
 * @module apgas/gml
 */
/// <reference types="node" preserve="true" />
import { shareModule } from "../codec/index.js";
import * as algorithms from "./algorithms/index.js";
import * as distributed from "./distributed/index.js";
import * as local from "./local/index.js";
import * as solvers from "./solvers/index.js";

export type {
  IterationOptions,
  IterationProgress,
  KMeansOptions,
  LinearModelOptions,
  NmfOptions,
  PageRankOptions,
  RunOptions,
} from "./algorithms/index.js";
export {
  Iteration,
  KMeans,
  kMeans,
  LinearRegression,
  LinearSvm,
  LogisticRegression,
  linearRegression,
  linearSvm,
  logisticRegression,
  Nmf,
  nmf,
  PageRank,
  PrincipalComponents,
  pageRank,
  pca,
} from "./algorithms/index.js";
export type {
  AnyOperand,
  AssemblyShare,
  BlockFormat,
  BlockMap,
  DistFft3dOptions,
  DistFftOptions,
  DistSvd,
  EntryShare,
  EntrySource,
  GlobalMatrixOptions,
  GlobalRandomOptions,
  GlobalVectorOptions,
  IndexRange,
  LayoutOptions,
  LocalBlock,
  RankUpdateOptions,
  VectorEntryShare,
} from "./distributed/index.js";
export {
  DistBlockMatrix,
  DistCholesky,
  DistDenseMatrix,
  DistFft1d,
  DistFft3d,
  DistLU,
  DistQR,
  DistSparseMatrix,
  DistVector,
  DupBlockMatrix,
  DupDenseMatrix,
  DupSparseMatrix,
  DupVector,
  GlobalMatrix,
  GlobalOperand,
  GlobalVector,
} from "./distributed/index.js";
export type {
  Block,
  BlockBounds,
  BlockMaker,
  CellSource,
  CellwiseOptions,
  Cholesky,
  Eig,
  Eigh,
  LU,
  MatrixKind,
  MatrixSource,
  Norm,
  Operand,
  OutOptions,
  ProductOptions,
  QR,
  RandomOptions,
  SparseArrays,
  SparseBuilder,
  SparseRandomOptions,
  Svd,
  TriangleName,
} from "./local/index.js";
export {
  BlockMatrix,
  DenseMatrix,
  Grid,
  LinearAlgebraError,
  Matrix,
  SparseCSC,
  SparseCSR,
  SparseMatrix,
  SymmetricMatrix,
  TriangularMatrix,
  Vector,
} from "./local/index.js";

export type {
  ConjugateGradientOptions,
  EigshOptions,
  GmresOptions,
  LinearOperator,
  LsqrOptions,
  OperatorFunction,
  OperatorSource,
  PreconditionerName,
  SolverOptions,
  SvdsOptions,
} from "./solvers/index.js";
export {
  Bicgstab,
  bicgstab,
  ConjugateGradient,
  conjugateGradient,
  Eigsh,
  eigsh,
  Gmres,
  gmres,
  Lsqr,
  lsqr,
  Minres,
  minres,
  Svds,
  svds,
} from "./solvers/index.js";

shareModule(import.meta.url, { ...local, ...distributed, ...algorithms, ...solvers });
