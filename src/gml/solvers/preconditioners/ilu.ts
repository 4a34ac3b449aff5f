/**
 * Incomplete LU with no fill, ILU(0) (Meijerink and van der Vorst, 1977), of the block that a place has on the diagonal.
 * For a symmetric block it is symmetric. Where a pivot fails, the diagonal is enlarged until none does (Manteuffel, 1980).
 */
import { type CompressedMatrix, spgemm } from "../../../kernels/index.js";
import { diagonalOf, equilibrated } from "../../local/linalg/sparse/factors.js";
import { heaviestMatching } from "../../local/linalg/sparse/matching.js";
import { Triplets } from "../../local/storage/compressed.js";
import { asCompressed } from "../../local/storage/tiles.js";
import { diagonalPositions } from "../band-matrix.js";
import type { LinearMap } from "../operator.js";

/** A pivot fails if it is below this share of its diagonal entry. */
const LEAST_PIVOT = 1e-8;
const FIRST_SHIFT = 1e-3;
/** A block with zeros on its diagonal gets fill, up to about so many times its entries, in so many rounds. */
const MOST_FILL = 10;
const FILL_ROUNDS = 4;

/** The rows `rows` of A, with the entries of `pattern` and of the diagonal stored too. */
function withPattern(a: CompressedMatrix, rows: Int32Array, pattern?: CompressedMatrix): CompressedMatrix {
  const entries = new Triplets();
  for (let i = 0; i < rows.length; i++) {
    entries.push(i, i, 0);
    for (let p = a.pointers[rows[i]]; p < a.pointers[rows[i] + 1]; p++) entries.push(i, a.indices[p], a.values[p]);
    if (pattern)
      for (let p = pattern.pointers[i]; p < pattern.pointers[i + 1]; p++) entries.push(i, pattern.indices[p], 0);
  }
  return entries.compress("csr", a);
}

/** The pattern of a power of A, as high as the limits allow. Elimination fills in there first. */
function fillPattern(a: CompressedMatrix): CompressedMatrix {
  let power = a;
  for (let round = 0; round < FILL_ROUNDS; round++) {
    let bound = 0;
    for (const j of power.indices) bound += a.pointers[j + 1] - a.pointers[j];
    if (bound > 4 * MOST_FILL * a.values.length) break;
    power = spgemm("N", "N", 1, power, a);
  }
  return power;
}

/** L and U on the pattern of A, with U's diagonal inverted, or undefined if a pivot fails. */
function factorise(
  a: CompressedMatrix,
  diagonalAt: Int32Array,
  diagonal: Float64Array,
  shift: number,
  isDefinite: boolean,
) {
  const { rows: n, pointers, indices } = a;
  const values = a.values.slice();
  const slotOf = new Int32Array(n).fill(-1);
  for (let i = 0; i < n; i++) {
    const start = pointers[i];
    for (let p = start; p < pointers[i + 1]; p++) slotOf[indices[p]] = p;
    values[diagonalAt[i]] = diagonal[i] * (1 + shift);
    for (let p = start; p < diagonalAt[i]; p++) {
      const k = indices[p];
      const factor = values[p] * values[diagonalAt[k]];
      values[p] = factor;
      for (let q = diagonalAt[k] + 1; q < pointers[k + 1]; q++) {
        const slot = slotOf[indices[q]];
        if (slot >= start) values[slot] -= factor * values[q];
      }
    }
    const share = values[diagonalAt[i]] / diagonal[i];
    if (!((isDefinite ? share : Math.abs(share)) > LEAST_PIVOT && Math.abs(share) < Infinity)) return undefined;
    values[diagonalAt[i]] = 1 / values[diagonalAt[i]];
  }
  return values;
}

function substitute(
  { pointers, indices }: CompressedMatrix,
  values: Float64Array,
  diagonalAt: Int32Array,
  rows: Int32Array,
  r: Float64Array,
  z: Float64Array,
): void {
  for (let i = 0; i < z.length; i++) {
    let sum = r[rows[i]];
    for (let p = pointers[i], end = diagonalAt[i]; p < end; p++) sum -= values[p] * z[indices[p]];
    z[i] = sum;
  }
  for (let i = z.length - 1; i >= 0; i--) {
    let sum = z[i];
    for (let p = pointers[i + 1] - 1, end = diagonalAt[i]; p > end; p--) sum -= values[p] * z[indices[p]];
    z[i] = sum * values[diagonalAt[i]];
  }
}

/** `block` is square, and in compressed rows. With `isDefinite`, it is symmetric and the result is positive definite. */
export function incompleteLu(block: CompressedMatrix, isDefinite: boolean): LinearMap {
  let rows: Int32Array = new Int32Array(block.rows).map((_, i) => i);
  let a = block;
  if (diagonalOf(block).includes(0)) {
    if (!isDefinite) rows = heaviestMatching(asCompressed(equilibrated(block).scaled, "csc")) ?? rows;
    a = withPattern(block, rows);
    if (!isDefinite) a = withPattern(block, rows, fillPattern(a));
  }
  const diagonalAt = diagonalPositions(a);
  const diagonal = diagonalOf(a).map((value, i) => {
    if (value !== 0) return isDefinite ? Math.abs(value) : value;
    return (
      a.values.subarray(a.pointers[i], a.pointers[i + 1]).reduce((most, entry) => Math.max(most, Math.abs(entry)), 0) ||
      1
    );
  });
  let values = factorise(a, diagonalAt, diagonal, 0, isDefinite);
  for (let shift = FIRST_SHIFT; !values && shift < Infinity; shift *= Math.max(4, shift))
    values = factorise(a, diagonalAt, diagonal, shift, isDefinite);
  const factors = values;
  return (_, r, z) => (factors ? substitute(a, factors, diagonalAt, rows, r, z) : z.set(r));
}
