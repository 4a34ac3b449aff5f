/**
 * LSQR (Paige and Saunders, 1982): least squares by the bidiagonalisation of Golub and Kahan, with alpha on the diagonal
 * and beta below it. Damping is the same problem with `damping` times the identity below A, and zeros below b.
 */
import type { Communicator } from "../../distributed/index.js";
import { checkAmount, type RunOptions, runToEnd } from "../algorithms/iteration.js";
import type { VectorSource } from "../algorithms/rows.js";
import type { GlobalMatrix } from "../distributed/index.js";
import type { Vector } from "../local/index.js";
import { LinearSolver, type SolverOptions, type SolverWorkspace, type System, systemOf } from "./linear-solver.js";
import { checkTransposed, type Operator, type OperatorSource } from "./operator.js";
import { type Changes, cellsOf } from "./operator-iteration.js";
import { indefinitePreconditioner, type Requirement } from "./preconditioners/index.js";
import { columnsFor } from "./problem.js";
import { addTo, fillNoise, firstIndex, lengthOf, localDot, scaleBy } from "./segments.js";

/**
 * With r = b - A x, the tolerance applies to the smaller of |r| / |b| and |Aᵀ r| / (|A| |r|). By default there are at
 * most 1000 steps and 20 for each row or column, whichever are fewer. The preconditioner is "none", "jacobi", which
 * scales the columns, or a function that approximates (Aᵀ A)⁻¹.
 */
export interface LsqrOptions<V = Vector> extends SolverOptions<V> {
  /** The square of this times |x|² is added to |b - A x|². By default 0. */
  readonly damping?: number;
}

const NAME = "LSQR";
/** Rounding leaves about 1e-16 |A| |b| of Aᵀ r, so as its yardstick r counts as at least this share of b. */
const LEAST_YARDSTICK = 1e-5;

/** The state of `lsqr`. */
export class Lsqr extends LinearSolver {
  /** @internal The last diagonal cell of the bidiagonal matrix, before and after the rotations. */
  alpha = 0;
  /** @internal */
  diagonal = 0;
  /** @internal The signed length of the residual. */
  target = 0;
  /** @internal A lower bound on the 2-norm of A. */
  size = 0;

  private constructor(
    system: System,
    options: object,
    /** @internal */
    readonly damping: number,
    /** @internal The part of the left vector that faces the damping, the right one before and after preconditioning, and the direction. */
    public vectors: GlobalMatrix,
  ) {
    super(system, options, 1000 + 20 * Math.min(system.rows, system.cols));
  }

  /** The state before the first step. Its arguments and errors are those of `lsqr`. Collective. */
  static async make<V = Vector>(
    matrix: OperatorSource<V>,
    values: VectorSource,
    options: LsqrOptions<V> = {},
  ): Promise<Lsqr> {
    const damping = checkAmount("damping", options?.damping ?? 0);
    const system = await systemOf({ name: NAME, more: ["damping"], isLeastSquares: true }, matrix, values, options);
    return new Lsqr(system, options, damping, await columnsFor(system, system.cols, 4)).advanceBy(0);
  }

  /** @internal */
  protected get requirement(): Requirement {
    return { damping: this.damping };
  }

  /** @internal */
  protected check(comm: Communicator, a: Operator): Promise<void> {
    return checkTransposed(comm, NAME, a);
  }

  /** Here `rest` holds the left vector of the bidiagonalisation, which starts as the residual. */
  private get segments() {
    const [x, left, vectors] = [this.x, this.rest, this.vectors].map(cellsOf);
    const [lower, gradient, right, direction] = [0, 1, 2, 3].map((j) =>
      vectors.subarray(j * x.length, (j + 1) * x.length),
    );
    return { x, left, lower, gradient, right, direction };
  }

  /** Scales the left vector to length 1, and makes the next right vector from it. */
  private async extend(comm: Communicator, { a, precondition, spare }: SolverWorkspace) {
    const { left, lower, gradient, right } = this.segments;
    const beta = Math.hypot(await lengthOf(comm, left), this.damping > 0 ? await lengthOf(comm, lower) : 0);
    if (beta > 0) for (const part of [left, lower]) scaleBy(part, 1 / beta);
    const image = spare(0);
    await a.multiplyTransposed(comm, left, image);
    addTo(image, this.damping, lower);
    const size = Math.max(this.size, await lengthOf(comm, image));
    scaleBy(gradient, -beta);
    addTo(gradient, 1, image);
    const slope = await lengthOf(comm, gradient);
    if (slope === 0) return { beta, size, slope, alpha: 0 };
    scaleBy(gradient, 1 / slope);
    if ((await precondition(comm, gradient, right)) === gradient) {
      right.set(gradient);
      return { beta, size, slope, alpha: slope };
    }
    const square = await comm.sum(localDot(gradient, right));
    if (square <= 0) throw indefinitePreconditioner(NAME);
    for (const vector of [gradient, right]) scaleBy(vector, 1 / Math.sqrt(square));
    return { beta, size, slope, alpha: slope * Math.sqrt(square) };
  }

  /** The measure that the tolerance applies to, from |r| and |Aᵀ r| / |r|. */
  private measure(length: number, slope: number, size: number): number {
    const relative = this.relative(length);
    return slope === 0 ? 0 : Math.min(relative, (slope / size) * Math.min(1, relative / LEAST_YARDSTICK));
  }

  /** @internal */
  protected override async restart(comm: Communicator, workspace: SolverWorkspace): Promise<Changes> {
    const { x, lower, gradient, right, direction } = this.segments;
    await this.recompute(comm, workspace.a);
    addTo(lower.fill(0), -this.damping / this.unit, x);
    gradient.fill(0);
    const { beta, size, slope, alpha } = await this.extend(comm, workspace);
    direction.set(right);
    // At the start the only bound on |A| is this slope itself, so a good first x would not be known as such.
    const known = this.size > 0 ? size : Math.max(size, await this.sampleSize(comm, workspace));
    return { ...this.judged(this.measure(beta, slope, known)), size: known, alpha, diagonal: alpha, target: beta };
  }

  /** |A v| / |v| for a random v. */
  private async sampleSize(comm: Communicator, { a, spare }: SolverWorkspace): Promise<number> {
    const v = fillNoise(spare(0), firstIndex(comm, a.colStarts), 0);
    const image = new Float64Array(cellsOf(this.b).length);
    await a.multiply(comm, v, image);
    return (await lengthOf(comm, image)) / (await lengthOf(comm, v)) || 0;
  }

  /** @internal */
  protected async iterate(comm: Communicator, workspace: SolverWorkspace): Promise<Changes> {
    if (this.residual === 0) return { residual: 0 };
    const { x, left, lower, right, direction } = this.segments;
    const image = workspace.spare(1, left.length);
    await workspace.a.multiply(comm, right, image);
    for (const part of [left, lower]) scaleBy(part, -this.alpha);
    addTo(left, 1, image);
    addTo(lower, this.damping, right);
    const { beta, size, slope, alpha } = await this.extend(comm, workspace);
    const pivot = Math.hypot(this.diagonal, beta);
    const cosine = this.diagonal / pivot;
    const sine = beta / pivot;
    addTo(x, ((cosine * this.target) / pivot) * this.unit, direction);
    scaleBy(direction, (-sine * alpha) / pivot);
    addTo(direction, 1, right);
    const target = -sine * this.target;
    const residual = this.measure(Math.abs(target), slope * Math.abs(cosine), size);
    return this.isDue(residual)
      ? this.restart(comm, workspace)
      : { residual, size, alpha, diagonal: cosine * alpha, target };
  }
}

/**
 * The `x` that minimises |A x - b|, for any shape and rank. From zero and with no preconditioner, it is the shortest.
 * Collective.
 * @param a A matrix of any kind, or `{ rows, cols, mult, transMult }`.
 * @param b As many values as A has rows.
 * @param options The preconditioner, the tolerance, the most steps, the first x, the places, and how to watch the run.
 * @throws {LinearAlgebraError} If a number is not finite.
 * @throws {RangeError} If the shapes do not fit, or an option is out of range.
 * @example
 * const { x, converged } = await lsqr(a, b, { damping: 0.01 });
 */
export const lsqr = <V = Vector>(
  a: OperatorSource<V>,
  b: VectorSource,
  options: LsqrOptions<V> & RunOptions = {},
): Promise<Lsqr> => runToEnd<LsqrOptions<V>, Lsqr>(options, (rest) => Lsqr.make(a, b, rest));
