/** The complex FFT of any length along one axis, reduced to the short, smooth lengths that a back end takes. */
import { portableBackend } from "../backend.js";
import { type Axis, cachedByLength, LONGEST_DIRECT, radicesOf, roots, writeRoot } from "./plan.js";

/** Rows that a transposition moves at a time. */
const STRIP = 16;
/** Complex numbers that Bluestein's method works on at a time, where the length leaves a choice. */
const CONVOLUTION_BATCH = 8192;

const knownRadices = cachedByLength((length) => ({ radices: radicesOf(length) }));

/** Transforms x into y, which may be x itself, without scaling. */
export function transformAxis(axis: Axis, inverse: boolean, x: Float64Array, y: Float64Array): void {
  const { radices } = knownRadices(axis.length);
  if (radices === undefined) bluestein(axis, inverse, x, y);
  else if (axis.length > LONGEST_DIRECT) fourStep(axis, radices, inverse, x, y);
  else portableBackend().fourier(axis, inverse, x, y);
}

/** to[q] = from[p] (cos + i sin) */
function rotate(from: Float64Array, p: number, cos: number, sin: number, to: Float64Array, q: number): void {
  const re = from[p];
  const im = from[p + 1];
  to[q] = re * cos - im * sin;
  to[q + 1] = im * cos + re * sin;
}

/** Sees the axis as a rows x cols matrix: transforms its columns, twiddles and transposes it, and does so again. */
function fourStep(
  { outer, length, inner }: Axis,
  radices: number[],
  inverse: boolean,
  x: Float64Array,
  y: Float64Array,
): void {
  const rows = radices.reduce((product, radix) => (product * product * radix <= length ? product * radix : product), 1);
  const cols = length / rows;
  const sign = inverse ? 1 : -1;
  // The root of power `high * cols + low` is the product of one from each of two short tables.
  const coarse = roots(rows, rows);
  const fine = roots(cols, length);
  const size = 2 * length * inner;
  const work = new Float64Array(size);
  for (let at = 0; at < outer * size; at += size) {
    const slab = y.subarray(at, at + size);
    transformAxis({ outer: 1, length: rows, inner: cols * inner }, inverse, x.subarray(at, at + size), work);
    for (let first = 0; first < rows; first += STRIP)
      for (let j = 0, end = Math.min(first + STRIP, rows); j < cols; j++)
        for (let i = first; i < end; i++) {
          const high = Math.floor((i * j) / cols);
          const low = i * j - high * cols;
          const cos = coarse[2 * high] * fine[2 * low] - coarse[2 * high + 1] * fine[2 * low + 1];
          const sin = coarse[2 * high + 1] * fine[2 * low] + coarse[2 * high] * fine[2 * low + 1];
          for (let q = 0; q < inner; q++)
            rotate(work, 2 * ((i * cols + j) * inner + q), cos, sign * sin, slab, 2 * ((j * rows + i) * inner + q));
        }
    transformAxis({ outer: 1, length: cols, inner: rows * inner }, inverse, slab, slab);
  }
}

/** The least number from n on that is a power of two times a small odd number. */
const paddedLength = (n: number): number =>
  Math.min(...[1, 3, 5, 9, 15].map((odd) => odd * 2 ** Math.ceil(Math.log2(n / odd))));

/** The chirp exp(πi k² / n), and the transform of its even extension, divided by the padded length. */
const chirpFor = cachedByLength((n) => {
  const padded = paddedLength(2 * n - 1);
  const chirp = new Float64Array(2 * n);
  const spectrum = new Float64Array(2 * padded);
  // k² is kept modulo 2n, so that it stays exact.
  for (let k = 0, square = 0; k < n; square = (square + 2 * k + 1) % (2 * n), k++) {
    writeRoot(square, 2 * n, chirp, 2 * k);
    rotate(chirp, 2 * k, 1 / padded, 0, spectrum, 2 * k);
    rotate(chirp, 2 * k, 1 / padded, 0, spectrum, 2 * ((padded - k) % padded));
  }
  transformAxis({ outer: 1, length: padded, inner: 1 }, false, spectrum, spectrum);
  return { padded, chirp, spectrum };
});

/** Bluestein's method: since 2jk = j² + k² - (k - j)², the transform is a convolution with a chirp. */
function bluestein({ outer, length, inner }: Axis, inverse: boolean, x: Float64Array, y: Float64Array): void {
  const { padded, chirp, spectrum } = chirpFor(length);
  const sign = inverse ? 1 : -1;
  const lines = outer * inner;
  const batch = Math.min(lines, Math.ceil(CONVOLUTION_BATCH / padded));
  const work = new Float64Array(2 * padded * batch);
  const start = (line: number): number => 2 * (Math.floor(line / inner) * length * inner + (line % inner));
  const multiply = (count: number, table: Float64Array, turn: number, from: Line, to: Line): void => {
    for (let k = 0, p = from.at, q = to.at; k < count; k++, p += from.step, q += to.step)
      rotate(from.data, p, table[2 * k], turn * table[2 * k + 1], to.data, q);
  };
  for (let first = 0; first < lines; first += batch) {
    const axis = { outer: Math.min(batch, lines - first), length: padded, inner: 1 };
    const rows = Array.from({ length: axis.outer }, (_, i): Line => ({ data: work, at: 2 * padded * i, step: 2 }));
    const line = (data: Float64Array, i: number): Line => ({ data, at: start(first + i), step: 2 * inner });
    work.fill(0);
    for (const [i, row] of rows.entries()) multiply(length, chirp, sign, line(x, i), row);
    transformAxis(axis, false, work, work);
    for (const row of rows) multiply(padded, spectrum, -sign, row, row);
    transformAxis(axis, true, work, work);
    for (const [i, row] of rows.entries()) multiply(length, chirp, sign, row, line(y, i));
  }
}

interface Line {
  readonly data: Float64Array;
  readonly at: number;
  readonly step: number;
}
