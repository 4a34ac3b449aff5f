/** A cell cut into a slab or a pencil for each place, set up for one choice of parameters. A place owns the atoms of its grid points. */
import { type PlaceGroup, PlaceLocal } from "apgas";
import { DistDenseArray } from "apgas/array";
import { deal } from "../coulomb/places.js";
import { type ChargeSystem, refuse, type Totals } from "../coulomb/system.js";
import type { Lattice } from "./lattice.js";
import { Mesh } from "./mesh.js";
import { type Census, type PmeParameters, spacingOf } from "./parameters.js";
import { ghostsOf, listsOf, type SlabGeometry, type Window } from "./real.js";
import { reachOf } from "./real-code.js";
import { SharedRealSpace } from "./real-shares.js";

/** How many places share the grid's first axis, and how many its second. */
export type PlaceGrid = readonly [number, number];

interface Part {
  /** Three fractions and the charge of each atom, list after list. */
  readonly atoms: Float64Array;
  /** The first atom of each of the place's lists, counted in the whole system, and then the end. */
  readonly starts: Int32Array;
}

interface Slab {
  part: Part | undefined;
  /** For the fields, from step to step. */
  room: Float64Array;
  readonly mesh: Mesh;
  readonly real: SharedRealSpace | undefined;
  /** The atoms of each strip of each plane. */
  readonly lists: DistDenseArray<Float64Array, 2>;
  readonly window: Window;
}

export function newSlab(
  values: DistDenseArray<number, 3>,
  lists: Slab["lists"],
  geometry: SlabGeometry,
  parameters: PmeParameters,
  placeGrid: PlaceGrid,
  census: Census,
): Slab {
  const mesh = new Mesh(values, geometry.lattice, parameters, placeGrid);
  const window = [mesh.ranges[0], geometry.strips === 1 ? { start: 0, end: 1 } : mesh.ranges[1]];
  const real = window.every(({ start, end }) => end > start)
    ? new SharedRealSpace(geometry, window, census.count / values.group.size)
    : undefined;
  return { part: undefined, room: new Float64Array(0), mesh, real, lists, window };
}

export const windowOf = (slabs: PlaceLocal<Slab>): Window => slabs.get().window;

/** What a slab's atoms give. */
interface Outcome {
  /** At the atoms of its own lists, and then at those of its ghosts. */
  readonly fields: Float64Array;
  /** Its share of the reciprocal energy, and of the virial of both sums, row by row. */
  readonly reciprocal: number;
  readonly virial: Float64Array;
}

/** The sum of each atom's charge times its potential. */
function pairing(atoms: Float64Array, fields: Float64Array): number {
  let sum = 0;
  for (let at = 0; at < atoms.length; at += 4) sum += atoms[at + 3] * fields[at];
  return sum;
}

export async function sumSlab(slabs: PlaceLocal<Slab>, meshOnly: boolean): Promise<Outcome> {
  const slab = slabs.get();
  const { mesh, real, lists, part } = slab;
  const [{ atoms, starts }, local] = [part as Part, lists.local()];
  const sumMesh = async (): Promise<Outcome> => {
    const { fields, virial } = await mesh.sum(atoms);
    const reciprocal = pairing(atoms, fields) / 2;
    for (const k of [0, 4, 8]) virial[k] += reciprocal;
    return { fields, reciprocal, virial };
  };
  if (meshOnly) return sumMesh();
  for (const [k, [p, s]] of (real?.lists ?? []).slice(0, starts.length - 1).entries())
    local.set(p, s, atoms.subarray(4 * (starts[k] - starts[0]), 4 * (starts[k + 1] - starts[0])));
  await lists.updateGhostsHere();
  if (!real) return sumMesh();
  const planes = real.lists.map(([p, s]) => local.get(p, s));
  const length = planes.reduce((sum, plane) => sum + plane.length, 0);
  if (slab.room.length < length) slab.room = new Float64Array(Math.ceil(1.1 * length));
  const fields = slab.room.subarray(0, length).fill(0, atoms.length);
  let smooth!: Outcome;
  const virial = await real.add(planes, fields, async () => {
    smooth = await sumMesh();
    fields.set(smooth.fields);
  });
  return { fields, reciprocal: smooth.reciprocal, virial: virial.map((value, k) => value + smooth.virial[k]) };
}

/** Atoms wrapped into the cell and sorted by list. */
interface Sorted extends Part {
  /** The number of the list of each strip of each plane. Those of one place follow each other. */
  readonly numbers: Int32Array;
  readonly origins: Int32Array;
}

/** In [0, 1), and far enough below 1 that its product with a count is below that count. */
const wrapped = (fraction: number): number => Math.min(fraction - Math.floor(fraction), 1 - Number.EPSILON);

function sortByList(
  { positions, charges }: ChargeSystem,
  { lattice, planes, strips }: SlabGeometry,
  into: Sorted,
): void {
  const { atoms, origins, starts, numbers } = into;
  const [ax, ay, az, bx, by, bz, cx, cy, cz] = lattice.reciprocal.flat();
  starts.fill(0);
  for (let i = 0; i < positions.length; i += 3) {
    const plane = (wrapped(ax * positions[i] + ay * positions[i + 1] + az * positions[i + 2]) * planes) | 0;
    const strip =
      strips === 1 ? 0 : (wrapped(bx * positions[i] + by * positions[i + 1] + bz * positions[i + 2]) * strips) | 0;
    starts[numbers[plane * strips + strip] + 1]++;
  }
  for (let list = 0; list < numbers.length; list++) starts[list + 1] += starts[list];
  const next = starts.slice();
  for (let i = 0; i < charges.length; i++) {
    const x = positions[3 * i];
    const y = positions[3 * i + 1];
    const z = positions[3 * i + 2];
    const u = wrapped(ax * x + ay * y + az * z);
    const v = wrapped(bx * x + by * y + bz * z);
    const charge = charges[i];
    const k = next[numbers[((u * planes) | 0) * strips + ((v * strips) | 0)]]++;
    origins[k] = i;
    atoms[4 * k] = u;
    atoms[4 * k + 1] = v;
    atoms[4 * k + 2] = wrapped(cx * x + cy * y + cz * z);
    atoms[4 * k + 3] = charge;
  }
}

/** Slabs while each place gets a plane. Then the pencils that give work to the most places, and are the squarest. */
function placeGridFor(places: number, grid: readonly number[]): PlaceGrid {
  let best: PlaceGrid = [places, 1];
  const busy = ([p, q]: PlaceGrid): number => Math.min(p, grid[0]) * Math.min(q, grid[1]);
  for (let q = 2; q <= places && places > grid[0]; q++) {
    const other: PlaceGrid = [places / q, q];
    if (places % q === 0 && (busy(other) - busy(best) || best[0] + best[1] - other[0] - q) > 0) best = other;
  }
  return best;
}

/** The most images of the cell, and of atoms, that a cutoff may take in. */
const [MOST_CELLS, MOST_IMAGES] = [2e5, 5e7];

export class Slabs {
  readonly lattice: Lattice;
  private readonly sorted: Sorted;
  /** For each place, the numbers of the lists that it needs, and how many of them are its own. */
  private readonly shares: { lists: number[]; first: number; own: number }[];

  private constructor(
    private readonly geometry: SlabGeometry,
    readonly parameters: PmeParameters,
    private readonly slabs: PlaceLocal<Slab>,
    private readonly arrays: { dispose(): Promise<void> }[],
    windows: readonly Window[],
    count: number,
  ) {
    const { lattice, planes, strips } = geometry;
    const numbers = new Int32Array(planes * strips);
    let next = 0;
    const shares = windows.map((window) => {
      const cells = listsOf(geometry, window).map(
        ([p, s]) => (p % planes) * strips + (((s % strips) + strips) % strips),
      );
      const [first, own] = [next, (window[0].end - window[0].start) * (window[1].end - window[1].start)];
      for (const cell of cells.slice(0, own)) numbers[cell] = next++;
      return { cells, first, own };
    });
    this.lattice = lattice;
    this.shares = shares.map(({ cells, first, own }) => ({ lists: cells.map((cell) => numbers[cell]), first, own }));
    this.sorted = {
      atoms: new Float64Array(4 * count),
      origins: new Int32Array(count),
      starts: new Int32Array(numbers.length + 1),
      numbers,
    };
  }

  static async make(group: PlaceGroup, census: Census, parameters: PmeParameters, given?: PlaceGrid): Promise<Slabs> {
    const [{ lattice, count }, { cutoff, alpha, grid, order }] = [census, parameters];
    const cells = lattice.widths.reduce((all, width) => all * (1 + (2 * reachOf(cutoff, alpha)) / width), 1);
    if (cells > MOST_CELLS || (cells * count) / group.size > MOST_IMAGES)
      refuse(`A cutoff of ${cutoff} Å takes in ${Math.round(cells)} images of the cell, too many. Use a shorter one`);
    const placeGrid = given ?? placeGridFor(group.size, grid);
    const inPencils = placeGrid[1] > 1;
    const geometry = {
      lattice,
      cutoff,
      alpha,
      spacing: spacingOf(census),
      planes: grid[0],
      strips: inPencils ? grid[1] : 1,
    };
    const cut = { group, grid: placeGrid, periodic: true } as const;
    const ghost = [order - 1, inPencils ? order - 1 : 0, 0];
    const values = await DistDenseArray.blockBlock([grid[0], grid[1], grid[2]], { ...cut, ghost });
    const options = { ...cut, type: "object", ghost: ghostsOf(geometry) } as const;
    const lists = await DistDenseArray.blockBlock(
      [grid[0], geometry.strips],
      (): Float64Array => new Float64Array(0),
      options,
    );
    const slabs = await PlaceLocal.make(newSlab, {
      group,
      args: [values, lists, geometry, parameters, placeGrid, census],
    });
    return new Slabs(geometry, parameters, slabs, [values, lists], await group.atEach(windowOf, slabs), count);
  }

  /** Sends each place its atoms. */
  distribute(system: ChargeSystem): Promise<void> {
    const { atoms, starts } = this.sorted;
    sortByList(system, this.geometry, this.sorted);
    const parts = this.shares.map(({ first, own }) => ({
      atoms: atoms.subarray(4 * starts[first], 4 * starts[first + own]),
      starts: starts.subarray(first, first + own + 1),
    }));
    return deal<Part>(this.slabs, parts);
  }

  /** Adds the sums in reciprocal and real space for the atoms last distributed, and gives the energy of the first and the virial of both. */
  async add(totals: Totals, { meshOnly = false } = {}): Promise<Omit<Outcome, "fields">> {
    const { origins, starts } = this.sorted;
    const all = await this.slabs.group.atEach(sumSlab, this.slabs, meshOnly);
    for (const [rank, { fields }] of all.entries()) {
      let done = 0;
      for (const list of this.shares[rank].lists) {
        const part = fields.subarray(done, done + 4 * (starts[list + 1] - starts[list]));
        totals.add(part, origins.subarray(starts[list]));
        done += part.length;
      }
    }
    return {
      reciprocal: all.reduce((sum, { reciprocal }) => sum + reciprocal, 0),
      virial: all[0].virial.map((_, k) => all.reduce((sum, { virial }) => sum + virial[k], 0)),
    };
  }

  async dispose(): Promise<void> {
    await Promise.all([this.slabs, ...this.arrays].map((held) => held.dispose()));
  }
}
