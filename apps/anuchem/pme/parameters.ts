/** Choosing the cheapest parameters whose estimated error meets an aim. The estimates are for charges placed at random. */
import { times } from "../../../src/compiler/index.js";
import type { Lattice } from "./lattice.js";

/** What sets the accuracy and the cost of particle-mesh Ewald. */
export interface PmeParameters {
  /** Pairs within this distance, in Å, are summed in real space. It may exceed the cell. */
  readonly cutoff: number;
  /** The splitting parameter in 1/Å: the real-space term is erfc(alpha r) / r. */
  readonly alpha: number;
  /** The points of the grid along each lattice vector. */
  readonly grid: readonly number[];
  /** The order of the B-splines, which is the number of points that an atom touches along each axis. */
  readonly order: number;
}

/** All that the estimates need to know of a system. */
export interface Census {
  readonly lattice: Lattice;
  readonly count: number;
  /** The sum of the squared charges. */
  readonly squares: number;
}

export const MOST_POINTS = 2 ** 27;
const ORDERS = [4, 5, 6, 8, 10, 12, 16];

export const spacingOf = ({ lattice, count }: Census): number => Math.cbrt(lattice.volume / count);

const scaleOf = ({ lattice, count, squares }: Census): number => squares / Math.sqrt(count * lattice.volume);

/** The RMS force error from the cutoff (Kolafa and Perram, 1992). */
const realError = (census: Census, cutoff: number, alpha: number): number =>
  ((2 * scaleOf(census)) / Math.sqrt(cutoff)) * Math.exp(-((alpha * cutoff) ** 2));

/** Values of alpha times the grid's spacing, from coarse to fine. */
const RUNGS = times(400, (rung) => 2 * 0.98 ** rung);
const aliasings = new Map<number, number>();

/**
 * The mesh's error for unit alpha and scale. A wave k along an axis whose grid has wave number g comes with aliases
 * k + mg of relative size (k / (k + mg))^order. Their squared forces are integrated over the screened Coulomb spectrum.
 */
function aliasing(order: number, rung: number): number {
  const key = order * RUNGS.length + rung;
  let value = aliasings.get(key);
  if (value !== undefined) return value;
  const g = (2 * Math.PI) / RUNGS[rung];
  const [stride, directions] = [0.3, 8];
  let sum = 0;
  for (let k = stride / 2; k < 13; k += stride) {
    for (let direction = 0.5; direction < directions; direction++) {
      const along = (k * direction) / directions;
      let lost = 0;
      for (const alias of [along - g, along + g])
        lost += (along / alias) ** (2 * order) * (3 + (alias * alias - along * along) / (k * k));
      sum += Math.exp((-k * k) / 2) * (along < g / 2 ? 3 * lost : 3);
    }
  }
  value = Math.sqrt((8 * sum * stride) / directions);
  aliasings.set(key, value);
  return value;
}

function meshError(census: Census, { alpha, grid, order }: Omit<PmeParameters, "cutoff">): number {
  const coarsest = alpha * Math.max(...census.lattice.lengths.map((length, axis) => length / grid[axis]));
  const rung = Math.floor(Math.log(coarsest / RUNGS[0]) / Math.log(RUNGS[1] / RUNGS[0]) + 1e-9);
  return scaleOf(census) * Math.sqrt(alpha) * aliasing(order, Math.max(0, Math.min(RUNGS.length - 1, rung)));
}

/** The estimated RMS error of a force, in e²/Å². */
export const estimatedError = (census: Census, parameters: PmeParameters): number =>
  Math.hypot(realError(census, parameters.cutoff, parameters.alpha), meshError(census, parameters));

/** The least even length from `least` up whose factors are 2, 3 and 5. */
function fastLength(least: number): number {
  let best = Infinity;
  for (let a = 2; a < 2 * least; a *= 2)
    for (let b = a; b < 2 * least; b *= 3) for (let c = b; c < 2 * least; c *= 5) if (c >= least && c < best) best = c;
  return best;
}

function gridFor(census: Census, alpha: number, order: number, aim: number): number[] {
  let [coarse, fine] = [0, RUNGS.length - 1];
  while (coarse < fine) {
    const middle = (coarse + fine) >> 1;
    if (scaleOf(census) * Math.sqrt(alpha) * aliasing(order, middle) <= aim) fine = middle;
    else coarse = middle + 1;
  }
  return census.lattice.lengths.map((length) => fastLength(Math.max(4, (length * alpha) / RUNGS[fine])));
}

export const pointsOf = (grid: readonly number[]): number => grid[0] * grid[1] * grid[2];

/** In proportion to the operations on pairs, and on splines and the grid. */
function costsOf(census: Census, { cutoff, grid, order }: PmeParameters): { real: number; mesh: number } {
  const pairs = 4 * (cutoff / spacingOf(census) + 0.5) ** 3;
  const mesh = census.count * (0.8 * order ** 3 + 5 * order ** 2) + 25 * pointsOf(grid.map((n) => n + order / 2));
  return { real: 6 * pairs * census.count, mesh };
}

const leastBy = <T>(items: T[], measure: (item: T) => number): T =>
  items.map((item): [T, number] => [item, measure(item)]).reduce((a, b) => (b[1] < a[1] ? b : a))[0];

/** Completes the given parameters. If none meet the aim, it gives those that come closest, or nothing if none fit. */
export function chooseParameters(
  census: Census,
  aim: number,
  given: Partial<PmeParameters>,
): PmeParameters | undefined {
  const each = aim / Math.SQRT2;
  const complete = (cutoff: number, order: number): PmeParameters => {
    const alpha = given.alpha ?? Math.sqrt(Math.max(2, Math.log(realError(census, cutoff, 0) / each))) / cutoff;
    const grid =
      given.grid ?? gridFor(census, alpha, order, Math.max(0.99 * each, realError(census, cutoff, alpha) / 30));
    if (given.alpha || !given.grid) return { cutoff, alpha, grid, order };
    const trials = times(100, (k) => ({ cutoff, alpha: (1.5 + 0.05 * k) / cutoff, grid, order }));
    return leastBy(trials, (trial) => estimatedError(census, trial));
  };
  const shortest = given.alpha ? 1.5 / given.alpha : spacingOf(census);
  const cutoffs = given.cutoff ? [given.cutoff] : times(given.alpha ? 20 : 36, (k) => shortest * 1.08 ** k);
  const all = cutoffs
    .flatMap((cutoff) => (given.order ? [given.order] : ORDERS).map((order) => complete(cutoff, order)))
    .filter(({ grid }) => pointsOf(grid) <= MOST_POINTS);
  if (all.length === 0) return undefined;
  const reachable = Math.max(aim, 1.1 * Math.min(...all.map((trial) => estimatedError(census, trial))));
  const good = all.filter((trial) => estimatedError(census, trial) <= reachable);
  return leastBy(good, (trial) => {
    const { real, mesh } = costsOf(census, trial);
    return real + mesh;
  });
}
