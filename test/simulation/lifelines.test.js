import { ListBag } from "apgas/glb";
import { expect, it } from "vitest";
import { buddiesOf, lifelineParameters, thievesOf } from "../../dist/src/glb/topology.js";
import { simulateBalancing } from "./balancing.js";
import { Network } from "./network.js";

/** Tasks are numbered as they are made, until there are `count`. */
function simulate(seed, size, count) {
  const network = new Network(seed);
  const { random } = network;
  const runs = [];
  const make = () => runs.push(0) - 1;
  let busyUntil = 0;
  const seedsEverywhere = random() < 0.3;
  const root = random.below(size);
  const frames = Array.from({ length: size }, (_, rank) => {
    const bag = new ListBag(Array.from({ length: seedsEverywhere ? random.below(3) : 3 * (rank === root) }, make));
    const run = (n) => {
      let time = 0;
      for (let i = 0; i < n && bag.size > 0; i++) {
        runs[bag.pop()]++;
        for (let children = random.below(4); children > 0 && runs.length < count; children--) bag.push(make());
        time += 300 ** random();
      }
      busyUntil = Math.max(busyUntil, network.now + time);
      return time;
    };
    return { bag, run };
  });
  const ended = [];
  const onDone = (rank) => {
    expect(runs.every((times) => times === 1) && network.now >= busyUntil, `seed ${seed} ended early`).toBe(true);
    ended.push(rank);
  };
  const shape = { w: random.below(4), l: [2, 3, 32][random.below(3)] };
  const places = simulateBalancing(network, frames, { shape, onDone });
  network.run();
  expect(
    ended.sort((a, b) => a - b),
    `seed ${seed}`,
  ).toEqual([...frames.keys()]);
  expect(runs.filter((times) => times !== 1)).toEqual([]);
  return places;
}

it("runs every task once and then ends at every place, on 600 random schedules", () => {
  const stolen = { random: 0, lifeline: 0 };
  for (let seed = 0; seed < 600; seed++) {
    for (const place of simulate(seed, 1 + (seed % 19), 400)) {
      for (const kind of Object.keys(stolen)) stolen[kind] += place[`${kind}Steals`].succeeded;
    }
  }
  expect(Math.min(stolen.random, stolen.lifeline)).toBeGreaterThan(1000);
});

it("does so on a thousand places", () => {
  expect(simulate(3, 1000, 30_000).length).toBe(1000);
});

it("has lifelines along which work reaches every place from every place", () => {
  for (let size = 1; size <= 40; size++) {
    for (const given of [{}, { l: 3 }, { l: 32 }, { z: 2 }]) {
      const shape = lifelineParameters(size, given);
      for (let start = 0; start < size; start++) {
        const thieves = [...Array(size).keys()].filter((rank) => buddiesOf(rank, size, shape).includes(start));
        expect(thievesOf(start, size, shape)).toEqual(thieves);
        const reached = new Set([start]);
        for (const rank of reached) for (const buddy of buddiesOf(rank, size, shape)) reached.add(buddy);
        expect([reached.size, Math.max(...reached)]).toEqual([size, size - 1]);
      }
    }
  }
});
