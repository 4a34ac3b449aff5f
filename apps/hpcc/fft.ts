/** Global FFT: one complex transform, spread over all places, from natural order to natural order. */
import { atEach, Team } from "apgas";
import { DistFft1d, Vector } from "apgas/gml";
import { EPSILON, type Outcome, timeTogether } from "./outcome.js";

const LIMIT = 16;

/** A way there and back would pass with frequencies in any order, so one of them is also summed directly. */
async function probeError(plan: DistFft1d, signal: Float64Array, spectrum: Float64Array): Promise<number> {
  const { n, range, spectrumRange } = plan;
  const k = Math.floor(0.618 * n);
  const sum = new Float64Array(2);
  for (let p = 0, power = Number((BigInt(k) * BigInt(range.start)) % BigInt(n)); p < signal.length; p += 2) {
    const angle = (-2 * Math.PI * power) / n;
    sum[0] += signal[p] * Math.cos(angle) - signal[p + 1] * Math.sin(angle);
    sum[1] += signal[p] * Math.sin(angle) + signal[p + 1] * Math.cos(angle);
    power = (power + k) % n;
  }
  if (k >= spectrumRange.start && k < spectrumRange.end)
    for (const part of [0, 1]) sum[part] -= spectrum[2 * (k - spectrumRange.start) + part];
  return Math.hypot(...(await Team.world.allreduce(sum, "sum"))) / Math.sqrt(n);
}

export async function fftAtPlace(plan: DistFft1d): Promise<Outcome> {
  const { n, range, spectrumRange } = plan;
  const { data: signal } = Vector.random(2 * (range.end - range.start), {
    seed: 1,
    min: -0.5,
    max: 0.5,
    colOffset: Team.world.rank,
  });
  const spectrum = new Float64Array(2 * (spectrumRange.end - spectrumRange.start)).fill(0);
  const seconds = await timeTogether(() => plan.forward(signal, { out: spectrum }));
  const back = await plan.inverse(spectrum);
  let largest = 0;
  for (let p = 0; p < signal.length; p += 2)
    largest = Math.max(largest, Math.hypot(signal[p] - back[p], signal[p + 1] - back[p + 1]));
  const error = (await Team.world.allreduce(largest, "max")) / (EPSILON * Math.log2(n));
  const verified = (await probeError(plan, signal, spectrum)) < 1e-8 && error < LIMIT;
  return { verified, rate: (5 * n * Math.log2(n)) / seconds / 1e9, unit: "GFLOP/s", seconds, error, limit: LIMIT };
}

export const fft = async (n: number): Promise<Outcome> => (await atEach(fftAtPlace, new DistFft1d(n)))[0];
