/** The conjugate gradient method of Hestenes and Stiefel (1952), for a symmetric positive definite matrix. */
import type { Communicator } from "../../distributed/index.js";
import { cellLoop } from "../../kernels/cellwise.js";
import { type RunOptions, runToEnd } from "../algorithms/iteration.js";
import type { VectorSource } from "../algorithms/rows.js";
import type { DistVector } from "../distributed/index.js";
import { LinearAlgebraError } from "../local/checks.js";
import type { Vector } from "../local/index.js";
import { LinearSolver, type SolverOptions, type SolverWorkspace, type System, systemOf } from "./linear-solver.js";
import { checkSymmetric, type Operator, type OperatorSource } from "./operator.js";
import { type Changes, cellsOf } from "./operator-iteration.js";
import { indefinitePreconditioner, type Requirement } from "./preconditioners/index.js";
import { zerosFor } from "./problem.js";
import { addTo, localDot } from "./segments.js";

/** The preconditioner of a matrix is "jacobi" by default. */
export interface ConjugateGradientOptions<V = Vector> extends SolverOptions<V> {}

const NAME = "The conjugate gradient method";

/** A step waits on memory, so each of these does in one pass what takes BLAS two. The second gives rᵀ r. */
const turn = cellLoop(2, 1, ({ add, mul }, [descent, direction], [kept]) => [add(descent, mul(kept, direction))]);
const reduceRest = cellLoop(2, 1, ({ sub, mul }, [rest, image], [length]) => {
  const next = sub(rest, mul(length, image));
  return [next, mul(next, next)];
});

function indefinite(n: number): LinearAlgebraError {
  const problem = `${NAME} needs a positive definite matrix, but this ${n}x${n} one is not`;
  return new LinearAlgebraError("indefinite", `${problem}. Use minres or solve`);
}

/** The state of `conjugateGradient`. Its vectors have the same segments. */
export class ConjugateGradient extends LinearSolver {
  /** @internal rᵀ M⁻¹ r at the last step, for the residual r and the preconditioner M. */
  size = 0;
  /** @internal rᵀ r for the present residual. */
  nextSize = 0;

  private constructor(
    system: System,
    options: object,
    /** @internal */
    public direction: DistVector,
  ) {
    super(system, options);
  }

  /** The state before the first step. Its arguments and errors are those of `conjugateGradient`. Collective. */
  static async make<V = Vector>(
    matrix: OperatorSource<V>,
    values: VectorSource,
    options: ConjugateGradientOptions<V> = {},
  ): Promise<ConjugateGradient> {
    const system = await systemOf({ name: NAME, usual: "jacobi", alwaysSpreads: true }, matrix, values, options);
    return new ConjugateGradient(system, options, await zerosFor(system)).advanceBy(0);
  }

  /** @internal */
  protected get requirement(): Requirement {
    return "definite";
  }

  /** @internal */
  protected async check(comm: Communicator, a: Operator): Promise<void> {
    await checkSymmetric(comm, NAME, a, "gmres or bicgstab");
    const diagonal = a.diagonal ? await a.diagonal(comm) : [];
    if ((await comm.sum(diagonal.some((value) => value <= 0) ? 1 : 0)) > 0) throw indefinite(this.b.rows);
  }

  /** @internal */
  protected async iterate(comm: Communicator, workspace: SolverWorkspace): Promise<Changes> {
    const { a, precondition, spare } = workspace;
    const [x, rest, direction] = [this.x, this.rest, this.direction].map(cellsOf);
    if (this.residual === 0) return { residual: 0 };
    const descent = await precondition(comm, rest, spare(0));
    const size = descent === rest && !this.isFresh ? this.nextSize : await comm.sum(localDot(rest, descent));
    if (size <= 0) throw indefinitePreconditioner(NAME);
    if (this.isFresh) direction.set(descent);
    else turn(direction, [descent, direction], size / this.size);
    const image = spare(0);
    await a.multiply(comm, direction, image);
    const curvature = await comm.sum(localDot(direction, image));
    if (curvature <= 0) throw indefinite(this.b.rows);
    // x moves while the sum travels, which also takes up some of the difference between the places' speeds.
    const [nextSize] = await Promise.all([
      comm.sum(reduceRest(rest, [rest, image], size / curvature)),
      comm.flush().then(() => addTo(x, (size / curvature) * this.unit, direction)),
    ]);
    const residual = this.relative(Math.sqrt(nextSize));
    return this.isDue(residual) ? this.restart(comm, workspace) : { residual, size, nextSize, isFresh: false };
  }
}

/**
 * The `x` of A x = b, for a symmetric positive definite A. Collective.
 * @param a A square matrix of any kind, or a function that multiplies by one.
 * @param b As many values as A has rows.
 * @param options The preconditioner, the tolerance, the most steps, the first x, the places, and how to watch the run.
 * @throws {LinearAlgebraError} If A is not symmetric, proves not to be positive definite, or has a number that is not
 * finite.
 * @throws {RangeError} If the shapes do not fit, or an option is out of range.
 * @example
 * const { x, converged } = await conjugateGradient(a, b, { preconditioner: "amg" });
 */
export const conjugateGradient = <V = Vector>(
  a: OperatorSource<V>,
  b: VectorSource,
  options: ConjugateGradientOptions<V> & RunOptions = {},
): Promise<ConjugateGradient> =>
  runToEnd<ConjugateGradientOptions<V>, ConjugateGradient>(options, (rest) => ConjugateGradient.make(a, b, rest));
