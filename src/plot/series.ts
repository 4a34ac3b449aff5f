/** The data of line plots, scatter plots and histograms, in the forms that people have it. */
import { summaryOf } from "../common/checks.js";
import { counted } from "./drawing/figure.js";

/** An array, a typed array, or a vector, local or distributed. */
export type Numbers = ArrayLike<number> | { toArray(): ArrayLike<number> | Promise<ArrayLike<number>> };

/** Values of y at x = 0, 1, 2 and so on; a list for each coordinate; or a list of points. */
export type Series =
  | Numbers
  | { readonly x: Numbers; readonly y: Numbers }
  | readonly (readonly number[] | { readonly x: number; readonly y: number })[];

export interface Points {
  /** Empty where there is only one series. */
  readonly name: string;
  readonly x: Float64Array;
  readonly y: Float64Array;
}

/** The colours that can be told apart. */
const MOST_SERIES = 10;

const isList = (value: unknown): value is ArrayLike<unknown> => Array.isArray(value) || ArrayBuffer.isView(value);

export const isNumbers = (value: unknown): value is Numbers =>
  isList(value) || typeof (value as { toArray?: unknown } | undefined)?.toArray === "function";

/** `null` and `undefined` are missing values, and become NaN. Anything else that is no number is refused. */
export async function numbersOf(what: string, given: unknown): Promise<Float64Array> {
  const list = isNumbers(given) && !isList(given) ? await (given as { toArray(): unknown }).toArray() : given;
  if (!isList(list)) throw new TypeError(`${what} needs a list of numbers, but got ${summaryOf(given)}`);
  if (list instanceof Float64Array) return list;
  return Float64Array.from(list, (value, index) => {
    if (typeof value === "number" || typeof value === "bigint") return Number(value);
    if (value === null || value === undefined) return Number.NaN;
    throw new TypeError(`${what} needs numbers, but the value at index ${index} is ${summaryOf(value)}`);
  });
}

/** One unnamed list, or the entries of an object. */
export function byName(what: string, data: unknown, isSingle: boolean): [name: string, data: unknown][] {
  if (isSingle) return [["", data]];
  const entries = typeof data === "object" && data !== null ? Object.entries(data) : [];
  if (entries.length > 0 && entries.length <= MOST_SERIES) return entries;
  const advice = data instanceof Promise ? ". Await it first" : "";
  throw new TypeError(
    `${what} needs a list of numbers, or up to ${MOST_SERIES} by name, but got ${summaryOf(data)}${advice}`,
  );
}

const isXY = (value: unknown): value is { x: unknown; y: unknown } =>
  typeof value === "object" && value !== null && Object.keys(value).sort().join() === "x,y";

function coordinatesOf(what: string, series: unknown): { x: unknown; y: unknown } {
  if (isXY(series)) return series;
  if (!Array.isArray(series) || typeof series[0] !== "object" || series[0] === null) return { x: undefined, y: series };
  const points = series.map((point, index) => {
    if (isList(point) && point.length === 2) return { x: point[0], y: point[1] };
    if (point?.x !== undefined && "y" in point) return point;
    throw new TypeError(`A point of ${what} is [x, y] or { x, y }, but that at index ${index} is ${summaryOf(point)}`);
  });
  return { x: points.map(({ x }) => x), y: points.map(({ y }) => y) };
}

/** `sharedX` is the first argument of a call that gives x apart. */
export async function pointsOf(what: string, data: unknown, sharedX?: unknown): Promise<Points[]> {
  const all: Points[] = [];
  for (const [name, series] of byName(what, data, isNumbers(data) || (sharedX === undefined && isXY(data)))) {
    const given = sharedX === undefined ? coordinatesOf(what, series) : { x: sharedX, y: series };
    const y = await numbersOf(what, given.y);
    const x = given.x === undefined ? y.map((_, index) => index) : await numbersOf(what, given.x);
    if (x.length !== y.length)
      throw new RangeError(`${what} has ${x.length} values of x, but ${y.length} of ${name ? summaryOf(name) : "y"}`);
    all.push({ name, x, y });
  }
  return all;
}

/** The least and greatest of the finite values. With none, they are Infinity and -Infinity. */
export function extentOf(lists: readonly Float64Array[]): [low: number, high: number] {
  let low = Infinity;
  let high = -Infinity;
  for (const list of lists) {
    for (const value of list) {
      if (!Number.isFinite(value)) continue;
      low = Math.min(low, value);
      high = Math.max(high, value);
    }
  }
  return [low, high];
}

export const plural = (count: number, noun: string): string => `${counted(count)} ${noun}${count === 1 ? "" : "s"}`;
