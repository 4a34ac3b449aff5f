/**
 * RandomAccess: four updates for each 64-bit word of a table over all places. Update i is x^i modulo x^64 + x² + x + 1
 * over GF(2), and is added by exclusive or to the word that its low bits name. A word is a low and a high 32-bit half.
 */
import { atEach, Team } from "apgas";
import { type Outcome, shareOf, timeTogether } from "./outcome.js";

const POLYNOMIAL = 7;
/** The most updates that the rules let a place hold back. */
const LOOK_AHEAD = 1024;
/** The rules allow 1% of the words to be wrong, for races. There are none here, so no word may be. */
const LIMIT = 0;

const timesX = (a: bigint): bigint => BigInt.asUintN(64, a << 1n) ^ (a >> 63n ? BigInt(POLYNOMIAL) : 0n);

function times(a: bigint, b: bigint): bigint {
  let product = 0n;
  for (let bit = 63n; bit >= 0n; bit--) product = timesX(product) ^ ((b >> bit) & 1n ? a : 0n);
  return product;
}

/** The sequence, from any point on. */
class Updates {
  private readonly state: Int32Array;

  constructor(skipped: number) {
    let power = 1n;
    for (const bit of skipped.toString(2)) power = bit === "1" ? timesX(times(power, power)) : times(power, power);
    this.state = Int32Array.of(Number(BigInt.asIntN(32, power)), Number(BigInt.asIntN(32, power >> 32n)));
  }

  fill(words: Int32Array): Int32Array {
    let [low, high] = this.state;
    for (let p = 0; p < words.length; p += 2) {
      const carry = (high >> 31) & POLYNOMIAL;
      high = (high << 1) | (low >>> 31);
      low = (low << 1) ^ carry;
      words[p] = low;
      words[p + 1] = high;
    }
    this.state.set([low, high]);
    return words;
  }
}

/** Applies those of the words that belong to the part of the table from `start` on. */
function apply(table: Int32Array, start: number, mask: number, words: Int32Array): void {
  for (let p = 0; p < words.length; p += 2) {
    const at = 2 * ((words[p] & mask) - start);
    if (at < 0 || at >= table.length) continue;
    table[at] ^= words[p];
    table[at + 1] ^= words[p + 1];
  }
}

/** Sorts the words by their places into `sorted`, and gives the number of halves for each place. */
function sortByPlace(words: Int32Array, mask: number, each: number, places: number, sorted: Int32Array): Int32Array {
  const counts = new Int32Array(places);
  for (let p = 0; p < words.length; p += 2) counts[((words[p] & mask) / each) | 0] += 2;
  const next = new Int32Array(places);
  for (let place = 1; place < places; place++) next[place] = next[place - 1] + counts[place - 1];
  for (let p = 0; p < words.length; p += 2) {
    const place = ((words[p] & mask) / each) | 0;
    sorted[next[place]++] = words[p];
    sorted[next[place]++] = words[p + 1];
  }
  return counts;
}

export async function randomAccessAtPlace(n: number): Promise<Outcome> {
  const team = Team.world;
  const part = shareOf(n);
  const work = shareOf(4 * n);
  const mask = n - 1;
  const table = new Int32Array(2 * part.length);
  for (let i = 0; i < part.length; i++) table[2 * i] = part.start + i;
  const [words, sorted] = [new Int32Array(2 * LOOK_AHEAD), new Int32Array(2 * LOOK_AHEAD)];
  const batchOf = (left: number) => words.subarray(0, 2 * Math.max(0, Math.min(LOOK_AHEAD, left)));
  const seconds = await timeTogether(async () => {
    const updates = new Updates(work.start);
    for (let done = 0; done < work.each; done += LOOK_AHEAD) {
      let batch = updates.fill(batchOf(work.length - done));
      if (team.size > 1) {
        const counts = sortByPlace(batch, mask, part.each, team.size, sorted);
        batch = (await team.alltoallv(sorted.subarray(0, batch.length), counts)).data;
      }
      apply(table, part.start, mask, batch);
    }
  });
  // Each place goes through the whole sequence by itself, with no jump and no message, which must undo every update.
  const again = new Updates(0);
  for (let left = 4 * n; left > 0; left -= LOOK_AHEAD) apply(table, part.start, mask, again.fill(batchOf(left)));
  let wrong = 0;
  for (let i = 0; i < part.length; i++) if (table[2 * i] !== part.start + i || table[2 * i + 1] !== 0) wrong++;
  const error = (await team.allreduce(wrong, "sum")) / n;
  return { verified: error <= LIMIT, rate: (4 * n) / seconds / 1e9, unit: "GUP/s", seconds, error, limit: LIMIT };
}

/** `n` is a power of two, up to 2^30. */
export const randomAccess = async (n: number): Promise<Outcome> => (await atEach(randomAccessAtPlace, n))[0];
