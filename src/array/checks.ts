/** Argument checks, and the error for an index that an array does not hold. */

import { summaryOf } from "../common/checks.js";
import type { Bounds, PerAxis } from "./rank.js";

/** No index lies further from zero, so that the difference of any two is exact. */
const FURTHEST = 2 ** 52;

/** An index lies outside an array, or outside the part of it that this place holds. */
export class IndexError extends RangeError {
  constructor(
    message: string,
    /** The index that was asked for. */
    readonly index: readonly number[],
    /** The first and last index that is held along each axis. */
    readonly bounds: readonly Bounds[],
  ) {
    super(message);
  }
}
IndexError.prototype.name = "IndexError";

export const showIndex = (index: readonly unknown[]): string => `(${index.map(summaryOf).join(", ")})`;

export const showBounds = (bounds: readonly (readonly number[])[]): string =>
  bounds.map(([first, last, step = 1]) => `[${first}..${last}${step > 1 ? ` by ${step}` : ""}]`).join(" x ");

export function checkInteger(value: unknown, what: string, least = -FURTHEST, most = FURTHEST): number {
  if (Number.isInteger(value) && (value as number) >= least && (value as number) <= most) return (value as number) + 0;
  const name = (limit: number): string => (Math.abs(limit) === FURTHEST ? `${limit < 0 ? "-" : ""}2^52` : `${limit}`);
  const Failure = typeof value === "number" ? RangeError : TypeError;
  throw new Failure(
    `Expected ${what} to be an integer from ${name(least)} to ${name(most)}, but got ${summaryOf(value)}`,
  );
}

export const checkAxis = (axis: unknown, rank: number): number => checkInteger(axis, "the axis", 0, rank - 1);

export function checkFunction(value: unknown, what: string): void {
  if (typeof value !== "function")
    throw new TypeError(`Expected ${what} to be a function, but got ${summaryOf(value)}`);
}

export function checkIndex(index: readonly unknown[], rank: number): asserts index is number[] {
  if (index.length !== rank) {
    const hint = Array.isArray(index[0]) ? ". Spread the list: `...index`" : "";
    throw new TypeError(`Expected ${rank} ${rank === 1 ? "index" : "indices"}, but got ${showIndex(index)}${hint}`);
  }
  if (!index.every(Number.isInteger)) throw new TypeError(`Expected integer indices, but got ${showIndex(index)}`);
}

export function checkBounds(bounds: readonly unknown[]): Bounds[] {
  if (bounds.length === 0) throw new RangeError("Expected bounds such as [0, 9] for at least one axis, but got none");
  return bounds.map((pair, axis) => {
    if (!Array.isArray(pair) || pair.length !== 2) {
      throw new TypeError(`Expected [first, last] as the bounds of axis ${axis}, but got ${summaryOf(pair)}`);
    }
    return [
      checkInteger(pair[0], `the first index of axis ${axis}`),
      checkInteger(pair[1], `the last of axis ${axis}`),
    ];
  });
}

export function perAxis<T>(setting: PerAxis<T>, rank: number, what: string): T[] {
  if (!Array.isArray(setting)) return Array.from({ length: rank }, () => setting as T);
  if (setting.length === rank) return [...setting];
  throw new RangeError(`Expected ${what} as one value, or one for each of ${rank} axes, but got ${summaryOf(setting)}`);
}

export const widthsOf = (width: PerAxis<number>, rank: number, what: string): number[] =>
  perAxis(width, rank, what).map((each) => checkInteger(each, what, 0));
