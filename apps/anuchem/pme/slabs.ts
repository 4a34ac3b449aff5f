/** A cell cut into a slab for each place, set up for one choice of parameters. A place owns the atoms of its grid planes. */
import { type PlaceGroup, PlaceLocal } from "apgas";
import { DistDenseArray } from "apgas/array";
import { times } from "../../../src/compiler/index.js";
import { deal } from "../coulomb/places.js";
import { type ChargeSystem, refuse, type Totals } from "../coulomb/system.js";
import type { Lattice } from "./lattice.js";
import { Mesh } from "./mesh.js";
import { type Census, type PmeParameters, spacingOf } from "./parameters.js";
import { ghostPlanes, RealSpace, type SlabGeometry } from "./real.js";
import { reachOf } from "./real-code.js";

interface Part {
  /** Three fractions and the charge of each atom, plane after plane. */
  readonly atoms: Float64Array;
  /** The first atom of each of the place's planes, counted in the whole system, and then the end. */
  readonly starts: Int32Array;
}

interface Slab {
  part: Part | undefined;
  /** For the fields, from step to step. */
  room: Float64Array;
  readonly mesh: Mesh;
  readonly real: RealSpace | undefined;
  /** The atoms of each plane. */
  readonly lists: DistDenseArray<Float64Array, 1>;
}

export function newSlab(
  values: DistDenseArray<number, 3>,
  lists: Slab["lists"],
  geometry: Omit<SlabGeometry, "start" | "own">,
  parameters: PmeParameters,
): Slab {
  const mesh = new Mesh(values, geometry.lattice, parameters);
  const { start, end } = mesh.slab;
  const real = end > start ? new RealSpace({ ...geometry, start, own: end - start }) : undefined;
  return { part: undefined, room: new Float64Array(0), mesh, real, lists };
}

export const boundsOfSlab = (slabs: PlaceLocal<Slab>): Mesh["slab"] => slabs.get().mesh.slab;

/** What a slab's atoms give. */
interface Outcome {
  /** At the atoms of its planes, and then at those of the ghost planes after them. */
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
  const [{ atoms, starts }, { start, end }, local] = [part as Part, mesh.slab, lists.local()];
  const { fields: smooth, virial } = await mesh.sum(atoms);
  const reciprocal = pairing(atoms, smooth) / 2;
  for (const k of [0, 4, 8]) virial[k] += reciprocal;
  if (meshOnly) return { fields: smooth, reciprocal, virial };
  for (let p = 0; p < end - start; p++)
    local.set(start + p, atoms.subarray(4 * (starts[p] - starts[0]), 4 * (starts[p + 1] - starts[0])));
  await lists.updateGhostsHere();
  if (!real) return { fields: smooth, reciprocal, virial };
  const planes = times(end - start + lists.ghost[0], (p) => local.get(start + p));
  const length = planes.reduce((sum, plane) => sum + plane.length, 0);
  if (slab.room.length < length) slab.room = new Float64Array(Math.ceil(1.1 * length));
  const fields = slab.room.subarray(0, length).fill(0, smooth.length);
  fields.set(smooth);
  return { fields, reciprocal, virial: real.add(planes, fields).map((value, k) => value + virial[k]) };
}

/** Atoms wrapped into the cell and sorted by plane. */
interface Sorted extends Part {
  readonly origins: Int32Array;
}

/** In [0, 1), and far enough below 1 that its product with a count is below that count. */
const wrapped = (fraction: number): number => Math.min(fraction - Math.floor(fraction), 1 - Number.EPSILON);

function sortByPlane(
  { positions, charges }: ChargeSystem,
  { reciprocal }: Lattice,
  planes: number,
  into: Sorted,
): void {
  const { atoms, origins, starts } = into;
  const [ax, ay, az, bx, by, bz, cx, cy, cz] = reciprocal.flat();
  starts.fill(0);
  for (let i = 0; i < positions.length; i += 3)
    starts[((wrapped(ax * positions[i] + ay * positions[i + 1] + az * positions[i + 2]) * planes) | 0) + 1]++;
  for (let p = 0; p < planes; p++) starts[p + 1] += starts[p];
  const next = starts.slice();
  for (let i = 0; i < charges.length; i++) {
    const x = positions[3 * i];
    const y = positions[3 * i + 1];
    const z = positions[3 * i + 2];
    const u = wrapped(ax * x + ay * y + az * z);
    const charge = charges[i];
    const k = next[(u * planes) | 0]++;
    origins[k] = i;
    atoms[4 * k] = u;
    atoms[4 * k + 1] = wrapped(bx * x + by * y + bz * z);
    atoms[4 * k + 2] = wrapped(cx * x + cy * y + cz * z);
    atoms[4 * k + 3] = charge;
  }
}

/** The most images of the cell, and of atoms, that a cutoff may take in. */
const [MOST_CELLS, MOST_IMAGES] = [2e5, 5e7];

export class Slabs {
  private constructor(
    readonly lattice: Lattice,
    readonly parameters: PmeParameters,
    private readonly slabs: PlaceLocal<Slab>,
    private readonly bounds: Mesh["slab"][],
    private readonly arrays: { dispose(): Promise<void> }[],
    private readonly sorted: Sorted,
  ) {}

  static async make(group: PlaceGroup, census: Census, parameters: PmeParameters): Promise<Slabs> {
    const [{ lattice, count }, { cutoff, alpha, grid, order }] = [census, parameters];
    const cells = lattice.widths.reduce((all, width) => all * (1 + (2 * reachOf(cutoff, alpha)) / width), 1);
    if (cells > MOST_CELLS || (cells * count) / group.size > MOST_IMAGES)
      refuse(`A cutoff of ${cutoff} Å takes in ${Math.round(cells)} images of the cell, too many. Use a shorter one`);
    const geometry = { lattice, cutoff, alpha, spacing: spacingOf(census), planes: grid[0] };
    const shape = [grid[0], grid[1], grid[2]] as const;
    const values = await DistDenseArray.block(shape, { group, ghost: [order - 1, 0, 0], periodic: true });
    const options = { group, type: "object", ghost: ghostPlanes(geometry), periodic: true } as const;
    const lists = await DistDenseArray.block([grid[0]], (): Float64Array => new Float64Array(0), options);
    const slabs = await PlaceLocal.make(newSlab, { group, args: [values, lists, geometry, parameters] });
    return new Slabs(lattice, parameters, slabs, await group.atEach(boundsOfSlab, slabs), [values, lists], {
      atoms: new Float64Array(4 * count),
      origins: new Int32Array(count),
      starts: new Int32Array(grid[0] + 1),
    });
  }

  /** Sends each place its atoms. */
  distribute(system: ChargeSystem): Promise<void> {
    const { atoms, starts } = this.sorted;
    sortByPlane(system, this.lattice, this.parameters.grid[0], this.sorted);
    const parts = this.bounds.map(({ start, end }) => ({
      atoms: atoms.subarray(4 * starts[start], 4 * starts[end]),
      starts: starts.subarray(start, end + 1),
    }));
    return deal<Part>(this.slabs, parts);
  }

  /** Adds the sums in reciprocal and real space for the atoms last distributed, and gives the energy of the first and the virial of both. */
  async add(totals: Totals, { meshOnly = false } = {}): Promise<Omit<Outcome, "fields">> {
    const { origins, starts } = this.sorted;
    const all = await this.slabs.group.atEach(sumSlab, this.slabs, meshOnly);
    for (const [rank, { fields }] of all.entries()) {
      // Ghost planes go on round the cell, perhaps more than once.
      for (let done = 0, first = starts[this.bounds[rank].start]; done < fields.length; first = 0) {
        const part = fields.subarray(done, done + 4 * (origins.length - first));
        totals.add(part, origins.subarray(first));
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
