/** What the generators share. A vector holds the same quantity for two ket pairs, one in each lane. */
import { brIf, type Code, f64x2, i32, type Local, loop, v128 } from "../../../../../src/wasm/index.js";
import type { PairClass } from "../classes.js";
import { Field } from "../pairs.js";

export const VECTOR = 16;

/** The bytes of one product of primitives, with its fields for two pairs interleaved. */
export const recordBytes = (type: PairClass): number => (Field.Coefficients + type.entries.length) * VECTOR;

/** Adding this rounds to a sixteenth, and leaves the count of sixteenths in the low bits. */
export const ROUNDER = 1.5 * 2 ** 48;

/** The start of memory holds these, since V8 loads a vector faster than it builds a constant. */
const counting = Array.from({ length: 128 }, (_, i) => i + 1);
export const CONSTANTS = [ROUNDER, -2, ...counting, ...counting.map((n) => 1 / n), 1 / 720];

/** Then come vectors of zeros, which a sum reads in place of its first partial result. */
export const ZEROS = CONSTANTS.length * VECTOR;

const ORIGIN = i32.const(0);

export function constant(value: number): Code {
  const index = CONSTANTS.indexOf(value);
  return index < 0 ? f64x2.const(value, value) : v128.load(ORIGIN, index * VECTOR);
}

export const advance = (pointer: Local, bytes: number | Code): Code =>
  pointer.set(i32.add(pointer, typeof bytes === "number" ? i32.const(bytes) : bytes));

/** Runs the body `count` times, at least once. */
export const repeat = (counter: Local, count: Code, body: Code): Code => [
  counter.set(count),
  loop((again) => [body, brIf(again, counter.tee(i32.sub(counter, i32.const(1))))]),
];

export const range = (length: number): number[] => Array.from({ length }, (_, i) => i);
