/**
 * Classes of shell pairs. In the scheme of McMurchie and Davidson the product of two Gaussians is a sum of Hermite
 * Gaussians, χa χb = Σ E(ab, tuv) Λ(tuv). A class knows which of the E can be other than zero.
 */
import { monomials, type Powers } from "../basis/angular.js";
import { functionsOf, momentumOf } from "../basis/shells.js";

/** The Hermite indices tuv of degree 0, then 1, and so on. */
export const hermites = (most: number): Powers[] => Array.from({ length: most + 1 }, (_, n) => monomials(n)).flat();

export const hermiteCount = (most: number): number => ((most + 1) * (most + 2) * (most + 3)) / 6;

/** The position of tuv in `hermites`. */
export const hermiteIndex = (t: number, u: number, v: number): number =>
  hermiteCount(t + u + v - 1) + ((u + v) * (u + v + 1)) / 2 + v;

/** The product of a monomial of each shell, as it enters one product of functions. */
export interface Product {
  /** a + b times the size of the first shell. */
  readonly index: number;
  /** The contraction of each shell. */
  readonly ofA: number;
  readonly ofB: number;
  readonly a: Powers;
  readonly b: Powers;
  readonly weight: number;
}

export interface PairClass {
  readonly name: string;
  /** The highest angular momentum of each shell, and their sum. */
  readonly la: number;
  readonly lb: number;
  readonly l: number;
  /** The number of functions of each shell, and their product. */
  readonly na: number;
  readonly nb: number;
  readonly size: number;
  readonly products: readonly Product[];
  /** The coefficients E that are stored, ordered by the product of functions that they belong to. */
  readonly entries: readonly { readonly index: number; readonly hermite: number }[];
  /** The position in `entries` of `index * hermiteCount(l) + hermite`. */
  readonly positions: Int32Array;
}

export function forEachHermite({ a, b }: Product, visit: (t: number, u: number, v: number) => void): void {
  for (let t = 0; t <= a[0] + b[0]; t++) {
    for (let u = 0; u <= a[1] + b[1]; u++) for (let v = 0; v <= a[2] + b[2]; v++) visit(t, u, v);
  }
}

function makeClass(kindA: string, kindB: string): PairClass {
  const [ofA, ofB] = [functionsOf(kindA), functionsOf(kindB)];
  const [la, lb, na, nb] = [momentumOf(kindA), momentumOf(kindB), ofA.length, ofB.length];
  const products: Product[] = [];
  for (let index = 0; index < na * nb; index++) {
    const [f, g] = [ofA[index % na], ofB[Math.floor(index / na)]];
    for (const s of f.terms) {
      for (const t of g.terms) {
        const weight = s.weight * t.weight;
        products.push({ index, ofA: f.contraction, ofB: g.contraction, a: s.powers, b: t.powers, weight });
      }
    }
  }
  const count = hermiteCount(la + lb);
  const positions = new Int32Array(na * nb * count).fill(-1);
  const entries: { index: number; hermite: number }[] = [];
  for (const product of products) {
    const { index } = product;
    forEachHermite(product, (t, u, v) => {
      const hermite = hermiteIndex(t, u, v);
      if (positions[index * count + hermite] < 0)
        positions[index * count + hermite] = entries.push({ index, hermite }) - 1;
    });
  }
  return { name: `${kindA}_${kindB}`, la, lb, l: la + lb, na, nb, size: na * nb, products, entries, positions };
}

const known = new Map<string, PairClass>();

export function pairClass(kindA: string, kindB: string): PairClass {
  const name = `${kindA}_${kindB}`;
  if (!known.has(name)) known.set(name, makeClass(kindA, kindB));
  return known.get(name) as PairClass;
}

/** The order of kinds. The first shell of a pair is never the earlier. */
export const compareKinds = (a: string, b: string): number =>
  momentumOf(a) - momentumOf(b) || a.length - b.length || (a < b ? -1 : Number(a > b));

/** The classes among shells of these kinds, from the cheapest on. That of two s shells is always there, for nuclei. */
export function classesOf(kinds: readonly string[]): PairClass[] {
  const sorted = [...new Set(["s", ...kinds])].sort(compareKinds);
  return sorted
    .flatMap((a, i) => sorted.slice(0, i + 1).map((b) => pairClass(a, b)))
    .sort((a, b) => a.l - b.l || a.entries.length - b.entries.length);
}
