/**
 * The FFT of real rows, without scaling. A row of even length n is transformed as n / 2 complex numbers, and the
 * spectra of its even and odd elements are then told apart by their symmetry. An odd length is transformed as complex.
 */
import { portableBackend } from "../backend.js";
import { transformAxis } from "./complex.js";

/** Complex numbers kept of the spectrum of n reals. The others are their conjugates. */
export const halfSpectrum = (n: number): number => Math.floor(n / 2) + 1;

/** Rows pass through a buffer of this many doubles, which stays in the cache. */
const BATCH = 8192;
let buffer: Float64Array | undefined;

function evenRows(rows: number, n: number, inverse: boolean, x: Float64Array, y: Float64Array): void {
  buffer ??= new Float64Array(BATCH);
  const packed = n <= BATCH ? buffer : new Float64Array(n);
  const batch = Math.floor(packed.length / n);
  const { untangle } = portableBackend();
  for (let row = 0; row < rows; row += batch) {
    const axis = { outer: Math.min(batch, rows - row), length: n / 2, inner: 1 };
    const [reals, spectra] = [row * n, row * (n + 2)];
    if (inverse) {
      untangle(axis.outer, n, true, x.subarray(spectra), packed);
      transformAxis(axis, true, packed, y.subarray(reals));
    } else {
      transformAxis(axis, false, x.subarray(reals), packed);
      untangle(axis.outer, n, false, packed, y.subarray(spectra));
    }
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
  evenRows(rows, n, false, x, y);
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
  evenRows(rows, n, true, x, y);
}
