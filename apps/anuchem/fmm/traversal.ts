/** The walk down two trees at once that decides how each two boxes interact (Dehnen, 2002). */
import { times } from "../../../src/compiler/index.js";
import type { Tree } from "./tree.js";

/** What sets the accuracy and the cost of the fast multipole method. */
export interface FmmParameters {
  /** The highest degree of the expansions. Boxes that are further apart use a lower one that is as accurate. */
  readonly order: number;
  /** Two boxes interact by expansions if the larger radius is at most this times the distance less the smaller one. */
  readonly opening: number;
  /** The most atoms in a leaf. */
  readonly leafSize: number;
}

/** Each is called once for two boxes, and stands for both directions. */
export interface Visitor {
  far(a: number, b: number, order: number, distanceSquared: number): void;
  /** Two leaves, which in one tree may be the same. */
  near(a: number, b: number): void;
}

/** How many pairs of atoms cost as much as translations of this order both ways, by their counts of operations. */
export const pairsPerTranslation = (order: number): number => (order + 1) ** 2 * (order + 8) * 0.22 + 20;

const STEPS = 256;

/** The same two trees give the same calls in the same order at any place. */
export function traverse(first: Tree, second: Tree, { order, opening }: FmmParameters, visitor: Visitor): void {
  if (first.counts.length === 0 || second.counts.length === 0) return;
  // A series converges as the ratio to the power of the order. The field loses one degree, which tells at low orders.
  const orders = Int32Array.from({ length: STEPS + 1 }, (_, k) => {
    const ratio = (opening * Math.min(STEPS, k + 1)) / STEPS;
    return Math.min(order, 1 + Math.ceil(((order - 0.5) * Math.log(opening)) / Math.log(ratio)));
  });
  const costs = Float64Array.from(times(order + 1, pairsPerTranslation));
  const { spheres: s, children: below, counts: inFirst } = first;
  const { spheres: t, children: under, counts: inSecond } = second;

  const meet = (a: number, b: number): void => {
    const squared =
      (s[4 * a] - t[4 * b]) ** 2 + (s[4 * a + 1] - t[4 * b + 1]) ** 2 + (s[4 * a + 2] - t[4 * b + 2]) ** 2;
    const ra = s[4 * a + 3];
    const rb = t[4 * b + 3];
    const aIsLeaf = below[a] === below[a + 1];
    const bIsLeaf = under[b] === under[b + 1];
    const larger = Math.max(ra, rb);
    const room = opening * (Math.sqrt(squared) - (ra + rb - larger));
    if (larger < room) {
      const needed = orders[((STEPS * larger) / room) | 0];
      if (aIsLeaf && bIsLeaf && inFirst[a] * inSecond[b] < costs[needed]) visitor.near(a, b);
      else visitor.far(a, b, needed, squared);
    } else if (aIsLeaf && bIsLeaf) visitor.near(a, b);
    else if (bIsLeaf || (!aIsLeaf && ra >= rb))
      for (let child = below[a]; child < below[a + 1]; child++) meet(child, b);
    else for (let child = under[b]; child < under[b + 1]; child++) meet(a, child);
  };
  const inside = (box: number): void => {
    if (below[box] === below[box + 1]) visitor.near(box, box);
    for (let a = below[box]; a < below[box + 1]; a++) {
      inside(a);
      for (let b = below[box]; b < a; b++) meet(a, b);
    }
  };
  if (first === second) inside(0);
  else meet(0, 0);
}
