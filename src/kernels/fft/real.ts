/**
 * The FFT of real rows, without scaling. A row of even length n is transformed as n / 2 complex numbers, and the
 * spectra of its even and odd elements are then told apart by their symmetry. An odd length is transformed as complex.
 */
import { transformAxis } from "./complex.js";
import { cachedByLength, roots } from "./plan.js";

/** Complex numbers kept of the spectrum of n reals. The others are their conjugates. */
export const halfSpectrum = (n: number): number => Math.floor(n / 2) + 1;

const quarterTurn = cachedByLength((n) => roots(Math.floor(n / 4) + 1, n));

/**
 * Converts elements 1 to n / 2 - 1 between the half-length transform Z and the spectrum X, in place. With
 * S = Z[k] + conj Z[n/2 - k] and D = Z[k] - conj Z[n/2 - k], X[k] = (S - i exp(-2πi k / n) D) / 2. The way back has
 * the conjugate factor, and no halving.
 */
function untangle(n: number, inverse: boolean, z: Float64Array, at: number): void {
  const table = quarterTurn(n);
  const sign = inverse ? 1 : -1;
  const scale = inverse ? 1 : 0.5;
  for (let k = 2, p = at + 2, q = at + n - 2; p <= q; k += 2, p += 2, q -= 2) {
    const sumRe = scale * (z[p] + z[q]);
    const sumIm = scale * (z[p + 1] - z[q + 1]);
    const gapRe = scale * (z[p] - z[q]);
    const gapIm = scale * (z[p + 1] + z[q + 1]);
    const re = -table[k + 1] * gapRe - sign * table[k] * gapIm;
    const im = -table[k + 1] * gapIm + sign * table[k] * gapRe;
    z[p] = sumRe + re;
    z[p + 1] = sumIm + im;
    z[q] = sumRe - re;
    z[q + 1] = im - sumIm;
  }
}

export function forwardRows(rows: number, n: number, x: Float64Array, y: Float64Array): void {
  const width = 2 * halfSpectrum(n);
  if (n % 2 === 1) {
    const z = new Float64Array(2 * rows * n);
    for (let i = 0; i < rows * n; i++) z[2 * i] = x[i];
    transformAxis({ outer: rows, length: n, inner: 1 }, false, z, z);
    for (let row = 0; row < rows; row++) {
      y.set(z.subarray(2 * row * n, 2 * row * n + width), row * width);
      y[row * width + 1] = 0;
    }
    return;
  }
  transformAxis({ outer: rows, length: n / 2, inner: 1 }, false, x, y);
  // Each row grows by one complex number, so the last row moves first.
  for (let row = rows - 1, at = row * width; row >= 0; row--, at -= width) {
    if (row > 0) y.copyWithin(at, row * n, row * n + n);
    untangle(n, false, y, at);
    y[at + n] = y[at] - y[at + 1];
    y[at] += y[at + 1];
    y[at + 1] = 0;
    y[at + n + 1] = 0;
  }
}

/** The imaginary parts that a real signal's spectrum cannot have, at frequencies 0 and n / 2, are ignored. */
export function inverseRows(rows: number, n: number, x: Float64Array, y: Float64Array): void {
  const width = 2 * halfSpectrum(n);
  if (n % 2 === 1) {
    // A frequency and its conjugate add up to twice the real part of one.
    const z = new Float64Array(2 * rows * n);
    for (let row = 0; row < rows; row++) {
      z[2 * row * n] = x[row * width];
      for (let i = 2; i < width; i++) z[2 * row * n + i] = 2 * x[row * width + i];
    }
    transformAxis({ outer: rows, length: n, inner: 1 }, true, z, z);
    for (let i = 0; i < rows * n; i++) y[i] = z[2 * i];
    return;
  }
  for (let row = 0, at = 0; row < rows; row++, at += width) {
    y.set(x.subarray(at, at + n), row * n);
    y[row * n] = x[at] + x[at + n];
    y[row * n + 1] = x[at] - x[at + n];
    untangle(n, true, y, row * n);
  }
  transformAxis({ outer: rows, length: n / 2, inner: 1 }, true, y, y);
}
