/** The real Schur form, by a Hessenberg reduction and Francis's double-shift QR steps (Golub and Van Loan, 7.5). */
import { applyChain, reflectTriples } from "../../../kernels/simd/reflection-chain.js";
import { LinearAlgebraError } from "../checks.js";
import type { Dense } from "../storage/dense.js";
import { euclidean } from "../storage/reductions.js";
import { NEGLIGIBLE, orthogonalFactor } from "./householder.js";
import { hessenberg } from "./two-sided.js";

/** After so many steps with no eigenvalue found, the iteration may be in a cycle, which an unrelated shift breaks. */
const PATIENCE = 10;
const MOST_STEPS_PER_VALUE = 1000;

/** A bulge is chased this far within a window, and then the reflections reach the rest of the matrices as one chain. */
const CHAIN = 24;

/** Stores at `link` the reflection that turns (x, y, w) onto its first axis, and returns what x becomes. */
function chooseReflection(x: number, y: number, w: number, chain: Float64Array, link: number): number {
  const square = x * x + y * y + w * w;
  const image = (x < 0 ? 1 : -1) * (square > NEGLIGIBLE ** 2 ? Math.sqrt(square) : Math.hypot(x, y, w));
  const isNegligible = Math.abs(image) < NEGLIGIBLE ** 2.5;
  chain[link] = isNegligible ? 0 : (image - x) / image;
  chain[link + 1] = isNegligible ? 0 : y / (x - image);
  chain[link + 2] = isNegligible ? 0 : w / (x - image);
  return image;
}

/** Applies a reflection whose v2 is 0 to `count` pairs. */
function reflectPairs(
  a: Float64Array,
  at: number,
  count: number,
  stride: number,
  step: number,
  tau: number,
  v1: number,
): void {
  for (let p = at, end = at + count * stride; p < end; p += stride) {
    const sum = tau * (a[p] + v1 * a[p + step]);
    a[p] -= sum;
    a[p + step] -= sum * v1;
  }
}

/** Two QR steps on rows and columns `first` to `last`, with the shifts re ± i im, by chasing a bulge down. */
function doubleStep(
  { rows: n, data: h }: Dense,
  z: Dense,
  chain: Float64Array,
  first: number,
  last: number,
  re: number,
  im: number,
): void {
  const top = first * (n + 1);
  const x = (h[top] - re) ** 2 + im ** 2 + h[top + n] * h[top + 1];
  const y = h[top + 1] * (h[top] - re + (h[top + n + 1] - re));
  chooseReflection(x, y, h[top + 1] * h[top + n + 2], chain, 0);
  for (let start = first; start < last - 1; start += CHAIN) {
    const end = Math.min(last - 1, start + CHAIN);
    for (let k = start, link = 0; k < end; k++, link += 3) {
      const bulge = k + (k - 1) * n;
      if (k > first) {
        h[bulge] = chooseReflection(h[bulge], h[bulge + 1], h[bulge + 2], chain, link);
        h[bulge + 1] = 0;
        h[bulge + 2] = 0;
      }
      reflectTriples(h, k * (n + 1), end + 2 - k, n, 1, chain, link);
      reflectTriples(h, start + k * n, Math.min(k + 3, last) + 1 - start, 1, n, chain, link);
    }
    applyChain("L", n - end - 2, end - start, h, start + (end + 2) * n, n, chain);
    applyChain("R", start, end - start, h, start * n, n, chain);
    applyChain("R", n, end - start, z.data, start * n, n, chain);
  }
  const k = last - 1;
  const bulge = k + (k - 1) * n;
  h[bulge] = chooseReflection(h[bulge], h[bulge + 1], 0, chain, 0);
  h[bulge + 1] = 0;
  reflectPairs(h, k * (n + 1), n - k, n, 1, chain[0], chain[1]);
  reflectPairs(h, k * n, last + 1, 1, n, chain[0], chain[1]);
  reflectPairs(z.data, k * n, n, 1, n, chain[0], chain[1]);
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
  const z = orthogonalFactor(hessenberg(a));
  const chain = new Float64Array(3 * CHAIN);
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
    else if (++steps <= MOST_STEPS_PER_VALUE) doubleStep(a, z, chain, first, last, ...shiftsFor(a, last, steps));
    else throw new LinearAlgebraError("no-convergence", `eig did not converge on this ${n}x${n} matrix`);
  }
  return z;
}
