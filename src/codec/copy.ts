/** A value as it would arrive at another place. */
import { decode } from "./decode.js";
import { encode } from "./encode.js";

export const copy = <T>(value: T, name?: string): T =>
  Object(value) === value || typeof value === "symbol" ? (decode(encode(value, name)) as T) : value;
