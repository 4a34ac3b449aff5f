/**
 * The 3-D FFT of a grid that is cut into slabs: two axes within each slab, one exchange, and the third axis. In pencils
 * there is an exchange after each of the first two axes.
 */

import { checkOptions, summaryOf } from "../../../common/checks.js";
import { type Communicator, checkGroup, collectiveHere, signatureOf } from "../../../distributed/index.js";
import { transformAxis } from "../../../kernels/fft/complex.js";
import { forwardRows, halfSpectrum, inverseRows } from "../../../kernels/fft/real.js";
import { type PlaceGroup, pack, unpack } from "../../../runtime/index.js";
import { checkChoice, checkCount } from "../../local/checks.js";
import { type Box, doublesIn, evenPart, Transposition } from "./pencils.js";
import { normalise, normOf, rankIn, Workspace } from "./plan.js";
import { type DistFftOptions, type IndexRange, lengthOf, outputFor, Slabs } from "./slabs.js";

/** The options of a `DistFft3d`. */
export interface DistFft3dOptions {
  /** Whether the grid holds real numbers. The last axis of its spectrum then keeps frequencies 0 to floor(n / 2). */
  readonly real?: boolean;
  /** The places that hold the grid. The default is all. */
  readonly group?: PlaceGroup;
  /**
   * How many places share the grid's first axis, and how many its second. Their product is the number of places, which
   * are numbered row by row. The default is slabs, `[places, 1]`. Pencils give work to more places than there are planes.
   */
  readonly placeGrid?: readonly [number, number];
}

/**
 * A reusable plan for the FFT of a row-major grid. Every place of the group calls `forward` and `inverse` inside
 * `atEach`. A place holds the planes `slab` of the grid's first axis, and the planes `spectrumSlab` of the spectrum's
 * second axis. Either may be empty. In pencils it holds the parts `ranges` and `spectrumRanges`. The plan can be made at any place, and travels.
 *
 * @example
 * const plan = new DistFft3d([48, 48, 50], { real: true });
 * await atEach(async () => {
 *   const slab = new Float64Array(plan.length);
 *   await plan.inverse(await plan.forward(slab), { out: slab });
 * });
 */
export class DistFft3d {
  readonly shape: readonly [number, number, number];
  readonly real: boolean;
  readonly group: PlaceGroup;
  readonly placeGrid: readonly [number, number];
  /** The length of the spectrum's last axis. */
  private readonly depth: number;
  private readonly slabs: Slabs;
  /** For pencils, the exchanges from the axis that is whole before to the one that is whole after. */
  private readonly transpositions = new Map<string, Transposition>();
  private readonly workspace = new Workspace();

  /**
   * Makes the plan, which can then travel to other places. Not collective.
   * @param shape The number of points along each of the three axes of the whole grid.
   * @param options Whether the grid is real, the places that hold it, and how they cut it.
   * @throws {TypeError} If `shape` is not an array of three lengths.
   * @throws {RangeError} If a length is not an integer from 1 up, or `placeGrid` does not fit the places.
   */
  constructor(shape: readonly number[], options: DistFft3dOptions = {}) {
    if (!Array.isArray(shape) || shape.length !== 3)
      throw new TypeError(`DistFft3d needs the lengths of three axes, but got ${summaryOf(shape)}`);
    for (const length of shape) checkCount("Each length of the grid", length, 1);
    checkOptions("DistFft3d", options, ["real", "group", "placeGrid"]);
    this.shape = [shape[0], shape[1], shape[2]];
    this.real = options.real ?? false;
    checkChoice("real", this.real, [true, false]);
    this.group = checkGroup(options.group);
    const { placeGrid = [this.group.size, 1] } = options;
    const isPair =
      Array.isArray(placeGrid) && placeGrid.length === 2 && placeGrid.every((n) => Number.isInteger(n) && n > 0);
    if (!isPair || placeGrid[0] * placeGrid[1] !== this.group.size)
      throw new RangeError(
        `placeGrid must be two counts whose product is ${this.group.size}, the number of places, but is ${summaryOf(placeGrid)}`,
      );
    this.placeGrid = [placeGrid[0], placeGrid[1]];
    this.depth = this.real ? halfSpectrum(shape[2]) : shape[2];
    this.slabs = new Slabs(this.group, shape[0], shape[1], 2 * this.depth);
  }

  /**
   * This place's planes of the grid's first axis. Their numbers differ by at most 1, and the larger come first.
   * Not collective.
   * @throws {BadPlaceError} At a place outside the group.
   */
  get slab(): IndexRange {
    return this.ranges[0];
  }

  /**
   * This place's planes of the spectrum's second axis. Not collective.
   * @throws {BadPlaceError} At a place outside the group.
   */
  get spectrumSlab(): IndexRange {
    return this.spectrumRanges[1];
  }

  /**
   * This place's indices along each axis of the grid. The last is whole. Not collective.
   * @throws {BadPlaceError} At a place outside the group.
   */
  get ranges(): [IndexRange, IndexRange, IndexRange] {
    const [planes, rows] = this.boxOf(2, rankIn(this.group));
    return [planes, rows, { start: 0, end: this.shape[2] }];
  }

  /**
   * This place's frequencies along each axis. The first is whole. Not collective.
   * @throws {BadPlaceError} At a place outside the group.
   */
  get spectrumRanges(): [IndexRange, IndexRange, IndexRange] {
    return [...this.boxOf(0, rankIn(this.group))];
  }

  /** The row-major shape of this place's complex spectrum. Its indices count from the starts of `spectrumRanges`. */
  get spectrumShape(): [number, number, number] {
    return [this.shape[0], lengthOf(this.spectrumSlab), lengthOf(this.spectrumRanges[2])];
  }

  /** The number of doubles in this place's part of the grid. */
  get length(): number {
    return this.ranges.reduce((size, range) => size * lengthOf(range), this.real ? 1 : 2);
  }

  /** The number of doubles in this place's part of the spectrum. */
  get spectrumLength(): number {
    return this.spectrumShape.reduce((a, b) => a * b, 2);
  }

  /**
   * This place's part of the spectrum, from its part of the grid, which is left as it was. Collective.
   * @param slab This place's planes, as `length` doubles in row-major order. A complex value is its real and then its
   * imaginary part. They are read at the call.
   * @param options Where the result goes, and how it is scaled.
   * @throws {RangeError} If an array has the wrong length, or `out` overlaps the input.
   * @throws {CollectiveError} If the places differ in the plan, the direction or `norm`.
   */
  async forward(slab: Float64Array, options: DistFftOptions = {}): Promise<Float64Array> {
    const out = outputFor(slab, this.length, this.spectrumLength, options);
    if (this.placeGrid[1] > 1) await this.pencils(false, slab, out, options);
    else if (this.group.size === 1) this.planes(false, slab, out);
    else
      await this.workspace.with(this.planesLength, (work) => {
        this.planes(false, slab, work);
        return this.exchange("forward", options, (comm) => this.slabs.toColumns(comm, work, out));
      });
    this.firstAxis(false, out, out);
    return normalise(out, this.points, false, options);
  }

  /**
   * This place's part of the grid, from its part of the spectrum, which is left as it was. Collective.
   * @param spectrum This place's `spectrumLength` doubles, laid out as `forward` gives them. They are read at the call.
   * @param options Where the result goes, and how it is scaled.
   * @throws {RangeError} If an array has the wrong length, or `out` overlaps the input.
   * @throws {CollectiveError} If the places differ in the plan, the direction or `norm`.
   */
  async inverse(spectrum: Float64Array, options: DistFftOptions = {}): Promise<Float64Array> {
    const out = outputFor(spectrum, this.spectrumLength, this.length, options);
    if (this.placeGrid[1] > 1) {
      await this.pencils(true, spectrum, out, options);
      return normalise(out, this.points, true, options);
    }
    const alone = this.group.size === 1;
    const { spectrumLength } = this;
    await this.workspace.with(spectrumLength + (alone ? 0 : this.planesLength), async (work) => {
      const byCols = work.subarray(0, spectrumLength);
      const byRows = alone ? byCols : work.subarray(spectrumLength);
      this.firstAxis(true, spectrum, byCols);
      if (!alone) await this.exchange("inverse", options, (comm) => this.slabs.toRows(comm, byCols, byRows));
      this.planes(true, byRows, out);
    });
    return normalise(out, this.points, true, options);
  }

  private exchange(
    direction: string,
    options: DistFftOptions,
    body: (comm: Communicator) => Promise<void>,
  ): Promise<void> {
    const args = [this.shape, this.real, this.group, this.placeGrid, normOf(options)];
    return collectiveHere(
      this.group,
      signatureOf(`the ${direction} 3-D FFT(shape, real, group, placeGrid, norm)`, args),
      body,
    );
  }

  /** A rank's complex numbers while one axis is whole. The other two, in order, are cut as the places are. */
  private boxOf(whole: number, rank: number): Box {
    const lengths = [this.shape[0], this.shape[1], this.depth];
    const position = [Math.floor(rank / this.placeGrid[1]), rank % this.placeGrid[1]];
    const along = (axis: number): IndexRange => {
      const cut = axis - Number(axis > whole);
      return axis === whole
        ? { start: 0, end: lengths[axis] }
        : evenPart(lengths[axis], this.placeGrid[cut], position[cut]);
    };
    return [along(0), along(1), along(2)];
  }

  /** The transform in pencils. Going forward, it leaves the first axis to the caller. */
  private async pencils(inverse: boolean, x: Float64Array, y: Float64Array, options: DistFftOptions): Promise<void> {
    const boxes = [0, 1, 2].map((whole) => this.boxOf(whole, rankIn(this.group)));
    const [first, second, third] = boxes.map(doublesIn);
    const transpose = (from: number, to: number, source: Float64Array, target: Float64Array): Promise<void> => {
      const known = this.transpositions.get(`${from}${to}`);
      const plan =
        known ??
        new Transposition(
          this.group,
          (rank) => this.boxOf(from, rank),
          (rank) => this.boxOf(to, rank),
        );
      this.transpositions.set(`${from}${to}`, plan);
      return this.exchange(inverse ? "inverse" : "forward", options, (comm) => plan.run(comm, source, target));
    };
    const lastAxis = (from: Float64Array, to: Float64Array): void => {
      const [count, length] = [lengthOf(boxes[2][0]) * lengthOf(boxes[2][1]), this.shape[2]];
      if (count === 0) return;
      if (this.real) (inverse ? inverseRows : forwardRows)(count, length, from, to);
      else transformAxis({ outer: count, length, inner: 1 }, inverse, from, to);
    };
    await this.workspace.with(second + Math.max(first, third), async (work) => {
      const [middle, ends] = [work.subarray(0, second), work.subarray(second)];
      const [columns, rows] = [ends.subarray(0, first), ends.subarray(0, third)];
      if (inverse) this.firstAxis(true, x, columns);
      else lastAxis(x, rows);
      await transpose(inverse ? 0 : 2, 1, ends, middle);
      const [outer, length, inner] = boxes[1].map(lengthOf);
      if (second > 0) transformAxis({ outer, length, inner }, inverse, middle, middle);
      await transpose(1, inverse ? 2 : 0, middle, inverse ? rows : y);
      if (inverse) lastAxis(rows, y);
    });
  }

  private get points(): number {
    return this.shape[0] * this.shape[1] * this.shape[2];
  }

  private get planesLength(): number {
    return 2 * lengthOf(this.slab) * this.shape[1] * this.depth;
  }

  /** Transforms the last two axes. The inverse overwrites x. */
  private planes(inverse: boolean, x: Float64Array, y: Float64Array): void {
    const count = lengthOf(this.slab);
    const [, height, length] = this.shape;
    if (count === 0) return;
    const middle = { outer: count, length: height, inner: this.depth };
    if (inverse) transformAxis(middle, true, x, x);
    if (this.real) (inverse ? inverseRows : forwardRows)(count * height, length, x, y);
    else transformAxis({ outer: count * height, length, inner: 1 }, inverse, x, y);
    if (!inverse) transformAxis(middle, false, y, y);
  }

  private firstAxis(inverse: boolean, x: Float64Array, y: Float64Array): void {
    const [length, height, depth] = this.spectrumShape;
    if (height * depth > 0) transformAxis({ outer: 1, length, inner: height * depth }, inverse, x, y);
  }

  [pack](): [readonly number[], DistFft3dOptions] {
    return [this.shape, { real: this.real, group: this.group, placeGrid: this.placeGrid }];
  }

  static [unpack]([shape, options]: [readonly number[], DistFft3dOptions]): DistFft3d {
    return new DistFft3d(shape, options);
  }
}
