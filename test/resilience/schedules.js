/** Unlucky schedules and unusual frames. None may hang. */
import assert from "node:assert/strict";
import { addPlaces, at, atEach, deadPlaces, GlobalRef, here, PlaceGroup, places, retirePlace, traffic } from "apgas";
import { GlobalLoadBalancer, ListBag, TaskFrame } from "apgas/glb";
import { rejection, sleep } from "../support/wait.js";
import { die, idsOf, kill, others } from "./support.js";

const sum = { reduce: (a, b) => a + b, initial: 0 };

export default {
  async "a frame that finds its bag empty only when it tries a task is backed up"() {
    const [a] = await others(1);
    class Countdown extends TaskFrame {
      items = [];
      total = 0;
      initTask() {
        this.items.push(10, 20);
      }
      runAtMostNTasks(n) {
        for (let i = 0; i < n; i++) {
          if (this.items.length === 0) return false;
          this.total += this.items.pop();
        }
        return true;
      }
      getTaskBag = () => ({ split: () => this.items.pop(), merge: (task) => this.items.push(task) });
      getReducer = () => sum;
      getResult = () => this.total;
    }
    assert.equal(
      (await new GlobalLoadBalancer({ group: PlaceGroup.of([0, a]) }).run(() => new Countdown())).result,
      60,
    );
  },

  async "a run with a newcomer fails if the place that stops it dies before it can say why"() {
    const [a] = await others(1);
    const joined = new GlobalRef({ isSo: false });
    class Finder extends TaskFrame {
      bag = new ListBag(here().id === a ? [1] : []);
      async runAtMostNTasks(_, context) {
        if (here().id > a) await at(0, () => Object.assign(joined.get(), { isSo: true }));
        if (here().id !== a) return false;
        while (!(await at(0, () => joined.get().isSo))) await sleep(5);
        context.stop("found");
        await at(0, () => {});
        return die();
      }
      getTaskBag = () => this.bag;
      getReducer = () => sum;
      getResult = () => 0;
    }
    const failure = rejection(new GlobalLoadBalancer().run(() => new Finder()));
    await addPlaces(1);
    const error = await failure;
    assert.deepEqual([error.name, error.place], ["DeadPlaceError", a]);
  },

  async "a place that is being retired can still add its successor"() {
    const [a] = await others(1);
    const successor = at(a, async () => {
      while (places().includes(here())) await sleep(5);
      return (await addPlaces(1))[0].id;
    });
    await Promise.all([retirePlace(a), retirePlace(a)]);
    assert.deepEqual(idsOf(places()), [0, await successor]);
  },

  async "of two places that retire each other, one is refused"() {
    const both = PlaceGroup.of(await others(2));
    const retireOther = () => both.team.barrier().then(() => retirePlace(both.next()));
    const outcomes = await Promise.allSettled(both.ids.map((id) => at(id, retireOther)));
    const refusals = outcomes.flatMap(({ reason }) => reason?.message ?? []);
    assert.deepEqual([refusals.length, places().length], [1, 2]);
    assert.match(refusals[0], /which is waiting for place/);
  },

  async "a place that joins after two deaths takes part in atEach"() {
    while (deadPlaces().length < 2) await kill((await others(1))[0]);
    await others(0);
    const [newcomer] = await others(1);
    assert.deepEqual(await atEach(() => here().id), [0, newcomer]);
  },

  async "traffic stays indexed by id when places are gone"() {
    const [gone, a] = await others(2);
    await retirePlace(gone);
    const before = await traffic();
    await at(a, () => new Uint8Array(100_000));
    assert.ok((await traffic()).bytes[a][0] - before.bytes[a][0] >= 100_000);
  },
};
