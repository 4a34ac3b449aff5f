import assert from "node:assert/strict";
import { at, atEach, FinishError, finish, here, offer } from "apgas";
import { Dist, DistArray, Region } from "apgas/regionarray";
import { asyncAny, foreach, sharedArray } from "apgas/workers";
import { rejection } from "../../support/wait.js";

const LIST = { reduce: (a, b) => [...a, ...b], initial: [] };

export default {
  async "foreach reads ghosts and writes a place's part"() {
    const u = await DistArray.make(Dist.block(Region.rect([0, 7])), (i) => i, { ghost: 1, periodic: true });
    const v = await DistArray.make(u.dist, { ghost: 1 });
    await u.updateGhosts();
    await atEach(() => {
      const [from, to] = [u.local(), v.local()];
      return foreach(to.region, (i) => to.set(i, from.get(i + 1)));
    });
    assert.deepEqual([...(await v.getPatch(Region.rect([0, 7]))).data], [1, 2, 3, 4, 5, 6, 7, 0]);
  },

  async "a shared array is copied between places"() {
    const data = sharedArray(Int32Array, 2);
    await at(1, () => void data.fill(1));
    assert.deepEqual([...data], [0, 0]);
  },

  async "asyncAny deals to starved places, and each task runs once"() {
    const ran = await finish(() => {
      for (let n = 0; n < 100; n++) {
        asyncAny((n) => {
          Atomics.wait(sharedArray(Int32Array, 1), 0, 0, 4);
          offer([[n, here().id]]);
        }, n);
      }
    }, LIST);
    assert.deepEqual(
      ran.map(([n]) => n).sort((a, b) => a - b),
      [...Array(100).keys()],
    );
    assert.ok(new Set(ran.map(([, place]) => place)).size > 1);
  },

  async "a lone asyncAny stays at home, on a copy"() {
    const list = [];
    assert.deepEqual(await at(2, () => finish(() => asyncAny(() => offer([here().id])), LIST)), [2]);
    await finish(() => asyncAny(() => list.push(1)));
    assert.deepEqual(list, []);
  },

  async "finish waits for a tree of asyncAny, and has every error"() {
    function split(depth) {
      if (depth === 0) throw new RangeError("a leaf");
      asyncAny(split, depth - 1);
      asyncAny(split, depth - 1);
    }
    const error = await rejection(finish(() => split(7)));
    assert.ok(error instanceof FinishError);
    assert.equal(error.errors.length, 128);
  },
};
