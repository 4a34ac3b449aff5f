/** The FFT of a smooth length along one axis, by Stockham's self-sorting passes. */
import { type Axis, type Pass, planFor, quarterTurn, roots } from "../fft/plan.js";

/**
 * With m groups, output k of group p is y[radix p + k] = w^(p k) Σ x[p + j m] u^(j k), where w and u are the roots of
 * unity of order radix m and radix. Each of these elements is a run of `run` doubles.
 */
function pass(
  { radix, groups }: Pass,
  run: number,
  sign: number,
  twiddles: Float64Array,
  x: Float64Array,
  y: Float64Array,
): void {
  const u = roots(radix, radix);
  for (let p = 0; p < groups; p++)
    for (let k = 0; k < radix; k++) {
      const twiddle = 2 * ((k - 1) * groups + p);
      const cos = k === 0 ? 1 : twiddles[twiddle];
      const sin = k === 0 ? 0 : sign * twiddles[twiddle + 1];
      for (let q = 0; q < run; q += 2) {
        let re = 0;
        let im = 0;
        for (let j = 0, at = p * run + q; j < radix; j++, at += groups * run) {
          const root = 2 * ((j * k) % radix);
          re += x[at] * u[root] - sign * x[at + 1] * u[root + 1];
          im += x[at + 1] * u[root] + sign * x[at] * u[root + 1];
        }
        y[(radix * p + k) * run + q] = re * cos - im * sin;
        y[(radix * p + k) * run + q + 1] = im * cos + re * sin;
      }
    }
}

/** Transforms x into y, which may be x itself, without scaling. The length is at most `LONGEST_DIRECT`. */
export function fourier({ outer, length, inner }: Axis, inverse: boolean, x: Float64Array, y: Float64Array): void {
  const { passes, twiddles } = planFor(length);
  const size = 2 * length * inner;
  let from = new Float64Array(size);
  let to = new Float64Array(size);
  for (let at = 0; at < outer * size; at += size) {
    from.set(x.subarray(at, at + size));
    for (const step of passes) {
      pass(step, 2 * inner * step.stride, inverse ? 1 : -1, twiddles.subarray(step.offset), from, to);
      [from, to] = [to, from];
    }
    y.set(from, at);
  }
}

/**
 * Turns rows of the transform Z of n / 2 complex numbers into rows of the spectrum X of their n reals, which has one number
 * more, or back. With S = Z[k] + conj Z[n/2 - k] and D = Z[k] - conj Z[n/2 - k], X[k] = (S - i exp(-2πi k / n) D) / 2. The
 * way back has the conjugate factor, and no halving.
 */
export function untangle(rows: number, n: number, inverse: boolean, x: Float64Array, y: Float64Array): void {
  const table = quarterTurn(n);
  const sign = inverse ? 1 : -1;
  const scale = inverse ? 1 : 0.5;
  for (let row = 0; row < rows; row++) {
    const from = row * (inverse ? n + 2 : n);
    const to = row * (inverse ? n : n + 2);
    for (let p = 2, q = n - 2; p <= q; p += 2, q -= 2) {
      const sumRe = scale * (x[from + p] + x[from + q]);
      const sumIm = scale * (x[from + p + 1] - x[from + q + 1]);
      const gapRe = scale * (x[from + p] - x[from + q]);
      const gapIm = scale * (x[from + p + 1] + x[from + q + 1]);
      const re = -table[p + 1] * gapRe - sign * table[p] * gapIm;
      const im = -table[p + 1] * gapIm + sign * table[p] * gapRe;
      y[to + p] = sumRe + re;
      y[to + p + 1] = sumIm + im;
      y[to + q] = sumRe - re;
      y[to + q + 1] = im - sumIm;
    }
    const last = x[from + (inverse ? n : 1)];
    y[to] = x[from] + last;
    y[to + (inverse ? 1 : n)] = x[from] - last;
    if (inverse) continue;
    y[to + 1] = 0;
    y[to + n + 1] = 0;
  }
}
