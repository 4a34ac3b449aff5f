/** What a stencil is, and the usual sets of offsets. */
import { checkOptions, summaryOf } from "../../common/checks.js";
import { checkFunction, checkInteger } from "../checks.js";
import type { Index } from "../rank.js";
import { IterationSpace } from "../space/iteration-space.js";

/** A rule that computes each element from its neighbours. Give `weights` or `apply`. `A` is the kind of array. */
export interface Stencil<T = number, A = never> {
  /** Where the neighbours are, relative to the point: `[[0, 0], [-1, 0], [1, 0]]`. */
  readonly offsets: readonly (readonly number[])[];
  /** The result is the sum of each value times its weight, taken in order. */
  readonly weights?: readonly number[];
  /** The result is this function of the values, in order. */
  readonly apply?: (...values: T[]) => T;
  /** More arrays, such as a source term. Their elements at the point follow the neighbours' values. */
  readonly inputs?: readonly A[];
  /** Where a neighbour would lie outside the array: `"copy"` the element (the default), or `"keep"` the output's. */
  readonly edges?: "copy" | "keep";
  /** Set to `false` to keep a weighted stencil out of the compiled kernel. The results are the same to the bit. */
  readonly simd?: boolean;
}

/** A checked stencil, apart from its inputs. */
export type Rule = Omit<Stencil<unknown>, "inputs">;

const MOST_OFFSETS = 4096;

export function checkStencil<A>(stencil: Stencil<never, A> | Stencil<unknown, A>, rank: number): [Rule, readonly A[]] {
  checkOptions("stencil", stencil, ["offsets", "weights", "apply", "inputs", "edges", "simd"]);
  const { inputs = [], ...rule } = stencil as Stencil<unknown, A>;
  const { offsets, weights, apply, edges = "copy" } = rule;
  if (!Array.isArray(offsets) || !offsets.every((offset) => Array.isArray(offset) && offset.length === rank)) {
    throw new TypeError(`Expected a list of offsets with ${rank} coordinates each, but got ${summaryOf(offsets)}`);
  }
  checkInteger(offsets.length, "the number of offsets", 1, MOST_OFFSETS);
  for (const x of offsets.flat()) checkInteger(x, "an offset");
  if (!Array.isArray(inputs))
    throw new TypeError(`Expected inputs to be a list of arrays, but got ${summaryOf(inputs)}`);
  if ((weights === undefined) === (apply === undefined)) throw new TypeError("A stencil needs either weights or apply");
  const count = offsets.length + inputs.length;
  if (weights === undefined) checkFunction(apply, "apply");
  else if (!Array.isArray(weights) || weights.length !== count || !weights.every(Number.isFinite)) {
    throw new RangeError(
      `Expected ${count} finite weights, one for each offset and input, but got ${summaryOf(weights)}`,
    );
  }
  if (edges !== "copy" && edges !== "keep") {
    throw new RangeError(`Expected edges to be "copy" or "keep", but got ${summaryOf(edges)}`);
  }
  return [rule, inputs];
}

/** How far a stencil reads below and above the point, along each axis. */
export const reachOf = ({ offsets }: Rule): [below: number, above: number][] =>
  offsets[0].map((_, axis) => {
    const along = offsets.map((offset) => offset[axis]);
    return [0 - Math.min(0, ...along), Math.max(0, ...along)];
  });

/**
 * The point, then along each axis its neighbours from `-radius` to `radius`: 7 offsets for `starOffsets(3)`.
 * @param rank The number of axes.
 * @param radius How far it reaches along each. The default is 1.
 * @throws {RangeError} If the rank or the radius is out of range.
 */
export function starOffsets<R extends number>(rank: R, radius = 1): Index<R>[] {
  checkInteger(rank, "the rank", 1, 64);
  checkInteger(radius, "the radius", 0, MOST_OFFSETS);
  const centre: number[] = Array.from({ length: rank }, () => 0);
  const offsets = [centre];
  for (let axis = 0; axis < rank; axis++) {
    for (let x = 0 - radius; x <= radius; x++) if (x !== 0) offsets.push(centre.with(axis, x));
  }
  return offsets as Index<R>[];
}

/**
 * The point, then the rest of the box around it in row-major order: 9 offsets for `boxOffsets(2)`.
 * @param rank The number of axes.
 * @param radius How far it reaches along each. The default is 1.
 * @throws {RangeError} If the rank or the radius is out of range.
 */
export function boxOffsets<R extends number>(rank: R, radius = 1): Index<R>[] {
  const [centre]: number[][] = starOffsets(rank, radius);
  checkInteger((2 * radius + 1) ** rank, "the number of offsets", 1, MOST_OFFSETS);
  const box = IterationSpace.rect(...centre.map(() => [-radius, radius] as const));
  return [centre, ...[...box].filter((offset) => offset.some((x) => x !== 0))] as Index<R>[];
}
