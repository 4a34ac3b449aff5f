/** Undirected graphs in shared memory, and the two families that the benchmarks use. */
import { sharedArray } from "apgas/workers";

/** The neighbours of `v` are `targets[starts[v]]` up to `targets[starts[v + 1]]`. Each edge is listed at both ends. */
export interface Graph {
  readonly size: number;
  readonly starts: Int32Array;
  readonly targets: Int32Array;
}

/** Edge `e` joins `from[e]` and `to[e]`. Loops are left out. */
export function graphOf(size: number, from: Int32Array, to: Int32Array): Graph {
  if (from.length >= 2 ** 30) throw new RangeError(`A graph has fewer than 2^30 edges, but got ${from.length}`);
  const starts = sharedArray(Int32Array, size + 1);
  for (let e = 0; e < from.length; e++) {
    if (from[e] === to[e]) continue;
    starts[from[e]]++;
    starts[to[e]]++;
  }
  for (let v = 0; v < size; v++) starts[v + 1] += starts[v];
  const targets = sharedArray(Int32Array, starts[size]);
  for (let e = from.length - 1; e >= 0; e--) {
    if (from[e] === to[e]) continue;
    targets[--starts[from[e]]] = to[e];
    targets[--starts[to[e]]] = from[e];
  }
  return { size, starts, targets };
}

/** A square grid whose opposite sides are joined. */
export function torus(side: number): Graph {
  const size = side * side;
  const from = new Int32Array(2 * size).map((_, e) => e >> 1);
  const to = from.map((v, e) => (e & 1 ? (v + side) % size : v - (v % side) + ((v + 1) % side)));
  return graphOf(size, from, to);
}

/** Edges whose ends are chosen uniformly, by hashing a counter with MurmurHash3's finaliser. */
export function randomGraph(size: number, edges = 4 * size, seed = 0): Graph {
  const mix = (x: number): number => {
    const y = Math.imul(x ^ (x >>> 16), 0x85ebca6b);
    const z = Math.imul(y ^ (y >>> 13), 0xc2b2ae35);
    return (z ^ (z >>> 16)) >>> 0;
  };
  const key = mix(seed + 1);
  const ends = (side: number): Int32Array =>
    new Int32Array(edges).map((_, e) => (mix(mix(2 * e + side) ^ key) / 2 ** 32) * size);
  return graphOf(size, ends(0), ends(1));
}
