/** The scheduler of parallel maps, with places that are queues on the simulated network. Times are microseconds. */
import { expect, it } from "vitest";
import { Batch, compileLoop } from "../../dist/src/glb/map/batch.js";
import { Scheduler } from "../../dist/src/glb/map/scheduler.js";
import { Network } from "./network.js";

/** Place 0 is the caller. A place reads no message while it runs an item, and nor then does the caller's scheduler. */
function simulate(seed, size, costs, { firstWorker = 0, kills = false, bytes = 8 } = {}) {
  const network = new Network(seed, { ordered: true, latency: kills ? undefined : () => 20 });
  const results = costs.map(() => 0);
  const places = Array.from({ length: size }, () => ({ queue: [], inbox: [], isBusy: false, isRecalled: false }));
  const send = (from, to, action) =>
    network.send(from, to, () => {
      places[to].inbox.push(action);
      step(to);
    });
  const toCaller = (from, action) =>
    send(from, 0, () => {
      if (scheduler.has(from)) action();
      scheduler.schedule();
    });

  function step(id) {
    const place = places[id];
    if (place.isBusy) return;
    for (const action of place.inbox.splice(0)) action();
    if (place.isRecalled && place.queue.length > 1) {
      const ranges = place.queue.splice(1).map((from) => ({ from, to: from + 1 }));
      place.isRecalled = false;
      toCaller(id, () => scheduler.onReturned(id, ranges, true));
    }
    if (place.queue.length === 0) return;
    const from = place.queue.shift();
    place.isBusy = true;
    network.after(costs[from], id, () => {
      toCaller(id, () => {
        scheduler.onResults(id, { from, to: from + 1 }, costs[from] / 1000);
        results[from]++;
      });
      place.isBusy = false;
      step(id);
    });
  }

  const scheduler = new Scheduler(0, {
    assign(id, { from, to }) {
      send(0, id, () => {
        places[id].isRecalled = false;
        for (let index = from; index < to; index++) places[id].queue.push(index);
      });
      return 96 + bytes * (to - from);
    },
    recall: (id) => send(0, id, () => Object.assign(places[id], { isRecalled: true })),
  });
  for (let id = firstWorker; id < size; id++) scheduler.addPlace(id);
  scheduler.addItems({ from: 0, to: costs.length });
  scheduler.isClosed = true;
  scheduler.schedule();
  if (kills) network.killSome(size, 250, (id, dead) => id === 0 && toCaller(0, () => scheduler.removePlace(dead)));
  network.run();
  expect([scheduler.unfinished, results.filter((count) => count !== 1)], `seed ${seed}`).toEqual([0, []]);
  return network.now;
}

it("gives each item exactly one result, on 300 schedules with deaths", () => {
  for (let seed = 0; seed < 300; seed++) {
    const { random } = new Network(seed);
    const costs = Array.from({ length: random.below(200) }, () => 3000 ** random());
    simulate(seed, 3 + (seed % 6), costs, { kills: true, bytes: [8, 1000, 2 ** 21][seed % 3] });
  }
});

const MINUTE = 6e7;
const repeated = (count, cost) => Array(count).fill(cost);

it.each([
  ["equal minutes", repeated(32, MINUTE), 1.01],
  ["minutes first", [...repeated(8, MINUTE), ...repeated(2000, 1)], 1.01],
  ["falling costs", Array.from({ length: 400 }, (_, i) => MINUTE / (1 + i / 20)), 1.1],
  ["rising costs", Array.from({ length: 400 }, (_, i) => MINUTE / (21 - i / 20)), 1.2],
  ["minutes among tiny items", [...repeated(1000, 1), ...repeated(32, MINUTE), ...repeated(1000, 1)], 1.51],
])("balances %s on eight places", (_, costs, most) => {
  const ideal = costs.reduce((a, b) => a + b) / 8;
  expect(simulate(1, 8, costs) / ideal).toBeLessThan(most);
  expect(simulate(1, 9, costs, { firstWorker: 1 }) / ideal).toBeLessThan(most);
});

it("cuts a batch short into parts that have run and parts that have not", () => {
  for (let count = 1; count < 40; count++) {
    for (const perRound of [1, 2, 7]) {
      const ran = [];
      const loop = compileLoop((_, index) => ran.push(index - 100), false);
      const batch = new Batch(100, new Int32Array(count), perRound);
      while (batch.roundsDone < batch.rounds) {
        loop(batch, 0);
        const { finished, left } = batch.parts();
        const positions = (parts) =>
          parts.flatMap(([start, end]) => Array.from({ length: end - start }, (_, i) => start + i));
        expect(positions(finished)).toEqual(ran.toSorted((a, b) => a - b));
        expect(positions(left)).toEqual([...Array(count).keys()].filter((i) => !ran.includes(i)));
      }
    }
  }
});
