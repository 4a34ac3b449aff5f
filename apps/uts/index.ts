/** Unbalanced Tree Search. */
import { type Balanced, type BalancerOptions, GlobalLoadBalancer } from "apgas/glb";
import { type Counts, UtsFrame } from "./frame.js";
import type { Tree } from "./tree.js";

/** Counts the nodes of a tree, hashing every one. */
export function searchTree(tree: Tree, options?: BalancerOptions): Promise<Balanced<Counts>> {
  return new GlobalLoadBalancer(options).run((tree) => new UtsFrame(tree), tree);
}
