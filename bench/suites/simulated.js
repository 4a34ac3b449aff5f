/**
 * The real balancing protocols on the simulated network, where a message takes 5 µs and costs a place 2 µs. These are
 * figures of a model, and not of any machine.
 */
import assert from "node:assert/strict";
import { simulateBalancing, simulateResilientBalancing } from "../../test/simulation/balancing.js";
import { Network } from "../../test/simulation/network.js";
import { report, wants } from "../harness.js";

/** In microseconds. */
const [PER_PLACE, LATENCY, OVERHEAD] = [1e6, 5, 2];
const scale = process.env.BENCH_SMOKE ? 64 : 1;

/** Subtrees, each known by its microseconds of work. A large one falls into two at a random point. */
class SubtreeBag {
  sizes = [];
  get size() {
    return this.sizes.length;
  }
  split() {
    const loot = this.sizes.filter((_, i) => i % 2 === 0 && i + 1 < this.size);
    this.sizes = this.sizes.filter((_, i) => i % 2 === 1 || i + 1 === this.size);
    return loot.length > 0 ? loot : undefined;
  }
  snapshot() {
    return [...this.sizes];
  }
  merge(loot) {
    this.sizes.push(...loot);
  }
}

/** The share of all the places' time that goes to tasks, in per cent. No task is longer than `leaf`. */
function efficiency(size, leaf, isResilient) {
  const network = new Network(1, { latency: () => LATENCY, ordered: isResilient });
  let worked = 0;
  const frames = Array.from({ length: size }, (_, rank) => {
    const bag = new SubtreeBag();
    if (rank === 0) bag.sizes.push(size * PER_PLACE);
    const run = (n) => {
      let time = 0;
      for (let i = 0; i < n && bag.size > 0; i++) {
        const work = bag.sizes.pop();
        const left = Math.floor((work - 1) * network.random());
        if (work > leaf) bag.sizes.push(left, work - 1 - left);
        time += work > leaf ? 1 : work;
      }
      worked += time;
      return time;
    };
    return { bag, run, timeLeft: () => bag.sizes.reduce((a, b) => a + b) };
  });
  const endings = [];
  const end = () => endings.push(network.now);
  if (isResilient) simulateResilientBalancing(network, frames, { overhead: OVERHEAD, onFinish: end });
  else simulateBalancing(network, frames, { overhead: OVERHEAD, onDone: end });
  network.run(Infinity);
  assert.deepEqual([worked, endings.length], [size * PER_PLACE, isResilient ? 1 : size]);
  return (100 * PER_PLACE) / endings.at(-1);
}

// Longer tasks keep the largest run short to simulate. They also make a thief wait longer for its victim.
for (const [part, size, leaf, atLeast] of [
  ["plain", 1024 / scale, 200, 90],
  ["resilient", 1024 / scale, 200, 90],
  ["large", 16_384 / scale, 500, 95],
]) {
  const name = `Simulated: efficiency at ${size.toLocaleString("en")} places${part === "resilient" ? ", resilient" : ""}`;
  const detail = `1 s of work for each, in tasks of up to ${leaf} µs`;
  if (wants(part)) report(name, efficiency(size, leaf, part === "resilient"), { atLeast, unit: "%", detail });
}
