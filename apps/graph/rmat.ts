/** R-MAT graphs (Chakrabarti, Zhan and Faloutsos, 2004), with the parameters of the SSCA #2 benchmark. */
import { Vector } from "apgas/gml";
import type { EdgeList } from "apgas/io";

const EDGES_PER_NODE = 8;
/** The chances of the four quadrants are 0.55, 0.1, 0.1 and 0.25. These are their running sums. */
const [A, AB, ABC] = [0.55, 0.65, 0.75];

/** A directed graph on the nodes 0 to 2^scale - 1. Some edges are repeats or loops. */
export function rmat(scale: number, seed = 0): EdgeList {
  const count = EDGES_PER_NODE * 2 ** scale;
  const [sources, targets, draws] = [new Int32Array(count), new Int32Array(count), new Vector(count)];
  for (let level = 0; level < scale; level++) {
    const { data } = draws.fillRandom({ seed, colOffset: level });
    for (let edge = 0; edge < count; edge++) {
      const draw = data[edge];
      if (draw >= AB) sources[edge] |= 1 << level;
      if (draw >= (draw >= AB ? ABC : A)) targets[edge] |= 1 << level;
    }
  }
  return { nodes: Array.from({ length: 2 ** scale }, (_, node) => node), sources, targets };
}
