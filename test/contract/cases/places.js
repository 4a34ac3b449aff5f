import assert from "node:assert/strict";
import { asyncAt, at, atEach, BadPlaceError, finish, here, offer, PlaceGroup, places, Team, traffic } from "apgas";
import { rejection } from "../../support/wait.js";
import { OutOfBounds } from "../modules/geometry.js";

export default {
  async "the design's example"() {
    const scale = 10;
    assert.equal(await at(places()[1], () => here().id * scale), 10);
    assert.equal(await at(places()[1], (a, b) => a + b, 2, 3), 5);
    assert.deepEqual(await atEach(() => here().id), [0, 1, 2, 3]);
    const total = await finish(
      () => {
        for (const p of places()) asyncAt(p, () => offer(here().id));
      },
      { reduce: (a, b) => a + b, initial: 0 },
    );
    assert.equal(total, 6);
    assert.deepEqual(await atEach(() => Team.world.allreduce(here().id, "sum")), [6, 6, 6, 6]);
  },

  async "values are copied, even to here"() {
    for (const place of places()) {
      const data = { list: [1], big: new Float64Array(10_000) };
      const back = await at(
        place,
        (given) => {
          given.list.push(2);
          return given.big.fill(7);
        },
        data,
      );
      assert.deepEqual([data.list, data.big[0], data.big.length, back[9999]], [[1], 0, 10_000, 7]);
    }
    const shared = new Int32Array(new SharedArrayBuffer(8));
    await atEach(() => shared.fill(1));
    assert.equal(shared[0], 0);
  },

  async "at nests through every place and back"() {
    const hop = (path) => (path.length > 6 ? path : at((here().id + 1) % 4, hop, [...path, here().id]));
    assert.deepEqual(await hop([]), [0, 1, 2, 3, 0, 1, 2]);
    assert.equal(await at(2, () => here()), places()[2]);
  },

  async "an error keeps its class, fields and cause, and shows both sides"() {
    function thrower() {
      throw new OutOfBounds(7, { cause: new TypeError("deeper") });
    }
    async function caller() {
      await at(1, () => thrower());
    }
    const error = await rejection(caller());
    assert.ok(error instanceof OutOfBounds && error.cause instanceof TypeError);
    assert.equal(error.index, 7);
    assert.match(error.stack, /at thrower \(.*cases\/places\.js:\d+[\s\S]*at caller /);
    assert.equal(await rejection(at(1, () => Promise.reject("text"))), "text");
  },

  async "a wrong place or function is refused"() {
    for (const place of [4, -1, 0.5, "1", undefined])
      await assert.rejects(
        at(place, () => 0),
        BadPlaceError,
      );
    await assert.rejects(at(1, 5), /must be a function, but it is 5/);
    assert.throws(() => asyncAt(9, () => 0), /the places are 0 to 3/);
  },

  async "atEach waits for all, and throws the first error with the others"() {
    const error = await rejection(
      atEach(() => {
        if (here().id % 2) throw new OutOfBounds(here().id);
      }),
    );
    assert.deepEqual([error.index, error.otherErrors.map((other) => other.index)], [1, [3]]);
  },

  async "atEach works from any place, on any group, and nested"() {
    assert.deepEqual(await at(2, () => atEach(() => here().id)), [0, 1, 2, 3]);
    const group = PlaceGroup.of([3, 1, 2]);
    assert.deepEqual(await group.atEach((k) => k * here().id + group.indexOf(), 10), [30, 11, 22]);
    assert.deepEqual(await at(1, () => group.atEach(() => group.next().id)), [1, 2, 3]);
    assert.deepEqual(await atEach(async () => (await atEach(() => here().id)).join("")), Array(4).fill("0123"));
    assert.throws(() => PlaceGroup.of([1, 1]), /no place twice/);
  },

  async "atEach goes down a tree, and small messages are batched"() {
    const sentBy0 = ({ messages }) => messages[0].reduce((a, b) => a + b);
    const first = await traffic();
    const second = await traffic();
    assert.equal(sentBy0(second) - sentBy0(first), 2);
    await finish(() => {
      for (let i = 0; i < 2000; i++) asyncAt(1, (x) => x, i);
    });
    const third = await traffic();
    assert.ok(third.messages[0][1] - second.messages[0][1] >= 2000);
    assert.ok(third.packets[0][1] - second.packets[0][1] < 50);
  },

  async "two places send each other large arrays at once"() {
    const count = 3_000_000;
    const sums = await PlaceGroup.of([1, 2]).atEach(() =>
      at(3 - here().id, (data) => data.reduce((a, b) => a + b), new Float64Array(count).fill(here().id)),
    );
    assert.deepEqual(sums, [count, 2 * count]);
  },

  async "messages between two places keep their order, whatever their size"() {
    await at(1, () => {
      globalThis.order = [];
    });
    const sizes = [1, 100_000, 1, 3000, 1, 1_000_000, 1, 1];
    await finish(() => {
      for (const [i, size] of sizes.entries())
        asyncAt(1, (i) => globalThis.order.push(i), i, new Uint8Array(size), "x".repeat(size));
    });
    assert.deepEqual(await at(1, () => globalThis.order), [...sizes.keys()]);
  },
};
