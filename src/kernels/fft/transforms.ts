/** The public Fourier transforms. Arrays are row-major, and a complex number is its real part, then its imaginary part. */
import { checkOptions, summaryOf } from "../../common/checks.js";
import { portableBackend } from "../backend.js";
import { Checks } from "../check.js";
import { transformAxis } from "./complex.js";
import { forwardRows, halfSpectrum, inverseRows } from "./real.js";

/** The length of a transform, or the lengths of its one to three axes. The last axis is the contiguous one. */
export type FftShape = number | readonly number[];

/** The options of `fft`, `ifft`, `rfft` and `irfft`. */
export interface FftOptions {
  /** How many arrays of the shape follow one another in the input. The default is 1. */
  readonly batch?: number;
  /** Which direction is divided by the number of points: "backward" (the default), "forward", or both by its root. */
  readonly norm?: "backward" | "forward" | "ortho";
  /** Storage for the result. In `fft` and `ifft` it may be the input itself. */
  readonly out?: Float64Array;
}

const OPTIONS = ["batch", "norm", "out"];
const NORMS = ["backward", "forward", "ortho"];

function product(lengths: readonly number[], from = 0, to = lengths.length): number {
  let result = 1;
  for (let i = from; i < to; i++) result *= lengths[i];
  return result;
}

function checkShape(check: Checks, shape: FftShape): readonly number[] {
  const lengths = typeof shape === "number" ? [shape] : shape;
  if (!Array.isArray(lengths))
    check.fail(`the shape must be a length or an array of lengths, but is ${summaryOf(shape)}`, TypeError);
  if (lengths.length < 1 || lengths.length > 3)
    check.fail(`the shape must have 1 to 3 axes, but has ${lengths.length}`);
  for (const length of lengths) check.size("each length", length, 1);
  return lengths;
}

function checkFftOptions(check: Checks, options: FftOptions): void {
  checkOptions(check.routine, options, OPTIONS);
  if (options.batch !== undefined) check.size("batch", options.batch);
  if (options.norm !== undefined && !NORMS.includes(options.norm))
    check.fail(`norm must be "backward", "forward" or "ortho", but is ${summaryOf(options.norm)}`, TypeError);
}

function checkArray(
  check: Checks,
  label: string,
  array: Float64Array,
  batch: number,
  lengths: readonly number[],
  complex: boolean,
): void {
  check.span(label, array, 0, 0);
  const size = batch * product(lengths) * (complex ? 2 : 1);
  if (array.length === size) return;
  const layout = `${lengths.join("x")} ${complex ? "complex numbers (two elements each)" : "reals"}`;
  check.fail(`${label} has ${array.length} elements, but a batch of ${batch} with ${layout} has ${size}`);
}

/** Transforms the first `count` axes of complex arrays. The first pass reads x, and the others work in y. */
function transformAxes(
  lengths: readonly number[],
  count: number,
  batch: number,
  inverse: boolean,
  x: Float64Array,
  y: Float64Array,
): void {
  for (let i = count - 1; i >= 0; i--) {
    const axis = {
      outer: batch * product(lengths, 0, i),
      length: lengths[i],
      inner: product(lengths, i + 1),
    };
    transformAxis(axis, inverse, i === count - 1 ? x : y, y);
  }
}

function transform(name: string, real: boolean, inverse: boolean) {
  const check: Checks = new Checks(name);
  return (shape: FftShape, x: Float64Array, options: FftOptions = {}): Float64Array => {
    const lengths = checkShape(check, shape);
    checkFftOptions(check, options);
    const { batch = 1, norm = "backward" } = options;
    const last = lengths.length - 1;
    const n = lengths[last];
    const spectrum = real ? lengths.with(last, halfSpectrum(n)) : lengths;
    const [complexInput, complexOutput] = [!real || inverse, !real || !inverse];
    checkArray(check, "x", x, batch, complexInput ? spectrum : lengths, complexInput);
    const out = options.out ?? new Float64Array(batch * (complexOutput ? 2 * product(spectrum) : product(lengths)));
    checkArray(check, "out", out, batch, complexOutput ? spectrum : lengths, complexOutput);
    if (real || out.byteOffset !== x.byteOffset)
      check.apart("out and x", [out, 0, out.length, 1, 1], [x, 0, x.length, 1, 1]);
    if (batch === 0) return out;

    const points = product(lengths);
    if (!real) transformAxes(lengths, last + 1, batch, inverse, x, out);
    else if (inverse) {
      const rows = last === 0 ? x : new Float64Array(x.length);
      transformAxes(spectrum, last, batch, true, x, rows);
      inverseRows((batch * points) / n, n, rows, out);
    } else {
      forwardRows((batch * points) / n, n, x, out);
      transformAxes(spectrum, last, batch, false, out, out);
    }
    if (norm === "ortho" || inverse === (norm === "backward"))
      portableBackend().scal(out.length, 1 / (norm === "ortho" ? Math.sqrt(points) : points), out, 0, 1);
    return out;
  };
}

/**
 * The transform X[k] = Σ x[j] exp(-2πi jk / n) of complex numbers, along every axis of the shape.
 * @param shape The length, or the lengths of up to three axes.
 * @param x Row-major. Each complex number is its real part and then its imaginary part.
 * @param options The size of a batch, the scaling, and storage for the result.
 * @throws {RangeError | TypeError} If an array does not fit the shape, or `out` overlaps `x` where it may not.
 */
export const fft = transform("fft", false, false);

/**
 * The inverse of `fft`.
 * @param shape The length, or the lengths of up to three axes.
 * @param x Row-major. Each complex number is its real part and then its imaginary part.
 * @param options The size of a batch, the scaling, and storage for the result.
 * @throws {RangeError | TypeError} If an array does not fit the shape, or `out` overlaps `x` where it may not.
 */
export const ifft = transform("ifft", false, true);

/**
 * The transform of real numbers. Along a last axis of length n, it keeps frequencies 0 to floor(n / 2).
 * @param shape The length, or the lengths of up to three axes.
 * @param x Row-major. It holds reals.
 * @param options The size of a batch, the scaling, and storage for the result.
 * @throws {RangeError | TypeError} If an array does not fit the shape, or `out` overlaps `x` where it may not.
 */
export const rfft = transform("rfft", true, false);

/**
 * The inverse of `rfft`. The shape is that of the real result.
 * @param shape The length, or the lengths of up to three axes.
 * @param x Row-major. Each complex number is its real part and then its imaginary part.
 * @param options The size of a batch, the scaling, and storage for the result.
 * @throws {RangeError | TypeError} If an array does not fit the shape, or `out` overlaps `x` where it may not.
 */
export const irfft = transform("irfft", true, true);
