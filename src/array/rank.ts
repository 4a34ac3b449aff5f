/** Types that carry a rank, so that a wrong number of indices does not compile. Ranks above 6 are checked at run time. */

interface Indices {
  1: [i: number];
  2: [i: number, j: number];
  3: [i: number, j: number, k: number];
  4: [i: number, j: number, k: number, l: number];
  5: [i: number, j: number, k: number, l: number, m: number];
  6: [i: number, j: number, k: number, l: number, m: number, n: number];
  [rank: number]: number[];
}

interface Predecessors {
  2: 1;
  3: 2;
  4: 3;
  5: 4;
  6: 5;
  [rank: number]: number;
}

/** One coordinate for each of `R` axes. Where the rank is only known as `number`, any count compiles. */
export type Index<R extends number> = Indices[R];

/** One setting for all axes, or one for each. */
export type PerAxis<T> = T | readonly T[];

/** The first and last index along an axis, both included. */
export type Bounds = readonly [first: number, last: number];

/** The rank of a product. */
export type Plus<A extends number, B extends number> = [...Index<A>, ...Index<B>]["length"] & number;

/** The rank that is left when one axis goes. */
export type Lower<R extends number> = Predecessors[R];
