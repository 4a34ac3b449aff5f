/** An error always travels: what cannot go with it is replaced by a description, and the rest arrives. */
import { inspect, types } from "node:util";
import { encode } from "./encode.js";
import type { Parcel } from "./format.js";

const MOST_CAUSES = 16;

function travels(value: unknown): boolean {
  try {
    encode(value);
    return true;
  } catch {
    return false;
  }
}

function substitute(value: unknown, depth: number): unknown {
  if (travels(value)) return value;
  if (depth < MOST_CAUSES && Array.isArray(value)) return value.map((item) => substitute(item, depth + 1));
  if (depth >= MOST_CAUSES || !types.isNativeError(value)) return inspect(value, { depth: 0, breakLength: Infinity });
  const copy = new Error();
  for (let link = Object.getPrototypeOf(value); link; link = Object.getPrototypeOf(link)) {
    if (travels(Object.setPrototypeOf(copy, link))) break;
  }
  for (const key of new Set(["name", "message", ...Object.getOwnPropertyNames(value)])) {
    const enumerable = Object.prototype.propertyIsEnumerable.call(value, key);
    const field = substitute(Reflect.get(value, key), depth + 1);
    Object.defineProperty(copy, key, { value: field, enumerable, writable: true, configurable: true });
  }
  return copy;
}

export function encodeError(error: unknown): Parcel {
  try {
    return encode(error);
  } catch {
    return encode(substitute(error, 0));
  }
}
