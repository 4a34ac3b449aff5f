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
  /** Which primitive of each shell. */
  readonly i: number;
  readonly j: number;
  readonly fields: readonly number[];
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

/** The Coulomb norm of a sum is at most the sum of its terms' norms. */
function boundOf({ entries, l }: PairClass, { norms, degrees }: Recipe, fields: number[], exponent: number): number {
  const root = Math.sqrt(exponent);
  powers[0] = Math.sqrt(root);
  for (let n = 1; n <= l; n++) powers[n] = powers[n - 1] * root;
  let bound = 0;
  let sum = 0;
  for (let k = 0; k < entries.length; k++) {
    const { index, hermite } = entries[k];
    if (k > 0 && index !== entries[k - 1].index) sum = 0;
    sum += Math.abs(fields[Field.Coefficients + k]) * norms[hermite] * powers[degrees[hermite]];
    if (sum > bound) bound = sum;
  }
  return bound;
}

function primitiveOf(type: PairClass, recipe: Recipe, a: Shell, i: number, b: Shell, j: number): Primitive {
  const { table, center, exponent } = product;
  const { steps } = recipe;
  const fields = [1 / exponent, center[0], center[1], center[2], 0];
  for (let k = 0; k < type.entries.length; k++) fields.push(0);
  const scale = product.overlap * (a === b ? 0.5 : 1);
  for (let s = 0; s < steps.length; s += 5) {
    const { ofA, ofB, weight } = type.products[steps[s + 1]];
    const factor = scale * weight * a.coefficients[ofA][i] * b.coefficients[ofB][j];
    fields[Field.Coefficients + steps[s]] += factor * table[steps[s + 2]] * table[steps[s + 3]] * table[steps[s + 4]];
  }
  fields[Field.Bound] = boundOf(type, recipe, fields, exponent);
  return { i, j, fields };
}

function pairOf(shells: readonly Shell[], indexA: number, indexB: number): Pair {
  const [a, b] = [shells[indexA], shells[indexB]];
  const type = pairClass(a.kind, b.kind);
  const recipe = recipeOf(type);
  const primitives: Primitive[] = [];
  let bound = 0;
  for (let i = 0; i < a.exponents.length; i++) {
    for (let j = 0; j < b.exponents.length; j++) {
      if (!product.set(a, i, b, j, type.la, type.lb)) continue;
      const primitive = primitiveOf(type, recipe, a, i, b, j);
      if (primitive.fields[Field.Bound] < NEGLIGIBLE) continue;
      primitives.push(primitive);
      bound += primitive.fields[Field.Bound];
    }
  }
  primitives.sort((p, q) => q.fields[Field.Bound] - p.fields[Field.Bound]);
  return { a, b, indexA, indexB, type, primitives, bound };
}

/** Each two shells that overlap at all, once. */
export function pairsOf({ shells }: System): Pair[] {
  const pairs: Pair[] = [];
  for (let i = 0; i < shells.length; i++) {
    for (let j = 0; j <= i; j++) {
      const pair = compareKinds(shells[i].kind, shells[j].kind) < 0 ? pairOf(shells, j, i) : pairOf(shells, i, j);
      if (pair.primitives.length > 0) pairs.push(pair);
    }
  }
  return pairs;
}
