/** Timing and reporting shared by the suites. Contenders take turns, so that drift in the machine hits all alike. */
import { Bench } from "tinybench";

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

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
  return Object.fromEntries(Object.entries(samples).map(([name, times]) => [name, median(times)]));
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
 * A contender for `alternate` that measures the ceiling: the combined speed of two independent one-place runs at the
 * same time. Two cores share caches, memory and often a power budget, so this is all that two places could reach.
 *
 * `run(copy)` starts copy 0 or 1 of the whole job on a thread or process of its own, as `(copy) => at(copy, job)` does.
 * A copy that returns `{ seconds }` has timed itself. The contender's time is that of one job at the combined speed.
 */
export const ceiling = (run) => async () => {
  // Copy 1 starts first, since copy 0 may keep this thread busy.
  const rates = [1, 0].map(async (copy) => {
    const from = performance.now();
    const outcome = await run(copy);
    return 1 / (outcome?.seconds ?? (performance.now() - from) / 1000);
  });
  const [first, second] = await Promise.all(rates);
  return { seconds: 1 / (first + second) };
};

/**
 * The ceiling of a job whose state must last between rounds. `prepare(group)` runs once at each of places 0 and 1, with
 * the group of that place alone, and returns the function that runs the job there.
 */
export async function ceilingAtPlaces(prepare) {
  const { at, here, PlaceGroup, PlaceLocal } = await import("apgas");
  const jobs = await PlaceLocal.make(() => prepare(PlaceGroup.of([here()])), { group: PlaceGroup.of([0, 1]) });
  return ceiling((copy) =>
    at(copy, async () => {
      const from = performance.now();
      const outcome = await jobs.get()();
      return { seconds: outcome?.seconds ?? (performance.now() - from) / 1000 };
    }),
  );
}

/**
 * Reports the speed of two places as a share of the ceiling. `seconds` is from `alternate`, with contenders named `two`
 * and `ceiling`, and perhaps `one`. `names` gives other names for them.
 */
export function reportCeiling(name, seconds, atLeast, names = {}) {
  const [one, two, top] = ["one", "two", "ceiling"].map((role) => seconds[names[role] ?? role]);
  const gain = one === undefined ? "" : `; ${(one / two).toFixed(2)}x one place`;
  const detail = `${duration(two)}, ceiling ${duration(top)}${gain}`;
  report(`${name}, of the ceiling`, top / two, { atLeast, unit: "", detail });
}

/** `BENCH_ONLY=a,b` runs only those parts of a suite. */
export const wants = (part) => !process.env.BENCH_ONLY || process.env.BENCH_ONLY.split(",").includes(part);

/** The back end of our own kernels that is being measured. */
export const BACKEND = process.env.APGAS_KERNELS === "wasm" ? "wasm" : "native";
