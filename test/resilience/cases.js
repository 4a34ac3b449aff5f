/** What a resilient program can rely on. Each case has places of its own to lose, beside place 0. */
import assert from "node:assert/strict";
import {
  addPlaces,
  asyncAt,
  at,
  atEach,
  DeadPlaceError,
  deadPlaces,
  finish,
  GlobalRef,
  here,
  offer,
  onPlaceDeath,
  PlaceGroup,
  PlaceLocal,
  places,
  retirePlace,
  Team,
} from "apgas";
import { balance, GlobalLoadBalancer, parallelMap, parallelStream, TaskFrame } from "apgas/glb";
import { DataLostError, iterate, ResilientStore } from "apgas/resilience";
import { UtsFrame } from "../../dist/apps/uts/frame.js";
import { DEFAULT_TREE, NAMED_TREES } from "../../dist/apps/uts/tree.js";
import { countCopies } from "../../dist/src/resilience/entries.js";
import { rejection, sleep, spin } from "../support/wait.js";
import schedules from "./schedules.js";
import snapshots from "./snapshots.js";
import { die, idsOf, kill, others } from "./support.js";

const sum = { reduce: (a, b) => a + b, initial: 0 };

/** Until the doomed places have died the others crawl, so that the work cannot be over first. */
function pace(n, doomed) {
  if (doomed.includes(here().id) || doomed.every((id) => idsOf(deadPlaces()).includes(id))) return n;
  spin(0.2);
  return Math.min(n, 1);
}

export default {
  async "a finish reports the loss, and waits for the dead place's orphans"() {
    const [a, b, c] = await others(3);
    const log = new GlobalRef([]);
    const heard = [];
    const cancel = onPlaceDeath((place, error) => heard.push([place.id, error.place]));
    const orphan = async (name) => {
      while (deadPlaces().length === 0) await sleep(5);
      await sleep(100);
      await at(0, () => log.get().push(name));
    };
    const error = await rejection(
      finish(() =>
        asyncAt(a, () => {
          asyncAt(b, orphan, "direct");
          return finish(async () => {
            await at(c, () => asyncAt(b, orphan, "nested"));
            await at(b, () => {});
            die();
          });
        }),
      ),
    );
    cancel();
    assert.ok(
      error.errors.length > 0 && error.errors.every((each) => each instanceof DeadPlaceError && each.place === a),
    );
    assert.deepEqual([log.get().sort(), heard], [["direct", "nested"], [[a, a]]]);
    assert.deepEqual(await atEach(() => [idsOf(places()), idsOf(deadPlaces())]), Array(3).fill([[0, b, c], [a]]));
    assert.equal(await finish(() => atEach(() => offer(1)), sum), 3);
  },

  async "a team fails at every survivor, agrees, and is rebuilt"() {
    const [a, b, c] = await others(3);
    const seen = new GlobalRef([]);
    await rejection(
      finish(() =>
        atEach(async () => {
          const team = Team.world;
          const before = [await team.agree(true), await team.agree(here().id !== a)];
          if (here().id === b) await sleep(50).then(die);
          const failure = await rejection(team.allreduce(1, "sum"));
          const verdict = await team.agree(true);
          const rest = await team.shrink();
          const entry = [...before, failure.place, verdict, await rest.allgather(here().id)];
          await at(0, () => seen.get().push(entry));
        }),
      ),
    );
    assert.deepEqual(seen.get(), Array(3).fill([true, false, b, false, [0, a, c]]));
  },

  async "a store makes its second copies again, and says when both are gone"() {
    const [a] = await others(3);
    const store = await ResilientStore.make();
    await atEach(() => store.set(`${here().id}`, new Float64Array(5000).fill(here().id)));
    const [owner, backup] = await store.holders(`${a}`);
    assert.ok(owner === a && backup !== a);
    // The finish has nothing to report, since the call's own failure tells of all that was lost.
    await finish(() => kill(a));
    await store.repaired();
    for (const key of await store.keys()) assert.equal((await store.holders(key)).length, 2);
    assert.deepEqual(await atEach(() => store.get(`${a}`).then((data) => data[4999])), [a, a, a]);

    for (const id of await others(3)) await at(id, () => store.set(`${id}`, id));
    const pairs = await Promise.all((await store.keys()).map(async (key) => [key, await store.holders(key)]));
    const [key, holders] = pairs.find(([, both]) => !both.includes(0));
    // Neither may be free to pass its copy on once the other has died.
    const both = PlaceGroup.of(holders);
    const doom = () => both.team.barrier().then(() => spin(300) ?? die());
    await Promise.all(holders.map((id) => rejection(at(id, doom))));
    await assert.rejects(store.get(key), DataLostError);
    assert.deepEqual(
      [await store.get("none"), await store.delete(key), await store.delete(key)],
      [undefined, true, false],
    );
  },

  async "UTS stays exact when two places die"() {
    const [a, b] = await others(3);
    class Doomed extends UtsFrame {
      runAtMostNTasks(n) {
        if (this.getTaskCount() > ({ [a]: 100_000, [b]: 300_000 }[here().id] ?? Infinity)) die();
        return super.runAtMostNTasks(pace(n, [a, b]));
      }
    }
    const { result, stats } = await new GlobalLoadBalancer().run((tree) => new Doomed(tree), {
      ...DEFAULT_TREE,
      ...NAMED_TREES.T1,
    });
    assert.deepEqual(result, { nodes: 4130071, leaves: 3305118, depth: 10 });
    assert.deepEqual(
      [stats.reduce((all, { tasks }) => all + tasks, 0), idsOf(deadPlaces()).filter((id) => id === a || id === b)],
      [4130071, [a, b]],
    );
  },

  async "a frame whose bag has only split and merge is backed up too"() {
    const [a] = await others(1);
    class Bag {
      items = [];
      split() {
        return this.items.length < 2
          ? null
          : Object.assign(new Bag(), { items: this.items.splice(0, this.items.length >> 1) });
      }
      merge(other) {
        this.items.push(...other.items);
      }
    }
    class Fibonacci extends TaskFrame {
      bag = new Bag();
      total = 0;
      initTask() {
        this.bag.items.push(27);
      }
      runAtMostNTasks(n) {
        const { items } = this.bag;
        for (let left = pace(n, [a]); left > 0 && items.length > 0; left--) {
          const x = items.pop();
          if (x < 2) this.total += x;
          else items.push(x - 1, x - 2);
        }
        if (here().id === a && this.total > 100_000) die();
        return items.length > 0;
      }
      getTaskBag() {
        return this.bag;
      }
      getReducer() {
        return sum;
      }
      getResult() {
        return this.total;
      }
    }
    assert.equal((await new GlobalLoadBalancer().run(() => new Fibonacci())).result, 2 * 196418);
    assert.deepEqual(idsOf(places()), [0]);
  },

  async "a map and a stream survive deaths, and a retirement"() {
    const [first, second] = await others(3);
    const items = Array.from({ length: 300 }, (_, i) => i);
    const square = (doomed) => (x) => (here().id === doomed ? die() : x * x);
    const squares = items.map((x) => x * x);
    assert.deepEqual(await parallelMap(items, square(first)), squares);
    const streamed = [];
    for await (const value of parallelStream(items, square(second))) streamed.push(value);
    assert.deepEqual(streamed, squares);
    assert.ok([first, second].every((id) => idsOf(deadPlaces()).includes(id)));

    const [leaver] = await others(1);
    let retiring;
    const seen = new Set();
    for await (const id of parallelStream(items, () => here().id)) {
      retiring ??= addPlaces(1).then(() => retirePlace(leaver));
      await retiring;
      seen.add(id);
    }
    assert.ok(seen.has(leaver) && seen.has(places().at(-1).id), `It ran at ${[...seen]}`);
  },

  async "a run starts again after a death in its set-up, unless its tasks belong to its places"() {
    const [a, b, c] = await others(3);
    const seed =
      (doomed) =>
      ({ rank, size }) =>
        here().id === doomed ? die() : [1, 2, 3, 4, 5].filter((x) => x % size === rank);
    const codes = [];
    const listen = ({ code }) => codes.push(code);
    process.on("warning", listen);
    assert.equal((await balance({ seed: seed(a), run: (task) => task, ...sum })).result, 15);
    process.off("warning", listen);
    assert.deepEqual(codes, ["APGAS_SET_UP_REPEATED"]);
    const group = PlaceGroup.world;
    await assert.rejects(balance({ seed: seed(b), run: (task) => task, ...sum, group }), /had no backup yet/);
    const own = await PlaceLocal.make(() => [1]);
    const local = () => (here().id === c ? die() : own.get());
    await assert.rejects(balance({ seed: local, run: (task) => task, ...sum }), /had no backup yet/);
  },

  async "a run is exact when every other place dies at once, with the backups that they hold"() {
    const doomed = await others(3);
    const all = PlaceGroup.of(doomed);
    const run = async (task) =>
      here().id === 0 ? sleep(2).then(() => task) : all.team.barrier().then(() => spin(100) ?? die());
    const { result, stats } = await balance({ seed: ({ rank }) => [1, 2, 3].map((x) => x * 10 ** rank), run, ...sum });
    assert.deepEqual([result, stats.length], [6666, 1]);
  },

  async "a death during a set leaves no copy behind"() {
    const [a] = await others(2);
    const store = await ResilientStore.make();
    await at(a, () => store.set("kept", 1));
    const count = async () => (await atEach(countCopies)).reduce((x, y) => x + y);
    await store.repaired();
    const before = await count();
    await rejection(
      at(a, () => {
        void store.set("lost", 2);
        spin(100);
        die();
      }),
    );
    await store.repaired();
    await atEach(() => sleep(50));
    assert.deepEqual([await store.keys(), await store.get("kept"), await count()], [["kept"], 1, before]);
  },

  async "an iteration survives a death in its first checkpoint, of a backup place or with restart of any"() {
    const [a, spare] = await others(2);
    const counting = (group, doomed) => {
      const app = {
        count: 0,
        isFinished: () => app.count === 12,
        step: () => group.atEach(() => {}).then(() => app.count++),
        async checkpoint(store) {
          if (!places().includes(doomed)) return store.set("count", app.count);
          asyncAt(doomed, die);
          return Promise.all([store.set("count", app.count), group.atEach(() => store.set(`${here()}`, 0))]);
        },
        remake(survivors) {
          group = survivors;
        },
        restore: async (store) => Object.assign(app, { count: await store.get("count") }),
      };
      return app;
    };
    const group = PlaceGroup.of([0, a]);
    const first = await iterate(
      counting(
        group,
        places().find(({ id }) => id === spare),
      ),
      { group },
    );
    assert.deepEqual([first.steps, first.group.ids], [12, [0, a]]);
    const app = counting(group, group.get(1));
    const second = await iterate({ ...app, restart: app.remake }, { group });
    assert.deepEqual(
      [second.steps, second.recoveries.map(({ dead, resumedAt }) => [dead, resumedAt])],
      [12, [[[a], 0]]],
    );
  },

  async "a running balancer takes on a newcomer, and lets a place retire"() {
    const [a] = await others(1);
    const store = await ResilientStore.make();
    await at(a, () => store.set("kept", 7));
    const gate = new GlobalRef({ isOpen: false });
    // The tasks go round until the gate opens, and then each counts once.
    const run = async (task, push) => ((await at(0, () => gate.get().isOpen)) ? task : push(task));
    const running = balance({ roots: Array(100).keys(), run, ...sum });
    const [{ id: b }] = await addPlaces(1);
    await sleep(600);
    await retirePlace(a);
    gate.get().isOpen = true;
    const { result, stats } = await running;
    assert.deepEqual(
      [result, stats.map(({ place, tasks }) => [place, tasks > 0])],
      [4950, [0, a, b].map((id) => [id, true])],
    );
    assert.deepEqual(
      [idsOf(places()), idsOf(deadPlaces()).includes(a), await store.holders("kept")],
      [[0, b], false, [0, b]],
    );
    await assert.rejects(
      at(a, () => 0),
      /it was retired/,
    );
    await assert.rejects(retirePlace(0), /cannot be retired/);
  },

  async "an iteration goes back to its checkpoint, on a spare place and then on fewer"() {
    const [a, b, spare] = await others(3);
    const CELLS = 12;
    const share = (group) => Array.from(Array(CELLS).keys()).filter((cell) => cell % group.size === group.indexOf());
    const app = {
      steps: 0,
      async remake(group) {
        this.group = group;
        this.cells = await PlaceLocal.make(() => new Map(share(group).map((cell) => [cell, cell])), { group });
      },
      isFinished: () => app.steps === 50,
      async step() {
        const { group, cells, steps } = this;
        await group.atEach(async () => {
          if (steps === 16 && here().id === a) die();
          const total = await group.team.allreduce(
            [...cells.get().values()].reduce((x, y) => x + y),
            "sum",
          );
          for (const [cell, value] of cells.get()) cells.get().set(cell, (3 * value + total) % 1009);
        });
        this.steps++;
      },
      async checkpoint(store) {
        const { group, cells, steps } = this;
        await store.set("steps", steps);
        await group.atEach(async () => {
          for (const [cell, value] of cells.get()) await store.set(`${cell}`, value);
          if (steps === 30 && here().id === b) die();
        });
      },
      async restore(store) {
        const { group, cells } = this;
        this.steps = await store.get("steps");
        await group.atEach(async () => {
          for (const cell of cells.get().keys()) cells.get().set(cell, await store.get(`${cell}`));
        });
      },
    };
    await app.remake(PlaceGroup.of([0, a, b]));
    const { steps, recoveries } = await iterate(app, { group: app.group });
    assert.deepEqual(
      recoveries.map(({ dead, group, failedAt, resumedAt }) => [dead, group.ids, failedAt, resumedAt]),
      [
        [[a], [0, spare, b], 16, 10],
        [[b], [0, spare], 30, 20],
      ],
    );

    let expected = [...Array(CELLS).keys()];
    for (let step = 0; step < 50; step++)
      expected = expected.map((value, _, all) => (3 * value + all.reduce((x, y) => x + y)) % 1009);
    const { cells } = app;
    const found = new Map((await app.group.atEach(() => [...cells.get()])).flat());
    assert.deepEqual([steps, expected.map((_, cell) => found.get(cell))], [50, expected]);
    await assert.rejects(
      iterate({ ...app, isFinished: () => false, step: () => assert.fail("a bug") }, { group: app.group }),
      /a bug/,
    );
  },

  ...snapshots,
  ...schedules,

  async "a place that only computes for long is not taken for dead"() {
    const [a] = await others(1);
    assert.equal(await at(a, () => spin(2000) ?? "alive"), "alive");
  },
};
