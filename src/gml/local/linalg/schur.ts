/** The real Schur form, by a Hessenberg reduction and Francis's double-shift QR steps (Golub and Van Loan, 7.5). */
import { LinearAlgebraError } from "../checks.js";
import type { Dense } from "../storage/dense.js";
import { euclidean } from "../storage/reductions.js";
import { NEGLIGIBLE, orthogonalFactor, ReflectionSequence } from "./householder.js";

/** After so many steps with no eigenvalue found, the iteration may be in a cycle, which an unrelated shift breaks. */
const PATIENCE = 10;
const MOST_STEPS_PER_VALUE = 1000;

/** Replaces A by Zᵀ A Z, with zeros below the first subdiagonal, and returns Z. */
function hessenberg({ rows: n, data }: Dense): Dense {
  const reflections = new ReflectionSequence(n);
  for (let k = 1; k < n - 1; k++) {
    const below = k + (k - 1) * n;
    data[below] = reflections.choose(k, data, below, 1);
    data.fill(0, below + 1, k * n);
    reflections.applyLeft(k, data, k);
    reflections.applyRight(k, data, 0);
  }
  return orthogonalFactor(reflections);
}

/** Applies I - tau v vᵀ, with v = (1, v1, v2), to `count` triples. A pair has v2 = 0, and `third` = 0. */
function reflectEach(
  data: Float64Array,
  [start, stride, count]: [number, number, number],
  second: number,
  third: number,
  [tau, v1, v2]: [number, number, number],
): void {
  for (let p = start, end = start + count * stride; p < end; p += stride) {
    const sum = tau * (data[p] + v1 * data[p + second] + v2 * data[p + third]);
    data[p] -= sum;
    data[p + second] -= sum * v1;
    data[p + third] -= sum * v2;
  }
}

/** Two QR steps on rows and columns `first` to `last`, with the shifts re ± i im, by chasing a bulge down. */
function doubleStep({ rows: n, data: h }: Dense, z: Dense, first: number, last: number, re: number, im: number): void {
  const top = first * (n + 1);
  let x = (h[top] - re) ** 2 + im ** 2 + h[top + n] * h[top + 1];
  let y = h[top + 1] * (h[top] - re + (h[top + n + 1] - re));
  let w = h[top + 1] * h[top + n + 2];
  for (let k = first; k < last; k++) {
    const isTriple = k + 1 < last;
    const bulge = k + (k - 1) * n;
    if (k > first) [x, y, w] = [h[bulge], h[bulge + 1], isTriple ? h[bulge + 2] : 0];
    const image = (x < 0 ? 1 : -1) * Math.hypot(x, y, w);
    if (k > first) h.fill(0, bulge + 1, bulge + (isTriple ? 3 : 2))[bulge] = image;
    if (Math.abs(image) < NEGLIGIBLE ** 2.5) continue;
    const reflection: [number, number, number] = [(image - x) / image, y / (x - image), w / (x - image)];
    const third = isTriple ? 2 : 0;
    reflectEach(h, [k * (n + 1), n, n - k], 1, third, reflection);
    reflectEach(h, [k * n, 1, Math.min(k + 3, last) + 1], n, third * n, reflection);
    reflectEach(z.data, [k * n, 1, n], n, third * n, reflection);
  }
}

/** For the block [[a, b], [c, d]] at position p: its eigenvalue that is farther from d, less d; and the product b c. */
export function blockOffset(h: Float64Array, p: number, n: number): { re: number; im: number; product: number } {
  const half = (h[p] - h[p + n + 1]) / 2;
  const product = h[p + 1] * h[p + n];
  const discriminant = half * half + product;
  const root = Math.sqrt(Math.abs(discriminant));
  return discriminant < 0 ? { re: half, im: root, product } : { re: half + (half < 0 ? -root : root), im: 0, product };
}

/** The eigenvalues of the last 2x2 block if they are complex, and otherwise the one nearer the corner, twice. */
function shiftsFor({ rows: n, data: h }: Dense, last: number, steps: number): [re: number, im: number] {
  const corner = last * (n + 1);
  if (steps % PATIENCE === 0) {
    const size = Math.abs(h[corner - n]) + Math.abs(h[corner - 2 * n - 1]);
    return [h[corner] + size * Math.cos(steps), size * Math.sin(steps)];
  }
  const { re, im, product } = blockOffset(h, corner - n - 1, n);
  return [h[corner] + (im > 0 || re === 0 ? re : -product / re), im];
}

/**
 * Replaces A, whose largest cell must be about 1, by Zᵀ A Z, which is upper triangular but for 2x2 blocks on its
 * diagonal. Returns the orthogonal Z.
 */
export function schur(a: Dense): Dense {
  const { rows: n, data: h } = a;
  const z = hessenberg(a);
  const rounding = Number.EPSILON * euclidean(h);
  for (let last = n - 1, steps = 0; last > 0; ) {
    // A cell is first judged by its neighbours, which keeps small eigenvalues accurate, and at last by the whole matrix.
    const floor = steps < 2 * PATIENCE ? NEGLIGIBLE : rounding;
    let first = last;
    for (; first > 0; first--) {
      const p = first * (n + 1);
      if (Math.abs(h[p - n]) > Math.max(floor, Number.EPSILON * (Math.abs(h[p]) + Math.abs(h[p - n - 1])))) continue;
      h[p - n] = 0;
      break;
    }
    if (first >= last - 1) [last, steps] = [first - 1, 0];
    else if (++steps <= MOST_STEPS_PER_VALUE) doubleStep(a, z, first, last, ...shiftsFor(a, last, steps));
    else throw new LinearAlgebraError("no-convergence", `eig did not converge on this ${n}x${n} matrix`);
  }
  return z;
}
