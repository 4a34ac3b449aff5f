/** What the caller of a parallel map and its places say to each other. README.md in the folder above has the design. */
import { encode, type Parcel } from "../../codec/index.js";
import type { Job } from "../job.js";

export interface MapJob extends Job {
  /** A place runs no more items after one has failed there. */
  readonly stopsAtError: boolean;
  /** For each item, in milliseconds. */
  readonly timeout: number | undefined;
  /** The place cannot be replaced, so it has to interrupt an item that runs over by itself. */
  readonly interrupts: boolean;
}

/** The indices from `from` up to, but not including, `to`. */
export interface Range {
  readonly from: number;
  readonly to: number;
}

/** Items or results in a row. Numbers lie in a typed array, which travels as one block of bytes. */
export type List = unknown[] | NodeJS.TypedArray;

export type ToPlace =
  | { readonly kind: "items"; readonly from: number; readonly items: List }
  /** Another place is idle. The request stands until this one has items to spare, or is sent more. */
  | { readonly kind: "recall" }
  | { readonly kind: "done" };

export interface Failure {
  readonly index: number;
  /** What was thrown, encoded. Absent if the item ran past its timeout. */
  readonly error?: Parcel;
}

export interface ResultsMessage {
  readonly kind: "results";
  readonly from: number;
  /** What stands here for an item that failed means nothing. */
  readonly values: List;
  readonly failures: readonly Failure[];
  readonly msPerItem: number;
}

export type ToCaller =
  | ResultsMessage
  /** The answer to a recall. The caller still has the items, so only their indices come back. */
  | { readonly kind: "returned"; readonly ranges: readonly Range[]; readonly followSlowItem: boolean }
  /** Only with a timeout, which counts from here. */
  | { readonly kind: "started"; readonly index: number }
  /** A place's last message. An error here is no item's: the place could not take part. */
  | { readonly kind: "left"; readonly error?: Parcel };

const isInt32 = (value: unknown): boolean => typeof value === "number" && Object.is(value | 0, value);

/**
 * A copy of the list. Small integers get an array of their own kind, since from a `Float64Array` they would reach the
 * user's function as doubles, and the engine would compile its arithmetic for those.
 */
export function packed(values: readonly unknown[]): List {
  const { length } = values;
  if (typeof values[0] !== "number") return Array.from(values);
  const integers = new Int32Array(isInt32(values[0]) ? length : 0);
  let i = 0;
  for (; i < length && isInt32(values[i]); i++) integers[i] = values[i] as number;
  if (i === length) return integers;
  const doubles = new Float64Array(length);
  doubles.set(integers);
  for (; i < length && typeof values[i] === "number"; i++) doubles[i] = values[i] as number;
  return i === length ? doubles : Array.from(values);
}

export const partOf = (list: List, start: number, end: number): List =>
  Array.isArray(list) ? list.slice(start, end) : list.subarray(start, end);

/** Why a value cannot travel, if it cannot. `name` begins the path in the message. */
export function travelProblem(value: unknown, name: string): unknown {
  try {
    encode(value, name);
    return undefined;
  } catch (error) {
    return error;
  }
}
