/** Tells from a factorisation whether a matrix is singular to working precision. Rounding seldom leaves an exact 0. */
import { asum, iamax, type Transpose } from "../../../kernels/index.js";
import { threefry } from "../random.js";
import type { Dense } from "../storage/dense.js";
import { largestMagnitude, lineSums } from "../storage/reductions.js";

/** Replaces x by op(A)⁻¹ x. */
export type Substitution = (trans: Transpose, x: Float64Array) => void;

/** A singular matrix magnifies a random vector by about 1e16, and by less than this only about once in a million. */
const SUSPECT_GROWTH = 1e9;
const MOST_STEPS = 5;

/** One solve, which clears nearly every matrix of suspicion. `size` is the scale of the matrix's cells. */
export function isSuspect(n: number, size: number, solve: Substitution): boolean {
  const x = new Float64Array(n);
  for (let i = 0; i < n; i++) x[i] = size * (2 * threefry(0, 0, i, 0) - 1);
  solve("N", x);
  return !(largestMagnitude(x) < SUSPECT_GROWTH);
}

/** A lower bound on the 1-norm of A⁻¹ that is seldom far off (Hager, 1984, with Higham's extra vector, 1988). */
export function inverseNorm(n: number, solve: Substitution): number {
  const lengthOfImage = (x: Float64Array) => {
    solve("N", x);
    return asum(n, x, 0, 1);
  };
  let x = new Float64Array(n).fill(1 / n);
  let best = lengthOfImage(x);
  for (let step = 0; step < MOST_STEPS && best < Infinity; step++) {
    const signs = x.map((value) => (value < 0 ? -1 : 1));
    solve("T", signs);
    x = new Float64Array(n);
    x[iamax(n, signs, 0, 1)] = 1;
    const length = lengthOfImage(x);
    if (length <= best) break;
    best = length;
  }
  const alternating = x.map((_, i) => (i % 2 ? -1 : 1) * (1 + i / Math.max(1, n - 1)));
  return Math.max(best, lengthOfImage(alternating) / (1.5 * n));
}

/** An estimate of the condition number of a square A in the 1-norm. */
export function estimateCondition(a: Dense, solve: Substitution): number {
  if (a.rows === 0) return 1;
  const norm = largestMagnitude(lineSums(a, [{ row: 0, col: 0, storage: a }], "cols", true));
  const estimate = norm * inverseNorm(a.rows, solve);
  return Number.isNaN(estimate) ? Infinity : estimate;
}

/** Past this condition number, no digit of a solution is sure. */
export const MOST_CONDITION = 1 / Number.EPSILON;

/** The end of a sentence about a matrix with this condition number. */
export const singularity = (condition: number): string =>
  condition === Infinity
    ? "is singular"
    : `is singular to working precision (condition number ${condition.toExponential(0)})`;
