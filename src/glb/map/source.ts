/** Reading the items of a map or a stream from what the user gave. */
import { types } from "node:util";
import { copy } from "../../codec/index.js";
import { summaryOf } from "../../common/checks.js";
import { type List, packed } from "./protocol.js";

export const hasMethod = (value: unknown, key: symbol): boolean =>
  typeof (value as Record<symbol, unknown> | undefined)?.[key] === "function";

export function refuseSource(what: string, expected: string, given: unknown): never {
  const advice = types.isPromise(given)
    ? ". Await it first"
    : hasMethod(given, Symbol.asyncIterator)
      ? ". parallelStream takes an async source"
      : typeof given === "number"
        ? ". For the indices below a count, pass Array(count).keys()"
        : "";
  throw new TypeError(`${what} takes ${expected} first, but got ${summaryOf(given)}${advice}`);
}

/** How many items a collection has. Of other sources it is unknown. */
export function sizeOf(source: unknown): number | undefined {
  if (Array.isArray(source) || types.isTypedArray(source)) return source.length;
  return types.isSet(source) || types.isMap(source) ? source.size : undefined;
}

const PLAIN_PROTOTYPES = new Set([Object, Array, Map, Set, Date].map(({ prototype }) => prototype));

/** Whether a look at its first levels finds a function, or an instance of a class. */
function holdsCode(value: unknown, depth: number): boolean {
  if (typeof value === "function") return true;
  if (typeof value !== "object" || value === null || ArrayBuffer.isView(value)) return false;
  if (!PLAIN_PROTOTYPES.has(Object.getPrototypeOf(value) ?? Object.prototype)) return true;
  const parts = Array.isArray(value) ? value.slice(0, 4) : Object.values(value);
  return depth > 0 && parts.some((part) => holdsCode(part, depth - 1));
}

/** So many items that hold code are copied and compared, to see whether the source reuses objects. */
const TRIALS = 8;

/**
 * Returns the function that takes each item of an iterator as it is at that moment. A generator may give the same array
 * or buffer again and again with new contents, and an item is sent only after later ones have been read.
 *
 * Plain data is always copied. Copying a class or a function for every item would take many times as long as sending
 * it, so such items are copied only if the first few share an object.
 */
export function snapshotter(): (item: unknown) => unknown {
  const seen = new Set<unknown>();
  let trialsLeft = TRIALS;
  let reusesObjects = false;
  return (item) => {
    if (typeof item !== "object" || item === null) return item;
    if (!reusesObjects && holdsCode(item, 2)) {
      if (trialsLeft === 0) return item;
      const objects = [item, ...Object.values(item).filter((part) => typeof part === "object" && part !== null)];
      reusesObjects = objects.some((object) => seen.has(object));
      for (const object of objects) seen.add(object);
      if (--trialsLeft === 0) seen.clear();
    }
    try {
      return copy(item, "the item");
    } catch {
      // It fails again when it is sent, and that names it.
      return item;
    }
  };
}

/** All the items, in a list of their own. */
export function readAll(source: Iterable<unknown>): List {
  // A Buffer's own `slice` would not copy.
  if (types.isTypedArray(source)) return Uint8Array.prototype.slice.call(source);
  if (Array.isArray(source)) return packed(source);
  return packed(sizeOf(source) === undefined ? Array.from(source, snapshotter()) : Array.from(source));
}
