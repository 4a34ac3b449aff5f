/** What the decompositions require of a matrix's numbers, and exact scaling. */
import { scal } from "../../../kernels/index.js";
import { LinearAlgebraError, shapeOf } from "../checks.js";
import { copyDense, type Dense } from "../storage/dense.js";
import { largestMagnitude } from "../storage/reductions.js";
import { forEachStored, type Storage, valuesOf } from "../storage/tiles.js";

/** Mirror cells may differ by this share of the largest cell, which covers rounding in products such as Xᵀ A X. */
export const ASYMMETRY = 1e-10;

export const allFinite = (values: Float64Array): boolean => largestMagnitude(values) < Infinity;

export function checkFinite(operation: string, a: Storage, what = "matrix"): void {
  const values = valuesOf(a);
  if (allFinite(values)) return;
  forEachStored({ row: 0, col: 0, storage: a }, (p, row, col) => {
    if (Number.isFinite(values[p])) return;
    const problem = `${operation} needs finite numbers, but the ${shapeOf(a)} ${what}`;
    throw new LinearAlgebraError("non-finite", `${problem} has ${values[p]} at (${row}, ${col})`);
  });
}

/** Refuses a result that overflowed. */
export function checkResult(operation: string, values: Float64Array): void {
  if (allFinite(values)) return;
  throw new LinearAlgebraError(
    "non-finite",
    `The result of ${operation} is past the range of a double. Scale the input`,
  );
}

/** A copy of a square matrix with mirror cells averaged. Throws if they differ by more than rounding. */
export function symmetrised(operation: string, a: Dense, what = "matrix"): Dense {
  const result = copyDense(a);
  const { rows: n, data } = result;
  let tolerance: number | undefined;
  for (let j = 0; j < n; j++)
    for (let i = j + 1; i < n; i++) {
      const below = data[i + j * n];
      const above = data[j + i * n];
      if (below === above || Object.is(below, above)) continue;
      tolerance ??=
        ASYMMETRY * a.data.reduce((most, x) => (Number.isFinite(x) ? Math.max(most, Math.abs(x)) : most), 0);
      if (!(Math.abs(below - above) <= tolerance)) {
        const problem = `${operation} needs a symmetric ${what}, but (${i}, ${j}) is ${below} and (${j}, ${i}) is ${above}`;
        const remedy = 'To take one triangle, use SymmetricMatrix.from(a, { triangle: "lower" })';
        throw new LinearAlgebraError("asymmetric", `${problem}. ${remedy}`);
      }
      data[i + j * n] = below / 2 + above / 2;
      data[j + i * n] = data[i + j * n];
    }
  return result;
}

export function isExactlySymmetric({ rows: n, cols, data }: Dense): boolean {
  if (n !== cols) return false;
  for (let j = 0; j < n; j++) for (let i = j + 1; i < n; i++) if (data[i + j * n] !== data[j + i * n]) return false;
  return true;
}

/** The power of two at or below a size, or 1 for 0. Scaling by it is exact, and its inverse is a double too. */
export const powerOfTwo = (size: number): number =>
  size === 0 ? 1 : 2 ** Math.max(-1022, Math.min(1022, Math.floor(Math.log2(size))));

/** A copy whose largest cell is about 1, and the factor that restores it. */
export function normalised({ rows, cols, data }: Dense): { cells: Dense; scale: number } {
  const scale = powerOfTwo(largestMagnitude(data));
  const copy = data.slice();
  scal(copy.length, 1 / scale, copy, 0, 1);
  return { cells: { rows, cols, data: copy }, scale };
}

/** Divides each row by its own number, in place. */
export function divideRows(a: Dense, divisors: Float64Array): Dense {
  const { rows, cols, data } = a;
  for (let j = 0, p = 0; j < cols; j++) for (let i = 0; i < rows; i++) data[p++] /= divisors[i];
  return a;
}

/** Divides each column by its own number, in place. */
export function divideColumns({ rows, cols, data }: Dense, divisors: Float64Array): void {
  for (let j = 0, p = 0; j < cols; j++) for (let i = 0; i < rows; i++) data[p++] /= divisors[j];
}

/** Scales each column in place so that its largest cell is about 1. Returns what each was divided by. */
export function normaliseColumns(a: Dense): Float64Array {
  const { rows, cols, data } = a;
  const scales = new Float64Array(cols).map((_, j) =>
    powerOfTwo(largestMagnitude(data.subarray(j * rows, (j + 1) * rows))),
  );
  divideColumns(a, scales);
  return scales;
}

/** From this order on, `svd` and `eig` call LAPACK if it is there. A smaller matrix is not worth the call. */
export const LEAST_FOR_LAPACK = 33;

/** The first value that is the largest in magnitude, or nearly so, so that rounding does not choose between equals. */
export function leadingIndex(values: Float64Array): number {
  const least = 0.999 * largestMagnitude(values);
  let i = 0;
  while (Math.abs(values[i]) < least) i++;
  return i;
}
