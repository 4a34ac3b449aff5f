/**
 * Spectral transformations. Lanczos's method is slow where the wanted eigenvalues are close together, relative to the
 * whole spectrum. A function of the matrix has the same eigenvectors, and can spread those eigenvalues far apart.
 * Here the wanted eigenvalues are the smallest of a symmetric B, or those nearest a target.
 */
import type { Communicator } from "../../../distributed/index.js";
import type { CompressedMatrix } from "../../../kernels/index.js";
import { syev } from "../../../kernels/index.js";
import { SparseCSR } from "../../local/index.js";
import type { Analysis } from "../../local/linalg/sparse/analysis.js";
import {
  applyInverse,
  choleskyTriangles,
  guardFor,
  luTriangles,
  plan,
  type Triangles,
} from "../../local/linalg/sparse/factors.js";
import { cellwise } from "../../local/storage/cellwise.js";
import { allocate, type Dense } from "../../local/storage/dense.js";
import { type BandMatrix, stackRows } from "../band-matrix.js";
import type { LinearMap, Operator } from "../operator.js";
import {
  addTo,
  allAtFirst,
  allToAll,
  fillNoise,
  firstIndex,
  fromFirstPlace,
  lengthOf,
  localDot,
  moveSegments,
  rankOf,
  type Starts,
  scaleBy,
  segmentLength,
} from "../segments.js";
import { columnsOf } from "./basis.js";

/** B itself; (B - shift I)⁻¹; or a Chebyshev polynomial of odd degree that is small from `cut` to `far`, and large below. */
export type Transform =
  | { readonly kind: "plain" }
  | { readonly kind: "inverse"; readonly shift: number }
  | { readonly kind: "filter"; readonly degree: number; readonly cut: number; readonly far: number };

/** The eigenvalue of B that an eigenvalue of the transform stands for. Those that a filter damps keep only their order. */
export function untransformed(transform: Transform, value: number): number {
  if (transform.kind === "plain") return value;
  if (transform.kind === "inverse") return transform.shift + 1 / value;
  const { degree, cut, far } = transform;
  const x = value >= 1 ? Math.cosh(Math.acosh(value) / degree) : Math.cos(Math.acos(Math.max(-1, value)) / degree);
  return cut + ((1 - x) * (far - cut)) / 2;
}

/** About the residual for B of a pair that has this eigenvalue and residual for the transform. */
export function untransformedResidual(transform: Transform, value: number, residual: number): number {
  if (transform.kind === "plain") return residual;
  return transform.kind === "inverse"
    ? residual / value / value
    : (residual / Math.abs(value)) * (transform.far - transform.cut);
}

/** y = T(X) x by the three-term recurrence, where X is B with [cut, far] mapped onto [1, -1]. Collective. */
export async function applyFilter(
  comm: Communicator,
  multiply: LinearMap,
  { degree, cut, far }: Transform & { kind: "filter" },
  x: Float64Array,
  y: Float64Array,
): Promise<void> {
  const centre = (cut + far) / 2;
  const radius = (far - cut) / 2;
  const image = new Float64Array(x.length);
  const even = x.slice();
  y.fill(0);
  for (let k = 1; k <= degree; k++) {
    const [latest, older] = k % 2 === 1 ? [even, y] : [y, even];
    const factor = (k === 1 ? 1 : 2) / radius;
    await multiply(comm, latest, image);
    for (let i = 0; i < y.length; i++) older[i] = factor * (centre * latest[i] - image[i]) - older[i];
  }
}

/** The ends of a spectrum as seen from inside, and how far beyond each the nearest eigenvalue may be. */
export interface Extent {
  readonly low: number;
  readonly high: number;
  readonly lowError: number;
  readonly highError: number;
}

const SURVEY_STEPS = 30;

/** A few steps of Lanczos's method on one vector, which need not stay orthogonal for this. Collective. */
export async function survey(comm: Communicator, multiply: LinearMap, starts: Starts): Promise<Extent> {
  let [v, before, image] = [0, 1, 2].map(() => new Float64Array(segmentLength(comm, starts)));
  const [alphas, betas]: number[][] = [[], []];
  let beta = await lengthOf(comm, fillNoise(v, firstIndex(comm, starts), 0));
  do {
    scaleBy(v, 1 / beta);
    await multiply(comm, v, image);
    addTo(image, -beta, before);
    const alpha = await comm.sum(localDot(v, image));
    addTo(image, -alpha, v);
    beta = await lengthOf(comm, image);
    alphas.push(alpha);
    betas.push(beta);
    [before, v, image] = [v, image, before];
  } while (alphas.length < SURVEY_STEPS && beta > 1e-10 * Math.max(...alphas.map(Math.abs), ...betas));
  return fromFirstPlace(comm, () => {
    const m = alphas.length;
    const { data } = allocate(m, m);
    for (let i = 0; i < m; i++) data[i * (m + 1)] = alphas[i];
    for (let i = 1; i < m; i++) data[i * (m + 1) - m] = betas[i - 1];
    const values = new Float64Array(m);
    syev("V", "L", m, data, 0, m, values);
    return {
      low: values[0],
      high: values[m - 1],
      lowError: beta * Math.abs(data[m - 1]),
      highError: beta * Math.abs(data[m * m - 1]),
    };
  });
}

/** While there is another way, a factor may have this many cells for each entry of the matrix, or this many in all. */
const CHEAP_FILL = 40;
const CHEAP_CELLS = 2 ** 22;

/** A matrix with more entries is not copied to one place, unless there is no other way. */
const MOST_GATHERED = 2 ** 26;

function gershgorinBound({ rows, pointers, indices, values }: CompressedMatrix): number {
  let bound = Infinity;
  for (let i = 0; i < rows; i++) {
    let edge = 0;
    for (let p = pointers[i]; p < pointers[i + 1]; p++) edge += indices[p] === i ? values[p] : -Math.abs(values[p]);
    bound = Math.min(bound, edge);
  }
  return bound;
}

/** Solves with B - shift I. The first place has a copy of B and makes the factors. */
export class ShiftedSolver {
  /** That of the present factors. */
  shift: number | undefined;
  private analysis: Analysis | undefined;
  private triangles: Triangles | undefined;

  private constructor(
    private readonly matrix: CompressedMatrix | undefined,
    private readonly starts: Starts,
    /** No eigenvalue is below this, by Gershgorin's theorem. */
    readonly lowerBound: number,
  ) {}

  /** `build` makes B, exactly symmetric, from the whole of A. `starts` are those of B's vectors. Collective. */
  static async make(
    comm: Communicator,
    { band }: BandMatrix,
    starts: Starts,
    build: (a: CompressedMatrix) => CompressedMatrix,
  ): Promise<ShiftedSolver> {
    const bands = await allToAll(comm, (rank) => (rank === 0 ? band : undefined));
    const matrix = rankOf(comm) === 0 ? build(stackRows(bands as CompressedMatrix[])) : undefined;
    return new ShiftedSolver(
      matrix,
      starts,
      await fromFirstPlace(comm, () => gershgorinBound(matrix as CompressedMatrix)),
    );
  }

  /** Whether a Cholesky factor would fit in memory, or with `cheap`, would be small as well. Collective. */
  isAffordable(comm: Communicator, cheap: boolean): Promise<boolean> {
    return fromFirstPlace(comm, () => {
      const matrix = this.matrix as CompressedMatrix;
      try {
        this.analysis ??= plan(
          matrix,
          matrix,
          1,
          guardFor(matrix, cheap ? Math.max(CHEAP_CELLS, CHEAP_FILL * matrix.values.length) : Infinity),
        );
        return true;
      } catch (error) {
        if (error instanceof RangeError) return false;
        throw error;
      }
    });
  }

  /** False, with the old factors kept, if B - shift I is singular, or is not positive definite and must be. Collective. */
  async factorise(comm: Communicator, shift: number, mustBeDefinite: boolean): Promise<boolean> {
    const isDone = await fromFirstPlace(comm, () => {
      const matrix = this.matrix as CompressedMatrix;
      const shifted = cellwise(-shift, matrix, SparseCSR.identity(matrix.rows)) as CompressedMatrix;
      const analysed = (): Analysis => {
        this.analysis ??= plan(matrix, matrix, 1);
        return this.analysis;
      };
      const triangles =
        choleskyTriangles(shifted, analysed) ?? (mustBeDefinite ? undefined : luTriangles(shifted, this.analysis));
      this.triangles = triangles ?? this.triangles;
      return triangles !== undefined;
    });
    if (isDone) this.shift = shift;
    return isDone;
  }

  /** Replaces each column of a block by the solution for it. Collective. */
  async solve(comm: Communicator, block: Dense): Promise<void> {
    if (comm.group.size === 1) return applyInverse(this.triangles as Triangles, block.data);
    const gathered = allAtFirst(this.starts);
    const whole = allocate(segmentLength(comm, gathered), block.cols);
    for (let j = 0; j < block.cols; j++)
      await moveSegments(comm, columnsOf(block, j).data, this.starts, columnsOf(whole, j).data, gathered);
    if (this.triangles) applyInverse(this.triangles, whole.data);
    for (let j = 0; j < block.cols; j++)
      await moveSegments(comm, columnsOf(whole, j).data, gathered, columnsOf(block, j).data, this.starts);
  }
}

/**
 * What gives the solver, which is made at its first use. There is none for a function, nor, unless it `isNeeded`, for a
 * dense or a very large matrix. Collective.
 */
export async function lazySolver(
  comm: Communicator,
  { entries }: Operator,
  { isSparse, isNeeded }: { isSparse?: boolean; isNeeded?: boolean },
  starts: Starts,
  build: (a: CompressedMatrix) => CompressedMatrix,
): Promise<((comm: Communicator) => Promise<ShiftedSolver>) | undefined> {
  if (!entries) return undefined;
  if (!isNeeded && !(isSparse && (await comm.sum((await entries(comm)).band.values.length)) <= MOST_GATHERED))
    return undefined;
  let made: ShiftedSolver | undefined;
  return async (comm) => {
    made ??= await ShiftedSolver.make(comm, await entries(comm), starts, build);
    return made;
  };
}
