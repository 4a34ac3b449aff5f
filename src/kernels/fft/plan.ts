/** What a transform needs that depends only on its length: factors and roots of unity. */

/** The middle axis of a row-major array of complex numbers whose shape is [outer, length, inner]. */
export interface Axis {
  readonly outer: number;
  readonly length: number;
  readonly inner: number;
}

/** A pass does `groups` groups of `stride` butterflies. From `offset` on are each group's first twiddles, then its second, and so on. */
export interface Pass {
  readonly radix: number;
  readonly groups: number;
  readonly stride: number;
  readonly offset: number;
}

export interface Plan {
  readonly length: number;
  readonly passes: readonly Pass[];
  readonly radices: readonly number[];
  /** Pairs of a cosine and a sine. */
  readonly twiddles: Float64Array;
}

/** The longest transform that a back end does in one piece. */
export const LONGEST_DIRECT = 2 ** 18;

const RADICES = [4, 2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31];

/** The radices whose product is n, if n is smooth enough to have them. */
export function radicesOf(n: number): number[] | undefined {
  const radices: number[] = [];
  let rest = n;
  for (const radix of RADICES) for (; rest % radix === 0; rest /= radix) radices.push(radix);
  // A pass of 8 costs more than it saves, except in place of one of 4 and one of 2.
  if (radices.includes(4) && radices.includes(2)) radices.splice(radices.indexOf(2) - 1, 2, 8);
  return rest === 1 ? radices : undefined;
}

/** Writes the cosine and sine of k / n of a turn, for k from 0 to n - 1. Whole quarter turns add no rounding error. */
export function writeRoot(k: number, n: number, table: Float64Array, at: number): void {
  const quarters = Math.round((4 * k) / n);
  const angle = ((Math.PI / 2) * (4 * k - quarters * n)) / n;
  const sign = quarters & 2 ? -1 : 1;
  table[at] = sign * (quarters & 1 ? -Math.sin(angle) : Math.cos(angle));
  table[at + 1] = sign * (quarters & 1 ? Math.cos(angle) : Math.sin(angle));
}

/** The cosines and sines of 0, step / n, 2 step / n, ... of a turn. */
export function roots(count: number, n: number, step = 1): Float64Array {
  const table = new Float64Array(2 * count);
  for (let k = 0; k < count; k++) writeRoot(k * step, n, table, 2 * k);
  return table;
}

/** A cache drops its oldest tables once their lengths add up to more than this, but always keeps the newest. */
const CACHED_LENGTHS = 2 ** 20;

export function cachedByLength<T>(make: (length: number) => T): (length: number) => T {
  const cache = new Map<number, T>();
  let total = 0;
  return (length) => {
    let value = cache.get(length);
    if (value !== undefined) return value;
    for (const oldest of cache.keys()) {
      if (total + length <= CACHED_LENGTHS) break;
      cache.delete(oldest);
      total -= oldest;
    }
    value = make(length);
    cache.set(length, value);
    total += length;
    return value;
  };
}

/** The plan of a smooth length. */
export const planFor = cachedByLength((length): Plan => {
  const twiddles = new Float64Array(2 * length);
  const passes: Pass[] = [];
  let stride = 1;
  let at = 0;
  for (const radix of radicesOf(length) ?? []) {
    const groups = length / (stride * radix);
    passes.push({ radix, groups, stride, offset: at });
    for (let k = 1; k < radix; k++)
      for (let group = 0; group < groups; group++, at += 2) writeRoot(group * k, groups * radix, twiddles, at);
    stride *= radix;
  }
  return { length, passes, radices: passes.map(({ radix }) => radix), twiddles };
});

/** The roots of order n in the first quarter of a turn. */
export const quarterTurn: (n: number) => Float64Array = cachedByLength((n) => roots(Math.floor(n / 4) + 1, n));
