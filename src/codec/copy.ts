/** A value as it would arrive at another place. */

import type { Receiver } from "./arrival.js";
import { decodeData } from "./decode.js";
import { encodeAll } from "./encode.js";

/** Instances in it keep their very classes, unless it is for another `receiver`. */
export function copy<T>(value: T, name = "the value", receiver?: Receiver): T {
  if (Object(value) !== value && typeof value !== "symbol") return value;
  const parcel = encodeAll([value], () => name, { purpose: "copy" });
  return decodeData(parcel, receiver ?? { classes: parcel.classes })[0] as T;
}
