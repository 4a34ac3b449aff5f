/**
 * The trees of the Unbalanced Tree Search benchmark (Olivier and others, 2006), as its version 2.1 defines them. A node
 * is a SHA-1 digest. Child i is the digest of its parent and i, and the last 31 bits of a node decide how many it has.
 */

export const Type = { Binomial: 0, Geometric: 1, Hybrid: 2, Balanced: 3 } as const;
const Shape = { Linear: 0, Exponential: 1, Cyclic: 2, Fixed: 3 } as const;

/** Each field has the letter of its flag. */
export interface Tree {
  /** The type. */
  readonly t: number;
  /** The root's branching factor. */
  readonly b: number;
  /** The root's seed. */
  readonly r: number;
  /** Geometric: how the mean number of children changes with height. */
  readonly a: number;
  /** Geometric and balanced: the depth. */
  readonly d: number;
  /** Binomial: a node has `m` children with probability `q`, and else none. */
  readonly q: number;
  readonly m: number;
  /** Hybrid: the fraction of the depth at which it turns from geometric to binomial. */
  readonly f: number;
  /** How many times each hash is computed. */
  readonly g: number;
}

export const DEFAULT_TREE: Tree = { t: 1, b: 4, r: 0, a: 0, d: 6, q: 0.234375, m: 4, f: 0.5, g: 1 };

export const NAMED_TREES: Readonly<Record<string, Partial<Tree>>> = {
  T1: { t: 1, a: 3, d: 10, b: 4, r: 19 },
  T2: { t: 1, a: 2, d: 16, b: 6, r: 502 },
  T3: { t: 0, b: 2000, q: 0.124875, m: 8, r: 42 },
  T4: { t: 2, a: 0, d: 16, b: 6, r: 1, q: 0.234375, m: 4 },
  T5: { t: 1, a: 0, d: 20, b: 4, r: 34 },
  T1L: { t: 1, a: 3, d: 13, b: 4, r: 29 },
  T2L: { t: 1, a: 2, d: 23, b: 7, r: 220 },
  T3L: { t: 0, b: 2000, q: 0.200014, m: 5, r: 7 },
  T1XL: { t: 1, a: 3, d: 15, b: 4, r: 29 },
  T1XXL: { t: 1, a: 3, d: 15, b: 4, r: 19 },
};

const MOST_CHILDREN = 100;
export const DRAWS = 2 ** 31;

function meanChildren({ a, b, d }: Tree, height: number): number {
  if (height === 0) return b;
  if (a === Shape.Linear) return b * (1 - height / d);
  // In C, 1 to any power is 1. Here 1 ** Infinity is NaN.
  if (a === Shape.Exponential) return height === 1 ? b : b * height ** (-Math.log(b) / Math.log(d));
  if (a === Shape.Cyclic) return height > 5 * d ? 0 : b ** Math.sin((2 * Math.PI * height) / d);
  return height < d ? b : 0;
}

/** The number of children at a height, for each draw below `DRAWS`. It only rises or only falls. */
export function childrenAt(tree: Tree, height: number): (draw: number) => number {
  const { t, b, d, q, m, f } = tree;
  if (t === Type.Balanced) return () => (height < d ? Math.floor(b) : 0);
  if (t === Type.Binomial && height === 0) return () => Math.floor(b);
  if (t === Type.Binomial || (t === Type.Hybrid && height >= f * d)) {
    return (draw) => (draw / DRAWS < q ? Math.min(m, MOST_CHILDREN) : 0);
  }
  const mean = meanChildren(tree, height);
  if (!(mean > 0)) return () => 0;
  const logOfMiss = Math.log(1 - 1 / (1 + mean));
  if (logOfMiss === 0) return (draw) => (draw > 0 ? MOST_CHILDREN : 0);
  return (draw) => Math.min(Math.floor(Math.log(1 - draw / DRAWS) / logOfMiss), MOST_CHILDREN);
}

/** From this height on, `childrenAt` no longer changes. */
export function lastRule({ t, a, d, f }: Tree): number {
  if (t === Type.Binomial) return 1;
  if (t === Type.Hybrid) return Math.ceil(f * d);
  if (t === Type.Geometric && a === Shape.Exponential) return Infinity;
  return t === Type.Geometric && a === Shape.Cyclic ? 5 * d + 1 : Math.max(d, 1);
}
