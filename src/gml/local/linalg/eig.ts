/** The general eigenproblem: ml-matrix's QR iteration, on a balanced matrix, with its result checked. */
import { nrm2, scal } from "../../../kernels/index.js";
import { wrapDense, wrapVector } from "../classes.js";
import type { DenseMatrix } from "../dense.js";
import { fromForeign, mlMatrix } from "../exchange.js";
import { allocate, type Dense, fillDense } from "../storage/dense.js";
import { times } from "../storage/product.js";
import { euclidean } from "../storage/reductions.js";
import type { Vector } from "../vector.js";
import { eigh } from "./eigh.js";
import { agree, guarded, roundingOf } from "./guarded.js";
import { checkFinite, checkResult, divideRows, isExactlySymmetric, normalised, powerOfTwo } from "./inputs.js";

/** The result of `eig`, in real and imaginary parts. */
export interface Eig {
  /** Ascending by real part, and then by imaginary part. */
  values: { re: Vector; im: Vector };
  /** One in each column, of length 1. They are not independent if the matrix is defective. */
  vectors: { re: DenseMatrix; im: DenseMatrix };
}

interface Parts {
  re: Float64Array;
  im: Float64Array;
  x: Dense;
  y: Dense;
}

const MOST_SWEEPS = 100;
/** Keeps the scales of a nearly triangular matrix from drifting out of range. */
const MOST_SCALE = 2 ** 200;

/**
 * Replaces A by D⁻¹ A D, with powers of two in the diagonal D that make each row about as long as its column (Parlett
 * and Reinsch, 1969; the diagonal counts, after James, Langou and Lowery, 2014). Returns D.
 */
function balance({ rows: n, data }: Dense): Float64Array {
  const scales = new Float64Array(n).fill(1);
  for (let sweep = 0, changed = true; changed && sweep < MOST_SWEEPS; sweep++) {
    changed = false;
    for (let i = 0; i < n; i++) {
      const column = nrm2(n, data, i * n, 1);
      const row = nrm2(n, data, i, n);
      if (column === 0 || row === 0) continue;
      const factor = powerOfTwo(Math.sqrt((2 * row) / column));
      const scale = scales[i] * factor;
      if (column * factor + row / factor >= 0.95 * (column + row) || Math.max(scale, 1 / scale) > MOST_SCALE) continue;
      scal(n, factor, data, i * n, 1);
      scal(n, 1 / factor, data, i, n);
      scales[i] = scale;
      changed = true;
    }
  }
  return scales;
}

/** Gives each complex column x + i y the length 1, in place. */
function normaliseVectors(x: Dense, y: Dense): void {
  const n = x.rows;
  for (let p = 0; p < n * n; p += n) {
    const length = Math.hypot(nrm2(n, x.data, p, 1), nrm2(n, y.data, p, 1));
    for (const part of [x, y]) for (let i = p; i < p + n; i++) part.data[i] /= length;
  }
}

/** Whether A (x + i y) = (x + i y) (re + i im) for each column, and the values add up to the trace. */
function holds(a: Dense, { re, im, x, y }: Parts): boolean {
  const n = a.rows;
  const size = euclidean(a.data) * Math.sqrt(n);
  const real = fillDense(allocate(n, n), (i, j) => x.data[i + j * n] * re[j] - y.data[i + j * n] * im[j]);
  const imaginary = fillDense(allocate(n, n), (i, j) => x.data[i + j * n] * im[j] + y.data[i + j * n] * re[j]);
  const excess = re.reduce((sum, value, i) => sum + value - a.data[i * (n + 1)], 0);
  return (
    Math.abs(excess) <= roundingOf(n) * size && agree(times(a, x), real, size) && agree(times(a, y), imaginary, size)
  );
}

function iterate(a: Dense): Parts {
  const n = a.rows;
  const { EigenvalueDecomposition } = mlMatrix();
  return guarded(
    "eig",
    a,
    (matrix) => new EigenvalueDecomposition(matrix),
    (raw, of, restore) => {
      const re = Float64Array.from(raw.realEigenvalues);
      const im = Float64Array.from(raw.imaginaryEigenvalues);
      // A conjugate pair shares two columns: the real part of the first vector, and then its imaginary part.
      const { data } = fromForeign(raw.eigenvectorMatrix);
      const x = fillDense(allocate(n, n), (i, j) => data[i + (im[j] < 0 ? j - 1 : j) * n] ?? NaN);
      const y = fillDense(allocate(n, n), (i, j) =>
        im[j] === 0 ? 0 : im[j] < 0 ? -data[i + j * n] : (data[i + (j + 1) * n] ?? NaN),
      );
      normaliseVectors(x, y);
      return holds(of, { re, im, x, y }) ? { re, im, x: restore(x), y: restore(y) } : undefined;
    },
  );
}

function decompose(a: Dense): Parts {
  const n = a.rows;
  if (isExactlySymmetric(a)) {
    const { values, vectors } = eigh("V", a);
    return { re: values, im: new Float64Array(n), x: vectors, y: allocate(n, n) };
  }
  const outer = normalised(a);
  const inverses = balance(outer.cells).map((scale) => 1 / scale);
  const inner = normalised(outer.cells);
  const { re, im, x, y } = iterate(inner.cells);
  normaliseVectors(divideRows(x, inverses), divideRows(y, inverses));
  const restored = (value: number) => value * inner.scale * outer.scale;
  return { re: re.map(restored), im: im.map(restored), x, y };
}

export function eig(a: Dense): Eig {
  checkFinite("eig", a);
  const n = a.rows;
  const { re, im, x, y } = decompose(a);
  for (const values of [re, im]) checkResult("eig", values);
  const order = [...re.keys()].sort((p, q) => re[p] - re[q] || im[p] - im[q]);
  const values = (part: Float64Array) => wrapVector(Float64Array.from(order, (j) => part[j]));
  const vectors = ({ data }: Dense) => wrapDense(fillDense(allocate(n, n), (i, j) => data[i + order[j] * n]));
  return { values: { re: values(re), im: values(im) }, vectors: { re: vectors(x), im: vectors(y) } };
}
