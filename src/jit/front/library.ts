/**
 * The parts of JavaScript and of this library that `jit` compiles from source, as it does a user's functions. Methods take
 * their object first. Those of `Random` must draw what the class draws.
 */
import type { PackedAxis } from "../../common/compiled.js";
import { Random } from "../../random/index.js";
import { boxMuller, threefryWords } from "../../random/threefry.js";

/** A call of one of these ends the compiled code. It is then really made, and throws the library's own error. */
export const refusals = new WeakSet<object>();

function refusal<F extends (...args: number[]) => unknown>(fn: F): F {
  refusals.add(fn);
  return fn;
}

const refuseStream = refusal((seed, stream) => new Random(seed, stream));
const refuseUniform = refusal((min, max) => new Random(0).uniform(min, max));
const refuseNormal = refusal((mean, deviation) => new Random(0).normal(mean, deviation));
const refuseExponential = refusal((rate) => new Random(0).exponential(rate));
const refuseInteger = refusal((min, max) => new Random(0).integer(min, max));
const refuseSkip = refusal((drawn, count) => new Random(0).skip(drawn).skip(count));
const refuseDraw = refusal(() =>
  new Random(0)
    .skip(2 ** 53 - 1)
    .skip(1)
    .uniform(),
);

/** A `Random` in compiled code. Its position is in an array, which may be one that the caller reads back. */
interface Stream {
  readonly seed: number;
  readonly stream: number;
  readonly key0: number;
  readonly key1: number;
  readonly drawn: number[];
}

export function newStream(seed: number, stream = 0): Stream {
  if (!(Number.isSafeInteger(seed) && Number.isSafeInteger(stream) && stream >= 0)) refuseStream(seed, stream);
  const key = [0, 0];
  threefryWords(seed | 0, Math.floor(seed / 2 ** 32) | 0, stream | 0, Math.floor(stream / 2 ** 32) | 0, key as never);
  return { seed, stream, key0: key[0], key1: key[1], drawn: [0] };
}

function fraction({ key0, key1 }: Stream, position: number, hash: number): number {
  const words = [0, 0];
  threefryWords(key0, key1, position | 0, (position / 2 ** 32) | (hash << 21), words as never);
  return ((words[0] >>> 0) * 2 ** 21 + (words[1] >>> 11)) / 2 ** 53;
}

function advance({ drawn }: Stream): number {
  if (drawn[0] >= 2 ** 53) refuseDraw();
  return drawn[0]++;
}

function integer(self: Stream, first: number, second?: number): number {
  const min = second === undefined ? 0 : first;
  const max = second === undefined ? first : second;
  const count = max - min;
  if (!(Number.isSafeInteger(min) && Number.isSafeInteger(max) && count > 0 && count < 2 ** 53))
    refuseInteger(min, max);
  const bucket = Math.floor(2 ** 53 / count);
  const position = advance(self);
  for (let hash = 0; ; hash = (hash + 1) | 0) {
    const bits = fraction(self, position, hash) * 2 ** 53;
    if (bits < bucket * count) return min + Math.floor(bits / bucket);
  }
}

export const STREAM_METHODS = {
  integer,
  uniform: (self: Stream, min: number, max: number): number => {
    if (min === undefined && max === undefined) return fraction(self, advance(self), 0);
    if (!(min <= max && max - min < Infinity)) refuseUniform(min, max);
    const value = min + (max - min) * fraction(self, advance(self), 0);
    return value < max ? value : min;
  },
  normal: (self: Stream, mean = 0, deviation = 1): number => {
    if (!(Number.isFinite(mean) && Number.isFinite(deviation) && deviation >= 0)) refuseNormal(mean, deviation);
    const position = advance(self);
    return mean + deviation * boxMuller(fraction(self, position, 0), fraction(self, position, 1));
  },
  exponential: (self: Stream, rate = 1): number => {
    if (!(Number.isFinite(rate) && rate > 0)) refuseExponential(rate);
    return -Math.log1p(-fraction(self, advance(self), 0)) / rate;
  },
  shuffle: (self: Stream, array: number[]): number[] => {
    for (let last = array.length - 1; last > 0; last--) {
      const chosen = integer(self, last + 1);
      const value = array[chosen];
      array[chosen] = array[last];
      array[last] = value;
    }
    return array;
  },
  skip: (self: Stream, count: number): Stream => {
    if (!(Number.isSafeInteger(count) && count >= 0 && count <= 2 ** 53 - self.drawn[0]))
      refuseSkip(self.drawn[0], count);
    self.drawn[0] += count;
    return self;
  },
};

/** An argument of `fill` or `subarray`, as a position from 0 to `length`. */
export function positionIn(length: number, given: number): number {
  const whole = Math.trunc(given) || 0;
  return whole < 0 ? Math.max(length + whole, 0) : Math.min(whole, length);
}

type Visitor = (value: number, index: number, array: number[]) => unknown;

export const ARRAY_METHODS = {
  fill: (array: number[], value: number, start?: number, end?: number): number[] => {
    const from = start === undefined ? 0 : positionIn(array.length, start);
    const to = end === undefined ? array.length : positionIn(array.length, end);
    for (let i = from; i < to; i++) array[i] = value;
    return array;
  },
  forEach: (array: number[], visit: Visitor): void => {
    for (let i = 0; i < array.length; i++) visit(array[i], i, array);
  },
  reduce: (
    array: number[],
    op: (total: number, value: number, index: number, array: number[]) => number,
    initial?: number,
  ): number => {
    if (initial === undefined && array.length === 0) throw new TypeError("Reduce of empty array with no initial value");
    let total = initial === undefined ? array[0] : initial;
    for (let i = initial === undefined ? 1 : 0; i < array.length; i++) total = op(total, array[i], i, array);
    return total;
  },
};

/** Scaled by the largest, so that nothing overflows, and summed with Kahan's compensation. */
export function hypot(...values: number[]): number {
  let largest = 0;
  let isInfinite = false;
  for (const value of values) {
    largest = Math.max(largest, Math.abs(value));
    isInfinite ||= Math.abs(value) === Infinity;
  }
  let sum = 0;
  let lost = 0;
  for (const value of values) {
    const term = (value / largest) * (value / largest) - lost;
    const next = sum + term;
    lost = next - sum - term;
    sum = next;
  }
  return isInfinite ? Infinity : largest === 0 ? 0 : Math.sqrt(sum) * largest;
}

/** Where coordinate `x` leads from a node of a `PackedLayout`'s level, or -1. */
export function descend({ starts, first, last, base, step, stride }: PackedAxis, node: number, x: number): number {
  if (node < 0) return -1;
  let run = starts[node];
  for (let end = starts[node + 1] - 1; run < end; ) {
    const middle = Math.floor((run + end) / 2);
    if (x > last[middle]) run = middle + 1;
    else end = middle;
  }
  const along = (x - first[run]) / step[run];
  const isHeld = along >= 0 && x <= last[run] && Number.isInteger(x) && Number.isInteger(along);
  return isHeld ? base[run] + along * stride[run] : -1;
}
