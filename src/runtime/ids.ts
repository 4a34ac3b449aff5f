/** Keys, which name something across places, and lists of places' ids. */

/** A key is a serial number times this, plus the place that made it. */
export const PLACE_RANGE = 2 ** 16;

export const homeOf = (key: number): number => key % PLACE_RANGE;

/** Serial number 0 is the finish that stands around all that a place starts outside any other. */
export const isRootKey = (key: number): boolean => key < PLACE_RANGE;

let latest: readonly number[] = [];

/** The ids from 0 up to `count`. It is nearly always the same list, so that what is made from it can be kept. */
export function firstIds(count: number): readonly number[] {
  if (latest.length !== count) latest = Object.freeze(Array.from({ length: count }, (_, id) => id));
  return latest;
}

/** The usual list, of every place in order, travels as its length. */
export const packIds = (ids: readonly number[]): number | readonly number[] =>
  ids === latest || ids.every((id, index) => id === index) ? ids.length : ids;

export const unpackIds = (packed: number | readonly number[]): readonly number[] =>
  typeof packed === "number" ? firstIds(packed) : packed;

/** Remembers what was made from each list. */
export function perList<T>(make: (ids: readonly number[]) => T): (ids: readonly number[]) => T {
  const made = new WeakMap<readonly number[], T>();
  return (ids) => {
    if (!made.has(ids)) made.set(ids, make(ids));
    return made.get(ids) as T;
  };
}
