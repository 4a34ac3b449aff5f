/**
 * Counter-based random matrices. A cell is a hash of the seed, its row and its column, so any block can be made alone.
 * The hash is the one behind `apgas/random`.
 */
import { checkOptions, summaryOf } from "../../common/checks.js";
import type { CompressedMatrix } from "../../kernels/index.js";
import { boxMuller, threefry } from "../../random/threefry.js";
import { checkChoice, checkCount, MAX_SIZE, type Shape, shapeOf } from "./checks.js";
import { type SparseFormat, Triplets } from "./storage/compressed.js";

/** How to draw the cells of a random matrix. */
export interface RandomOptions {
  /** An integer. Without one, each call gives other values. */
  seed?: number;
  /** By default uniform, from `min` to `max`. A normal one has mean 0 and variance 1. */
  distribution?: "uniform" | "normal";
  /** By default 0. */
  min?: number;
  /** By default 1. */
  max?: number;
  /** Makes the block of a larger matrix that starts at this row. */
  rowOffset?: number;
  /** Makes the block of a larger matrix that starts at this column. */
  colOffset?: number;
}

/** How to draw a random sparse matrix. */
export interface SparseRandomOptions extends RandomOptions {
  /** The chance that a cell has an entry, from 0 to 1. Its value is that of the dense matrix with the same seed. */
  density: number;
}

export { threefry };

export const RANDOM_OPTIONS = ["seed", "distribution", "min", "max", "rowOffset", "colOffset"];

/** One seed gives independent streams. */
const VALUES = 0;
const ANGLES = 1;
const GAPS = 2;
/** About this many entries lie in a run of rows that has its own sequence of gaps. */
const ENTRIES_PER_RUN = 4;

/** The options with a seed, so that several blocks can share them. */
export function seeded<T extends RandomOptions>(options: T): T & { seed: number } {
  const { seed = Math.floor(Math.random() * 2 ** 52) } = options;
  if (!Number.isSafeInteger(seed)) throw new RangeError(`seed must be an integer, but is ${summaryOf(seed)}`);
  return { ...options, seed };
}

/** A seed has 54 bits with its sign, which leaves the top of the key for the stream. */
function streamOf(seed: number, stream: number): (row: number, col: number) => number {
  const key0 = seed | 0;
  const key1 = (Math.floor(seed / 2 ** 32) & 0xffffff) | (stream << 24);
  return (row, col) => threefry(key0, key1, row, col);
}

/** The value of each cell. */
export function randomCells(options: RandomOptions = {}): (row: number, col: number) => number {
  checkOptions("A random fill", options, RANDOM_OPTIONS);
  const { seed, distribution = "uniform", min = 0, max = 1, rowOffset = 0, colOffset = 0 } = seeded(options);
  checkChoice("distribution", distribution, ["uniform", "normal"]);
  checkCount("rowOffset", rowOffset);
  checkCount("colOffset", colOffset);
  if (!(Number.isFinite(min) && Number.isFinite(max) && Number.isFinite(max - min) && min <= max))
    throw new RangeError(`min and max must be finite and in order, but are ${summaryOf(min)} and ${summaryOf(max)}`);
  const uniform = streamOf(seed, VALUES);
  if (distribution === "uniform") return (row, col) => min + (max - min) * uniform(row + rowOffset, col + colOffset);
  if (options.min !== undefined || options.max !== undefined)
    throw new RangeError("A normal distribution has no min or max. Use scale and add on the result");
  const angle = streamOf(seed, ANGLES);
  return (row, col) => boxMuller(uniform(row + rowOffset, col + colOffset), angle(row + rowOffset, col + colOffset));
}

/**
 * Jumps from entry to entry by geometric gaps, so the time goes with the entries and not with the cells. The gaps
 * start afresh in each run of rows, whose length depends only on the density; so a block needs just the runs it meets.
 */
export function randomCompressed(format: SparseFormat, shape: Shape, options: SparseRandomOptions): CompressedMatrix {
  checkCount("The number of rows", shape.rows);
  checkCount("The number of columns", shape.cols);
  checkOptions("A random sparse matrix", options, ["density", ...RANDOM_OPTIONS]);
  const { density, ...rest } = seeded(options);
  if (!(typeof density === "number" && density >= 0 && density <= 1))
    throw new RangeError(`density must be from 0 to 1, but is ${summaryOf(density)}`);
  if (density * shape.rows * shape.cols > MAX_SIZE)
    throw new RangeError(`A ${shapeOf(shape)} matrix of density ${density} is past the limit of ${MAX_SIZE} entries`);
  const valueAt = randomCells(rest);
  const gapAt = streamOf(rest.seed, GAPS);
  const { rowOffset = 0, colOffset = 0 } = rest;
  const run = Math.min(2 ** 32, Math.ceil(ENTRIES_PER_RUN / density));
  const rate = Math.log1p(-density);
  const entries = new Triplets();
  for (let col = 0; col < shape.cols && density > 0; col++)
    for (let start = rowOffset - (rowOffset % run); start < rowOffset + shape.rows; start += run) {
      const end = Math.min(start + run, rowOffset + shape.rows);
      for (let row = start; row < end; row++) {
        row += Math.floor(Math.log(1 - gapAt(row, col + colOffset)) / rate);
        if (row >= rowOffset && row < end) entries.push(row - rowOffset, col, valueAt(row - rowOffset, col));
      }
    }
  return entries.compress(format, shape);
}
