/** The preconditioners that have names. */
import type { Communicator } from "../../../distributed/index.js";
import { LinearAlgebraError } from "../../local/checks.js";
import { BandMatrix } from "../band-matrix.js";
import type { LinearMap, Operator } from "../operator.js";
import { incompleteLu } from "./ilu.js";
import { multigrid } from "./multigrid.js";

/** "jacobi" is the diagonal, "ilu" an incomplete LU of each place's block, and "amg" algebraic multigrid. */
export type PreconditionerName = "none" | "jacobi" | "ilu" | "amg";

export const PRECONDITIONERS: readonly PreconditionerName[] = ["none", "jacobi", "ilu", "amg"];

/** M stands for any A, or must be symmetric and positive definite, or stands for Aᵀ A + damping² I. */
export type Requirement = "general" | "definite" | { readonly damping: number };

export function indefinitePreconditioner(method: string): LinearAlgebraError {
  const problem = `${method} needs a positive definite preconditioner, but this one is not`;
  return new LinearAlgebraError(
    "indefinite",
    `${problem}, or the matrix that it was made from is not. Use another, or gmres`,
  );
}

/** The diagonal of Aᵀ A + damping² I. */
async function columnSquares(comm: Communicator, a: Operator, { band, inner }: BandMatrix, damping: number) {
  const squared = await BandMatrix.make(
    comm,
    { ...band, values: band.values.map((value) => value * value) },
    a.colStarts,
  );
  const sums = new Float64Array(inner.cols);
  await squared.multiplyTransposed(comm, new Float64Array(band.rows).fill(1), sums);
  return sums.map((sum) => sum + damping * damping);
}

/** Division by a diagonal, whose zeros count as ones. */
async function jacobi(comm: Communicator, diagonal: Float64Array, isDefinite: boolean): Promise<LinearMap | undefined> {
  const inverses = new Float64Array(diagonal.length);
  const extremes = Float64Array.of(-Infinity, -Infinity);
  for (let i = 0; i < inverses.length; i++) {
    inverses[i] = 1 / ((isDefinite ? Math.abs(diagonal[i]) : diagonal[i]) || 1);
    extremes[0] = Math.max(extremes[0], inverses[i]);
    extremes[1] = Math.max(extremes[1], -inverses[i]);
  }
  const [greatest, negatedLeast] = await comm.allreduce(extremes, "max");
  // A multiple of the identity changes no step of a Krylov method.
  if (greatest === -negatedLeast) return undefined;
  return (_, r, z) => {
    for (let i = 0; i < z.length; i++) z[i] = r[i] * inverses[i];
  };
}

/** The map from r to M⁻¹ r, or undefined for the identity. Unless the name is "none", `a` is a matrix. Collective. */
export async function preconditionerFor(
  comm: Communicator,
  name: PreconditionerName,
  a: Operator,
  requirement: Requirement,
): Promise<LinearMap | undefined> {
  if (name === "none" || !a.entries || !a.diagonal) return undefined;
  if (typeof requirement === "object")
    return jacobi(comm, await columnSquares(comm, a, await a.entries(comm), requirement.damping), true);
  if (name === "jacobi") return jacobi(comm, await a.diagonal(comm), requirement === "definite");
  const matrix = await a.entries(comm);
  return name === "ilu" ? incompleteLu(matrix.inner, requirement === "definite") : multigrid(comm, matrix, a.rowStarts);
}
