/** Sorting atoms into the octants of cubes, which puts them in Morton order. */
import { adviseHugePages } from "../library.js";

/** A cube, and the atoms from `start` up to `end` that are in it. */
export interface Cube {
  readonly x: number;
  readonly y: number;
  readonly z: number;
  /** Half its edge. */
  readonly half: number;
  readonly start: number;
  readonly end: number;
}

/** One of the eight parts of a cube. Its number has a bit for each of x, y and z, from the highest down. */
export interface Octant extends Cube {
  readonly parent: Cube;
  readonly octant: number;
}

/** The least and then the greatest x, y and z of some atoms, which have `width` numbers each. */
export function boundsOf(atoms: Float64Array, start: number, end: number, width = 4): number[] {
  let [x0, y0, z0, x1, y1, z1] = [Infinity, Infinity, Infinity, -Infinity, -Infinity, -Infinity];
  for (let i = width * start; i < width * end; i += width) {
    const x = atoms[i];
    const y = atoms[i + 1];
    const z = atoms[i + 2];
    if (x < x0) x0 = x;
    if (x > x1) x1 = x;
    if (y < y0) y0 = y;
    if (y > y1) y1 = y;
    if (z < z0) z0 = z;
    if (z > z1) z1 = z;
  }
  return [x0, y0, z0, x1, y1, z1];
}

/** The least cube round some atoms. It starts at their lowest corner, so that a thin system is not cut through its thickness. */
export function cubeAround(atoms: Float64Array, start: number, end: number, width = 4): Cube {
  const [x0, y0, z0, x1, y1, z1] = boundsOf(atoms, start, end, width);
  const half = Math.max(x1 - x0, y1 - y0, z1 - z0) / 2;
  return { x: x0 + half, y: y0 + half, z: z0 + half, half, start, end };
}

/** Reorders interleaved atoms in place. */
export class OctantSorter {
  /** Where each atom was at first. */
  readonly origins: Int32Array;
  private readonly octants: Uint8Array;
  private spareAtoms = new Float64Array(0);
  private spareOrigins = new Int32Array(0);

  constructor(readonly atoms: Float64Array) {
    const origins = new Int32Array(atoms.length / 4);
    for (let i = 0; i < origins.length; i++) origins[i] = i;
    this.origins = origins;
    this.octants = new Uint8Array(origins.length);
  }

  /** The two or more occupied octants of a cube, or of a smaller one round its atoms. None if they are in one spot. */
  split(cube: Cube): Octant[] {
    const parts = this.sort(cube);
    if (parts.length > 1) return parts;
    const closer = this.sort(cubeAround(this.atoms, cube.start, cube.end));
    return closer.length > 1 ? closer : [];
  }

  private sort(parent: Cube): Octant[] {
    const { x, y, z, half, start, end } = parent;
    const { atoms, octants } = this;
    const next = new Int32Array(9);
    for (let i = start; i < end; i++) {
      const octant = (+(atoms[4 * i] > x) << 2) | (+(atoms[4 * i + 1] > y) << 1) | +(atoms[4 * i + 2] > z);
      octants[i] = octant;
      next[octant + 1]++;
    }
    const parts: Octant[] = [];
    for (let octant = 0; octant < 8; octant++) {
      next[octant + 1] += next[octant];
      if (next[octant + 1] === next[octant]) continue;
      const toward = (bit: number): number => (octant & bit ? half : -half) / 2;
      const [from, to] = [start + next[octant], start + next[octant + 1]];
      parts.push({
        x: x + toward(4),
        y: y + toward(2),
        z: z + toward(1),
        half: half / 2,
        start: from,
        end: to,
        parent,
        octant,
      });
    }
    if (parts.length > 1) this.move(start, end, next);
    return parts;
  }

  private move(start: number, end: number, next: Int32Array): void {
    if (this.spareOrigins.length < end - start) {
      this.spareAtoms = adviseHugePages(new Float64Array(4 * (end - start)));
      this.spareOrigins = new Int32Array(end - start);
    }
    const { atoms, origins, octants, spareAtoms, spareOrigins } = this;
    for (let i = start; i < end; i++) {
      const origin = origins[i];
      const x = atoms[4 * i];
      const y = atoms[4 * i + 1];
      const z = atoms[4 * i + 2];
      const charge = atoms[4 * i + 3];
      const k = next[octants[i]]++;
      spareOrigins[k] = origin;
      spareAtoms[4 * k] = x;
      spareAtoms[4 * k + 1] = y;
      spareAtoms[4 * k + 2] = z;
      spareAtoms[4 * k + 3] = charge;
    }
    atoms.set(spareAtoms.subarray(0, 4 * (end - start)), 4 * start);
    origins.set(spareOrigins.subarray(0, end - start), start);
  }
}
