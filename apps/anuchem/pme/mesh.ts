/** The reciprocal-space sum of one slab or pencil: spread, transform, multiply, transform back, and gather. */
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
  /** A pencil's own points, without the ghosts between its planes. */
  private readonly pencil: Float64Array | undefined;
  private readonly floor: number;

  /** `values` is the grid, with ghosts of `order - 1` points along each axis that is cut. */
  constructor(
    private readonly values: DistDenseArray<number, 3>,
    lattice: Lattice,
    private readonly parameters: PmeParameters,
    placeGrid: readonly [number, number],
  ) {
    const { grid, order } = parameters;
    this.fft = new DistFft3d(grid, { real: true, group: values.group, placeGrid });
    this.table = putSplines(this.arena, order, targetLanes(), grid, lattice.reciprocal);
    this.influence = new Influence(this.fft.spectrumRanges, lattice, parameters);
    this.spectrum = new Float64Array(this.fft.spectrumLength);
    const [planes, rows] = this.ranges.map(({ start, end }) => end - start);
    this.padded = [planes * rows && planes + order - 1, rows + order - 1, grid[2] + touchedFor(order, targetLanes())];
    this.pencil = placeGrid[1] > 1 ? new Float64Array(this.fft.length) : undefined;
    this.floor = this.arena.top;
  }

  /** This place's grid points along each axis. */
  get ranges(): readonly { start: number; end: number }[] {
    return this.fft.ranges;
  }

  /**
   * From the place's atoms, as fractions and charges, to their potentials and fields, until the next call. It also gives
   * the anisotropic part of the virial. Every place calls it.
   */
  async sum(atoms: Float64Array): Promise<{ fields: Float64Array; virial: Float64Array }> {
    const { arena, fft, values, spectrum, pencil } = this;
    const splines = splineModule(this.parameters.order);
    const [planes, rows, depth] = this.padded;
    const [first, second] = this.ranges;
    arena.top = this.floor;
    const [copy, list, out] = [arena.zeros(planes * rows * depth), arena.put(atoms), arena.allocate(atoms.length)];
    const origin = copy - (first.start * rows + second.start) * depth;
    const layout = [arena.f64, 0, this.table, list, atoms.length / 4, origin, rows * depth, depth] as const;
    const local = values.local();
    const data = local.data as Float64Array;
    const corner = planes && local.offsetOf(first.start, second.start, 0);
    const length = this.parameters.grid[2];
    const stride = planes && local.offsetOf(first.start + 1, second.start, 0) - corner;
    const own = pencil ?? data.subarray(corner, corner + fft.length);
    const ownInPlane = (second.end - second.start) * length;

    splines.load(arena).spread(...layout);
    // The ghosts before the place's own points get no charge, and must add nothing to their owners.
    data.fill(0, 0, pencil ? data.length : corner);
    this.fold(arena.f64.subarray(copy), data.subarray(corner), stride);
    await values.accumulateGhostsHere();
    for (let at = 0, from = corner; pencil && at < own.length; at += ownInPlane, from += stride)
      own.set(data.subarray(from, from + ownInPlane), at);
    await fft.forward(own, { out: spectrum });
    const virial = this.influence.apply(spectrum);
    await fft.inverse(spectrum, { out: own, norm: "forward" });
    for (let at = 0, to = corner; pencil && at < own.length; at += ownInPlane, to += stride)
      data.set(own.subarray(at, at + ownInPlane), to);
    values.sendGhosts();
    await values.waitForGhosts();
    this.unfold(data.subarray(corner), stride, arena.f64.subarray(copy));
    splines.load(arena).gather(...layout, out);
    return { fields: arena.f64.subarray(out, out + atoms.length), virial };
  }

  /** The rows of a plane that the distributed grid has: in a slab the second axis wraps round, and in a pencil it has ghosts. */
  private get height(): number {
    return this.pencil ? this.padded[1] : this.parameters.grid[1];
  }

  /** Adds what is past the ends of the axes that wrap round to their starts, and copies the rest to planes that are `stride` apart. */
  private fold(copy: Float64Array, grid: Float64Array, stride: number): void {
    const [[planes, rows, depth], height, length] = [this.padded, this.height, this.parameters.grid[2]];
    for (let i = 0; i < planes; i++) {
      const plane = i * rows * depth;
      const wrap = height * depth;
      for (let at = plane + rows * depth - 1; at >= plane + wrap; at--) copy[at - wrap] += copy[at];
      for (let j = 0, row = plane; j < height; j++, row += depth) {
        for (let at = row + depth - 1; at >= row + length; at--) copy[at - length] += copy[at];
        grid.set(copy.subarray(row, row + length), i * stride + j * length);
      }
    }
  }

  private unfold(grid: Float64Array, stride: number, copy: Float64Array): void {
    const [[planes, rows, depth], height, length] = [this.padded, this.height, this.parameters.grid[2]];
    for (let i = 0, row = 0; i < planes; i++) {
      for (let j = 0; j < rows; j++, row += depth) {
        const from = i * stride + (j % height) * length;
        copy.set(grid.subarray(from, from + length), row);
        for (let at = row + length; at < row + depth; at++) copy[at] = copy[at - length];
      }
    }
  }
}
