/**
 * Half precision, which newer Nodes have as `Float16Array` and `Math.f16round`. Compiled code sees such an array as 16-bit
 * integers, and converts with these functions, which are in the language itself.
 */

/** How many times the spacing of halves has doubled at this size, from the 2^-24 of the smallest. */
const doublingsAt = (size: number): number => 31 - Math.clz32(Math.max(size * 2 ** 14, 1));

const isNegative = (x: number): boolean => x < 0 || 1 / x < 0;

export function roundToHalf(x: number): number {
  const size = Math.abs(x);
  if (!(size < 65520)) return x * Infinity;
  // Doubles near this number have the spacing of halves near `size`.
  const rounder = (1 << doublingsAt(size)) * 1.5 * 2 ** 28;
  const rounded = size + rounder - rounder;
  return isNegative(x) ? -rounded : rounded;
}

export function halfToBits(x: number): number {
  const size = Math.abs(roundToHalf(x));
  const doublings = doublingsAt(size);
  const bits =
    size < Infinity ? (doublings << 10) + (size * 2 ** 24) / (1 << doublings) : Number.isNaN(size) ? 0x7e00 : 0x7c00;
  return bits | (isNegative(x) ? 0x8000 : 0);
}

export function halfFromBits(bits: number): number {
  const exponent = (bits >> 10) & 31;
  const fraction = bits & 1023;
  const finite = exponent === 0 ? fraction * 2 ** -24 : (1024 + fraction) * (1 << exponent) * 2 ** -25;
  const size = exponent < 31 ? finite : fraction === 0 ? Infinity : Number.NaN;
  return bits & 0x8000 ? -size : size;
}

export const bitsOfHalves = ({ buffer, byteOffset, length }: Uint16Array): Uint16Array =>
  new Uint16Array(buffer, byteOffset, length);
