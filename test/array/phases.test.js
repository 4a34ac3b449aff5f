/** The ghost plan and protocol on a simulated network that delays and reorders, with hundreds of places. */

import fc from "fast-check";
import { expect, it } from "vitest";
import { GhostPhases } from "../../dist/src/array/ghosts/phases.js";
import { ghostPlan } from "../../dist/src/array/ghosts/plan.js";
import { blockAt, gridFor } from "../../dist/src/distributed/blocks.js";
import { slow } from "../support/available.js";
import { int, listOf, seeded } from "../support/regions.js";

const ROUNDS = 5;

function simulate(count, extents, widths, periodic, seed) {
  const whole = extents.map((extent) => [0, extent - 1]);
  const grid = gridFor(whole, [0, 1], count);
  const blocks = Array.from({ length: count }, (_, n) => blockAt(whole, grid, n));
  const places = blocks.map((_, id) => {
    const plan = ghostPlan({ whole, blocks, widths, periodic }, [...blocks.keys()], id);
    return { id, plan, phases: new GhostPhases(plan.receives.size), done: 0 };
  });
  const events = [];
  const begin = ({ id, plan, phases }) => {
    const phase = phases.begin();
    for (const [peer, images] of plan.sends) {
      const payload = `${id} ${phase} ${images.map(({ source }) => source.shape)}`;
      events.push(() => {
        places[peer].phases.receive({ phase, from: id, purpose: "update", payload });
        expect(places[peer].phases.backlog).toBeLessThanOrEqual(2);
        events.push(() => end(places[peer]));
      });
    }
    events.push(() => end(places[id]));
  };
  const end = (place) => {
    const phase = place.phases.open;
    if (phase === undefined || !place.phases.isComplete(phase)) return;
    const expected = [...place.plan.receives].map(([peer, images]) => [
      peer,
      `${peer} ${place.done} ${images.map(({ ghost }) => ghost.shape)}`,
    ]);
    expect(place.phases.collect(phase, "update", place.id)).toEqual(new Map(expected));
    if (++place.done < ROUNDS) events.push(() => begin(place));
  };
  for (const place of places) events.push(() => begin(place));
  for (let state = seed; events.length > 0; ) {
    state = (state * 48271) % 2147483647;
    const chosen = state % events.length;
    [events[chosen], events[events.length - 1]] = [events.at(-1), events[chosen]];
    events.pop()();
  }
  expect(places.map(({ done, phases }) => [done, phases.backlog])).toEqual(places.map(() => [ROUNDS, 0]));
  return places;
}

it("ends every phase with that phase's messages, in any order of events", () => {
  const runs = (...settings) => void simulate(...settings);
  const settings = [int(1, 24), listOf(2, int(1, 14)), listOf(2, int(0, 4)), listOf(2, fc.boolean()), int(1, 2 ** 30)];
  fc.assert(fc.property(...settings, runs), seeded(100));
});

it.skipIf(slow())("sends eight messages for each place on a torus, however many places there are", () => {
  const places = simulate(400, [200, 200], [1, 1], [true, true], 1);
  expect(new Set(places.map(({ plan }) => plan.sends.size))).toEqual(new Set([8]));
});
