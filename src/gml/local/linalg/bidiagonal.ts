/** The singular values of an upper bidiagonal matrix, by implicitly shifted QR steps (Golub and Reinsch, 1970). */

import type { RotatedMatrix } from "../../../kernels/simd/rotated-matrix.js";
import { LinearAlgebraError } from "../checks.js";
import { largestMagnitude } from "../storage/reductions.js";

/** Two or three are usual. */
const MOST_STEPS_PER_VALUE = 75;

/** A plane rotation that turns (y, z) into (length, 0). */
function rotationFor(y: number, z: number): { c: number; s: number; length: number } {
  const plain = Math.sqrt(y * y + z * z);
  const length = plain > 1e-140 ? plain : Math.hypot(y, z);
  return length < 1e-290 ? { c: 1, s: 0, length: y } : { c: y / length, s: z / length, length };
}

/** Where d[k] is 0, rotations with the rows below clear the rest of row k, which splits the problem. */
function clearRow(d: Float64Array, e: Float64Array, k: number, last: number, u?: RotatedMatrix): void {
  let stray = e[k];
  d[k] = 0;
  e[k] = 0;
  for (let j = k + 1; j <= last; j++) {
    const { c, s, length } = rotationFor(d[j], stray);
    d[j] = length;
    stray = -s * e[j];
    e[j] *= c;
    u?.rotate(j, k, c, s);
  }
}

/** One QR step on Bᵀ B, made on B itself, with the eigenvalue of the last 2x2 block that is nearer its end as shift. */
function step(
  d: Float64Array,
  e: Float64Array,
  first: number,
  last: number,
  u?: RotatedMatrix,
  v?: RotatedMatrix,
): void {
  const corner = d[last] ** 2 + e[last - 1] ** 2;
  const coupling = d[last - 1] * e[last - 1];
  const half = (d[last - 1] ** 2 + (last - 1 > first ? e[last - 2] ** 2 : 0) - corner) / 2;
  const shift = corner - coupling ** 2 / (half + (half < 0 ? -1 : 1) * Math.hypot(half, coupling));
  let y = d[first] ** 2 - shift;
  let z = d[first] * e[first];
  for (let k = first; k < last; k++) {
    const right = rotationFor(y, z);
    if (k > first) e[k - 1] = right.length;
    const beside = right.c * e[k] - right.s * d[k];
    const next = right.c * d[k + 1];
    const left = rotationFor(right.c * d[k] + right.s * e[k], right.s * d[k + 1]);
    d[k] = left.length;
    d[k + 1] = left.c * next - left.s * beside;
    y = left.c * beside + left.s * next;
    z = left.s * e[k + 1];
    e[k + 1] *= left.c;
    v?.rotate(k, k + 1, right.c, right.s);
    u?.rotate(k, k + 1, left.c, left.s);
  }
  e[last - 1] = y;
}

/**
 * Replaces the diagonal `d` of B by its singular values, signed and in no order, and rotates the columns of U and V
 * so that U B Vᵀ stays the same. `e` is the diagonal above, with a 0 at its end. B's largest cell must be about 1.
 */
export function diagonalise(d: Float64Array, e: Float64Array, u?: RotatedMatrix, v?: RotatedMatrix): void {
  const tolerance = Number.EPSILON * Math.max(largestMagnitude(d), largestMagnitude(e));
  let steps = MOST_STEPS_PER_VALUE * d.length;
  for (let last = d.length - 1; last > 0; ) {
    let first = last;
    while (first > 0 && Math.abs(e[first - 1]) > tolerance && Math.abs(d[first - 1]) > tolerance) first--;
    if (first > 0 && Math.abs(e[first - 1]) > tolerance) clearRow(d, e, first - 1, last, u);
    else if (first > 0) e[first - 1] = 0;
    if (first === last) last--;
    else if (steps-- > 0) step(d, e, first, last, u, v);
    else throw new LinearAlgebraError("no-convergence", "svd did not converge on this matrix");
  }
}
