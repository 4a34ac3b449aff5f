/** Shell-pair data: computed once, and all that two-electron integrals need. */
import { oddFactorial } from "../basis/angular.js";
import type { Shell, System } from "../basis/shells.js";
import {
  compareKinds,
  forEachHermite,
  hermiteCount,
  hermiteIndex,
  hermites,
  type PairClass,
  pairClass,
} from "./classes.js";
import { entry, GaussianProduct, J } from "./hermite.js";

/** The fields of a product of primitives: 1 / exponent, centre, Schwarz bound, and the class's coefficients E. */
export const Field = { Width: 0, Center: 1, Bound: 4, Coefficients: 5 } as const;

export interface Primitive {
  /** Which primitive of each shell. In a shell's pair with itself it also stands for j with i: see `eachProduct`. */
  readonly i: number;
  readonly j: number;
  /** Where its fields start in those of its pair. */
  readonly at: number;
}

export interface Pair {
  /** The shells, and their indices. */
  readonly a: Shell;
  readonly b: Shell;
  readonly indexA: number;
  readonly indexB: number;
  readonly type: PairClass;
  /** By falling bound. Those of a shell with itself are halved, because sums over pairs count both orders. */
  readonly primitives: readonly Primitive[];
  /** An array that has their fields, among those of other pairs. */
  readonly fields: Float64Array;
  /** At least √(ab|ab), for each product of its functions. */
  readonly bound: number;
}

/** Products of primitives with a smaller bound are dropped. */
const NEGLIGIBLE = 1e-16;

/** The terms of a class's E, five numbers each: the entry, the product, and a position in each axis's table. */
interface Recipe {
  readonly steps: Int32Array;
  /** √(Λ|Λ) of each Hermite Gaussian with exponent 1, and its degree. */
  readonly norms: Float64Array;
  readonly degrees: Int32Array;
}

const recipes = new Map<PairClass, Recipe>();

function recipeOf(type: PairClass): Recipe {
  const found = recipes.get(type);
  if (found) return found;
  const steps: number[] = [];
  for (const [k, product] of type.products.entries()) {
    const [x, y, z] = [0, 1, 2].map((axis) => entry(product.a, product.b, axis));
    forEachHermite(product, (t, u, v) => {
      steps.push(type.positions[product.index * hermiteCount(type.l) + hermiteIndex(t, u, v)], k, x + t, y + u, z + v);
    });
  }
  const all = hermites(type.l);
  const degrees = Int32Array.from(all, ([t, u, v]) => t + u + v);
  const norms = Float64Array.from(all, ([t, u, v], k) =>
    Math.sqrt((Math.sqrt(2 / Math.PI) * oddFactorial(t) * oddFactorial(u) * oddFactorial(v)) / (2 * degrees[k] + 1)),
  );
  const recipe = { steps: Int32Array.from(steps), norms, degrees };
  recipes.set(type, recipe);
  return recipe;
}

const product = new GaussianProduct();
const powers = new Float64Array(J);

/** Adds the current product, which is of primitive `i` of `a` and `j` of `b`, to the fields from `at` on. */
function writeFields(type: PairClass, a: Shell, i: number, b: Shell, j: number, out: Float64Array, at: number): void {
  const { table, center, exponent } = product;
  const { steps, norms, degrees } = recipeOf(type);
  const { entries, products } = type;
  const first = at + Field.Coefficients;
  out[at + Field.Width] = 1 / exponent;
  for (let axis = 0; axis < 3; axis++) out[at + Field.Center + axis] = center[axis];
  const scale = product.overlap * (a === b ? 0.5 : 1);
  for (let s = 0, k = -1, factor = 0; s < steps.length; s += 5) {
    if (steps[s + 1] !== k) {
      k = steps[s + 1];
      const { ofA, ofB, weight } = products[k];
      factor = scale * weight * a.coefficients[ofA][i] * b.coefficients[ofB][j];
    }
    out[first + steps[s]] += factor * table[steps[s + 2]] * table[steps[s + 3]] * table[steps[s + 4]];
  }
  // The Coulomb norm of a sum is at most the sum of its terms' norms.
  const root = Math.sqrt(exponent);
  powers[0] = Math.sqrt(root);
  for (let n = 1; n <= type.l; n++) powers[n] = powers[n - 1] * root;
  for (let k = 0, sum = 0; k < entries.length; k++) {
    const { index, hermite } = entries[k];
    if (k > 0 && index !== entries[k - 1].index) sum = 0;
    sum += Math.abs(out[first + k]) * norms[hermite] * powers[degrees[hermite]];
    if (sum > out[at + Field.Bound]) out[at + Field.Bound] = sum;
  }
}

/**
 * Computes one of `shares` parts of the pairs, as an array that travels. For each two shells that overlap at all it has
 * their indices and their number of products of primitives, and for each of those its i, its j and its fields.
 */
export function computePairs({ shells }: System, share = 0, shares = 1): Float64Array {
  let out = new Float64Array(2 ** 14);
  let end = 0;
  for (let first = 0, turn = 0; first < shells.length; first++) {
    for (let second = 0; second <= first; second++) {
      if (turn++ % shares !== share) continue;
      const [indexA, indexB] =
        compareKinds(shells[first].kind, shells[second].kind) < 0 ? [second, first] : [first, second];
      const [a, b] = [shells[indexA], shells[indexB]];
      const type = pairClass(a.kind, b.kind);
      const length = 2 + Field.Coefficients + type.entries.length;
      const most = end + 3 + a.exponents.length * b.exponents.length * length;
      if (most > out.length) {
        const larger = new Float64Array(2 * most);
        larger.set(out);
        out = larger;
      }
      let at = end + 3;
      for (let i = 0; i < a.exponents.length; i++) {
        for (let j = 0; j < (a === b ? i + 1 : b.exponents.length); j++) {
          if (!product.set(a, i, b, j, type.la, type.lb)) continue;
          out[at] = i;
          out[at + 1] = j;
          writeFields(type, a, i, b, j, out, at + 2);
          if (a === b && i !== j) writeFields(type, a, j, b, i, out, at + 2);
          if (out[at + 2 + Field.Bound] < NEGLIGIBLE) out.fill(0, at, at + length);
          else at += length;
        }
      }
      if (at === end + 3) continue;
      out.set([indexA, indexB, (at - end - 3) / length], end);
      end = at;
    }
  }
  return out.slice(0, end);
}

/** The pairs in all parts that `computePairs` gave, in an order that does not depend on how many parts there are. */
export function pairsOf(system: System, parts: readonly Float64Array[] = [computePairs(system)]): Pair[] {
  const pairs: Pair[] = [];
  for (const part of parts) {
    for (let at = 0; at < part.length; ) {
      const [indexA, indexB, count] = [part[at] | 0, part[at + 1] | 0, part[at + 2]];
      const [a, b] = [system.shells[indexA], system.shells[indexB]];
      const type = pairClass(a.kind, b.kind);
      const length = 2 + Field.Coefficients + type.entries.length;
      const primitives: Primitive[] = [];
      let bound = 0;
      for (at += 3; primitives.length < count; at += length) {
        primitives.push({ i: part[at] | 0, j: part[at + 1] | 0, at: at + 2 });
        bound += part[at + 2 + Field.Bound];
      }
      primitives.sort((p, q) => part[q.at + Field.Bound] - part[p.at + Field.Bound]);
      pairs.push({ a, b, indexA, indexB, type, primitives, fields: part, bound });
    }
  }
  return pairs.sort((p, q) => p.indexA - q.indexA || p.indexB - q.indexB);
}

/** Visits what a primitive of a pair stands for. Within one shell, i with j has the exponent and centre of j with i. */
export function eachProduct({ a, b }: Pair, { i, j }: Primitive, visit: (i: number, j: number) => void): void {
  visit(i, j);
  if (a === b && i !== j) visit(j, i);
}

/** The bound of a pair's first, and largest, product of primitives. */
export const largestBoundOf = ({ fields, primitives }: Pair): number => fields[primitives[0].at + Field.Bound];
