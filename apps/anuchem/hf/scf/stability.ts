/** Stability analysis: a stationary point is a minimum if its orbital Hessian has no negative eigenvalue. */
import { DenseMatrix } from "apgas/gml";
import { inner } from "../orbitals.js";
import { type OrbitalHessian, weighted } from "./hessian.js";

/** In hartree. An eigenvalue above this is zero within the SCF's accuracy, as those for turning an atom are. */
const NEGATIVE = -1e-5;
/** The residual at which an eigenvalue near zero is settled. One further from zero needs only this share of itself. */
const RESIDUAL = 1e-4;
const SHARE = 0.1;
const MOST_VECTORS = 200;

const normOf = (vector: DenseMatrix): number => Math.sqrt(inner(vector, vector));

const combine = (vectors: DenseMatrix[], weights: Float64Array): DenseMatrix =>
  vectors.reduce((sum, vector, i) => sum.addScaled(weights[i], vector), new DenseMatrix(vectors[0].rows, 1));

export interface Search {
  /** As for `OrbitalHessian.times`. */
  readonly coulomb?: number;
  /** Whether to go on to the steepest way down, once it is certain that there is one. */
  readonly steepest?: boolean;
  /** Another seed gives another mix of ways that are equally steep. */
  readonly seed?: number;
}

/**
 * A rotation of length 1 along which the energy curves down, if there is one. It is found by Davidson's method, from
 * a start that has a part of every symmetry, and the most of the rotations across the smallest gaps.
 */
export async function findInstability(hessian: OrbitalHessian, search: Search = {}): Promise<DenseMatrix | undefined> {
  const { gaps, size } = hessian;
  const least = gaps.reduce((a, b) => Math.min(a, b), Infinity);
  const vectors: DenseMatrix[] = [];
  const products: DenseMatrix[] = [];
  const projected: number[][] = [];
  let next = weighted(hessian.genericRotation(search.seed ?? 0), (k) => (gaps[k] - least + 0.3) ** -3);
  let lowest: DenseMatrix | undefined;
  while (vectors.length < Math.min(size, MOST_VECTORS)) {
    const before = normOf(next);
    for (const vector of [...vectors, ...vectors]) next = next.addScaled(-inner(vector, next), vector);
    if (!(normOf(next) > 1e-10 * before)) break;
    const added = next.scale(1 / normOf(next));
    vectors.push(added);
    products.push(await hessian.times(added, search.coulomb));
    projected.push(products.map((product) => inner(product, added)));
    const count = vectors.length;
    const ritz = DenseMatrix.make(count, count, (i, j) => projected[Math.max(i, j)][Math.min(i, j)]).eigh();
    const value = ritz.values.data[0];
    const vector = combine(vectors, ritz.vectors.data);
    // A Ritz value is never below the lowest eigenvalue, so a negative one is proof.
    lowest = value < NEGATIVE ? vector : undefined;
    if (lowest && !search.steepest) break;
    const residual = combine(products, ritz.vectors.data).addScaled(-value, vector);
    if (normOf(residual) < Math.max(RESIDUAL, SHARE * Math.abs(value))) break;
    // The electron and its hole attract each other, which puts the diagonal of H well below the gaps.
    next = weighted(residual, (k) => 1 / (gaps[k] - least + Math.max(0.1, (least - value) / 2)));
  }
  return lowest;
}
