import assert from "node:assert/strict";
import { at, atEach, here, PlaceGroup, PlaceLocal, TravelError } from "apgas";
import { balance, GlobalLoadBalancer, IntervalBag, ListBag, TaskFrame } from "apgas/glb";
import { DistBlockMatrix, Vector } from "apgas/gml";
import { rejection, sleep, spin } from "../../support/wait.js";
import { SquaresFrame } from "../modules/frames.js";
import { OutOfBounds } from "../modules/geometry.js";

const sum = { reduce: (a, b) => a + b, initial: 0 };
const total = (stats, read) => stats.reduce((all, place) => all + read(place), 0);

function fibonacci(n, push) {
  if (n < 2) return n;
  push(n - 1);
  push(n - 2);
  return 0;
}

function forever(task, push) {
  if (task < 12) push(task + 1);
  push(Math.min(task + 1, 12));
}

export default {
  async "the design's example, with statistics that add up"() {
    const { result, stats, stopped } = await balance({ roots: [30], run: fibonacci, ...sum });
    assert.deepEqual([result, stopped, stats.map(({ place }) => place)], [832040, false, [0, 1, 2, 3]]);
    assert.equal(
      total(stats, ({ tasks }) => tasks),
      2 * 1346269 - 1,
    );
    for (const kind of ["randomSteals", "lifelineSteals"]) {
      assert.equal(
        total(stats, (place) => place[kind].succeeded),
        total(stats, (place) => place[kind].served),
      );
    }
    assert.ok(stats.every(({ tasks, busySeconds, idleSeconds }) => tasks > 0 && busySeconds > 0 && idleSeconds >= 0));
  },

  async "X10's parameters can be set"() {
    for (const options of [{ n: 1 }, { n: 511, l: 32, w: 1 }, { z: 1, w: 0 }, { l: 2, z: 5, w: 9 }]) {
      assert.equal((await balance({ roots: [16], run: fibonacci, ...sum, ...options })).result, 987);
    }
    await assert.rejects(balance({ roots: [], run: fibonacci, l: 2, z: 1 }), /must reach all 4 places/);
    await assert.rejects(balance({ roots: [], run: fibonacci, n: 0 }), /`n` of balance must be a whole number/);
    await assert.rejects(balance({ root: [], run: fibonacci }), /no option "root"/);
  },

  async "initial enters once, with no tasks or with work seeded everywhere"() {
    assert.equal((await balance({ roots: [], run: fibonacci, ...sum, initial: 5 })).result, 5);
    const seeded = await balance({ seed: ({ rank }) => [10 + rank], run: fibonacci, ...sum, initial: 5 });
    assert.equal(seeded.result, 5 + 55 + 89 + 144 + 233);
    const one = [1];
    const lists = await balance({
      roots: Array(50).keys(),
      run: () => one,
      reduce: (a, b) => (a.push(...b) ? a : a),
      initial: [],
    });
    assert.deepEqual(lists.result, Array(50).fill(1));
  },

  async "a frame from the user's module, on intervals"() {
    const { result, stats } = await new GlobalLoadBalancer().run((count) => new SquaresFrame(count), 200_000);
    assert.equal(result, (199_999 * 200_000 * 399_999) / 6);
    assert.equal(
      total(stats, ({ tasks }) => tasks),
      200_000,
    );
  },

  async "a local frame with a bag of its own"() {
    class Frame extends TaskFrame {
      left = here().id === 2 ? 1000 : 0;
      done = 0;
      getTaskBag() {
        return this;
      }
      // It gives everything away, which must not keep the work circling for ever.
      split() {
        const { left } = this;
        this.left = 0;
        return left || null;
      }
      merge(loot) {
        this.left += loot;
      }
      getReducer() {
        return sum;
      }
      getResult() {
        return this.done;
      }
      runAtMostNTasks(n) {
        const count = Math.min(n, this.left);
        this.left -= count;
        this.done += count;
        return this.left > 0;
      }
    }
    const { result, stats } = await new GlobalLoadBalancer().run(() => new Frame());
    assert.deepEqual([result, stats[0].tasks], [1000, undefined]);
    const forgetful = () => Object.assign(new Frame(), { runAtMostNTasks() {} });
    await assert.rejects(new GlobalLoadBalancer().run(forgetful), /must return whether tasks are left/);
  },

  async "slow tasks spread with no setting"() {
    const { stats } = await balance({ roots: Array(16).keys(), run: () => spin(30) });
    assert.ok(
      stats.every(({ tasks }) => tasks >= 1 && tasks <= 8),
      JSON.stringify(stats),
    );
  },

  async "a long task answers thieves midway"() {
    const { result } = await balance({
      roots: ["long"],
      async run(task, push, context) {
        if (task === "short") return context.improve(0) ? [here().id] : [];
        push("short");
        // Only another place can end this wait, by running the task just pushed.
        while (context.bound > 0) await context.yield();
        return [];
      },
      bound: { goal: "min" },
      reduce: (a, b) => a.concat(b),
      initial: [],
    });
    assert.ok(result.length === 1 && result[0] !== 0);
  },

  async "a bound reaches every place"() {
    const outcome = await balance({
      seed: ({ rank }) => [rank],
      async run(rank, _push, context) {
        if (rank === 3) context.improve(42);
        while (context.bound < 42) await context.yield();
        return Number(context.improve(41));
      },
      bound: { goal: "max", initial: 7 },
      ...sum,
    });
    assert.deepEqual([outcome.bound, outcome.result], [42, 0]);
  },

  async "the first result stops a run with no end"() {
    const run = (task, push, context) => (here().id === 3 ? context.stop("found") : forever(task, push));
    const { result, stopped } = await balance({ roots: [0], run });
    assert.deepEqual([result, stopped], ["found", true]);
  },

  async "a signal ends a run, which reports its progress until then"() {
    const controller = new AbortController();
    const seen = [];
    const onProgress = ({ tasks }) => seen.push(tasks) === 3 && controller.abort(new OutOfBounds(1));
    await assert.rejects(balance({ roots: [0], run: forever, signal: controller.signal, onProgress }), OutOfBounds);
    assert.ok(seen[2] > seen[0]);
    const early = new AbortController();
    const running = balance({ roots: [0], run: forever, signal: early.signal, seed: () => sleep(20).then(() => []) });
    early.abort();
    await assert.rejects(running, { name: "AbortError" });
  },

  async "an abort rejects while a task still runs"() {
    const gate = await PlaceLocal.make(() => ({ isOpen: false, hasTask: false }));
    const controller = new AbortController();
    const running = balance({
      seed: ({ rank }) => (rank === 1 ? [0] : []),
      async run() {
        gate.get().hasTask = true;
        while (!gate.get().isOpen) await sleep(1);
      },
      signal: controller.signal,
    });
    while (!(await at(1, () => gate.get().hasTask))) await sleep(1);
    controller.abort();
    await assert.rejects(running, { name: "AbortError" });
    await at(1, () => void Object.assign(gate.get(), { isOpen: true }));
  },

  async "a task that throws fails the run with that error"() {
    const run = (task, push) => {
      if (here().id === 2) throw new OutOfBounds(task);
      forever(task, push);
    };
    assert.ok((await rejection(balance({ roots: [0], run }))) instanceof OutOfBounds);
    await assert.rejects(balance({ seed: () => assert.notEqual(here().id, 1), run: forever }), assert.AssertionError);
    await assert.rejects(
      balance({ roots: [0], run: (_, push) => [1, 2].forEach(() => void push(Promise.resolve())) }),
      TravelError,
    );
    await assert.rejects(balance({ roots: [1], run: (task) => task }), /there is no `reduce`/);
  },

  async "runs go side by side, from any place and on any group"() {
    const run = (n, group) => balance({ roots: [n], run: fibonacci, ...sum, group }).then(({ result }) => result);
    assert.deepEqual(await atEach(() => run(18 + here().id)), [2584, 4181, 6765, 10946]);
    assert.equal(await run(20, PlaceGroup.of([3, 1])), 6765);
  },

  async "each task has its own use of a distributed matrix"() {
    const a = await DistBlockMatrix.make(6, 6, (i, j) => i + 3 * j);
    const run = async (k) => (await (await a.mult(Vector.make(6, k))).sum()) ** 2;
    const { result } = await balance({ seed: ({ rank }) => [rank + 1], run, ...sum });
    assert.equal(result, 360 ** 2 * (1 + 4 + 9 + 16));
  },

  async "bags travel as themselves"() {
    const [list, intervals] = await at(1, () => [new ListBag([1, 2]), new IntervalBag(5, 2 ** 40)]);
    assert.deepEqual([list.pop(), intervals.size, intervals.split().size], [2, 2 ** 40 - 5, 2 ** 39 - 3]);
  },
};
