/** Sorting atoms into the octants of cubes, which puts them in Morton order. */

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

/** The least and then the greatest x, y and z of some interleaved atoms. */
export function boundsOf(atoms: Float64Array, start: number, end: number): number[] {
  let [x0, y0, z0, x1, y1, z1] = [Infinity, Infinity, Infinity, -Infinity, -Infinity, -Infinity];
  for (let i = 4 * start; i < 4 * end; i += 4) {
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
export function cubeAround(atoms: Float64Array, start: number, end: number): Cube {
  const [x0, y0, z0, x1, y1, z1] = boundsOf(atoms, start, end);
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
  split(cube: Cube): Cube[] {
    const parts = this.sort(cube);
    if (parts.length > 1) return parts;
    const closer = this.sort(cubeAround(this.atoms, cube.start, cube.end));
    return closer.length > 1 ? closer : [];
  }

  private sort({ x, y, z, half, start, end }: Cube): Cube[] {
    const { atoms, octants } = this;
    const next = new Int32Array(9);
    for (let i = start; i < end; i++) {
      const octant = (+(atoms[4 * i] > x) << 2) | (+(atoms[4 * i + 1] > y) << 1) | +(atoms[4 * i + 2] > z);
      octants[i] = octant;
      next[octant + 1]++;
    }
    const parts: Cube[] = [];
    for (let octant = 0; octant < 8; octant++) {
      next[octant + 1] += next[octant];
      if (next[octant + 1] === next[octant]) continue;
      const toward = (bit: number): number => (octant & bit ? half : -half) / 2;
      const [from, to] = [start + next[octant], start + next[octant + 1]];
      parts.push({ x: x + toward(4), y: y + toward(2), z: z + toward(1), half: half / 2, start: from, end: to });
    }
    if (parts.length > 1) this.move(start, end, next);
    return parts;
  }

  private move(start: number, end: number, next: Int32Array): void {
    if (this.spareOrigins.length < end - start) {
      this.spareAtoms = new Float64Array(4 * (end - start));
      this.spareOrigins = new Int32Array(end - start);
    }
    const { atoms, origins, octants, spareAtoms, spareOrigins } = this;
    for (let i = start; i < end; i++) {
      const k = next[octants[i]]++;
      spareOrigins[k] = origins[i];
      spareAtoms[4 * k] = atoms[4 * i];
      spareAtoms[4 * k + 1] = atoms[4 * i + 1];
      spareAtoms[4 * k + 2] = atoms[4 * i + 2];
      spareAtoms[4 * k + 3] = atoms[4 * i + 3];
    }
    atoms.set(spareAtoms.subarray(0, 4 * (end - start)), 4 * start);
    origins.set(spareOrigins.subarray(0, end - start), start);
  }
}
