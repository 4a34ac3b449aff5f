/** The real lifeline code on the simulated network, with the batches of a real place. Times are microseconds. */

import { nextBatchSize } from "../../dist/src/glb/batch-size.js";
import { Lifelines } from "../../dist/src/glb/lifelines.js";
import { lifelineParameters } from "../../dist/src/glb/topology.js";

/**
 * Each frame is `{ bag, run(n) }`, where `run` returns the time that its batch takes. Messages wait while a place
 * computes, and each costs its sender `overhead`. `onDone` is called as each place hears of the end.
 */
export function simulateBalancing(network, frames, { shape = {}, overhead = 0, onDone } = {}) {
  const size = frames.length;
  const places = frames.map(({ bag, run }, rank) => {
    const inbox = [];
    let computing = false;
    let owed = 0;
    let n = 1;
    const slice = () => {
      for (const message of inbox.splice(0)) lifelines.receive(...message);
      lifelines.serve(bag, false);
      const time = run(n);
      n = nextBatchSize(n, time / 1000);
      network.after(time + owed, rank, () => {
        if (bag.size === 0) lifelines.onEmptyBag();
        if (lifelines.hasWork) return slice();
        computing = false;
        for (const message of inbox.splice(0)) lifelines.receive(...message);
      });
      owed = 0;
    };
    const wake = () => {
      if (lifelines.isDone) onDone?.(rank);
      if (computing || !lifelines.hasWork) return;
      computing = true;
      n = 1;
      network.after(0, rank, slice);
    };
    const lifelines = new Lifelines(rank, size, lifelineParameters(size, shape), {
      send(to, message) {
        if (computing) owed += overhead;
        network.send(rank, to, () => places[to].receive([rank, message]));
      },
      wake,
      random: network.random,
    });
    return { lifelines, wake, receive: (message) => (computing ? inbox.push(message) : lifelines.receive(...message)) };
  });
  const startsWithWork = frames.map(({ bag }) => bag.size > 0);
  for (const [rank, { lifelines, wake }] of places.entries()) {
    network.after(network.latency(), rank, () => {
      lifelines.begin((other) => startsWithWork[other]);
      if (lifelines.hasWork) wake();
    });
  }
  return places.map(({ lifelines }) => lifelines);
}
