/** Streams of random numbers, in which each draw is a function of the seed, the stream and its position alone. */
import { types } from "node:util";
import { summaryOf } from "../common/checks.js";
import { boxMuller, threefry, threefryWords } from "./threefry.js";

const WORD = 2 ** 32;
/** A fraction has 53 bits, and so has a position. */
const RANGE = 2 ** 53;
/**
 * A position takes 21 bits of the counter's high word. The other 11 number the hashes that one draw may need. So every
 * draw takes exactly one position, whatever its distribution, and `skip` can pass over any of them.
 */
const HASH_SHIFT = 21;

/** An array or a typed array. */
export interface WritableList<T> {
  readonly length: number;
  [index: number]: T;
}

const derivedKey = new Uint32Array(2);

function checkInteger(name: string, value: number, least = -Infinity): void {
  if (Number.isSafeInteger(value) && value >= least) return;
  const range = least === 0 ? "from 0 up to 2^53 - 1" : "of magnitude below 2^53";
  throw new RangeError(`${name} must be a whole number ${range}, but it is ${summaryOf(value)}`);
}

function checkList(what: string, list: unknown): void {
  if (!Array.isArray(list) && !types.isTypedArray(list))
    throw new TypeError(`${what} takes an array or a typed array, but got ${summaryOf(list)}`);
}

/** Refuses a typed array that would truncate or wrap the values. */
function checkHolds(array: WritableList<number>, distribution: string, [a, b]: (number | undefined)[]): void {
  if (!types.isTypedArray(array) || types.isFloat64Array(array)) return;
  const type = array[Symbol.toStringTag];
  if (type.startsWith("Big")) throw new TypeError(`fill draws numbers, which a ${type} cannot hold`);
  if (distribution !== "integer") {
    if (type.startsWith("Float")) return;
    throw new TypeError(`A ${type} would truncate ${distribution} draws. Use fill(array, "integer", min, max)`);
  }
  const [least, most] = b === undefined ? [0, (a as number) - 1] : [a as number, b - 1];
  const holds = (value: number): boolean => Reflect.get(globalThis, type).of(value)[0] === value;
  const isExact = type !== "Float32Array" || Math.max(-least, most) <= 2 ** 24;
  if (!(holds(least) && holds(most) && isExact))
    throw new RangeError(`A ${type} cannot hold every integer from ${least} to ${most}`);
}

/**
 * A stream of random numbers. It is counter-based, so making one and skipping ahead cost no more than a draw. Give each
 * item of a parallel job its own stream, and the job has the same result on any number of places. It is not for secrets.
 *
 * @example
 * const draws = await parallelMap(items, (item, index) => new Random(42, index).normal());
 */
export class Random {
  private readonly key0: number;
  private readonly key1: number;
  private drawn = 0;

  /**
   * @param seed Any safe integer.
   * @param stream From 0 up. The streams of a seed are independent, and each has 2^53 draws.
   * @throws A `RangeError` if either is not such an integer.
   */
  constructor(
    readonly seed: number,
    readonly stream: number = 0,
  ) {
    checkInteger("The seed of Random", seed);
    checkInteger("The stream of Random", stream, 0);
    // The key is the stream's number, permuted under the seed. So no two streams of a seed have the same one.
    threefryWords(seed | 0, Math.floor(seed / WORD), stream | 0, Math.floor(stream / WORD), derivedKey);
    this.key0 = derivedKey[0] | 0;
    this.key1 = derivedKey[1] | 0;
  }

  /** How many draws have been made or skipped. `new Random(seed, stream).skip(position)` goes on from here. */
  get position(): number {
    return this.drawn;
  }

  private fraction(position: number, hash: number): number {
    return threefry(this.key0, this.key1, position | 0, (position / WORD) | (hash << HASH_SHIFT));
  }

  private advance(): number {
    if (this.drawn >= RANGE) throw new RangeError("This stream has used up its 2^53 draws");
    return this.drawn++;
  }

  /**
   * A number from `min` up to, but not including, `max`. Give both bounds or neither.
   *
   * @throws A `RangeError` unless both are finite and `min <= max`.
   */
  uniform(): number;
  uniform(min: number, max: number): number;
  uniform(min?: number, max?: number): number {
    if (min === undefined && max === undefined) return this.fraction(this.advance(), 0);
    if (typeof min !== "number" || typeof max !== "number" || !(min <= max && max - min < Infinity))
      throw new RangeError(`uniform takes finite bounds min <= max, but got ${summaryOf(min)} and ${summaryOf(max)}`);
    const value = min + (max - min) * this.fraction(this.advance(), 0);
    // Rounding can reach the upper bound.
    return value < max ? value : min;
  }

  /**
   * A normally distributed number.
   *
   * @param deviation The standard deviation.
   * @throws A `RangeError` unless both are finite and the deviation is not negative.
   */
  normal(mean: number = 0, deviation: number = 1): number {
    if (!(Number.isFinite(mean) && Number.isFinite(deviation) && deviation >= 0)) {
      throw new RangeError(
        `normal takes a finite mean and a deviation from 0 up, but got ${summaryOf(mean)} and ${summaryOf(deviation)}`,
      );
    }
    const position = this.advance();
    return mean + deviation * boxMuller(this.fraction(position, 0), this.fraction(position, 1));
  }

  /**
   * An exponentially distributed number.
   *
   * @param rate Events for each unit of time. The mean is `1 / rate`.
   * @throws A `RangeError` unless it is finite and above 0.
   */
  exponential(rate: number = 1): number {
    if (!(Number.isFinite(rate) && rate > 0))
      throw new RangeError(`exponential takes a finite rate above 0, but got ${summaryOf(rate)}`);
    return -Math.log1p(-this.fraction(this.advance(), 0)) / rate;
  }

  /**
   * An integer from `min`, or from 0, up to but not including `max`. All are exactly as likely.
   *
   * @throws A `RangeError` unless the bounds are safe integers, in order, and less than 2^53 apart.
   */
  integer(max: number): number;
  integer(min: number, max: number): number;
  integer(first: number, second?: number): number {
    const min = second === undefined ? 0 : first;
    const max = second === undefined ? first : second;
    const count = max - min;
    if (!(Number.isSafeInteger(min) && Number.isSafeInteger(max) && count > 0 && count < RANGE)) {
      throw new RangeError(
        `integer takes whole numbers min < max, less than 2^53 apart, but got ${summaryOf(min)} and ${summaryOf(max)}`,
      );
    }
    // The 53-bit integers are cut into `count` equal buckets. The few that are left over are drawn again.
    const bucket = Math.floor(RANGE / count);
    const limit = bucket * count;
    const position = this.advance();
    for (let hash = 0; ; hash++) {
      const bits = this.fraction(position, hash) * RANGE;
      if (bits < limit) return min + Math.floor(bits / bucket);
    }
  }

  /**
   * Puts an array or a typed array in a random order, in place, by Fisher and Yates's method. It takes one draw for each
   * element but one.
   *
   * @returns The same array.
   */
  shuffle<List extends WritableList<unknown>>(array: List): List {
    checkList("shuffle", array);
    for (let last = array.length - 1; last > 0; last--) {
      const chosen = this.integer(last + 1);
      const value = array[chosen];
      array[chosen] = array[last];
      array[last] = value;
    }
    return array;
  }

  /**
   * Fills an array with the next draws: the values that calling that method for each element would give.
   *
   * @param distribution The name of the method, followed by its arguments. The default is `"uniform"`.
   * @returns The same array.
   * @throws As that method does, and if a typed array could not hold the values.
   * @example
   * new Random(42).fill(new Float64Array(1000), "normal", 10, 2);
   */
  fill<List extends WritableList<number>>(
    array: List,
    distribution: "uniform" | "normal" | "exponential" | "integer" = "uniform",
    ...parameters: [first?: number, second?: number]
  ): List {
    checkList("fill", array);
    const [a, b] = parameters as [number, number];
    const { length } = array;
    switch (distribution) {
      case "uniform": {
        checkHolds(array, distribution, parameters);
        const max = b ?? 1;
        for (let i = 0; i < length; i++) {
          array[i] = this.uniform(a, b);
          // Rounding to single precision can reach the upper bound.
          if (array[i] >= max) array[i] = a ?? 0;
        }
        break;
      }
      case "normal":
        checkHolds(array, distribution, parameters);
        for (let i = 0; i < length; i++) array[i] = this.normal(a, b);
        break;
      case "exponential":
        checkHolds(array, distribution, parameters);
        for (let i = 0; i < length; i++) array[i] = this.exponential(a);
        break;
      case "integer":
        checkInteger("The bound of integer", a);
        checkHolds(array, distribution, parameters);
        for (let i = 0; i < length; i++) array[i] = this.integer(a, b);
        break;
      default:
        throw new RangeError(
          `fill takes "uniform", "normal", "exponential" or "integer" after the array, but got ${summaryOf(distribution)}`,
        );
    }
    return array;
  }

  /**
   * Passes over so many draws, of any distribution, at no cost.
   *
   * @returns This stream.
   * @throws A `RangeError` if the count is negative, or leads past the stream's 2^53 draws.
   */
  skip(count: number): this {
    checkInteger("The count of skip", count, 0);
    if (count > RANGE - this.drawn) throw new RangeError(`A stream has 2^53 draws, and cannot skip ${count} more`);
    this.drawn += count;
    return this;
  }
}
