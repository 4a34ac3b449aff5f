import { expect, it } from "vitest";
import { Termination } from "../../dist/src/runtime/finish/termination.js";
import { Network } from "./network.js";

/** A random program of nested finishes, spawns and calls. Each activity offers 1, and some fail. */
function simulate(seed, size, budget) {
  const network = new Network(seed);
  const { random } = network;
  const finishes = new Map();
  let left = budget;
  const places = Array.from({ length: size }, (_, id) => {
    const acknowledge = (to, key, count, report) => {
      const sent = report && { errors: [...report.errors], offers: [...report.offers] };
      network.send(id, to, () => places[to].acknowledged(key, id, count, sent));
    };
    return new Termination(id, { acknowledge, schedule: () => network.after(random(), id, () => places[id].settle()) });
  });

  function spawn(id, scope, isCall) {
    const to = random.below(size);
    const { key } = scope;
    finishes.get(key).live++;
    places[id].spawn(scope, to);
    network.send(id, to, () => act(to, places[to].arrive(key, id), isCall ? id : undefined));
  }

  function act(id, scope, caller) {
    const record = finishes.get(scope.key);
    const changesBefore = scope.changes;
    scope.reduce = (a, b) => a + b;
    const end = () => {
      if (random() < 0.5) {
        scope.offer(1);
        record.offers++;
      }
      if (random() < 0.05) scope.errors.push(record.errors.push(record.errors.length) - 1);
      record.live--;
      if (caller === undefined) places[id].end(scope);
      else if (places[id].endVia(scope, caller, scope.changes === changesBefore))
        network.send(id, caller, () => places[caller].acknowledged(scope.key, id, 1));
    };
    network.after(100 ** random(), id, () => {
      for (let count = 1 + random.below(3); count > 0 && left-- > 0; count--) spawn(id, scope, random() < 0.3);
      if (random() < 0.1 && left > 0) finish(id, end);
      else network.after(100 ** random(), id, end);
    });
  }

  function finish(id, then) {
    const record = { live: 1, offers: 0, errors: [], ended: 0 };
    const scope = places[id].open(finishes.size, () => {
      places[id].close(scope);
      record.ended++;
      const seen = { live: record.live, offers: scope.offers[0] ?? 0, errors: scope.errors.sort((a, b) => a - b) };
      expect(seen, `seed ${seed}`).toEqual({ live: 0, offers: record.offers, errors: record.errors });
      then();
    });
    finishes.set(scope.key, record);
    places[id].spawn(scope, id);
    act(id, scope);
  }

  finish(0, () => {});
  network.run();
  expect(
    [...finishes.values()].filter(({ ended }) => ended !== 1),
    `seed ${seed}`,
  ).toEqual([]);
  expect(places.filter((place) => place.size > 0)).toEqual([]);
  return finishes.size;
}

it("ends each finish once, only after its activities, with all their errors and offers, on 600 random schedules", () => {
  let finishes = 0;
  for (let seed = 0; seed < 600; seed++) finishes += simulate(seed, 1 + (seed % 9), 120);
  expect(finishes).toBeGreaterThan(3000);
});

it("does so on a thousand places", () => {
  expect(simulate(1, 1000, 20_000)).toBeGreaterThan(100);
});
