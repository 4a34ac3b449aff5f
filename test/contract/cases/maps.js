import assert from "node:assert/strict";
import { at, atEach, here, PlaceGroup, TravelError, traffic } from "apgas";
import { balance, parallelMap, parallelStream } from "apgas/glb";
import { Random } from "apgas/random";
import { rejection, sleep } from "../../support/wait.js";
import { OutOfBounds } from "../modules/geometry.js";

const range = (count) => Array.from({ length: count }, (_, i) => i);

async function collect(stream) {
  const values = [];
  for await (const value of stream) values.push(value);
  return values;
}

async function bytesSent(body) {
  const total = async () => (await traffic()).bytes[0].reduce((a, b) => a + b);
  const before = await total();
  await body();
  return (await total()) - before;
}

function failAt7(x) {
  if (x === 7) throw new OutOfBounds(x);
  return x;
}

export default {
  async "any list gives what its serial map gives"() {
    const mixed = [1, -0, Number.NaN, 2 ** 40, "a", null, undefined, { a: [1] }, 3n];
    const lists = [[], [5], mixed, [1, -0, 2], Float32Array.of(0.1, 2), BigInt64Array.of(4n), new Set("abc"), "héllo"];
    for (const list of [...lists, Buffer.from("ab"), Array(3), new Map([[1, 2]])]) {
      const pairs = Array.from(list, (item, index) => [item, index]);
      assert.deepEqual(await parallelMap(list, (item, index) => [item, index]), pairs);
      assert.deepEqual(await parallelMap(list, async (item) => item), Array.from(list));
      assert.deepEqual(await collect(parallelStream(list, (item, index) => [item, index])), pairs);
    }
  },

  async "many tiny items come back in order, with a few that await among them"() {
    const tiny = (x, index) => (x % 9973 === 9000 ? Promise.resolve(-x) : x + index / 2);
    const items = new Float64Array(100_000).map((_, i) => i);
    assert.deepEqual(await parallelMap(items, tiny), await Promise.all(Array.from(items, tiny)));
  },

  async "each index has the same random stream at any place"() {
    const draw = (_, index) => new Random(42, index).normal();
    assert.deepEqual(await parallelMap(range(1000), draw), range(1000).map(draw));
  },

  async "captures and items are read at the call, and copied even to the caller's place"() {
    const settings = { scale: 2 };
    const items = range(8).map((x) => ({ x }));
    const mapping = parallelMap(items, (item) => (item.x *= settings.scale));
    const stream = parallelStream([1], (x) => x * settings.scale);
    settings.scale = 3;
    assert.deepEqual([await mapping, await collect(stream)], [range(8).map((x) => 2 * x), [2]]);
    assert.deepEqual(
      items,
      range(8).map((x) => ({ x })),
    );
  },

  async "a generator may reuse its buffer"() {
    function* cursors() {
      const cursor = new (class Cursor {})();
      for (cursor.x = 0; cursor.x < 20; cursor.x++) yield cursor;
    }
    assert.deepEqual(await parallelMap(cursors(), ({ x }) => x), range(20));
    function* rows() {
      const row = [0];
      for (; row[0] < 100; row[0]++) yield row;
    }
    assert.deepEqual(await parallelMap(rows(), ([x]) => x), range(100));
    assert.deepEqual(await collect(parallelStream(rows(), ([x]) => x)), range(100));
  },

  async "captures go once to each place, and a large item only to where it runs"() {
    const table = new Uint8Array(2 ** 20);
    const forCaptures = await bytesSent(() => parallelMap(range(5000), (i) => table[i]));
    assert.ok(forCaptures > 3 * 2 ** 20 && forCaptures < 3.5 * 2 ** 20, `${forCaptures} bytes`);
    const items = range(24).map(() => table.slice());
    const forItems = await bytesSent(() => parallelMap(items, () => sleep(5), { offload: true }));
    // Near the end, each place may have an item recalled that was queued behind its present one.
    assert.ok(forItems > 24 * 2 ** 20 && forItems < 30 * 2 ** 20, `${forItems} bytes`);
  },

  async "as many items as places run at the same time"() {
    const meet = () => PlaceGroup.world.team.allreduce(1, "sum");
    assert.deepEqual(await parallelMap(range(4), meet), [4, 4, 4, 4]);
  },

  async "an error keeps its class and names its item"() {
    const error = await rejection(parallelMap(range(100), failAt7));
    assert.ok(error instanceof OutOfBounds);
    assert.deepEqual([error.itemIndex, error.item], [7, 7]);
    for (const text of [error.message, error.stack]) assert.match(text, /\(item 7 of parallelMap: 7\)/);
    await assert.rejects(
      parallelMap(["a"], () => Promise.reject("no")),
      { cause: "no", itemIndex: 0, item: "a" },
    );
  },

  async "with settled, each failure stays with its item"() {
    const items = [...range(9), new WeakMap(), "unsendable result"];
    const fn = (x) => (typeof x === "string" ? new WeakSet() : failAt7(x));
    const options = { settled: true };
    for (const outcomes of [await parallelMap(items, fn, options), await collect(parallelStream(items, fn, options))]) {
      assert.deepEqual(
        outcomes.map(({ status, value, reason }) =>
          status === "fulfilled" ? value : [reason.constructor, reason.itemIndex],
        ),
        [...range(7), [OutOfBounds, 7], 8, [TravelError, 9], [TravelError, 10]],
      );
    }
  },

  async "a group and offload choose the places, from any caller"() {
    const where = async (options) => [...new Set(await parallelMap(range(12), () => here().id, options))].sort();
    assert.deepEqual(await where({ offload: true }), [1, 2, 3]);
    assert.deepEqual(await at(2, () => where({ group: PlaceGroup.of([3, 1]) })), [1, 3]);
    await assert.rejects(where({ offload: true, group: PlaceGroup.of([0]) }), /no other place/);
    const { stats } = await balance({ roots: [1], run: () => {}, offload: true });
    assert.deepEqual(
      stats.map(({ place }) => place),
      [1, 2, 3],
    );
  },

  async "maps nest, and run side by side"() {
    const sums = () =>
      parallelMap(range(4), async (n) => (await parallelMap(range(n), (x) => x)).reduce((a, b) => a + b, 0));
    assert.deepEqual(await atEach(sums), Array(4).fill([0, 0, 1, 3]));
  },

  async "progress ends at the total, and a signal ends a map"() {
    const seen = [];
    await parallelMap(range(50), (x) => x, { onProgress: ({ done, total }) => seen.push([done, total]) });
    assert.deepEqual(seen.at(-1), [50, 50]);
    const controller = new AbortController();
    const onProgress = () => controller.abort(new OutOfBounds(1));
    await assert.rejects(
      parallelMap(range(1e5), () => sleep(5), { signal: controller.signal, onProgress }),
      OutOfBounds,
    );
    await assert.rejects(collect(parallelStream([1], (x) => x, { signal: controller.signal })), OutOfBounds);
  },

  async "a stream reads a bounded way ahead, and leaving it closes its source"() {
    const source = { read: 0, isClosed: false };
    function* endless(make) {
      try {
        for (source.read = 0; ; source.read++) yield make(source.read);
      } finally {
        source.isClosed = true;
      }
    }
    let count = 0;
    for await (const value of parallelStream(
      endless((i) => i),
      (x) => -x,
    )) {
      if (value !== -count || source.read - count > 2 ** 15)
        assert.fail(`${value} at ${count}, with ${source.read} read`);
      if (++count === 100_000) break;
    }
    assert.ok(source.isClosed);
    count = 0;
    for await (const _ of parallelStream(
      endless(() => new Uint8Array(2 ** 20)),
      ({ length }) => length,
    )) {
      assert.ok(source.read - count <= 17, `${source.read - count} MB ahead`);
      if (++count === 40) break;
    }
  },

  async "a stream gives a result before its async source has the next item"() {
    let reply;
    async function* conversation() {
      for (let x = 1; x < 100; ) {
        const answer = new Promise((resolve) => {
          reply = resolve;
        });
        yield x;
        x = await answer;
      }
    }
    const values = [];
    for await (const value of parallelStream(conversation(), (x) => 3 * x)) {
      values.push(value);
      reply(value);
    }
    assert.deepEqual(values, [3, 9, 27, 81, 243]);
  },

  async "a stream in order gives all earlier results before an error"() {
    function* broken() {
      yield* range(7);
      throw new OutOfBounds(0);
    }
    for (const source of [range(100), broken()]) {
      const values = [];
      const loop = async () => {
        for await (const value of parallelStream(source, failAt7)) values.push(value);
      };
      await assert.rejects(loop, OutOfBounds);
      assert.deepEqual(values, range(7));
    }
  },

  async "a stream out of order passes an item that waits"() {
    const key = Symbol.for("the first item may end");
    async function waitIfFirst(x) {
      while (x === 0 && !process[key]) await sleep(1);
      return x;
    }
    const values = [];
    for await (const value of parallelStream(range(200), waitIfFirst, { ordered: false }))
      if (values.push(value) === 199) await atEach(() => Reflect.set(process, key, true));
    assert.deepEqual([values.at(-1), values.toSorted((a, b) => a - b)], [0, range(200)]);
  },
};
