/** Cutting the Morton order into a stretch of equal estimated cost for each place. */
import { list } from "../coulomb/code.js";
import { type Cube, cubeAround, OctantSorter } from "./octants.js";

/** What one place works on. */
export interface Share {
  /** Interleaved. */
  readonly atoms: Float64Array;
  /** The cube of the whole system, so that all places' boxes line up. */
  readonly root: Cube;
}

/**
 * The work for a cube that is evenly filled. Per atom, pairs cost in proportion to the atoms in a leaf and translations
 * in inverse proportion, and the leaf size is chosen so that the two are equal in the middle of its range.
 */
function costOf({ start, end }: Cube, leafSize: number): number {
  let inLeaf = end - start;
  while (inLeaf > leafSize) inLeaf /= 8;
  const fullness = Math.max(inLeaf / leafSize, 1 / 8) * Math.sqrt(8);
  return (end - start) * (fullness + 1 / fullness);
}

/** No cube that a cut passes through has more than this part of a place's atoms. */
const GRAIN = 1 / 64;

/** Reorders the atoms, and gives the shares with the first indices of their atoms. A share may be empty. */
export function partition(atoms: Float64Array, count: number, leafSize: number): [Share[], Int32Array[]] {
  const sorter = new OctantSorter(atoms);
  const root = cubeAround(atoms, 0, atoms.length / 4);
  const small = Math.max(leafSize, (GRAIN * root.end) / count);
  const cuts = [0];
  /** `cost` is the cube's part of the whole, and `before` that of all earlier ones, in shares. */
  const descend = (cube: Cube, before: number, cost: number): void => {
    const isCut = cuts.length < count && before + cost > cuts.length;
    const parts = isCut && cube.end - cube.start > small ? sorter.split(cube) : [];
    if (parts.length === 0) {
      while (cuts.length < count && before + cost > cuts.length)
        cuts.push(cuts.length - before < cost / 2 ? cube.start : cube.end);
      return;
    }
    const costs = parts.map((part) => costOf(part, leafSize));
    const scale = cost / costs.reduce((a, b) => a + b);
    let passed = before;
    for (const [k, part] of parts.entries()) {
      descend(part, passed, scale * costs[k]);
      passed += scale * costs[k];
    }
  };
  descend(root, 0, count);
  while (cuts.length <= count) cuts.push(root.end);
  return [
    list(count, (rank) => ({ atoms: atoms.subarray(4 * cuts[rank], 4 * cuts[rank + 1]), root })),
    list(count, (rank) => sorter.origins.subarray(cuts[rank], cuts[rank + 1])),
  ];
}
