/**
 * Counter-based random matrices. A cell is a hash of the seed, its row and its column, so any block can be made alone.
 * The hash is Threefry-2x32 with 20 rounds (Salmon, Moraes, Dror and Shaw, SC11).
 */
import { checkOptions, summaryOf } from "../../common/checks.js";
import type { CompressedMatrix } from "../../kernels/index.js";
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

export const RANDOM_OPTIONS = ["seed", "distribution", "min", "max", "rowOffset", "colOffset"];

/** One seed gives independent streams. */
const [VALUES, ANGLES, GAPS] = [0, 1, 2];
/** About this many entries lie in a run of rows that has its own sequence of gaps. */
const ENTRIES_PER_RUN = 4;

/** The top 53 bits of the hash of two counter words under two key words, as a fraction in [0, 1). */
export function threefry(key0: number, key1: number, counter0: number, counter1: number): number {
  let [first, second, third] = [key0 | 0, key1 | 0, key0 ^ key1 ^ 0x1bd11bda];
  let x = (counter0 + first) | 0;
  let y = (counter1 + second) | 0;
  for (let step = 1; step <= 5; step++) {
    // The four rotations of a step, one to a byte.
    for (let turns = step & 1 ? 0x061a0f0d : 0x18101d11; turns !== 0; turns >>>= 8) {
      const turn = turns & 31;
      x = (x + y) | 0;
      y = ((y << turn) | (y >>> (32 - turn))) ^ x;
    }
    const used = first;
    first = second;
    second = third;
    third = used;
    x = (x + first) | 0;
    y = (y + second + step) | 0;
  }
  return ((x >>> 0) * 2 ** 21 + (y >>> 11)) / 2 ** 53;
}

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
  // Box and Muller's transform.
  const angle = streamOf(seed, ANGLES);
  return (row, col) =>
    Math.sqrt(-2 * Math.log(1 - uniform(row + rowOffset, col + colOffset))) *
    Math.cos(2 * Math.PI * angle(row + rowOffset, col + colOffset));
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
