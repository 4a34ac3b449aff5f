/**
 * The 1-D FFT of a long signal, by Bailey's six steps. The signal is seen as a matrix of `rows` x `cols`: its columns
 * are transformed, each cell (k, j) is turned by exp(-2πi kj / n), its rows are transformed, and it is transposed.
 */

import { checkOptions } from "../../../common/checks.js";
import { type Communicator, checkGroup, collectiveHere, signatureOf } from "../../../distributed/index.js";
import { transformAxis } from "../../../kernels/fft/complex.js";
import { roots } from "../../../kernels/fft/plan.js";
import { type PlaceGroup, pack, unpack } from "../../../runtime/index.js";
import { checkCount } from "../../local/checks.js";
import { normalise, normOf, rankIn, Workspace } from "./plan.js";
import { type DistFftOptions, type IndexRange, lengthOf, outputFor, Slabs } from "./slabs.js";

/** Rows that a transposition moves at a time. */
const STRIP = 16;

function transpose(rows: number, cols: number, x: Float64Array, y: Float64Array): void {
  for (let top = 0; top < rows; top += STRIP)
    for (let j = 0, bottom = Math.min(rows, top + STRIP); j < cols; j++)
      for (let i = top; i < bottom; i++) {
        y[2 * (j * rows + i)] = x[2 * (i * cols + j)];
        y[2 * (j * rows + i) + 1] = x[2 * (i * cols + j) + 1];
      }
}

/**
 * A reusable plan for the FFT of `n` complex numbers. Every place of the group calls `forward` and `inverse` inside
 * `atEach`. A place holds the run `range` of the signal and the run `spectrumRange` of the spectrum, both in natural
 * order. The work is shared well if `n` has two factors that are both much larger than the number of places.
 */
export class DistFft1d {
  readonly group: PlaceGroup;
  private readonly rows: number;
  private readonly cols: number;
  private readonly slabs: Slabs;
  private readonly workspace = new Workspace();

  /**
   * Makes the plan, which can then travel to other places. Not collective.
   * @param n The number of complex values in the whole signal.
   * @param options `group` gives the places that hold the signal. The default is all.
   * @throws {RangeError} Unless `n` is an integer from 1 to 2^48.
   */
  constructor(
    readonly n: number,
    options: { readonly group?: PlaceGroup } = {},
  ) {
    checkCount("The length of the signal", n, 1, 2 ** 48);
    checkOptions("DistFft1d", options, ["group"]);
    this.group = checkGroup(options.group);
    let rows = Math.floor(Math.sqrt(n));
    while (n % rows !== 0) rows--;
    this.rows = rows;
    this.cols = n / rows;
    this.slabs = new Slabs(this.group, rows, this.cols, 2);
  }

  /**
   * The indices of this place's part of the signal. Not collective.
   * @throws {BadPlaceError} At a place outside the group.
   */
  get range(): IndexRange {
    const { start, end } = this.slabs.rowsOf(rankIn(this.group));
    return { start: start * this.cols, end: end * this.cols };
  }

  /**
   * The frequencies of this place's part of the spectrum. Not collective.
   * @throws {BadPlaceError} At a place outside the group.
   */
  get spectrumRange(): IndexRange {
    const { start, end } = this.slabs.colsOf(rankIn(this.group));
    return { start: start * this.rows, end: end * this.rows };
  }

  /**
   * This place's part of the spectrum, from its part of the signal, which is left as it was. Collective.
   * @param signal The values in `range`, each as its real and then its imaginary part. They are read at the call.
   * @param options Where the result goes, and how it is scaled.
   * @throws {RangeError} If an array has the wrong length, or `out` overlaps the input.
   * @throws {CollectiveError} If the places differ in the plan, the direction or `norm`.
   */
  async forward(signal: Float64Array, options: DistFftOptions = {}): Promise<Float64Array> {
    const out = outputFor(signal, 2 * lengthOf(this.range), 2 * lengthOf(this.spectrumRange), options);
    await this.run(
      "forward",
      options,
      (byRows) => byRows.set(signal),
      async (comm, byRows, byCols) => {
        await this.slabs.toColumns(comm, byRows, byCols);
        this.columns(false, byCols);
        await this.slabs.toRows(comm, byCols, byRows);
        this.lines(false, byRows);
        await this.slabs.toColumns(comm, byRows, byCols);
        transpose(this.rows, byCols.length / 2 / this.rows, byCols, out);
      },
    );
    return normalise(out, this.n, false, options);
  }

  /**
   * This place's part of the signal, from its part of the spectrum, which is left as it was. Collective.
   * @param spectrum The values in `spectrumRange`, each as its real and then its imaginary part. They are read at the
   * call.
   * @param options Where the result goes, and how it is scaled.
   * @throws {RangeError} If an array has the wrong length, or `out` overlaps the input.
   * @throws {CollectiveError} If the places differ in the plan, the direction or `norm`.
   */
  async inverse(spectrum: Float64Array, options: DistFftOptions = {}): Promise<Float64Array> {
    const out = outputFor(spectrum, 2 * lengthOf(this.spectrumRange), 2 * lengthOf(this.range), options);
    const read = (_: Float64Array, byCols: Float64Array) =>
      transpose(byCols.length / 2 / this.rows, this.rows, spectrum, byCols);
    await this.run("inverse", options, read, async (comm, byRows, byCols) => {
      await this.slabs.toRows(comm, byCols, byRows);
      this.lines(true, byRows);
      await this.slabs.toColumns(comm, byRows, byCols);
      this.columns(true, byCols);
      await this.slabs.toRows(comm, byCols, out);
    });
    return normalise(out, this.n, true, options);
  }

  /** `read` copies the input at the call. `body` runs once the places have agreed on the transform. */
  private run(
    direction: string,
    options: DistFftOptions,
    read: (byRows: Float64Array, byCols: Float64Array) => void,
    body: (comm: Communicator, byRows: Float64Array, byCols: Float64Array) => Promise<void>,
  ): Promise<void> {
    const middle = 2 * lengthOf(this.range);
    const signature = signatureOf(`the ${direction} 1-D FFT(n, group, norm)`, [this.n, this.group, normOf(options)]);
    return this.workspace.with(middle + 2 * lengthOf(this.spectrumRange), (work) => {
      const byRows = work.subarray(0, middle);
      const byCols = work.subarray(middle);
      read(byRows, byCols);
      return collectiveHere(this.group, signature, (comm) => body(comm, byRows, byCols));
    });
  }

  private lines(inverse: boolean, x: Float64Array): void {
    if (x.length > 0) transformAxis({ outer: x.length / 2 / this.cols, length: this.cols, inner: 1 }, inverse, x, x);
  }

  private columns(inverse: boolean, x: Float64Array): void {
    const axis = { outer: 1, length: this.rows, inner: x.length / 2 / this.rows };
    if (x.length === 0) return;
    if (!inverse) transformAxis(axis, false, x, x);
    this.turn(inverse ? 1 : -1, x);
    if (inverse) transformAxis(axis, true, x, x);
  }

  /** The root of power `high * cols + low` is the product of one from each of two short tables. */
  private turn(sign: number, x: Float64Array): void {
    const { rows, cols } = this;
    const { start, end } = this.slabs.colsOf(rankIn(this.group));
    const [coarse, fine] = [roots(rows, rows), roots(cols, this.n)];
    for (let k = 0, p = 0; k < rows; k++) {
      let high = Math.floor((k * start) / cols) | 0;
      let low = ((k * start) % cols) | 0;
      for (let j = start; j < end; j++, p += 2) {
        const cos = coarse[2 * high] * fine[2 * low] - coarse[2 * high + 1] * fine[2 * low + 1];
        const sin = sign * (coarse[2 * high + 1] * fine[2 * low] + coarse[2 * high] * fine[2 * low + 1]);
        const re = x[p];
        x[p] = re * cos - x[p + 1] * sin;
        x[p + 1] = x[p + 1] * cos + re * sin;
        low += k;
        if (low >= cols) {
          low -= cols;
          high++;
        }
      }
    }
  }

  [pack](): [number, PlaceGroup] {
    return [this.n, this.group];
  }

  static [unpack]([n, group]: [number, PlaceGroup]): DistFft1d {
    return new DistFft1d(n, { group });
  }
}
