/**
 * Shiloach and Vishkin's graft and shortcut. `label` holds stars. In each round, each star elects one edge to another
 * and is grafted there, and pointer jumping makes stars again. Grafts go to lower labels in one round and to higher
 * ones in the next, so they form no cycle, and any two rounds at least halve the stars of a component.
 */
import { foreach, sharedArray } from "apgas/workers";
import { type Graph, graphOf } from "./graph.js";
import { depthFirst } from "./search.js";

const ANY = { reduce: (a: boolean, b: boolean): boolean => a || b, initial: false };

export async function shiloachVishkin({ size, starts, targets }: Graph): Promise<Int32Array> {
  const vertices = (): Int32Array => sharedArray(Int32Array, size).fill(-1);
  // For the root of a grafted star: the ends of its edge, and the root that it went to.
  const [label, from, to, graft] = [vertices(), vertices(), vertices(), vertices()];
  for (let v = 0; v < size; v++) label[v] = v;

  const elect = (v: number, sign: number): boolean => {
    const root = label[v];
    for (let e = starts[v]; e < starts[v + 1] && from[root] < 0; e++) {
      const other = label[targets[e]];
      if (sign * (root - other) <= 0 || Atomics.compareExchange(from, root, -1, v) >= 0) continue;
      to[root] = targets[e];
      graft[root] = other;
      return true;
    }
    return false;
  };
  const attach = (v: number): void => {
    if (label[v] === v && graft[v] >= 0) label[v] = graft[v];
  };
  const jump = (v: number): boolean => {
    const above = label[label[v]];
    if (above === label[v]) return false;
    label[v] = above;
    return true;
  };
  for (let sign = 1; await foreach(size, elect, { ...ANY, args: [sign] }); sign = -sign) {
    await foreach(size, attach);
    while (await foreach(size, jump, ANY));
  }
  // The elected edges are the forest. A search gives them their direction.
  const isEnd = (v: number): boolean => v >= 0;
  return depthFirst(graphOf(size, from.filter(isEnd), to.filter(isEnd)));
}
