/** `apgas/gml`: the Global Matrix Library. Importing it starts no place. */
import { shareModule } from "../codec/index.js";
import * as local from "./local/index.js";

export type {
  Block,
  BlockMaker,
  Bounds,
  CellSource,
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

shareModule(import.meta.url, local);
