/**
 * Cutting the Morton order into a stretch of equal estimated cost for each place. Only a sample is sorted, since the
 * other places wait meanwhile. The cubes that the cuts go through then lead each atom to its place.
 */
import { times } from "../../../src/compiler/index.js";
import { type ChargeSystem, interleave } from "../coulomb/system.js";
import { adviseHugePages } from "../library.js";
import { type Cube, cubeAround, type Octant, OctantSorter } from "./octants.js";

/** What one place works on. */
export interface Share {
  /** Interleaved. The place may overwrite them. */
  readonly atoms: Float64Array;
  /** The cube of the whole system, so that all places' boxes line up. */
  readonly root: Cube;
}

/**
 * The work for each atom of a cube that is evenly filled with so many. Pairs cost in proportion to the atoms in a leaf
 * and translations in inverse proportion, and the leaf size is chosen so that the two are equal in the middle of its range.
 */
function costPerAtom(atoms: number, leafSize: number): number {
  let inLeaf = atoms;
  while (inLeaf > leafSize) inLeaf /= 8;
  const fullness = Math.max(inLeaf / leafSize, 1 / 8) * Math.sqrt(8);
  return fullness + 1 / fullness;
}

/** Costs are estimated for cubes with at most the first part of a place's atoms, and cuts are placed to the second. */
const [SURVEY, GRAIN] = [1 / 12, 1 / 100];
const SAMPLE_PER_PLACE = 2 ** 14;
/** Its multiples spread evenly over the atoms, whatever period their order has. */
const GOLDEN = (Math.sqrt(5) - 1) / 2;

function sampleOf(system: ChargeSystem, wanted: number): Float64Array {
  const { positions, charges } = system;
  if (charges.length <= wanted) return interleave(system);
  const sample = new Float64Array(4 * wanted);
  for (let k = 0; k < wanted; k++) {
    const i = Math.floor(((k * GOLDEN) % 1) * charges.length);
    for (let c = 0; c < 3; c++) sample[4 * k + c] = positions[3 * i + c];
  }
  return sample;
}

/** Where each place's stretch of the sample starts. `partsOf` splits a cube that has more than a part of a share. */
function cutsOf(
  root: Cube,
  count: number,
  cost: (cube: Cube) => number,
  partsOf: (cube: Cube, part: number) => Cube[],
): number[] {
  const survey = (cube: Cube): Cube[] => {
    const parts = partsOf(cube, SURVEY);
    return parts.length === 0 ? [cube] : parts.flatMap(survey);
  };
  const cubes = survey(root);
  const each = cubes.reduce((total, cube) => total + cost(cube) * (cube.end - cube.start), 0) / count;
  const cuts = [0];
  let passed = 0;
  /** Costs are in units of a place's share. */
  const pass = (cube: Cube, perAtom: number): void => {
    const whole = perAtom * (cube.end - cube.start);
    const isCut = (): boolean => cuts.length < count && passed + whole > cuts.length;
    const parts = isCut() ? partsOf(cube, GRAIN) : [];
    for (const part of parts) pass(part, perAtom);
    if (parts.length > 0) return;
    while (isCut()) cuts.push(cuts.length - passed < whole / 2 ? cube.start : cube.end);
    passed += whole;
  };
  for (const cube of cubes) pass(cube, cost(cube) / each);
  return cuts;
}

/** A tree of the cubes that are cut. An entry of `next` is a node, or the complement of a rank. */
interface Signposts {
  readonly first: number;
  readonly centres: Float64Array;
  /** Eight for each node. */
  readonly next: Int32Array;
}

function signpostsFor(system: ChargeSystem, whole: Cube, count: number, leafSize: number): Signposts {
  const sorter = new OctantSorter(sampleOf(system, SAMPLE_PER_PLACE * count));
  const root = { ...whole, end: sorter.origins.length };
  const atomsIn = ({ start, end }: Cube): number => ((end - start) * whole.end) / root.end;
  const splits = new Map<Cube, Octant[]>();
  const partsOf = (cube: Cube, part: number): Cube[] => {
    if (atomsIn(cube) > Math.max(leafSize, (part * whole.end) / count)) splits.set(cube, sorter.split(cube));
    return splits.get(cube) ?? [];
  };
  const cuts = cutsOf(root, count, (cube) => costPerAtom(atomsIn(cube), leafSize), partsOf);
  const rankAt = (position: number): number => cuts.findLastIndex((cut) => cut <= position);
  const [centres, next]: number[][] = [[], []];
  const signpost = (cube: Cube): number => {
    if (rankAt(cube.start) === rankAt(cube.end - 1)) return ~rankAt(cube.start);
    const parts = splits.get(cube) as Octant[];
    const { x, y, z } = parts[0].parent;
    const node = centres.push(x, y, z) / 3 - 1;
    for (let octant = 0; octant < 8; octant++) {
      const part = parts.find((other) => other.octant >= octant);
      next[8 * node + octant] = part?.octant === octant ? signpost(part) : ~rankAt(part?.start ?? cube.end - 1);
    }
    return node;
  };
  const first = signpost(root);
  return { first, centres: Float64Array.from(centres), next: Int32Array.from(next) };
}

/** Finds each atom's place, and gives where each place's atoms start. */
function follow(
  { first, centres, next }: Signposts,
  positions: Float64Array,
  ranks: Int32Array,
  count: number,
): Int32Array {
  const starts = new Int32Array(count + 1);
  for (let i = 0; i < ranks.length; i++) {
    let node = first;
    while (node >= 0) {
      const x = +(positions[3 * i] > centres[3 * node]);
      const y = +(positions[3 * i + 1] > centres[3 * node + 1]);
      node = next[8 * node + 4 * x + 2 * y + +(positions[3 * i + 2] > centres[3 * node + 2])];
    }
    ranks[i] = ~node;
    starts[~node + 1]++;
  }
  for (let rank = 0; rank < count; rank++) starts[rank + 1] += starts[rank];
  return starts;
}

/** Shares out systems. It keeps its arrays, so each call overwrites the last one's shares. */
export class Partitioner {
  private atoms = new Float64Array(0);
  private origins = new Int32Array(0);
  private ranks = new Int32Array(0);

  /** The shares, with the ascending indices of their atoms. A share may be empty. */
  share(system: ChargeSystem, count: number, leafSize: number): [Share[], Int32Array[]] {
    const { length } = system.charges;
    if (this.ranks.length !== length) {
      this.atoms = adviseHugePages(new Float64Array(4 * length));
      [this.origins, this.ranks] = [new Int32Array(length), new Int32Array(length)];
    }
    const root = cubeAround(system.positions, 0, length, 3);
    const starts =
      count > 1 && length > 0
        ? follow(signpostsFor(system, root, count, leafSize), system.positions, this.ranks, count)
        : new Int32Array(count + 1).fill(length, 1);
    this.deal(system, starts.slice());
    return [
      times(count, (rank) => ({ atoms: this.atoms.subarray(4 * starts[rank], 4 * starts[rank + 1]), root })),
      times(count, (rank) => this.origins.subarray(starts[rank], starts[rank + 1])),
    ];
  }

  private deal({ positions, charges }: ChargeSystem, next: Int32Array): void {
    const { atoms, origins, ranks } = this;
    for (let i = 0; i < ranks.length; i++) {
      const x = positions[3 * i];
      const y = positions[3 * i + 1];
      const z = positions[3 * i + 2];
      const charge = charges[i];
      const k = next[ranks[i]]++;
      origins[k] = i;
      atoms[4 * k] = x;
      atoms[4 * k + 1] = y;
      atoms[4 * k + 2] = z;
      atoms[4 * k + 3] = charge;
    }
  }
}
