/** Eigenpairs from a real Schur form. Complex rotations make it triangular, and substitution gives the vectors. */
import { gemv, nrm2 } from "../../../kernels/index.js";
import { allocate, type Dense } from "../storage/dense.js";
import { multiply, times } from "../storage/product.js";
import { NEGLIGIBLE } from "./householder.js";
import { divideColumns } from "./inputs.js";
import { blockOffset } from "./schur.js";

/** The eigenvalues re + i im, and the eigenvectors in the columns of x + i y. */
export interface Eigenpairs {
  re: Float64Array;
  im: Float64Array;
  x: Dense;
  y: Dense;
}

const BLOCK = 32;

interface ComplexMatrix {
  re: Dense;
  im: Dense;
}

/** Replaces each of n pairs (u, v) by (c u + s v, c̄ v - s u), for a complex c and a real s. */
function rotate(
  a: ComplexMatrix,
  start: number,
  stride: number,
  gap: number,
  cRe: number,
  cIm: number,
  s: number,
): void {
  const [re, im] = [a.re.data, a.im.data];
  for (let p = start, end = start + a.re.rows * stride; p < end; p += stride) {
    const uRe = re[p];
    const uIm = im[p];
    const vRe = re[p + gap];
    const vIm = im[p + gap];
    re[p] = cRe * uRe - cIm * uIm + s * vRe;
    im[p] = cRe * uIm + cIm * uRe + s * vIm;
    re[p + gap] = cRe * vRe + cIm * vIm - s * uRe;
    im[p + gap] = cRe * vIm - cIm * vRe - s * uIm;
  }
}

/** Turns the 2x2 block at (k, k) onto its first eigenvector. Of a conjugate pair, the positive one comes first. */
function splitBlock(t: ComplexMatrix, z: ComplexMatrix, k: number): void {
  const { rows: n, data } = t.re;
  const first = k * (n + 1);
  const second = (k + 1) * (n + 1);
  const below = data[first + 1];
  const corner = data[second];
  const { re, im, product } = blockOffset(data, first, n);
  const length = Math.hypot(re, im, below);
  rotate(t, k, n, 1, re / length, -im / length, below / length);
  for (const matrix of [t, z]) rotate(matrix, k * n, 1, n, re / length, im / length, below / length);
  data[first] = corner + re;
  data[second] = im > 0 || re === 0 ? corner + re : corner - product / re;
  t.im.data[first] = im;
  t.im.data[second] = 0 - im;
}

/** Puts the eigenvector for T's diagonal cell k into column k of W. */
function substitute(t: ComplexMatrix, w: ComplexMatrix, k: number): void {
  const n = t.re.rows;
  const [tRe, tIm] = [t.re.data, t.im.data];
  const [re, im] = [w.re.data.subarray(k * n, k * n + k + 1), w.im.data.subarray(k * n, k * n + k + 1)];
  const [valueRe, valueIm] = [tRe[k * (n + 1)], tIm[k * (n + 1)]];
  // Equal eigenvalues are parted by a rounding error, so that a defective matrix gives nearly parallel vectors.
  const leastGap = Math.max(NEGLIGIBLE, Number.EPSILON * Math.hypot(valueRe, valueIm));
  re[k] = 1;
  for (let j = k; j >= 0; j--) {
    if (j < k) {
      let gapRe = valueRe - tRe[j * (n + 1)];
      let gapIm = valueIm - tIm[j * (n + 1)];
      if (Math.abs(gapRe) + Math.abs(gapIm) < leastGap) {
        gapRe = leastGap;
        gapIm = 0;
      }
      const square = gapRe * gapRe + gapIm * gapIm;
      const real = (re[j] * gapRe + im[j] * gapIm) / square;
      im[j] = (im[j] * gapRe - re[j] * gapIm) / square;
      re[j] = real;
    }
    const size = Math.abs(re[j]) + Math.abs(im[j]);
    if (size > 1 / NEGLIGIBLE) for (const part of [re, im]) for (let i = 0; i <= k; i++) part[i] /= size;
    const xRe = re[j];
    const xIm = im[j];
    // Within a block of columns each is applied to the block's own rows. The rows above get the whole block at once.
    const top = j - (j % BLOCK);
    for (let i = top, p = top + j * n; i < j; i++, p++) {
      re[i] += tRe[p] * xRe - tIm[p] * xIm;
      im[i] += tRe[p] * xIm + tIm[p] * xRe;
    }
    if (j > top || j === 0) continue;
    const width = Math.min(BLOCK, k + 1 - j);
    gemv("N", j, width, 1, tRe, j * n, n, re, j, 1, 1, re, 0, 1);
    gemv("N", j, width, -1, tIm, j * n, n, im, j, 1, 1, re, 0, 1);
    gemv("N", j, width, 1, tRe, j * n, n, im, j, 1, 1, im, 0, 1);
    gemv("N", j, width, 1, tIm, j * n, n, re, j, 1, 1, im, 0, 1);
  }
}

/** Gives each complex column x + i y the length 1, in place. */
export function normaliseVectors(x: Dense, y: Dense): void {
  const n = x.rows;
  const lengths = new Float64Array(n).map((_, j) => Math.hypot(nrm2(n, x.data, j * n, 1), nrm2(n, y.data, j * n, 1)));
  divideColumns(x, lengths);
  divideColumns(y, lengths);
}

/** The eigenpairs of Z T Zᵀ, for a real Schur form T. Both are overwritten. */
export function eigenpairsOf(form: Dense, basis: Dense): Eigenpairs {
  const n = form.rows;
  const [t, z, w] = [form, basis, allocate(n, n)].map((re) => ({ re, im: allocate(n, n) }));
  for (let k = 0; k + 1 < n; k++) if (form.data[k * (n + 1) + 1] !== 0) splitBlock(t, z, k++);
  const [re, im] = [t.re, t.im].map(({ data }) => new Float64Array(n).map((_, k) => data[k * (n + 1)]));
  for (let k = 0; k < n; k++) if (im[k] >= 0) substitute(t, w, k);
  const x = multiply("N", "N", -1, z.im, w.im, times(z.re, w.re)) as Dense;
  const y = multiply("N", "N", 1, z.im, w.re, times(z.re, w.im)) as Dense;
  for (let k = 0, p = 0; k < n; k++, p += n) {
    if (im[k] < 0) {
      x.data.copyWithin(p, p - n, p);
      for (let i = p; i < p + n; i++) y.data[i] = -y.data[i - n];
    } else if (im[k] === 0) {
      // For a real eigenvalue, either part of a complex eigenvector is an eigenvector.
      if (nrm2(n, y.data, p, 1) > nrm2(n, x.data, p, 1)) x.data.set(y.data.subarray(p, p + n), p);
      y.data.fill(0, p, p + n);
    }
  }
  normaliseVectors(x, y);
  return { re, im, x, y };
}
