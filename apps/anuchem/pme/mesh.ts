/** The reciprocal-space sum of one slab: spread, transform, multiply, transform back, and gather. */
import type { DistDenseArray } from "apgas/array";
import { DistFft3d } from "apgas/gml";
import { targetLanes } from "../../../src/compiler/index.js";
import { growingArena } from "../coulomb/runs.js";
import { Influence } from "./influence.js";
import type { Lattice } from "./lattice.js";
import type { PmeParameters } from "./parameters.js";
import { putSplines, splineModule, touchedFor } from "./splines.js";

export class Mesh {
  private readonly arena = growingArena();
  private readonly fft: DistFft3d;
  private readonly table: number;
  private readonly influence: Influence;
  private readonly spectrum: Float64Array;
  /** The kernels' copy of the slab goes on past the end of each axis, so that they never wrap round. */
  private readonly padded: number[];
  private readonly floor: number;

  /** `values` is the grid, with ghosts of `order - 1` planes. */
  constructor(
    private readonly values: DistDenseArray<number, 3>,
    lattice: Lattice,
    private readonly parameters: PmeParameters,
  ) {
    const { grid, order } = parameters;
    this.fft = new DistFft3d(grid, { real: true, group: values.group });
    this.table = putSplines(this.arena, order, targetLanes(), grid, lattice.reciprocal);
    const [planes, , depth] = this.fft.spectrumShape;
    this.influence = new Influence(
      [{ start: 0, end: planes }, this.fft.spectrumSlab, { start: 0, end: depth }],
      lattice,
      parameters,
    );
    this.spectrum = new Float64Array(this.fft.spectrumLength);
    const own = this.slab.end - this.slab.start;
    this.padded = [own && own + order - 1, grid[1] + order - 1, grid[2] + touchedFor(order, targetLanes())];
    this.floor = this.arena.top;
  }

  get slab(): { start: number; end: number } {
    return this.fft.slab;
  }

  /**
   * From the slab's atoms, as fractions and charges, to their potentials and fields, until the next call. It also gives the
   * anisotropic part of the virial. Every place calls it.
   */
  async sum(atoms: Float64Array): Promise<{ fields: Float64Array; virial: Float64Array }> {
    const { arena, fft, values, spectrum } = this;
    const splines = splineModule(this.parameters.order);
    const [planes, rows, depth] = this.padded;
    arena.top = this.floor;
    const [copy, first, out] = [arena.zeros(planes * rows * depth), arena.put(atoms), arena.allocate(atoms.length)];
    const plane = rows * depth;
    const layout = [
      arena.f64,
      0,
      this.table,
      first,
      atoms.length / 4,
      copy - this.slab.start * plane,
      plane,
      depth,
    ] as const;
    const local = values.local();
    const slab = (local.data as Float64Array).subarray(planes && local.offsetOf(this.slab.start, 0, 0));
    const own = slab.subarray(0, fft.length);

    splines.load(arena).spread(...layout);
    this.fold(arena.f64.subarray(copy), slab);
    await values.accumulateGhostsHere();
    await fft.forward(own, { out: spectrum });
    const virial = this.influence.apply(spectrum);
    await fft.inverse(spectrum, { out: own, norm: "forward" });
    values.sendGhosts();
    await values.waitForGhosts();
    this.unfold(slab, arena.f64.subarray(copy));
    // The ghosts before the slab get no charge, and must add nothing to their owners next time.
    (local.data as Float64Array).fill(0, 0, local.data.length - slab.length);
    splines.load(arena).gather(...layout, out);
    return { fields: arena.f64.subarray(out, out + atoms.length), virial };
  }

  /** Adds what is past the ends of the last two axes to their starts, and copies the rest. */
  private fold(copy: Float64Array, slab: Float64Array): void {
    const [[planes, rows, depth], [, height, length]] = [this.padded, this.parameters.grid];
    for (let i = 0; i < planes; i++) {
      const plane = i * rows * depth;
      const wrap = height * depth;
      for (let at = plane + rows * depth - 1; at >= plane + wrap; at--) copy[at - wrap] += copy[at];
      for (let j = 0, row = plane; j < height; j++, row += depth) {
        for (let at = row + depth - 1; at >= row + length; at--) copy[at - length] += copy[at];
        slab.set(copy.subarray(row, row + length), (i * height + j) * length);
      }
    }
  }

  private unfold(slab: Float64Array, copy: Float64Array): void {
    const [[planes, rows, depth], [, height, length]] = [this.padded, this.parameters.grid];
    for (let i = 0, row = 0; i < planes; i++) {
      for (let j = 0; j < rows; j++, row += depth) {
        const from = (i * height + (j % height)) * length;
        copy.set(slab.subarray(from, from + length), row);
        for (let at = row + length; at < row + depth; at++) copy[at] = copy[at - length];
      }
    }
  }
}
