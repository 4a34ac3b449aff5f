/** The step of particle-mesh Ewald in reciprocal space: from the charges' spectrum to the potential's, and the virial. */
import { times } from "../../../src/compiler/index.js";
import type { Lattice } from "./lattice.js";
import type { PmeParameters } from "./parameters.js";
import { splinePieces } from "./splines.js";

/** For each frequency of an axis, what undoes the splines' smoothing twice. The highest has no sign, and is dropped. */
function sharpening(order: number, points: number): number[] {
  const atPoints = splinePieces(order).map(([weight]) => weight);
  return times(points, (m) => {
    const part = (wave: (angle: number) => number): number =>
      atPoints.reduce((sum, weight, j) => sum + weight * wave((2 * Math.PI * m * j) / points), 0);
    return 2 * m === points ? 0 : 1 / (part(Math.cos) ** 2 + part(Math.sin) ** 2);
  });
}

/** The frequencies that a place holds along each axis, from `start` up to `end`. */
export type Frequencies = readonly { readonly start: number; readonly end: number }[];

export class Influence {
  /** For each wave vector m: exp(-π²m²/α²) / (π V m²), sharpened, and 1/m² + π²/α², by which the cell's strain changes that. */
  private readonly factors: Float64Array;
  /** The part of m that the first two axes give, for each row. */
  private readonly rows: Float64Array;

  constructor(
    private readonly frequencies: Frequencies,
    private readonly lattice: Lattice,
    { grid, order, alpha }: PmeParameters,
  ) {
    const [first, second, third] = grid.map((points) => sharpening(order, points));
    const signed = (m: number, axis: number): number => (2 * m > grid[axis] ? m - grid[axis] : m);
    const [a, b, c] = lattice.reciprocal;
    const [planes, lines, depth] = frequencies.map(({ start, end }) => end - start);
    const decay = (Math.PI / alpha) ** 2;
    this.factors = new Float64Array(2 * planes * lines * depth);
    this.rows = new Float64Array(3 * planes * lines);
    for (let i = frequencies[0].start, at = 0, row = 0; i < frequencies[0].end; i++) {
      for (let j = frequencies[1].start; j < frequencies[1].end; j++, row += 3) {
        const [x, y, z] = [0, 1, 2].map((axis) => signed(i, 0) * a[axis] + signed(j, 1) * b[axis]);
        const factor = (first[i] * second[j]) / (Math.PI * lattice.volume);
        this.rows.set([x, y, z], row);
        for (let k = frequencies[2].start; k < frequencies[2].end; k++, at += 2) {
          const squared = (x + k * c[0]) ** 2 + (y + k * c[1]) ** 2 + (z + k * c[2]) ** 2;
          if (squared === 0) continue;
          this.factors[at] = (factor * third[k] * Math.exp(-decay * squared)) / squared;
          this.factors[at + 1] = 1 / squared + decay;
        }
      }
    }
  }

  /**
   * Multiplies the spectrum in place. Each wave of energy E adds E (1 - 2 (1/m² + π²/α²) m mᵀ) to the virial (Essmann
   * et al., 1995), and this gives the sum of the second terms, row by row.
   */
  apply(spectrum: Float64Array): Float64Array {
    const { factors, rows } = this;
    const { start, end } = this.frequencies[2];
    const c = this.lattice.reciprocal[2];
    const virial = new Float64Array(9);
    for (let row = 0, at = 0; row < rows.length; row += 3) {
      let plain = 0;
      let byK = 0;
      let bySquare = 0;
      for (let k = start; k < end; k++, at += 2) {
        const re = spectrum[at];
        const im = spectrum[at + 1];
        const factor = factors[at];
        spectrum[at] = re * factor;
        spectrum[at + 1] = im * factor;
        // Each wave but those of k = 0 also stands for its mirror image.
        const weight = (k === 0 ? 1 : 2) * factor * factors[at + 1] * (re * re + im * im);
        plain += weight;
        byK += weight * k;
        bySquare += weight * k * k;
      }
      for (let p = 0; p < 3; p++) {
        const [withRow, withC] = [plain * rows[row + p] + byK * c[p], byK * rows[row + p] + bySquare * c[p]];
        for (let q = 0; q < 3; q++) virial[3 * p + q] -= withRow * rows[row + q] + withC * c[q];
      }
    }
    return virial;
  }
}
