/** STREAM (McCalpin): the bandwidth of memory at all places at once. The rate is that of the best triad. */
import { atEach, Team } from "apgas";
import { type Outcome, shareOf, timeTogether } from "./outcome.js";

const ROUNDS = 10;
const SCALAR = 3;
const LIMIT = 1e-13;

/** z = x + factor y */
function triad(z: Float64Array, x: Float64Array, factor: number, y: Float64Array): void {
  for (let i = 0; i < z.length; i++) z[i] = x[i] + factor * y[i];
}

export async function streamAtPlace(n: number): Promise<Outcome> {
  const [a, b, c] = [1, 2, 0].map((value) => new Float64Array(shareOf(n).length).fill(value));
  let seconds = Infinity;
  for (let round = 0; round < ROUNDS; round++) {
    c.set(a);
    for (let i = 0; i < b.length; i++) b[i] = SCALAR * c[i];
    triad(c, a, 1, b);
    const time = await timeTogether(() => triad(a, b, SCALAR, c));
    if (round > 0) seconds = Math.min(seconds, time);
  }
  // A round multiplies a by s + s (1 + s), after it has made b = s a and c = (1 + s) a.
  const growth = SCALAR * (2 + SCALAR);
  const expected = [growth, SCALAR, 1 + SCALAR].map((factor) => factor * growth ** (ROUNDS - 1));
  const own = [a, b, c].map((array, i) =>
    array.reduce((most, value) => Math.max(most, Math.abs(value / expected[i] - 1)), 0),
  );
  const error = await Team.world.allreduce(Math.max(...own), "max");
  return { verified: error < LIMIT, rate: (24 * n) / seconds / 1e9, unit: "GB/s", seconds, error, limit: LIMIT };
}

export const stream = async (n: number): Promise<Outcome> => (await atEach(streamAtPlace, n))[0];
