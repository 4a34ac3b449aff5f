/** The reciprocal-space sum of one slab: spread, transform, multiply, transform back, and gather. */
import type { DistDenseArray } from "apgas/array";
import { DistFft3d } from "apgas/gml";
import { Arena, list } from "../coulomb/code.js";
import type { Lattice } from "./lattice.js";
import type { PmeParameters } from "./parameters.js";
import { type SplineKernels, splineKernels, splinePieces } from "./splines.js";

/** For each frequency of an axis, what undoes the splines' smoothing twice. The highest has no sign, and is dropped. */
function sharpening(order: number, points: number): number[] {
  const atPoints = splinePieces(order).map(([weight]) => weight);
  return list(points, (m) => {
    const part = (wave: (angle: number) => number): number =>
      atPoints.reduce((sum, weight, j) => sum + weight * wave((2 * Math.PI * m * j) / points), 0);
    return 2 * m === points ? 0 : 1 / (part(Math.cos) ** 2 + part(Math.sin) ** 2);
  });
}

/** exp(-π²m²/α²) / (π V m²), sharpened, for each wave vector m of this place's part of the spectrum. */
function influenceOf(
  fft: DistFft3d,
  { reciprocal, volume }: Lattice,
  { grid, order, alpha }: PmeParameters,
): Float64Array {
  const [[planes, rows, depth], { start }] = [fft.spectrumShape, fft.spectrumSlab];
  const [first, second, third] = grid.map((points) => sharpening(order, points));
  const signed = (m: number, axis: number): number => (2 * m > grid[axis] ? m - grid[axis] : m);
  const [a, b, c] = reciprocal;
  const influence = new Float64Array(planes * rows * depth);
  for (let i = 0, at = 0; i < planes; i++) {
    for (let j = start; j < start + rows; j++) {
      const [x, y, z] = [0, 1, 2].map((axis) => signed(i, 0) * a[axis] + signed(j, 1) * b[axis]);
      const factor = (first[i] * second[j]) / (Math.PI * volume);
      for (let k = 0; k < depth; k++, at++) {
        const squared = (x + k * c[0]) ** 2 + (y + k * c[1]) ** 2 + (z + k * c[2]) ** 2;
        if (squared > 0) influence[at] = (factor * third[k] * Math.exp(-((Math.PI / alpha) ** 2) * squared)) / squared;
      }
    }
  }
  return influence;
}

export class Mesh {
  private readonly arena = new Arena();
  private readonly fft: DistFft3d;
  private readonly kernels: SplineKernels;
  private readonly influence: Float64Array;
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
    this.kernels = splineKernels(this.arena, order, grid, lattice.reciprocal);
    this.influence = influenceOf(this.fft, lattice, parameters);
    this.spectrum = new Float64Array(this.fft.spectrumLength);
    const own = this.slab.end - this.slab.start;
    this.padded = [own && own + order - 1, grid[1] + order - 1, grid[2] + order];
    this.floor = this.arena.top;
  }

  get slab(): { start: number; end: number } {
    return this.fft.slab;
  }

  /** From the slab's atoms, as fractions and charges, to their potentials and fields, until the next call. Every place calls it. */
  async sum(atoms: Float64Array): Promise<Float64Array> {
    const { arena, fft, values, kernels, spectrum } = this;
    const [planes, rows, depth] = this.padded;
    arena.top = this.floor;
    const [copy, first, out] = [arena.take(8 * planes * rows * depth), arena.put(atoms), arena.take(atoms.byteLength)];
    const [plane, row] = [8 * rows * depth, 8 * depth];
    const layout = [first, first + atoms.byteLength, copy - this.slab.start * plane, plane, row] as const;
    const local = values.local();
    const slab = (local.data as Float64Array).subarray(planes && local.offsetOf(this.slab.start, 0, 0));
    const own = slab.subarray(0, fft.length);

    kernels.spread(...layout);
    this.fold(arena.doubles.subarray(copy / 8), slab);
    await values.accumulateGhostsHere();
    await fft.forward(own, { out: spectrum });
    multiply(spectrum, this.influence);
    await fft.inverse(spectrum, { out: own, norm: "forward" });
    values.sendGhosts();
    await values.waitForGhosts();
    this.unfold(slab, arena.doubles.subarray(copy / 8));
    // The ghosts before the slab get no charge, and must add nothing to their owners next time.
    (local.data as Float64Array).fill(0, 0, local.data.length - slab.length);
    kernels.gather(...layout, out);
    return arena.doubles.subarray(out / 8, out / 8 + atoms.length);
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

function multiply(spectrum: Float64Array, influence: Float64Array): void {
  for (let k = 0; k < influence.length; k++) {
    const re = spectrum[2 * k] * influence[k];
    const im = spectrum[2 * k + 1] * influence[k];
    spectrum[2 * k] = re;
    spectrum[2 * k + 1] = im;
  }
}
