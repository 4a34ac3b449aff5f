/** The adaptive octree of one place's atoms. Each box is summed up by a sphere that fits its atoms closely. */
import { boundsOf, type Cube, type OctantSorter } from "./octants.js";

/** Boxes are numbered level by level from the root, so a box's children are consecutive. It holds no atoms, and travels. */
export interface Tree {
  /** The centre and radius of each box. */
  readonly spheres: Float64Array;
  /** The children of box b are from `children[b]` up to `children[b + 1]`. */
  readonly children: Int32Array;
  /** The first atom of each box, in Morton order. */
  readonly starts: Int32Array;
  readonly counts: Int32Array;
  /** The first box of each level, and then the number of boxes. */
  readonly levels: number[];
}

export const isLeaf = ({ children }: Tree, box: number): boolean => children[box] === children[box + 1];

function radiusOf(atoms: Float64Array, { start, end }: Cube, x: number, y: number, z: number): number {
  let most = 0;
  for (let i = 4 * start; i < 4 * end; i += 4) {
    const squared = (atoms[i] - x) ** 2 + (atoms[i + 1] - y) ** 2 + (atoms[i + 2] - z) ** 2;
    if (squared > most) most = squared;
  }
  return Math.sqrt(most);
}

function spheresOf(atoms: Float64Array, cubes: Cube[], children: number[]): Float64Array {
  const spheres = new Float64Array(4 * cubes.length);
  const bounds = new Float64Array(6 * cubes.length);
  for (let box = cubes.length - 1; box >= 0; box--) {
    const [first, last] = [children[box], children[box + 1]];
    const own = boundsOf(atoms, cubes[box].start, first === last ? cubes[box].end : 0);
    for (let child = first; child < last; child++)
      for (let k = 0; k < 6; k++) own[k] = (k < 3 ? Math.min : Math.max)(own[k], bounds[6 * child + k]);
    bounds.set(own, 6 * box);
    const centre = [(own[0] + own[3]) / 2, (own[1] + own[4]) / 2, (own[2] + own[5]) / 2];
    // A translation divides by its length, so the centre moves aside if a child's is too near. Each child bars one try.
    const gap = 1e-3 * Math.max(own[3] - own[0], own[4] - own[1], own[5] - own[2]);
    for (let child = first, tries = 0; child < last && tries < 9; child++) {
      if (centre.some((value, k) => Math.abs(value - spheres[4 * child + k]) > gap)) continue;
      for (let k = 0; k < 3; k++) centre[k] += Math.max(3 * gap, Math.abs(centre[k]) * Number.EPSILON);
      [child, tries] = [first - 1, tries + 1];
    }
    spheres.set(centre, 4 * box);
    spheres[4 * box + 3] = radiusOf(atoms, cubes[box], centre[0], centre[1], centre[2]);
  }
  return spheres;
}

/** Splits boxes until none has more than `leafSize` atoms. */
export function buildTree(sorter: OctantSorter, root: Cube, leafSize: number): Tree {
  const count = sorter.origins.length;
  const cubes: Cube[] = count > 0 ? [{ ...root, start: 0, end: count }] : [];
  const [children, levels]: number[][] = [[], [0]];
  for (let box = 0; box < cubes.length; box++) {
    if (box === levels.at(-1)) levels.push(cubes.length);
    children.push(cubes.length);
    if (cubes[box].end - cubes[box].start > leafSize) cubes.push(...sorter.split(cubes[box]));
  }
  children.push(cubes.length);
  return {
    spheres: spheresOf(sorter.atoms, cubes, children),
    children: Int32Array.from(children),
    starts: Int32Array.from(cubes, ({ start }) => start),
    counts: Int32Array.from(cubes, ({ start, end }) => end - start),
    levels,
  };
}
