/** The cost of `at` and `asyncAt` on thread places, beside piscina. */
import assert from "node:assert/strict";
import { availableParallelism } from "node:os";
import { asyncAt, at, atEach, finish, offer, start, stop, Team } from "apgas";
import { alternate, duration, report } from "../harness.js";
import { echoPool, roundTrips } from "../support/piscina.js";

await start({ places: 2 });
const pool = echoPool();

const trips = await alternate({
  piscina: () => roundTrips((i) => pool.run(i), 10_000),
  given: () => roundTrips((i) => at(1, (x) => x, i), 10_000),
  captured: () => roundTrips((i) => at(1, () => i), 3000),
});
const against = (name) => ({ detail: `${duration(trips[name])}, piscina ${duration(trips.piscina)}` });
report("at with arguments, time against piscina", trips.given / trips.piscina, { atMost: 0.5, ...against("given") });
report("at with a captured variable, time against piscina", trips.captured / trips.piscina, {
  atMost: 4,
  ...against("captured"),
});

const TASKS = 100_000;
const deepPool = echoPool({ concurrentTasksPerWorker: 256 });
const flood = (given) => async () => {
  const values = await Promise.all(Array.from({ length: TASKS }, (_, i) => given.run(i)));
  assert.equal(
    values.reduce((a, b) => a + b),
    (TASKS * (TASKS - 1)) / 2,
  );
};
const spawnAll = () => {
  for (let i = 0; i < TASKS; i++) asyncAt(1, (x) => offer(x), i);
};
const floods = await alternate(
  {
    shallow: flood(pool),
    deep: flood(deepPool),
    ours: async () =>
      assert.equal(await finish(spawnAll, { reduce: (a, b) => a + b, initial: 0 }), (TASKS * (TASKS - 1)) / 2),
  },
  { rounds: 3 },
);
const best = Math.min(floods.shallow, floods.deep);
report("Tiny asyncAts under one finish, throughput against piscina", best / floods.ours, {
  atLeast: 10,
  detail: `${duration(floods.ours / TASKS)} each, piscina ${duration(best / TASKS)}`,
});
await Promise.all([pool.destroy(), deepPool.destroy()]);

const large = new Float64Array(8e6).fill(3);
const copies = await alternate(
  {
    local: () => assert.equal(large.slice().at(-1), 3),
    sent: async () => assert.equal(await at(1, (data) => data.at(-1), large), 3),
  },
  { rounds: 9 },
);
report("A 64 MB typed array crosses, time against a local copy", copies.sent / copies.local, {
  atMost: 3,
  detail: duration(copies.sent),
});

const heapAfter = async (calls) => {
  await roundTrips((i) => at(1, (x) => x, i), calls);
  const heaps = await atEach(() => {
    globalThis.gc();
    return process.memoryUsage().heapUsed;
  });
  return heaps[0] + heaps[1];
};
const before = await heapAfter(10_000);
report("Growth of the heaps over a million at calls", ((await heapAfter(1e6)) - before) / 1e6, {
  atMost: 1,
  unit: " MB",
});

async function perMessage(places) {
  await stop();
  await start({ places });
  const rounds = 2000;
  const barriers = async () => {
    for (let i = 0; i < rounds; i++) await Team.world.barrier();
  };
  const { all } = await alternate({ all: () => atEach(barriers) }, { rounds: 3 });
  return all / rounds / (2 * (places - 1));
}
const crowded = await perMessage(4 * availableParallelism());
report("Four places per core: a barrier's message against piscina's round trip", crowded / trips.piscina, {
  detail: duration(crowded),
});
await stop();
