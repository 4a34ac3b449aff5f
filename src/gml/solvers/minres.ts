/**
 * MINRES (Paige and Saunders, 1975), for a symmetric matrix that need not be definite. Lanczos's method reduces the matrix
 * to a tridiagonal one, with diagonal alpha and off-diagonal beta, and plane rotations keep the QR factors of that.
 */
import type { Communicator } from "../../distributed/index.js";
import { type RunOptions, runToEnd } from "../algorithms/iteration.js";
import type { VectorSource } from "../algorithms/rows.js";
import type { GlobalMatrix } from "../distributed/index.js";
import type { Vector } from "../local/index.js";
import { LinearSolver, type SolverOptions, type SolverWorkspace, type System, systemOf } from "./linear-solver.js";
import { checkSymmetric, type Operator, type OperatorSource } from "./operator.js";
import { type Changes, cellsOf } from "./operator-iteration.js";
import { indefinitePreconditioner, type Requirement } from "./preconditioners/index.js";
import { columnsFor } from "./problem.js";
import { addTo, lengthOf, localDot, scaleBy } from "./segments.js";

const NAME = "MINRES";
/** A residual whose image is this small, relative to A and to itself, is the part of b that no x can reach. */
const UNREACHABLE = 1e-13;

/** The state of `minres`. */
export class Minres extends LinearSolver {
  /** @internal What couples the present Lanczos vector to the one before. */
  beta = 0;
  /** @internal The cosine and sine of the last rotation, and then of the one before. */
  rotations: readonly number[] = [];
  /** @internal The signed length of the residual in the preconditioner's norm. */
  target = 0;
  /** @internal The longest column of the tridiagonal matrix so far. */
  size = 0;

  private constructor(
    system: System,
    options: object,
    /** @internal The Lanczos vectors of even and odd steps, the present one preconditioned, and the two directions. */
    public vectors: GlobalMatrix,
  ) {
    super(system, options);
  }

  /** The state before the first step. Its arguments and errors are those of `minres`. Collective. */
  static async make<V = Vector>(
    matrix: OperatorSource<V>,
    values: VectorSource,
    options: SolverOptions<V> = {},
  ): Promise<Minres> {
    const system = await systemOf({ name: NAME }, matrix, values, options);
    return new Minres(system, options, await columnsFor(system, system.rows, 5)).advanceBy(0);
  }

  /** @internal */
  protected get requirement(): Requirement {
    return "definite";
  }

  /** @internal */
  protected check(comm: Communicator, a: Operator): Promise<void> {
    return checkSymmetric(comm, NAME, a, "gmres or bicgstab");
  }

  /** Sets z to M⁻¹ v, scales both so that vᵀ z is 1, and gives the length that v had in that norm. */
  private async normalise(comm: Communicator, { precondition }: SolverWorkspace, v: Float64Array, z: Float64Array) {
    const length = await lengthOf(comm, v);
    if (length > 0) scaleBy(v, 1 / length);
    if ((await precondition(comm, v, z)) === v) {
      z.set(v);
      return length;
    }
    const square = await comm.sum(localDot(v, z));
    if (length === 0) return 0;
    if (square <= 0) throw indefinitePreconditioner(NAME);
    for (const vector of [v, z]) scaleBy(vector, 1 / Math.sqrt(square));
    return length * Math.sqrt(square);
  }

  /** @internal */
  protected async iterate(comm: Communicator, workspace: SolverWorkspace): Promise<Changes> {
    if (this.residual === 0) return { residual: 0 };
    const [x, rest, vectors] = [this.x, this.rest, this.vectors].map(cellsOf);
    const column = (j: number) => vectors.subarray(j * x.length, (j + 1) * x.length);
    const turn = this.iterations % 2;
    const [v, next, z, direction, nextDirection] = [turn, 1 - turn, 2, 3 + turn, 4 - turn].map(column);
    if (this.isFresh) {
      vectors.fill(0);
      v.set(rest);
    }
    const target = this.isFresh ? await this.normalise(comm, workspace, v, z) : this.target;
    const beta = this.isFresh ? 0 : this.beta;
    const [cosine, sine, cosineBefore, sineBefore] = this.isFresh ? [1, 0, 1, 0] : this.rotations;

    const image = workspace.spare(0);
    await workspace.a.multiply(comm, z, image);
    scaleBy(next, -beta);
    addTo(next, 1, image);
    const alpha = await comm.sum(localDot(z, next));
    addTo(next, -alpha, v);
    // The new column of the tridiagonal matrix, after the last two rotations, from the top down.
    const far = sineBefore * beta;
    const near = cosine * cosineBefore * beta + sine * alpha;
    const diagonal = cosine * alpha - sine * cosineBefore * beta;
    scaleBy(nextDirection, -far);
    addTo(nextDirection, -near, direction);
    addTo(nextDirection, 1, z);
    const nextBeta = await this.normalise(comm, workspace, next, z);
    const size = Math.max(this.size, Math.hypot(beta, alpha, nextBeta));
    if (Math.hypot(diagonal, cosine * nextBeta) <= UNREACHABLE * size) return this.restart(comm, workspace);

    const pivot = Math.hypot(diagonal, nextBeta);
    const rotations = [diagonal / pivot, nextBeta / pivot, cosine, sine];
    const nextTarget = -rotations[1] * target;
    scaleBy(nextDirection, 1 / pivot);
    addTo(x, rotations[0] * target * this.unit, nextDirection);
    scaleBy(rest, rotations[1] ** 2);
    addTo(rest, rotations[0] * nextTarget, next);
    const residual = this.relative(await lengthOf(comm, rest));
    if (this.isDue(residual)) return this.restart(comm, workspace);
    return { residual, beta: nextBeta, rotations, target: nextTarget, size, isFresh: false };
  }
}

/**
 * The `x` of A x = b, for a symmetric A that may have eigenvalues of both signs. Collective.
 * @param a A square matrix of any kind, or a function that multiplies by one.
 * @param b As many values as A has rows.
 * @param options The preconditioner, the tolerance, the most steps, the first x, the places, and how to watch the run.
 * @throws {LinearAlgebraError} If A is not symmetric, the preconditioner is not positive definite, or a number is not
 * finite.
 * @throws {RangeError} If the shapes do not fit, or an option is out of range.
 * @example
 * const { x, converged } = await minres(a, b, { tolerance: 1e-8 });
 */
export const minres = <V = Vector>(
  a: OperatorSource<V>,
  b: VectorSource,
  options: SolverOptions<V> & RunOptions = {},
): Promise<Minres> => runToEnd<SolverOptions<V>, Minres>(options, (rest) => Minres.make(a, b, rest));
