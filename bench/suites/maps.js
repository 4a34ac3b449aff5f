/** Parallel maps and streams, beside piscina. `BENCH_SCALE=0.01` runs them at a hundredth of their size. */
import assert from "node:assert/strict";
import { at, PlaceGroup, start, stop } from "apgas";
import { parallelMap } from "apgas/glb";
import { Piscina } from "piscina";
import { alternate, ceiling, duration, report, reportCeiling, wants } from "../harness.js";
import { tiny, uneven } from "../support/map-items.js";
import { jsonFrom, supportFile } from "../support/programs.js";

const scaled = (count) => Math.round(count * Number(process.env.BENCH_SCALE ?? 1));
const range = (count) => Array.from({ length: count }, (_, i) => i);

/** Times `map`, and checks its results afterwards. */
async function timed(map, expected) {
  const from = performance.now();
  const results = await map();
  const seconds = (performance.now() - from) / 1000;
  assert.ok(results.length === expected.length && expected.every((value, i) => value === results[i]));
  return { seconds };
}

await start({ places: 2 });

if (wants("uneven")) {
  const count = scaled(200_000);
  const items = range(count);
  const expected = items.map(uneven);
  const total = expected.reduce((a, b) => a + b);
  /** The ceiling's job is a plain `map`, so that it pays for nothing of ours. */
  const plain = (count, total) => {
    const own = range(count);
    const from = performance.now();
    const results = own.map(uneven);
    const seconds = (performance.now() - from) / 1000;
    assert.equal(
      results.reduce((a, b) => a + b),
      total,
    );
    return { seconds };
  };
  const seconds = await alternate({
    one: () => timed(() => parallelMap(items, uneven, { group: PlaceGroup.of([0]) }), expected),
    two: () => timed(() => parallelMap(items, uneven), expected),
    ceiling: ceiling((copy) => at(copy, plain, count, total)),
  });
  reportCeiling(`A map of ${count} uneven items of ${duration(seconds.one / count)}`, seconds, 0.85);
}

if (wants("tiny")) {
  const poolOf = (file, options) =>
    new Piscina({ filename: supportFile(file), minThreads: 2, maxThreads: 2, recordTiming: false, ...options });
  const pools = {
    shallow: poolOf("map-items.js"),
    deep: poolOf("map-items.js", { concurrentTasksPerWorker: 256 }),
    typed: poolOf("typed-chunk.js"),
  };

  const few = range(scaled(100_000));
  const fewExpected = few.map(tiny);
  const each = (pool) => () => timed(() => Promise.all(few.map((x) => pool.run(x, { name: "tiny" }))), fewExpected);
  const single = await alternate(
    {
      shallow: each(pools.shallow),
      deep: each(pools.deep),
      ours: () => timed(() => parallelMap(few, tiny), fewExpected),
    },
    { rounds: 3 },
  );
  const perTask = Math.min(single.shallow, single.deep);
  report("Tiny items, speed against a piscina task for each", perTask / single.ours, {
    atLeast: 10,
    detail: `${duration(single.ours / few.length)} each, piscina ${duration(perTask / few.length)}`,
  });

  const items = range(scaled(1_000_000));
  const expected = items.map(tiny);
  const SENDERS = {
    arrays: (from, to) => pools.shallow.run(items.slice(from, to), { name: "tinyChunk" }),
    "moved typed arrays": (from, to) => {
      const chunk = new Float64Array(to - from);
      for (let i = from; i < to; i++) chunk[i - from] = items[i];
      return pools.typed.run(chunk, { transferList: [chunk.buffer] });
    },
  };
  /** Like `parallelMap`, it goes from an array to an array. */
  async function inChunks(send, chunks) {
    const results = new Array(items.length);
    const edge = (n) => Math.floor((n * items.length) / chunks);
    const run = async (n) => {
      const from = edge(n);
      const values = await send(from, edge(n + 1));
      for (let i = 0; i < values.length; i++) results[from + i] = values[i];
    };
    await Promise.all(range(chunks).map(run));
    return results;
  }
  const chunked = Object.entries(SENDERS).flatMap(([kind, send]) =>
    [2, 8, 32, 128, 512].map((chunks) => [`${chunks} ${kind}`, () => timed(() => inChunks(send, chunks), expected)]),
  );
  const { ours, ...theirs } = await alternate(
    { ...Object.fromEntries(chunked), ours: () => timed(() => parallelMap(items, tiny), expected) },
    { warmup: 2 },
  );
  for (const kind of Object.keys(SENDERS)) {
    const [[name, best]] = Object.entries(theirs)
      .filter(([name]) => name.replace(/^\d+ /, "") === kind)
      .sort((a, b) => a[1] - b[1]);
    report(`Tiny items, speed against piscina's best chunks as ${kind}`, best / ours, {
      atLeast: 1,
      detail: `${duration(ours)}, piscina ${duration(best)} in ${name}`,
    });
  }
  await Promise.all(Object.values(pools).map((pool) => pool.destroy()));
}
await stop();

for (const [kind, name, count] of [
  ["stream", "A stream", scaled(10_000_000)],
  ["room", "1 KB asyncAts that wait for room", scaled(1_000_000)],
]) {
  if (!wants(kind)) continue;
  const { memory, seconds } = jsonFrom([process.execPath, supportFile("long-stream.js"), kind, count]);
  const [early, late] = [Math.max(...memory.slice(0, 5)), Math.max(...memory.slice(5))];
  report(`${name}, ${count}: memory, second half against first`, late / early, {
    atMost: 1.15,
    detail: `${Math.round(late / 1e6)} MB, ${duration(seconds / count)} each`,
  });
}
