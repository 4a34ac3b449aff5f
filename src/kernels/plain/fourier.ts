/** The FFT of a smooth length along one axis, by Stockham's self-sorting passes. */
import { type Axis, type Pass, planFor, roots } from "../fft/plan.js";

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
      const twiddle = 2 * (p * (radix - 1) + k - 1);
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
