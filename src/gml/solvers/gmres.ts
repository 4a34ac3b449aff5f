/**
 * Restarted GMRES (Saad and Schultz, 1986). The preconditioner acts on the right, so what it minimises is the residual
 * of A x = b itself. A user's preconditioner may change from step to step, so its results are kept (Saad, 1993).
 */
import type { Communicator } from "../../distributed/index.js";
import { gemv } from "../../kernels/index.js";
import { type RunOptions, runToEnd } from "../algorithms/iteration.js";
import type { VectorSource } from "../algorithms/rows.js";
import type { GlobalMatrix } from "../distributed/index.js";
import { checkCount } from "../local/checks.js";
import type { Vector } from "../local/index.js";
import { LinearSolver, type SolverOptions, type SolverWorkspace, type System, systemOf } from "./linear-solver.js";
import { checkFunctionWorks, type Operator, type OperatorSource } from "./operator.js";
import { type Changes, cellsOf } from "./operator-iteration.js";
import type { Requirement } from "./preconditioners/index.js";
import { columnsFor } from "./problem.js";
import { addTo, lengthOf, scaleBy } from "./segments.js";

export interface GmresOptions<V = Vector> extends SolverOptions<V> {
  /** The steps between restarts. Each keeps one more vector. By default 100 up to 20,000 rows, and 30 beyond. */
  readonly restart?: number;
}

const NAME = "GMRES";

/** Makes w orthogonal to the first `count` columns of a basis. Gives its coordinates in them, and then its length. */
async function orthogonalise(
  comm: Communicator,
  basis: Float64Array,
  count: number,
  w: Float64Array,
): Promise<Float64Array> {
  const n = w.length;
  const column = new Float64Array(count + 1);
  // Classical Gram-Schmidt needs one reduction for all columns. A second pass mends what cancellation has spoiled.
  for (let pass = 0; pass < 2; pass++) {
    const own = new Float64Array(count);
    if (n > 0) gemv("T", n, count, 1, basis, 0, n, w, 0, 1, 0, own, 0, 1);
    const overlaps = await comm.allreduce(own);
    if (n > 0) gemv("N", n, count, -1, basis, 0, n, overlaps, 0, 1, 1, w, 0, 1);
    for (let i = 0; i < count; i++) column[i] += overlaps[i];
    column[count] = await lengthOf(comm, w);
    if (column[count] > 0.1 * Math.hypot(...overlaps)) break;
  }
  return column;
}

/** The state of `gmres`. Its `x` is brought up to date at each restart, and at the end. */
export class Gmres extends LinearSolver {
  /** @internal The columns, one after another, of the triangle that plane rotations make of the Hessenberg matrix. */
  triangle: Float64Array = new Float64Array(0);
  /** @internal The cosine and sine of each rotation. */
  rotations: Float64Array = new Float64Array(0);
  /** @internal The first residual in the rotated basis. Its last value is the length of the present one. */
  target: Float64Array = new Float64Array(0);

  private constructor(
    system: System,
    options: object,
    /** @internal Orthonormal columns that span the Krylov space. */
    public basis: GlobalMatrix,
    /** @internal What a user's preconditioner made of them. */
    public preconditioned: GlobalMatrix | undefined,
  ) {
    super(system, options);
  }

  /** The state before the first step. Its arguments and errors are those of `gmres`. Collective. */
  static async make<V = Vector>(
    matrix: OperatorSource<V>,
    values: VectorSource,
    options: GmresOptions<V> = {},
  ): Promise<Gmres> {
    checkCount("restart", options?.restart ?? 1, 1);
    const system = await systemOf({ name: NAME, more: ["restart"] }, matrix, values, options);
    const { rows } = system;
    const restart = Math.max(1, Math.min(rows, options.restart ?? (rows <= 20_000 ? 100 : 30)));
    const basis = await columnsFor(system, rows, restart);
    const preconditioned = system.preconditioner === "function" ? await columnsFor(system, rows, restart) : undefined;
    return new Gmres(system, options, basis, preconditioned).advanceBy(0);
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
    const basis = cellsOf(this.basis);
    const w = spare(0);
    const n = w.length;
    const k = this.isFresh ? 0 : this.target.length - 1;
    const [triangle, rotations, target] = [
      [this.triangle, ((k + 1) * (k + 2)) / 2] as const,
      [this.rotations, 2 * k + 2] as const,
      [this.target, k + 2] as const,
    ].map(([old, length]) => {
      const longer = new Float64Array(length);
      if (k > 0) longer.set(old);
      return longer;
    });
    const v = basis.subarray(k * n, (k + 1) * n);
    if (k === 0) {
      v.set(cellsOf(this.rest));
      target[0] = await lengthOf(comm, v);
      scaleBy(v, 1 / target[0]);
    }
    const z = this.preconditioned ? cellsOf(this.preconditioned).subarray(k * n, (k + 1) * n) : spare(1);
    await a.multiply(comm, await precondition(comm, v, z), w);
    const column = await orthogonalise(comm, basis, k + 1, w);
    const size = Math.hypot(...column);
    if (!(size < Infinity)) return { residual: Number.NaN };
    const below = column[k + 1];
    for (let i = 0; i < k; i++) {
      const upper = rotations[2 * i] * column[i] + rotations[2 * i + 1] * column[i + 1];
      column[i + 1] = rotations[2 * i] * column[i + 1] - rotations[2 * i + 1] * column[i];
      column[i] = upper;
    }
    const pivot = Math.hypot(column[k], below);
    // The image of the new vector lies among the earlier ones, as it can if A is singular, so it adds nothing.
    if (pivot <= Number.EPSILON * size) return this.endCycle(comm, workspace, triangle, target.subarray(0, k));
    rotations.set([column[k] / pivot, below / pivot], 2 * k);
    column[k] = pivot;
    triangle.set(column.subarray(0, k + 1), (k * (k + 1)) / 2);
    target[k + 1] = -rotations[2 * k + 1] * target[k];
    target[k] *= rotations[2 * k];
    const residual = this.relative(Math.abs(target[k + 1]));
    if (this.isDue(residual) || k + 1 === this.basis.cols || below <= Number.EPSILON * size)
      return this.endCycle(comm, workspace, triangle, target.subarray(0, k + 1));
    scaleBy(w, 1 / below);
    basis.set(w, (k + 1) * n);
    return { residual, triangle, rotations, target, isFresh: false };
  }

  /** Adds to x the best combination of the basis. `y` is the rotated residual, which becomes the coefficients. */
  private async endCycle(comm: Communicator, workspace: SolverWorkspace, triangle: Float64Array, y: Float64Array) {
    for (let j = y.length - 1; j >= 0; j--) {
      const column = (j * (j + 1)) / 2;
      y[j] /= triangle[column + j];
      for (let i = 0; i < j; i++) y[i] -= triangle[column + i] * y[j];
    }
    const sum = workspace.spare(0).fill(0);
    const n = sum.length;
    if (n > 0) gemv("N", n, y.length, 1, cellsOf(this.preconditioned ?? this.basis), 0, n, y, 0, 1, 1, sum, 0, 1);
    const step = this.preconditioned ? sum : await workspace.precondition(comm, sum, workspace.spare(1));
    addTo(cellsOf(this.x), this.unit, step);
    return this.restart(comm, workspace);
  }
}

/**
 * The `x` of A x = b, for any square A.  Collective.
 * @param a A square matrix of any kind, or a function that multiplies by one.
 * @param b As many values as A has rows.
 * @param options The preconditioner, the tolerance, the most steps, the first x, the places, and how to watch the run.
 * @throws {LinearAlgebraError} If a number is not finite.
 * @throws {RangeError} If the shapes do not fit, or an option is out of range.
 * @example
 * const { x, converged } = await gmres(a, b, { preconditioner: "ilu", restart: 50 });
 */
export const gmres = <V = Vector>(
  a: OperatorSource<V>,
  b: VectorSource,
  options: GmresOptions<V> & RunOptions = {},
): Promise<Gmres> => runToEnd<GmresOptions<V>, Gmres>(options, (rest) => Gmres.make(a, b, rest));
