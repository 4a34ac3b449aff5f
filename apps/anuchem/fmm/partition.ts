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

/** Costs are estimated for cubes with at most the first part of a place's atoms, and cuts are placed to the second. */
const [SURVEY, GRAIN] = [1 / 12, 1 / 100];

/** Reorders the atoms, and gives the shares with the first indices of their atoms. A share may be empty. */
export function partition(atoms: Float64Array, count: number, leafSize: number): [Share[], Int32Array[]] {
  const sorter = new OctantSorter(atoms);
  const root = cubeAround(atoms, 0, atoms.length / 4);
  const partsOf = (cube: Cube, part: number): Cube[] =>
    count > 1 && cube.end - cube.start > Math.max(leafSize, (part * root.end) / count) ? sorter.split(cube) : [];
  const survey = (cube: Cube): Cube[] => {
    const parts = partsOf(cube, SURVEY);
    return parts.length === 0 ? [cube] : parts.flatMap(survey);
  };
  const cubes = survey(root);
  const each = cubes.reduce((total, cube) => total + costOf(cube, leafSize), 0) / count;
  const cuts = [0];
  let passed = 0;
  /** Costs are in units of a place's share. */
  const pass = (cube: Cube, perAtom: number): void => {
    const cost = perAtom * (cube.end - cube.start);
    const isCut = (): boolean => cuts.length < count && passed + cost > cuts.length;
    const parts = isCut() ? partsOf(cube, GRAIN) : [];
    for (const part of parts) pass(part, perAtom);
    if (parts.length > 0) return;
    while (isCut()) cuts.push(cuts.length - passed < cost / 2 ? cube.start : cube.end);
    passed += cost;
  };
  for (const cube of cubes) pass(cube, costOf(cube, leafSize) / each / (cube.end - cube.start));
  while (cuts.length <= count) cuts.push(root.end);
  return [
    list(count, (rank) => ({ atoms: atoms.subarray(4 * cuts[rank], 4 * cuts[rank + 1]), root })),
    list(count, (rank) => sorter.origins.subarray(cuts[rank], cuts[rank + 1])),
  ];
}
