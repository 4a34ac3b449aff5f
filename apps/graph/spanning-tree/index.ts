/**
 * Spanning forests on the workers of one place, by the three algorithms of Cong and others, "Solving large, irregular
 * graph problems using adaptive work-stealing".
 */
import { breadthFirst, depthFirst } from "./search.js";
import { shiloachVishkin } from "./shiloach-vishkin.js";

export { type Graph, graphOf, randomGraph, torus } from "./graph.js";
export { countRoots, faultOf } from "./verify.js";

/** Each resolves to the parent of every vertex. A root is its own parent. */
export const METHODS = { dfs: depthFirst, bfs: breadthFirst, sv: shiloachVishkin };
