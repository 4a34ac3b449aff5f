/** Sparse LU and Cholesky from end to end: scaling, the choice of a method, the memory check, and solving. */
import { type CompressedMatrix, spmv, type Transpose } from "../../../../kernels/index.js";
import { reformat, transposed } from "../../../../kernels/sparse/matrix.js";
import { nextCount, type Panels, pivotsOf, substitute } from "../../../../kernels/sparse/panels.js";
import { LinearAlgebraError, MAX_SIZE, type Shape, shapeOf } from "../../checks.js";
import { memoryLimit, tooLarge } from "../../memory.js";
import { cellwise } from "../../storage/cellwise.js";
import { copyCompressed, forEachEntry } from "../../storage/compressed.js";
import type { Dense } from "../../storage/dense.js";
import { largestMagnitude } from "../../storage/reductions.js";
import { asCompressed, cellAt } from "../../storage/tiles.js";
import { inverseNorm, isSuspect, MOST_CONDITION, type Substitution, singularity } from "../condition.js";
import { ASYMMETRY, checkFinite, powerOfTwo } from "../inputs.js";
import { type Analysis, analyse, graphOf } from "./analysis.js";
import { choleskyPanels } from "./cholesky-fronts.js";
import { luPanels } from "./lu-fronts.js";
import { heaviestMatching } from "./matching.js";

/** B = L Uᵀ, where B is A with its rows and columns scaled and reordered. It is plain data, so it can travel. */
export interface Triangles {
  readonly lower: Panels;
  /** The same object as `lower` in a Cholesky factorisation. */
  readonly upper: Panels;
  /** The row of B that each row of A becomes, and what it is multiplied by. */
  readonly rowPosition: Int32Array;
  readonly rowScales: Float64Array;
  readonly colPosition: Int32Array;
  readonly colScales: Float64Array;
}

export interface SparseFactors {
  /** A copy of A. */
  readonly matrix: CompressedMatrix;
  /** Absent if A is exactly singular. */
  readonly triangles?: Triangles;
  /** An estimate of the condition number of B, or 1 if that is surely harmless. */
  readonly condition: number;
}

/** Rows are permuted first if a diagonal entry is below this share of the largest in its column. */
const WEAK_DIAGONAL = 0.01;

const MOST_REFINEMENTS = 3;
const REMEDY = "Use an iterative method, such as conjugateGradient or gmres";

/** Up to this order, the dense method is done before a sparse one has its ordering. */
const MOST_DENSE = 32;

/** Whether a sparse matrix of this shape is factorised as one. */
export const isForSparseMethod = ({ rows, cols }: Shape): boolean => rows === cols && rows > MOST_DENSE;

/** A function that throws if a factorisation of A that needs so many cells would not fit, or passes `most`. */
export function guardFor(a: CompressedMatrix, most = Infinity): (cells: number) => void {
  const limit = Math.min(memoryLimit(), 8 * Math.min(most, MAX_SIZE));
  return (cells) => {
    if (8 * cells > limit)
      throw tooLarge(`The factorisation of this sparse ${shapeOf(a)} matrix`, 8 * cells, REMEDY, limit);
  };
}

/** The analysis for `triangles` factors, 1 or 2. It throws a RangeError as soon as it sees that they would not fit. */
export function plan(a: CompressedMatrix, mirror: CompressedMatrix, triangles: number, guard = guardFor(a)): Analysis {
  const analysis = analyse(graphOf(a, mirror), (entries, largest) => guard(triangles * entries + largest * largest));
  guard(cellsOf(analysis, triangles));
  return analysis;
}

const cellsOf = ({ entries, waiting, largest }: Analysis, triangles: number): number =>
  triangles * (entries + waiting / 2) + largest ** 2;

export function diagonalOf({ rows, cols, pointers, indices, values }: CompressedMatrix): Float64Array {
  const diagonal = new Float64Array(Math.min(rows, cols));
  for (let i = 0; i < diagonal.length; i++)
    for (let p = pointers[i]; p < pointers[i + 1]; p++) if (indices[p] === i) diagonal[i] = values[p];
  return diagonal;
}

/** Whether two matrices have the same arrays, whatever their formats. */
function haveSameArrays(a: CompressedMatrix, b: CompressedMatrix): boolean {
  for (let i = 0; i <= a.rows; i++) if (a.pointers[i] !== b.pointers[i]) return false;
  for (let p = 0; p < a.values.length; p++)
    if (a.indices[p] !== b.indices[p] || a.values[p] !== b.values[p]) return false;
  return true;
}

/** The Cholesky factor of a symmetric matrix, scaled to a unit diagonal, or undefined if it is not positive definite. */
export function choleskyTriangles(a: CompressedMatrix, analysed: () => Analysis): Triangles | undefined {
  const scales = diagonalOf(a);
  for (let i = 0; i < scales.length; i++) {
    if (!(scales[i] > 0)) return undefined;
    scales[i] = 1 / Math.sqrt(scales[i]);
  }
  const analysis = analysed();
  const lower = choleskyPanels(a, scales, analysis);
  const { position } = analysis;
  return (
    lower && { lower, upper: lower, rowPosition: position, colPosition: position, rowScales: scales, colScales: scales }
  );
}

/** A in columns, with powers of two that bring the largest entry of each row and column to about 1. */
export function equilibrated(a: CompressedMatrix) {
  const scaled = a.format === "csc" ? copyCompressed(a) : reformat(a);
  const { pointers, indices, values } = scaled;
  const rowScales = new Float64Array(a.rows);
  const colScales = new Float64Array(a.cols);
  for (let p = 0; p < values.length; p++) rowScales[indices[p]] = Math.max(rowScales[indices[p]], Math.abs(values[p]));
  for (let i = 0; i < a.rows; i++) rowScales[i] = 1 / powerOfTwo(rowScales[i]);
  for (let j = 0; j < a.cols; j++) {
    let largest = 0;
    for (let p = pointers[j]; p < pointers[j + 1]; p++) {
      values[p] *= rowScales[indices[p]];
      largest = Math.max(largest, Math.abs(values[p]));
    }
    colScales[j] = 1 / powerOfTwo(largest);
    for (let p = pointers[j]; p < pointers[j + 1]; p++) values[p] *= colScales[j];
  }
  return { scaled, rowScales, colScales };
}

/** The LU factors of any square matrix, or undefined if it is exactly singular. `known` is an analysis of its pattern. */
export function luTriangles(a: CompressedMatrix, known?: Analysis): Triangles | undefined {
  const { scaled, rowScales, colScales } = equilibrated(a);
  const newRow = new Int32Array(a.rows).map((_, i) => i);
  const isWeak = diagonalOf(scaled).some((value) => Math.abs(value) < WEAK_DIAGONAL);
  if (isWeak) {
    const rowOf = heaviestMatching(scaled);
    if (!rowOf) return undefined;
    for (let j = 0; j < rowOf.length; j++) newRow[rowOf[j]] = j;
    for (let p = 0; p < scaled.indices.length; p++) scaled.indices[p] = newRow[scaled.indices[p]];
  }
  const byRows = reformat(scaled);
  const byColumns = isWeak ? reformat(byRows) : scaled;
  const guard = guardFor(a);
  const analysis = known && !isWeak ? known : plan(byColumns, byRows, 2);
  guard(cellsOf(analysis, 2));
  const panels = luPanels(byColumns, byRows, analysis, guard);
  const { position } = analysis;
  return (
    panels && { ...panels, rowPosition: newRow.map((i) => position[i]), colPosition: position, rowScales, colScales }
  );
}

/** Replaces the columns of X by op(A)⁻¹ times them. */
export function applyInverse(triangles: Triangles, data: Float64Array, trans: Transpose = "N"): void {
  const { lower, upper, rowPosition, rowScales, colPosition, colScales } = triangles;
  const [first, from, before] = trans === "N" ? [lower, rowPosition, rowScales] : [upper, colPosition, colScales];
  const [second, to, after] = trans === "N" ? [upper, colPosition, colScales] : [lower, rowPosition, rowScales];
  const n = from.length;
  for (let start = 0; start < data.length; ) {
    const left = (data.length - start) / n;
    const count = nextCount(left);
    const used = Math.min(count, left);
    const y = new Float64Array(n * count);
    const x = lower === upper ? y : new Float64Array(y.length);
    for (let i = 0; i < n; i++)
      for (let c = 0, p = from[i] * count; c < used; c++) y[p++] = data[start + i + c * n] * before[i];
    substitute(first, second, y, x, count);
    for (let i = 0; i < n; i++)
      for (let c = 0, p = to[i] * count; c < used; c++) data[start + i + c * n] = x[p++] * after[i];
    start += used * n;
  }
}

/** The condition number of the scaled matrix, so that units alone never make it look singular. */
function conditionOf(a: CompressedMatrix, triangles: Triangles | undefined): number {
  if (!triangles) return Infinity;
  const { rowScales, colScales } = triangles;
  const ones = new Float64Array(a.rows).fill(1);
  const solve: Substitution = (trans, x) => applyInverse({ ...triangles, rowScales: ones, colScales: ones }, x, trans);
  if (!isSuspect(a.rows, 1, solve)) return 1;
  const sums = new Float64Array(a.cols);
  forEachEntry(a, (p, i, j) => {
    sums[j] += Math.abs(a.values[p]) * rowScales[i] * colScales[j];
  });
  const estimate = largestMagnitude(sums) * inverseNorm(a.rows, solve);
  return Number.isNaN(estimate) ? Infinity : estimate;
}

/** The factors of any finite square matrix: by Cholesky's method where that works, for half the cost, or else by LU. */
export function factorSparse(operation: string, a: CompressedMatrix): SparseFactors {
  checkFinite(operation, a);
  const matrix = reformat(a);
  let analysis: Analysis | undefined;
  const analysed = (): Analysis => {
    analysis = plan(a, a, 1);
    return analysis;
  };
  const triangles = (haveSameArrays(a, matrix) && choleskyTriangles(a, analysed)) || luTriangles(matrix, analysis);
  return { matrix, triangles, condition: conditionOf(matrix, triangles) };
}

/** A copy with mirror entries averaged. Throws if they differ by more than rounding. */
export function symmetricPart(operation: string, a: CompressedMatrix): CompressedMatrix {
  const mirror = transposed(reformat(a));
  if (haveSameArrays(a, mirror)) return mirror;
  const difference = asCompressed(cellwise(-1, a, mirror), a.format);
  const tolerance = ASYMMETRY * largestMagnitude(a.values);
  forEachEntry(difference, (p, i, j) => {
    if (Math.abs(difference.values[p]) <= tolerance) return;
    const cells = `(${i}, ${j}) is ${cellAt(a, i, j)} and (${j}, ${i}) is ${cellAt(a, j, i)}`;
    throw new LinearAlgebraError("asymmetric", `${operation} needs a symmetric matrix, but ${cells}. Use lu`);
  });
  return asCompressed(cellwise(1, cellwise("mult", a, 0.5), cellwise("mult", mirror, 0.5)), a.format);
}

/** Throws unless the matrix is finite, symmetric, and positive definite by more than rounding. */
export function choleskySparse(operation: string, a: CompressedMatrix): SparseFactors {
  checkFinite(operation, a);
  const matrix = symmetricPart(operation, a);
  const triangles = choleskyTriangles(matrix, () => plan(matrix, matrix, 1));
  const condition = conditionOf(matrix, triangles);
  if (condition <= MOST_CONDITION) return { matrix, triangles, condition };
  const reason = triangles ? singularity(condition) : "is not: it has an eigenvalue that is not positive";
  const problem = `${operation} needs a positive definite matrix, but this ${shapeOf(a)} one ${reason}`;
  throw new LinearAlgebraError("indefinite", problem);
}

/** Threshold pivoting can lose a few digits. Solving again for the residual wins them back (iterative refinement). */
function refine(a: CompressedMatrix, triangles: Triangles, b: Float64Array, x: Float64Array): void {
  const { rowScales, colScales } = triangles;
  const rest = new Float64Array(b.length);
  for (let step = 0, before = Infinity; step < MOST_REFINEMENTS; step++) {
    rest.set(b);
    spmv("N", -1, a, x, 0, 1, 1, rest, 0, 1);
    let error = 0;
    let size = 0;
    for (let i = 0; i < x.length; i++) {
      error = Math.max(error, Math.abs(rest[i] * rowScales[i]));
      size = Math.max(size, Math.abs(x[i] / colScales[i]));
    }
    if (!(error < before / 2) || (step > 0 && error <= 4 * Number.EPSILON * size) || error === 0) return;
    before = error;
    applyInverse(triangles, rest);
    for (let i = 0; i < x.length; i++) x[i] += rest[i];
  }
}

/** Replaces B by the X of A X = B. */
export function solveSparse({ matrix, triangles, condition }: SparseFactors, b: Dense): Dense {
  if (!triangles || condition > MOST_CONDITION) {
    const problem = `The ${shapeOf(matrix)} matrix ${singularity(condition)}`;
    throw new LinearAlgebraError("singular", `${problem}. leastSquares or lsqr gives the best fit that is shortest`);
  }
  const { rows: n, data } = b;
  const given = triangles.lower === triangles.upper ? undefined : data.slice();
  applyInverse(triangles, data);
  for (let p = 0; given && p < data.length; p += n)
    refine(matrix, triangles, given.subarray(p, p + n), data.subarray(p, p + n));
  return b;
}

/** 1 for an even permutation, and -1 for an odd one. */
function signOf(permutation: Int32Array): number {
  const seen = new Uint8Array(permutation.length);
  let sign = 1;
  for (let start = 0; start < seen.length; start++) {
    if (seen[start]) continue;
    for (let i = permutation[start]; i !== start; i = permutation[i]) {
      seen[i] = 1;
      sign = -sign;
    }
  }
  return sign;
}

/** Numbers whose product is the determinant. */
export function determinantTerms({ matrix: { rows: n }, triangles }: SparseFactors): Float64Array {
  if (!triangles) return Float64Array.of(0);
  const { rowPosition, colPosition, rowScales, colScales } = triangles;
  const lower = pivotsOf(triangles.lower, n);
  const upper = pivotsOf(triangles.upper, n);
  const terms = new Float64Array(4 * n + 1);
  terms.set(lower.diagonal);
  terms.set(upper.diagonal, n);
  for (let i = 0; i < n; i++) {
    terms[2 * n + i] = 1 / rowScales[i];
    terms[3 * n + i] = 1 / colScales[i];
  }
  terms[4 * n] = signOf(rowPosition) * signOf(colPosition) * signOf(lower.labels) * signOf(upper.labels);
  return terms;
}
