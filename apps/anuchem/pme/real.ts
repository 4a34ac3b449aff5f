/**
 * The real-space sum of one slab. Atoms and their periodic images are binned into columns along the third lattice
 * vector, and by layer within a column, so that an atom's neighbours in a column are one run. Each pair is met once:
 * an atom looks only forward, and so needs only the ghosts that follow its slab.
 */
import { Arena } from "../coulomb/code.js";
import { BLOCK, bytesFor, endRun, FIELDS, slotOf } from "../coulomb/pairs.js";
import type { Lattice } from "./lattice.js";
import { reachOf, type ScreenedPairs, screenedPairs } from "./real-code.js";

export interface SlabGeometry {
  readonly lattice: Lattice;
  readonly cutoff: number;
  readonly alpha: number;
  /** The mean distance between atoms. */
  readonly spacing: number;
  /** The planes of the whole cell, the first of this slab, and how many it has. */
  readonly planes: number;
  readonly start: number;
  readonly own: number;
}

/** How many planes beyond a slab its atoms reach. */
export const ghostPlanes = ({ lattice, cutoff, alpha, planes }: Omit<SlabGeometry, "start" | "own">): number =>
  Math.ceil((reachOf(cutoff, alpha) / lattice.widths[0]) * planes);

/** Adds each image's potential and field to those of its atom. */
function collect(doubles: Float64Array, base: number, owners: Int32Array, fields: Float64Array): void {
  for (let k = 0; k < owners.length; k++) {
    const slot = slotOf(base, k) + FIELDS / 8;
    const at = 4 * owners[k];
    if (at < 0) continue;
    const potential = fields[at] + doubles[slot];
    const x = fields[at + 1] + doubles[slot + 2];
    const y = fields[at + 2] + doubles[slot + 4];
    const z = fields[at + 3] + doubles[slot + 6];
    fields[at] = potential;
    fields[at + 1] = x;
    fields[at + 2] = y;
    fields[at + 3] = z;
  }
}

export class RealSpace {
  private readonly arena = new Arena();
  private readonly pairs: ScreenedPairs;
  private readonly floor: number;
  /** Along each axis: the bins of the slab itself, those that the cutoff reaches, and all with the images. */
  private readonly bins: number[];
  private readonly reach: number[];
  private readonly padded: number[];
  /** For each column ahead: how far it is in the list of columns, and how many layers up and down are in reach. */
  private readonly stencil: number[] = [];

  constructor(private readonly geometry: SlabGeometry) {
    const { lattice, alpha, spacing, planes, own } = geometry;
    const cutoff = reachOf(geometry.cutoff, alpha);
    this.pairs = screenedPairs(this.arena, cutoff, alpha);
    this.floor = this.arena.top;
    const parts = [own / planes, 1, 1];
    const column = Math.max(cutoff / 3, 1.4 * spacing);
    const edges = [column, column, spacing / 2];
    this.bins = edges.map((edge, a) => Math.max(1, Math.floor((parts[a] * lattice.widths[a]) / edge)));
    const [widths, lengths] = [lattice.widths, lattice.lengths].map((all) =>
      all.map((size, a) => (size * parts[a]) / this.bins[a]),
    );
    this.reach = widths.map((width) => Math.ceil(cutoff / width));
    this.padded = this.bins.map((count, a) => count + (a === 0 ? 1 : 2) * this.reach[a]);
    for (let i = 0; i <= this.reach[0]; i++) {
      for (let j = i === 0 ? 1 : -this.reach[1]; j <= this.reach[1]; j++) {
        const gaps = [i, j].map((steps, a) => Math.max(0, Math.abs(steps) - 1) * lengths[a]);
        const left = cutoff ** 2 / lattice.squareness - gaps[0] ** 2 - gaps[1] ** 2;
        if (left > 0)
          this.stencil.push(i * this.padded[1] + j, Math.min(this.reach[2], Math.ceil(Math.sqrt(left) / lengths[2])));
      }
    }
  }

  /**
   * Visits every image in reach, with its atom's index in all planes together, its bin, the atom's plane and position
   * there, and the cells that it is moved by along each axis.
   */
  private eachImage(
    planes: Float64Array[],
    visit: (atom: number, bin: number, plane: Float64Array, k: number, a: number, b: number, c: number) => void,
  ): void {
    const { start, own, planes: total } = this.geometry;
    const [[nx, ny, nz], [, ry, rz], [px, py, pz]] = [this.bins, this.reach, this.padded];
    let atom = 0;
    for (const [p, plane] of planes.entries()) {
      const turns = Math.floor((start + p) / total);
      const [least, most] = p < own ? [0, nx - 1] : [nx, px];
      for (let k = 0; k < plane.length; k += 4, atom++) {
        const x = Math.max(least, Math.min(most, Math.floor((((plane[k] + turns) * total - start) / own) * nx)));
        if (x === px) continue;
        const y0 = ((plane[k + 1] * ny) | 0) + ry;
        const z0 = ((plane[k + 2] * nz) | 0) + rz;
        for (let b = 0 - ((y0 / ny) | 0); y0 + b * ny < py; b++)
          for (let c = 0 - ((z0 / nz) | 0); z0 + c * nz < pz; c++)
            visit(atom, (x * py + y0 + b * ny) * pz + z0 + c * nz, plane, k, turns, b, c);
      }
    }
  }

  /** Adds to `fields` the potentials and fields at the atoms of the slab's planes and then of its ghosts. */
  add(planes: Float64Array[], fields: Float64Array): void {
    const { arena } = this;
    const [[, , nz], [, , rz], [px, py, pz]] = [this.bins, this.reach, this.padded];
    const starts = new Int32Array(px * py * pz + 1);
    this.eachImage(planes, (_, bin) => void starts[bin]++);
    // A column's own atoms, and the images above and below them, each start a block.
    const fillers: number[] = [];
    let count = 0;
    for (let bin = 0; bin < starts.length; bin++) {
      const z = bin % pz;
      if (count & 1 && (z === 0 || z === rz || z === rz + nz)) fillers.push(count++);
      const size = starts[bin];
      starts[bin] = count;
      count += size;
    }
    arena.top = this.floor;
    const [base, runs] = [arena.take(bytesFor(count)), arena.take(4 * this.stencil.length + 8)];
    const { doubles } = arena;
    const [next, owners] = [starts.slice(), new Int32Array(count).fill(-1)];
    const [ax, ay, az, bx, by, bz, cx, cy, cz] = this.geometry.lattice.cell.flat();
    for (const filler of fillers) endRun(doubles, base, filler);
    this.eachImage(planes, (atom, bin, plane, k, a, b, c) => {
      const slot = slotOf(base, next[bin]);
      const u = plane[k] + a;
      const v = plane[k + 1] + b;
      const w = plane[k + 2] + c;
      doubles[slot + 6] = plane[k + 3];
      owners[next[bin]++] = atom;
      doubles[slot] = u * ax + v * bx + w * cx;
      doubles[slot + 2] = u * ay + v * by + w * cy;
      doubles[slot + 4] = u * az + v * bz + w * cz;
    });
    for (let x = 0; x < this.bins[0]; x++)
      for (let y = 0; y < this.bins[1]; y++) this.addColumn(x * py + y + this.reach[1], starts, base, runs);
    collect(doubles, base, owners, fields);
  }

  /** Lets each block of a column's own atoms meet the runs ahead of it. */
  private addColumn(column: number, starts: Int32Array, base: number, runs: number): void {
    const [{ words }, { stencil }, rz, pz] = [this.arena, this, this.reach[2], this.padded[2]];
    const top = column * pz + rz + this.bins[2];
    let low = column * pz + rz;
    for (let k = starts[low]; k < starts[top]; k += 2) {
      while (starts[low + 1] <= k) low++;
      let high = low;
      while (starts[high + 1] <= k + 1) high++;
      const block = base + (k >> 1) * BLOCK;
      let at = runs >>> 2;
      words[at++] = block + BLOCK;
      words[at++] = base + ((starts[high + rz + 1] + 1) >> 1) * BLOCK;
      for (let s = 0; s < stencil.length; s += 2) {
        words[at++] = base + (starts[low + stencil[s] * pz - stencil[s + 1]] >> 1) * BLOCK;
        words[at++] = base + ((starts[high + stencil[s] * pz + stencil[s + 1] + 1] + 1) >> 1) * BLOCK;
      }
      this.pairs(block, runs, 4 * at);
    }
  }
}
