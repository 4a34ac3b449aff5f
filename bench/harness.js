/** Timing and reporting shared by the suites. Contenders take turns, so that drift in the machine hits all alike. */
import { Bench } from "tinybench";

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** For each result of `alternate`, each contender's fastest round. */
const fastest = new WeakMap();

/**
 * Median seconds of each contender, for jobs long enough to time one by one. A contender that returns
 * `{ seconds }` has timed itself.
 */
export async function alternate(contenders, { rounds = 5, warmup = 1 } = {}) {
  const samples = Object.fromEntries(Object.keys(contenders).map((name) => [name, []]));
  for (let round = -warmup; round < rounds; round++) {
    for (const [name, run] of Object.entries(contenders)) {
      const from = performance.now();
      const outcome = await run();
      if (round >= 0) samples[name].push(outcome?.seconds ?? (performance.now() - from) / 1000);
    }
  }
  const each = (pick) => Object.fromEntries(Object.entries(samples).map(([name, times]) => [name, pick(times)]));
  const medians = each(median);
  fastest.set(
    medians,
    each((times) => Math.min(...times)),
  );
  return medians;
}

/** Median over the rounds of each contender's mean seconds per call, for short calls. */
export function perCall(contenders, { rounds = 5, milliseconds = 200 } = {}) {
  const timed = Object.entries(contenders).map(([name, run]) => [
    name,
    async () => {
      const bench = new Bench({ time: milliseconds, warmupTime: milliseconds / 4, throws: true }).add(name, run);
      const [task] = await bench.run();
      return { seconds: task.result.latency.mean / 1000 };
    },
  ]);
  return alternate(Object.fromEntries(timed), { rounds, warmup: 0 });
}

export function duration(seconds) {
  const [scale, unit] = seconds >= 1 ? [1, "s"] : seconds >= 1e-3 ? [1e3, "ms"] : [1e6, "µs"];
  return `${(seconds * scale).toPrecision(3)} ${unit}`;
}

/** Prints one figure beside its target, if it has one. */
export function report(name, value, { atLeast, atMost, unit = "x", detail = "" } = {}) {
  const met = value >= (atLeast ?? -Infinity) && value <= (atMost ?? Infinity);
  const target = atLeast !== undefined ? `>= ${atLeast}` : atMost !== undefined ? `<= ${atMost}` : "";
  const verdict = target && `${target}${unit} ${met ? "met" : "MISSED"}`;
  console.log(`  ${name.padEnd(62)} ${`${value.toFixed(2)}${unit}`.padStart(10)}  ${verdict.padEnd(18)} ${detail}`);
}

/**
 * Reports how much faster `two` is than `one`, by their medians. Where other programs share the cores, work on two goes
 * at the pace of the slower. So the ratio of the fastest rounds follows, which is nearer to that of a quiet machine.
 */
export function reportScaling(name, seconds, one, two, atLeast) {
  const best = fastest.get(seconds);
  const detail = `${duration(seconds[one])} and ${duration(seconds[two])}; fastest rounds ${(best[one] / best[two]).toFixed(2)}x`;
  report(name, seconds[one] / seconds[two], { atLeast, detail });
}

/** `BENCH_ONLY=a,b` runs only those parts of a suite. */
export const wants = (part) => !process.env.BENCH_ONLY || process.env.BENCH_ONLY.split(",").includes(part);
