/** The symmetric eigenproblem, plain and generalised. */
import { syev, trsm } from "../../../kernels/index.js";
import { checkSameShape } from "../checks.js";
import type { DenseMatrix, Vector } from "../classes.js";
import type { Dense } from "../storage/dense.js";
import { asDense, type Storage } from "../storage/tiles.js";
import { choleskyFactor } from "./cholesky.js";
import { checkFinite, checkResult, symmetrised } from "./inputs.js";

/** The result of `eigh`. */
export interface Eigh {
  /** Ascending. */
  values: Vector;
  /** One in each column. They are orthonormal; in the generalised problem, Xᵀ B X = I. */
  vectors: DenseMatrix;
}

/** With B = L Lᵀ, A x = λ B x has the eigenvalues of L⁻¹ A L⁻ᵀ, whose eigenvectors are Lᵀ x. */
export function eigh(job: "N" | "V", a: Dense, b?: Storage): { values: Float64Array; vectors: Dense } {
  if (b) checkSameShape("eigh", a, b);
  checkFinite("eigh", a);
  const vectors = symmetrised("eigh", a);
  const { rows: n, data } = vectors;
  const l = b && choleskyFactor("eigh", asDense(b), "second matrix").data;
  if (l) {
    trsm("L", "L", "N", "N", n, n, 1, l, 0, n, data, 0, n);
    trsm("R", "L", "T", "N", n, n, 1, l, 0, n, data, 0, n);
    checkResult("eigh", data);
  }
  const values = new Float64Array(n);
  syev(job, "L", n, data, 0, n, values);
  checkResult("eigh", values);
  if (l && job === "V") trsm("L", "L", "T", "N", n, n, 1, l, 0, n, data, 0, n);
  return { values, vectors };
}
