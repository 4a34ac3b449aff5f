/** BiCGSTAB (van der Vorst, 1992), preconditioned on the right. After a breakdown it starts afresh. */
import type { Communicator } from "../../distributed/index.js";
import { type RunOptions, runToEnd } from "../algorithms/iteration.js";
import type { VectorSource } from "../algorithms/rows.js";
import type { DistVector } from "../distributed/index.js";
import type { Vector } from "../local/index.js";
import { LinearSolver, type SolverOptions, type SolverWorkspace, type System, systemOf } from "./linear-solver.js";
import { checkFunctionWorks, type Operator, type OperatorSource } from "./operator.js";
import { type Changes, cellsOf, MOST_STALLS } from "./operator-iteration.js";
import type { Requirement } from "./preconditioners/index.js";
import { zerosFor } from "./problem.js";
import { addTo, dots, fillNoise, firstIndex, lengthOf, localDot, scaleBy } from "./segments.js";

const NAME = "BiCGSTAB";
/**
 * The second half of a step is as long as if the residual and its image met at this cosine, at least. A shorter one
 * would spoil the next steps' coefficients (Sleijpen and van der Vorst, 1995).
 */
const LEAST_COSINE = 0.1;
/** A residual this many times the least so far has left no digit of x, so the method has diverged. */
const DIVERGED = 1e16;

/** The state of `bicgstab`. */
export class Bicgstab extends LinearSolver {
  /** @internal The residual's product with `shadow` at the last step, times the ratio of that step's two lengths. */
  weight = 0;

  private constructor(
    system: System,
    options: object,
    /** @internal The fixed vector against which residuals are tested. */
    public shadow: DistVector,
    /** @internal */
    public direction: DistVector,
  ) {
    super(system, options);
  }

  /** The state before the first step. Its arguments and errors are those of `bicgstab`. Collective. */
  static async make<V = Vector>(
    matrix: OperatorSource<V>,
    values: VectorSource,
    options: SolverOptions<V> = {},
  ): Promise<Bicgstab> {
    const system = await systemOf({ name: NAME }, matrix, values, options);
    return new Bicgstab(system, options, await zerosFor(system), await zerosFor(system)).advanceBy(0);
  }

  /** @internal */
  protected get requirement(): Requirement {
    return "general";
  }

  /** @internal */
  protected check(comm: Communicator, a: Operator): Promise<void> {
    return checkFunctionWorks(comm, NAME, a);
  }

  /** @internal */
  protected async iterate(comm: Communicator, workspace: SolverWorkspace): Promise<Changes> {
    if (this.residual === 0) return { residual: 0 };
    const { a, precondition, spare } = workspace;
    const [x, rest, shadow, direction] = [this.x, this.rest, this.shadow, this.direction].map(cellsOf);
    const [image, second] = [spare(0), spare(1)];
    // A random shadow avoids the breakdowns that the residual itself causes where b or A has a pattern.
    if (this.isFresh) fillNoise(shadow, firstIndex(comm, a.rowStarts), this.iterations);
    const overlap = await comm.sum(localDot(shadow, rest));
    if (this.isFresh) direction.set(rest);
    else {
      scaleBy(direction, overlap / this.weight);
      addTo(direction, 1, rest);
    }
    const first = await precondition(comm, direction, spare(2));
    await a.multiply(comm, first, image);
    const slope = await comm.sum(localDot(shadow, image));
    const alpha = overlap / slope;
    if (Number.isNaN(slope)) return { residual: Number.NaN };
    if (alpha === 0 || !Number.isFinite(alpha)) return this.restart(comm, workspace);
    addTo(x, alpha * this.unit, first);
    addTo(rest, -alpha, image);

    const half = await precondition(comm, rest, spare(2));
    await a.multiply(comm, half, second);
    const [cross, square] = await dots(comm, [second, rest], [rest, rest]);
    const length = await lengthOf(comm, second);
    if (length === 0 || this.relative(Math.sqrt(square)) <= this.tolerance) return this.restart(comm, workspace);
    const omega =
      ((cross < 0 ? -1 : 1) * Math.max(Math.abs(cross) / length, LEAST_COSINE * Math.sqrt(square))) / length;
    addTo(x, omega * this.unit, half);
    addTo(rest, -omega, second);
    addTo(direction, -omega, image);
    const residual = this.relative(await lengthOf(comm, rest));
    if (residual > DIVERGED * this.least) return { ...(await this.restart(comm, workspace)), stalls: MOST_STALLS };
    return this.isDue(residual)
      ? this.restart(comm, workspace)
      : { residual, weight: (overlap * omega) / alpha, isFresh: false };
  }
}

/**
 * The `x` of A x = b, for any square A, with two products a step and little memory. Collective.
 * @param a A square matrix of any kind, or a function that multiplies by one.
 * @param b As many values as A has rows.
 * @param options The preconditioner, the tolerance, the most steps, the first x, the places, and how to watch the run.
 * @throws {LinearAlgebraError} If a number is not finite.
 * @throws {RangeError} If the shapes do not fit, or an option is out of range.
 * @example
 * const { x, converged } = await bicgstab(a, b, { preconditioner: "ilu" });
 */
export const bicgstab = <V = Vector>(
  a: OperatorSource<V>,
  b: VectorSource,
  options: SolverOptions<V> & RunOptions = {},
): Promise<Bicgstab> => runToEnd<SolverOptions<V>, Bicgstab>(options, (rest) => Bicgstab.make(a, b, rest));
