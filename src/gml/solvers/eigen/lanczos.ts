/**
 * A few eigenpairs of a symmetric B, by block Lanczos with thick restarts (Wu and Simon, 2000) on a transform of B.
 *
 * The basis has `filled` orthonormal columns whose images are known, and then a block of `width` more. The projection of
 * the transform onto the filled columns is a small matrix, whose eigenpairs give the approximations: the Ritz pairs.
 * A block of w vectors finds up to w copies of a repeated eigenvalue, so on finding w, the method takes a wider block.
 */
import type { Communicator } from "../../../distributed/index.js";
import { constants, type IterationOptions } from "../../algorithms/iteration.js";
import type { GlobalMatrix, GlobalOperand } from "../../distributed/index.js";
import { LinearAlgebraError } from "../../local/checks.js";
import { Vector } from "../../local/index.js";
import { allFinite } from "../../local/linalg/inputs.js";
import {
  allocate,
  copyCells,
  copyDense,
  type Dense,
  pickColumns,
  sliceDense,
  whole,
} from "../../local/storage/dense.js";
import { times } from "../../local/storage/product.js";
import type { LinearMap, Operator } from "../operator.js";
import { type Changes, cellsOf, OperatorIteration } from "../operator-iteration.js";
import type { Problem } from "../problem.js";
import { fillNoise, firstIndex, fromFirstPlace, type Starts, wholeVector } from "../segments.js";
import { bandCells, columnsOf, combine, diagonalised, orthonormalise } from "./basis.js";
import {
  applyFilter,
  type Extent,
  type ShiftedSolver,
  survey,
  type Transform,
  untransformed,
  untransformedResidual,
} from "./transform.js";

export interface LanczosWorkspace {
  readonly a: Operator;
  /** The product with B, and the segments of its vectors. */
  readonly multiply: LinearMap;
  readonly starts: Starts;
  /** Absent unless B is a matrix that may be factorised. Collective. */
  readonly solver?: (comm: Communicator) => Promise<ShiftedSolver>;
}

/** The Ritz pairs, the most wanted first. */
interface Ritz {
  /** The eigenvalues of the projection, and those of B that they stand for. */
  readonly transformed: Float64Array;
  readonly values: Float64Array;
  /** Their vectors in the filled columns, and their residuals in the block that follows. */
  readonly coordinates: Dense;
  readonly residuals: Dense;
}

const FIRST_WIDTH = 4;
/** After so many steps with one transform, a better one is sought. */
const PATIENCE = 20;
const MOST_DEGREE = 301;
/** A residual below this share of the norm is rounding. The estimates, which rounding does not hold up, aim lower. */
const ROUNDING = 1e-13;
const AIM = 1e-15;
/** A transform whose wanted eigenvalues differ by more than this factor rounds away the smaller ones. */
const MOST_RANGE = 1e3;

/** The columns of the basis for k pairs, or 0 for a problem so small that the dense method is better. */
export const basisColumns = (n: number, k: number): number => (n <= 2 * (3 * k + 40) ? 0 : 3 * k + 40);

/** The state of `eigsh` or `svds`. */
export abstract class Lanczos extends OperatorIteration<LanczosWorkspace> {
  /** They are zeros until the run has ended. */
  values: Vector;
  /** @internal */
  width: number;
  /** @internal 0 asks for a new start. */
  filled = 0;
  /** @internal The first filled column that the next block's image is not nearly orthogonal to. */
  coupled = 0;
  /** @internal The upper triangle of the projection. */
  projection: Float64Array = new Float64Array(0);
  /** @internal */
  transform: Transform = { kind: "plain" };
  /** @internal The step at which a better transform was last sought. */
  tunedAt = 0;
  /** @internal */
  extent: Extent = { low: 0, high: 0, lowError: 0, highError: 0 };

  /** @internal */
  protected constructor(
    problem: Problem,
    options: IterationOptions & { seed?: number },
    k: number,
    /** @internal It has one column where the dense method is used. */
    public basis: GlobalMatrix,
    /** @internal The wanted eigenvalues of B are those nearest to this, or with none, the smallest. */
    readonly target: number | undefined,
    /** @internal */
    readonly seed = options.seed ?? 0,
  ) {
    super(problem, options, 5000);
    this.values = new Vector(k);
    this.width = Math.min(k, FIRST_WIDTH);
  }

  /** @internal The wanted eigenvectors of a dense copy of B, which it may overwrite. */
  protected abstract solveDense(b: Dense): Dense;
  /** @internal Sets the results from approximate eigenvectors of B, and gives the `values` and true `residual`. */
  protected abstract conclude(comm: Communicator, workspace: LanczosWorkspace, vectors: Dense): Promise<Changes>;

  get [constants](): readonly string[] {
    return ["a"];
  }

  /** @internal */
  protected get anchor(): GlobalOperand {
    return this.basis;
  }

  private get norm(): number {
    return Math.max(Math.abs(this.extent.low), Math.abs(this.extent.high));
  }

  /** @internal What the tolerance applies to: a residual over its eigenvalue, unless rounding leaves more than that allows. */
  protected measure(residual: number, value: number, rounding = ROUNDING): number {
    const least = this.norm * Math.min(1, rounding / this.tolerance);
    return residual === 0 ? 0 : residual / Math.max(Math.abs(value), least);
  }

  /** @internal Fills columns with new random numbers, which are the same on any number of places. */
  protected drawer(first: number): (column: Float64Array) => void {
    let seed = Math.imul(this.seed, 0x2545f491) + 4099 * this.iterations;
    return (column) => void fillNoise(column, first, ++seed);
  }

  /** @internal */
  protected async prepare(comm: Communicator, workspace: LanczosWorkspace): Promise<Changes> {
    const extent = await survey(comm, workspace.multiply, workspace.starts);
    this.extent = extent;
    const { low, high, lowError } = extent;
    const margin = 1e-10 * this.norm || 1;
    let transform: Transform | undefined;
    if (this.basis.cols === 1) transform = undefined;
    else if (this.target !== undefined)
      transform = await this.inverted(comm, workspace, () =>
        [0, 1, 1e3].map((step) => (this.target as number) - step * margin),
      );
    else if (lowError > 1e-4 * (high - low)) {
      // The lowest Ritz value has not settled, so the eigenvalues there are crowded. Any shift below them all will do.
      const shifts = (bound: number): number[] => {
        const guesses = [...(low > 0 && low < 0.05 * high ? [0] : []), low - 2 * lowError].sort((p, q) => q - p);
        return [...guesses.filter((shift) => shift > bound), bound].map(
          (shift) => shift - (shift === 0 && bound < 0 ? 1e-4 : 1) * margin,
        );
      };
      transform = await this.inverted(comm, workspace, shifts);
    }
    return { residual: Infinity, extent, transform: transform ?? this.transform };
  }

  /** The inverse for the first of some shifts that has one, if factors can be afforded. */
  private async inverted(
    comm: Communicator,
    workspace: LanczosWorkspace,
    shifts: (lowerBound: number) => number[],
    cheap = true,
  ): Promise<Transform | undefined> {
    const solver = await workspace.solver?.(comm);
    const isEnd = this.target === undefined;
    if (!solver || (isEnd && !(await solver.isAffordable(comm, cheap)))) return undefined;
    for (const shift of shifts(solver.lowerBound))
      if (await solver.factorise(comm, shift, isEnd)) return { kind: "inverse", shift };
    if (isEnd) return undefined;
    throw new LinearAlgebraError(
      "singular",
      `${this.method} found the matrix singular at every shift near sigma. Move sigma a little`,
    );
  }

  private async applyTransform(comm: Communicator, workspace: LanczosWorkspace, from: Dense, to: Dense): Promise<void> {
    const { transform } = this;
    if (transform.kind === "inverse") {
      const solver = (await workspace.solver?.(comm)) as ShiftedSolver;
      if (solver.shift !== transform.shift) await solver.factorise(comm, transform.shift, false);
      to.data.set(from.data);
      return solver.solve(comm, to);
    }
    for (let j = 0; j < from.cols; j++) {
      const [x, y] = [from, to].map((block) => columnsOf(block, j).data);
      await (transform.kind === "plain"
        ? workspace.multiply(comm, x, y)
        : applyFilter(comm, workspace.multiply, transform, x, y));
    }
  }

  private async iterateDensely(comm: Communicator, workspace: LanczosWorkspace): Promise<Changes> {
    const { multiply, starts } = workspace;
    const n = this.basis.rows;
    const first = firstIndex(comm, starts);
    const { length } = cellsOf(this.basis);
    const b = allocate(n, n);
    const image = new Float64Array(length);
    for (let j = 0; j < n; j++) {
      await multiply(
        comm,
        new Float64Array(length).map((_, i) => (first + i === j ? 1 : 0)),
        image,
      );
      b.data.set(await wholeVector(comm, image, starts), j * n);
    }
    const vectors = await fromFirstPlace(comm, () => this.solveDense(b));
    const own = sliceDense(vectors, { ...whole(vectors), rowStart: first, rowEnd: first + length });
    return { ...(await this.conclude(comm, workspace, own)), stalls: Infinity };
  }

  /** @internal The positions of some eigenvalues of B, the most wanted first. */
  protected byMerit(values: Float64Array): number[] {
    const { target, transform } = this;
    // Rounding may leave a Ritz value of a definite inverse just below zero, where it stands for the far end.
    const floor = transform.kind === "inverse" ? transform.shift : -Infinity;
    const distance = (value: number) =>
      target !== undefined ? Math.abs(value - target) : value < floor ? Infinity : value;
    return [...values.keys()].sort((p, q) => distance(values[p]) - distance(values[q]) || 0);
  }

  private ritzPairs(projection: Dense, coupling: Dense): Ritz {
    const m = projection.rows;
    const vectors = copyDense(projection);
    const transformed = diagonalised(vectors);
    const values = transformed.map((value) => untransformed(this.transform, value));
    const order = this.byMerit(values);
    const coordinates = pickColumns(vectors, order);
    return {
      transformed: Float64Array.from(order, (j) => transformed[j]),
      values: Float64Array.from(order, (j) => values[j]),
      coordinates,
      residuals: times(coupling, sliceDense(coordinates, { ...whole(coordinates), rowStart: m - this.width })),
    };
  }

  /** @internal */
  protected async iterate(comm: Communicator, workspace: LanczosWorkspace): Promise<Changes> {
    if (this.basis.cols === 1) return this.iterateDensely(comm, workspace);
    const basis = bandCells(this.basis);
    const { width } = this;
    const k = this.values.length;
    const draw = this.drawer(firstIndex(comm, workspace.starts));
    let { filled, coupled } = this;
    let projection: Dense = { rows: filled, cols: filled, data: this.projection };
    let coupling = allocate(width, width);
    if (filled === 0) {
      for (let j = 0; j < width; j++) draw(columnsOf(basis, j).data);
      await orthonormalise(comm, basis, 0, width, draw);
    }
    for (
      const goal = Math.max(k + 1, filled + Math.max(8, k / 2));
      filled < goal && filled + 2 * width <= basis.cols;
    ) {
      const next = filled + width;
      await this.applyTransform(comm, workspace, columnsOf(basis, filled, width), columnsOf(basis, next, width));
      const image = await orthonormalise(comm, basis, next, width, draw, filled === 0 ? 0 : coupled);
      if (!allFinite(image.data)) return { residual: Number.NaN };
      const larger = allocate(next, next);
      copyCells(projection, whole(projection), larger, 0, 0);
      copyCells(image, { ...whole(image), rowEnd: next }, larger, 0, filled);
      projection = larger;
      coupling = sliceDense(image, { ...whole(image), rowStart: next });
      coupled = filled;
      filled = next;
    }
    const ritz = await fromFirstPlace(comm, () => this.ritzPairs(projection, coupling));
    const errors = ritz.transformed.map((value, j) =>
      untransformedResidual(this.transform, value, Math.hypot(...columnsOf(ritz.residuals, j).data)),
    );
    const estimate = Math.max(
      ...errors
        .subarray(0, k)
        .map((error, j) => this.measure(error, ritz.values[j], AIM) || (error === 0 ? 0 : Infinity)),
    );
    const isSettled = estimate <= Math.max(this.tolerance, Number.EPSILON);
    let changes: Changes = { residual: estimate };
    const mayLackCopies = isSettled && this.mayLackCopies(ritz.values);
    if (mayLackCopies && !this.isLastStep)
      return { residual: Infinity, filled: 0, width: Math.min(k, 2 * width), tunedAt: this.iterations };
    if (isSettled || this.isLastStep) {
      const results = await this.conclude(comm, workspace, this.ritzVectors(basis, ritz));
      changes = { ...results, ...this.judged(mayLackCopies ? Infinity : results.residual) };
    }
    const isSpoiled = isSettled ? changes.residual > this.tolerance && this.stalls < 2 : this.isOnEigenvalue(ritz);
    if (!this.isLastStep && (isSpoiled || (!isSettled && this.iterations - this.tunedAt >= PATIENCE))) {
      const transform = await (isSpoiled
        ? this.gentler(comm, workspace, ritz)
        : this.sharper(comm, workspace, ritz, errors[0]));
      changes = { ...changes, tunedAt: this.iterations };
      if (transform) return { ...changes, transform, filled: 0 };
    }
    if (filled + 2 * width <= basis.cols) return { ...changes, filled, coupled, projection: projection.data };

    // The thick restart keeps the best Ritz vectors, on which the projection is diagonal, and the block that follows.
    const kept = k + Math.floor((basis.cols - k - 2 * width) / 3);
    combine(basis, columnsOf(ritz.coordinates, 0, kept));
    basis.data.copyWithin(kept * basis.rows, filled * basis.rows, (filled + width) * basis.rows);
    const diagonal = new Float64Array(kept * kept);
    for (let j = 0; j < kept; j++) diagonal[j * (kept + 1)] = ritz.transformed[j];
    return { ...changes, filled: kept, coupled: 0, projection: diagonal };
  }

  /** The wanted Ritz vectors. Those of an inverse get one more application of it, which costs no solve. */
  private ritzVectors(basis: Dense, { coordinates, residuals, transformed }: Ritz): Dense {
    const k = this.values.length;
    const coefficients = allocate(coordinates.rows + this.width, k);
    copyCells(coordinates, { ...whole(coordinates), colEnd: k }, coefficients, 0, 0);
    for (let j = 0; j < k && this.transform.kind === "inverse"; j++)
      coefficients.data.set(
        columnsOf(residuals, j).data.map((value) => value / transformed[j]),
        coordinates.rows + j * coefficients.rows,
      );
    const vectors = allocate(basis.rows, k);
    combine(basis, coefficients, vectors);
    return vectors;
  }

  /** Whether an eigenvalue fills the block, so that it may have more copies, which would displace a later one. */
  private mayLackCopies(values: Float64Array): boolean {
    const k = this.values.length;
    const areEqual = (p: number, q: number) =>
      this.measure(Math.abs(values[p] - values[q]), values[p]) <= 100 * Math.max(this.tolerance, ROUNDING);
    const wanted = [...values.subarray(0, k).keys()];
    return (
      this.width < k &&
      wanted.some((p) => !areEqual(p, k - 1) && wanted.filter((q) => areEqual(p, q)).length >= this.width)
    );
  }

  /** A transform that parts the wanted eigenvalues much better than the present one, if there is one. */
  private async sharper(
    comm: Communicator,
    workspace: LanczosWorkspace,
    { values }: Ritz,
    error: number,
  ): Promise<Transform | undefined> {
    const { transform, extent } = this;
    const k = this.values.length;
    if (this.target !== undefined) return undefined;
    const [first, last, beyond] = [0, k - 1, Math.min(values.length - 1, k + this.width + 2)].map((j) => values[j]);
    const gap = Math.max(0.1 * (beyond - first), ROUNDING * this.norm);
    const shifts = [first - gap, first - gap - Math.min(error, 100 * gap)];
    if (transform.kind === "inverse") {
      const nearer = shifts.filter((shift) => first - shift < 0.1 * (first - transform.shift));
      return this.inverted(comm, workspace, () => nearer);
    }
    const degree = transform.kind === "filter" ? transform.degree : 1;
    const isDesperate = 3 * degree > MOST_DEGREE;
    if (degree === 1 || isDesperate) {
      const inverse = await this.inverted(comm, workspace, (bound) => [...shifts, bound - gap], !isDesperate);
      if (inverse) return inverse;
    }
    const far = extent.high + extent.highError + 0.01 * (extent.high - first);
    const cut = Math.max(beyond, last + 0.5 * (last - first), last + 1e-9 * (far - first));
    const rate = (value: number) => Math.acosh(1 + (2 * (cut - value)) / (far - cut));
    const best =
      Math.floor(Math.min(MOST_DEGREE, Math.acosh(10) / rate(last), Math.acosh(MOST_RANGE) / rate(first))) | 1;
    const isBetter = best >= 3 * degree || (transform.kind === "filter" && cut - first < 0.1 * (transform.cut - first));
    return cut < far && isBetter ? { kind: "filter", degree: best, cut, far } : undefined;
  }

  /** Whether the shift is so near one eigenvalue that rounding hides the others. */
  private isOnEigenvalue({ transformed }: Ritz): boolean {
    const [first, last] = [0, this.values.length - 1].map((j) => Math.abs(transformed[j]));
    return this.transform.kind === "inverse" && (first > MOST_RANGE ** 2 * last || first * this.norm > 1 / AIM);
  }

  /** A transform with a smaller range, for when rounding in the present one keeps the true residuals up. */
  private async gentler(
    comm: Communicator,
    workspace: LanczosWorkspace,
    { transformed, values }: Ritz,
  ): Promise<Transform | undefined> {
    const { transform } = this;
    const k = this.values.length;
    if (transform.kind === "filter") return { ...transform, degree: (transform.degree >> 2) | 1 };
    if (transform.kind === "plain") return undefined;
    const range = Math.abs(transformed[0] / transformed[k - 1]);
    const isBlind = Math.abs(transformed[0]) * this.norm > 1 / AIM;
    if (range < MOST_RANGE && !isBlind) return undefined;
    const distance = isBlind ? 1e-10 * this.norm : Math.abs(values[k - 1] - values[0]);
    return this.inverted(comm, workspace, () => [0.03, 0.05].map((share) => values[0] - share * distance));
  }
}
