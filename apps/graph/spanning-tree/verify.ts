/** Checks a spanning forest on one thread, with nothing of the algorithms that made it. */
import type { Graph } from "./graph.js";

/** Why `parent` is no spanning forest of the graph, or nothing if it is one. A root is its own parent. */
export function faultOf({ size, starts, targets }: Graph, parent: Int32Array): string | undefined {
  if (parent.length !== size) return `it has ${parent.length} vertices, not ${size}`;
  for (let v = 0; v < size; v++) {
    let isEdge = parent[v] === v;
    for (let e = starts[v]; !isEdge && e < starts[v + 1]; e++) isEdge = targets[e] === parent[v];
    if (!isEdge) return `the parent of vertex ${v} is not its neighbour`;
  }
  const [UNSEEN, ON_PATH] = [-1, -2];
  const root = new Int32Array(size).fill(UNSEEN);
  for (let v = 0; v < size; v++) {
    let top = v;
    for (; root[top] === UNSEEN; top = parent[top]) root[top] = parent[top] === top ? top : ON_PATH;
    if (root[top] === ON_PATH) return `vertex ${top} is on a cycle`;
    for (let w = v; root[w] === ON_PATH; w = parent[w]) root[w] = root[top];
  }
  for (let v = 0; v < size; v++) {
    for (let e = starts[v]; e < starts[v + 1]; e++) {
      if (root[v] !== root[targets[e]]) return `the neighbours ${v} and ${targets[e]} are in different trees`;
    }
  }
  return undefined;
}

export const countRoots = (parent: Int32Array): number => parent.reduce((count, p, v) => count + Number(p === v), 0);
