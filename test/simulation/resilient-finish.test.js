import { expect, it } from "vitest";
import { Recovery } from "../../dist/src/runtime/finish/recovery.js";
import { lineageUnder, Termination } from "../../dist/src/runtime/finish/termination.js";
import { PLACE_RANGE } from "../../dist/src/runtime/ids.js";
import { slow } from "../support/available.js";
import { Network } from "./network.js";

/** A random program of nested finishes, in which places die. Each activity offers 1 as it ends. */
function simulate(seed, size, seen) {
  const network = new Network(seed, { ordered: true });
  const { random, dead } = network;
  const ids = [...Array(size).keys()];
  const activities = new Set();
  const finishes = [];
  let left = 50;

  const send = (from, to, deliver) => network.send(from, to, () => places[to].heard.has(from) || deliver(places[to]));
  const places = ids.map((id) => {
    const heard = new Set();
    const termination = new Termination(id, {
      acknowledge: (to, key, count, report) =>
        send(id, to, (place) => place.termination.acknowledged(key, id, count, report)),
      adopt(key) {
        seen.adoptions++;
        send(id, key % PLACE_RANGE, (place) => place.termination.adopted(key, id));
      },
      schedule: () => network.after(random(), id, () => termination.settle()),
    });
    const fence = (to, lost) => send(id, to, (place) => hear(to, lost) ?? place.recovery.fenced(id, lost));
    return { heard, termination, recovery: new Recovery(fence, (isHeld) => termination.hold(isHeld)) };
  });

  function hear(id, lost) {
    const { heard, termination, recovery } = places[id];
    if (heard.has(lost)) return;
    heard.add(lost);
    termination.lose(lost, (scope) => scope.errors.push(lost));
    termination.findAdopters((place) => heard.has(place));
    recovery.begin(
      lost,
      ids.filter((place) => !heard.has(place)),
    );
  }

  /** `around` lists the finishes that govern it, innermost first. */
  function spawn(from, { key, lineage }, scope, around) {
    const place = random.below(size);
    if (places[from].heard.has(place)) return;
    const activity = { from, place, around, started: false };
    activities.add(activity);
    around[0].spawned++;
    places[from].termination.spawn(scope, place);
    send(from, place, ({ termination }) => act(activity, Object.assign(termination.arrive(key, from), { lineage })));
  }

  function act(activity, scope) {
    const { place, around } = activity;
    expect(
      around.some(({ ended }) => ended),
      `seed ${seed}: an activity starts after its finish`,
    ).toBe(false);
    activity.started = true;
    scope.reduce = (a, b) => a + b;
    const end = () => {
      activities.delete(activity);
      scope.offer(1);
      places[place].termination.end(scope);
    };
    network.after(100 ** random(), place, () => {
      for (let count = 1 + random.below(3); count > 0 && left-- > 0; count--) spawn(place, scope, scope, around);
      if (random() < 0.25 && left > 0) finish(place, scope, around, end);
      else network.after(3000 ** random(), place, end);
    });
  }

  function finish(place, outer, around, then) {
    const { termination } = places[place];
    const record = { place, spawned: 1, ended: false };
    const scope = termination.open(finishes.push(record) * PLACE_RANGE + place, () => {
      termination.close(scope);
      record.ended = true;
      const running = [...activities].filter(
        (other) => other.started && !dead.has(other.place) && other.around.includes(record),
      );
      expect(running, `seed ${seed}: a finish ends before its activities`).toEqual([]);
      // It is whole, or it says who died.
      if (scope.errors.length === 0) expect(scope.offers, `seed ${seed}`).toEqual([record.spawned]);
      else expect(scope.errors.filter((lost) => !dead.has(lost))).toEqual([]);
      seen[scope.errors.length === 0 ? "whole" : "failed"]++;
      then();
    });
    if (outer) scope.lineage = lineageUnder(outer, place);
    const body = { place, around: [record, ...around] };
    activities.add(body);
    termination.spawn(scope, place);
    act(body, scope);
  }

  network.killSome(size, 200, hear);
  finish(0, undefined, [], () => {});
  network.run();
  expect(
    finishes.filter(({ place, ended }) => !ended && !dead.has(place)),
    `seed ${seed}: a finish never ends`,
  ).toEqual([]);
  expect(places.filter(({ termination }, id) => termination.size > 0 && !dead.has(id))).toEqual([]);
}

it.skipIf(slow())("waits for every surviving activity, and reports every loss, on 2,000 schedules with deaths", () => {
  const seen = { adoptions: 0, whole: 0, failed: 0 };
  for (let seed = 0; seed < 2000; seed++) simulate(seed, 3 + (seed % 5), seen);
  expect(Math.min(...Object.values(seen))).toBeGreaterThan(1000);
});
