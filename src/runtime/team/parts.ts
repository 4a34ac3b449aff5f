/** Cutting a list or a typed array into one part for each member, and joining parts again. */

import { types } from "node:util";
import { summaryOf } from "../../common/checks.js";

export type TypedArray = NodeJS.TypedArray;

/** Parts of different lengths, one after another. */
export interface Joined<Data extends TypedArray> {
  readonly data: Data;
  /** The length of each member's part. */
  readonly counts: number[];
}

export function kindOfArray(data: unknown, what: string): string {
  if (types.isTypedArray(data)) return data[Symbol.toStringTag];
  throw new TypeError(`${what} takes a typed array, but got ${summaryOf(data)}`);
}

/** Views, not copies. */
export function cut<Data extends TypedArray>(
  data: Data | undefined,
  counts: ArrayLike<number> | undefined,
  size: number,
  what: string,
): Data[] {
  kindOfArray(data, what);
  const { length } = data as Data;
  const lengths = Array.from(counts ?? []);
  const total = lengths.reduce((sum, count) => sum + count, 0);
  if (lengths.length !== size || total !== length || !lengths.every((count) => Number.isInteger(count) && count >= 0)) {
    throw new RangeError(
      `${what} needs ${size} counts that add up to the length ${length}, but got ${summaryOf(counts)}`,
    );
  }
  let end = 0;
  return lengths.map((count) => {
    end += count;
    return (data as Data).subarray(end - count, end) as Data;
  });
}

/** A list has one value for each member. A typed array is cut into equal parts. */
export function share(values: unknown, size: number, what: string): unknown[] {
  if (Array.isArray(values) && values.length === size) return Array.from(values);
  if (types.isTypedArray(values) && values.length % size === 0) {
    return cut(values, new Array(size).fill(values.length / size), size, what);
  }
  throw new RangeError(
    `${what} needs a list of ${size} values, or a typed array whose length is a multiple of ${size}, but got ${summaryOf(values)}`,
  );
}

export function join<Data extends TypedArray>(parts: readonly Data[]): Joined<Data> {
  const counts = parts.map((part) => part.length);
  const Type = Reflect.get(globalThis, parts[0][Symbol.toStringTag]);
  const data = new Type(counts.reduce((sum, count) => sum + count, 0)) as Data;
  let offset = 0;
  for (const part of parts) {
    data.set(part as never, offset);
    offset += part.length;
  }
  return { data, counts };
}

/** Copies the values into `out`, which may be the same array. */
export function filled<Data extends TypedArray>(out: Data, values: TypedArray): Data {
  if (kindOfArray(out, "`out`") !== values[Symbol.toStringTag] || out.length !== values.length) {
    throw new RangeError(
      `\`out\` must be a ${values[Symbol.toStringTag]} of length ${values.length}, but it is ${summaryOf(out)}`,
    );
  }
  if (out !== values) out.set(values as never);
  return out;
}

/** The same elements, in an array of no subclass, such as `Buffer`. */
export const plainView = (data: TypedArray): TypedArray =>
  new (Reflect.get(globalThis, data[Symbol.toStringTag]))(data.buffer as ArrayBuffer, data.byteOffset, data.length);
