/**
 * Threefry-2x32 with 20 rounds (Salmon, Moraes, Dror and Shaw, "Parallel Random Numbers: As Easy as 1, 2, 3", SC11): a
 * keyed permutation of 64-bit counters, whose outputs pass as random. Random streams and random matrices both use it.
 */

/** Makes the third word of the key schedule. */
const PARITY = 0x1bd11bda;

/** Writes the permutation of two counter words, under two key words, to `out[0]` and `out[1]`. */
export function threefryWords(key0: number, key1: number, counter0: number, counter1: number, out: Uint32Array): void {
  let first = key0 | 0;
  let second = key1 | 0;
  let third = first ^ second ^ PARITY;
  let x = (counter0 + first) | 0;
  let y = (counter1 + second) | 0;
  // Each step is four rounds and an injection of the key. The rounds are written out, so that each rotation is a constant.
  for (let step = 1; step <= 5; step++) {
    if (step & 1) {
      x = (x + y) | 0;
      y = ((y << 13) | (y >>> 19)) ^ x;
      x = (x + y) | 0;
      y = ((y << 15) | (y >>> 17)) ^ x;
      x = (x + y) | 0;
      y = ((y << 26) | (y >>> 6)) ^ x;
      x = (x + y) | 0;
      y = ((y << 6) | (y >>> 26)) ^ x;
    } else {
      x = (x + y) | 0;
      y = ((y << 17) | (y >>> 15)) ^ x;
      x = (x + y) | 0;
      y = ((y << 29) | (y >>> 3)) ^ x;
      x = (x + y) | 0;
      y = ((y << 16) | (y >>> 16)) ^ x;
      x = (x + y) | 0;
      y = ((y << 24) | (y >>> 8)) ^ x;
    }
    const used = first;
    first = second;
    second = third;
    third = used;
    x = (x + first) | 0;
    y = (y + second + step) | 0;
  }
  out[0] = x;
  out[1] = y;
}

const words = new Uint32Array(2);

/** The top 53 bits of the two words, as a fraction in [0, 1). */
export function threefry(key0: number, key1: number, counter0: number, counter1: number): number {
  threefryWords(key0, key1, counter0, counter1, words);
  return (words[0] * 2 ** 21 + (words[1] >>> 11)) / 2 ** 53;
}

/** Box and Muller's transform: a standard normal value from two independent fractions in [0, 1). */
export const boxMuller = (radial: number, angular: number): number =>
  Math.sqrt(-2 * Math.log(1 - radial)) * Math.cos(2 * Math.PI * angular);
