/** The real lifeline code on the simulated network, with the batches of a real place. Times are microseconds. */

import { nextBatchSize } from "../../dist/src/glb/batch-size.js";
import { Lifelines } from "../../dist/src/glb/lifelines.js";
import { Coordinator } from "../../dist/src/glb/resilient/coordinator.js";
import { COORDINATOR } from "../../dist/src/glb/resilient/protocol.js";
import { ResilientStealing } from "../../dist/src/glb/resilient/stealing.js";
import { lifelineParameters } from "../../dist/src/glb/topology.js";

/**
 * Each frame is `{ bag, run(n) }`, where `run` returns the time that its batch takes. Messages wait while a place
 * computes, and each costs its sender `overhead`. `onDone` is called as each place hears of the end.
 *
 * A frame may also have `timeLeft()`, for its whole bag. While nobody asks it for work, its batches then need no events:
 * they are run when the next message comes, or the bag is due to be empty. The outcome is the same, and comes far sooner.
 */
export function simulateBalancing(network, frames, { shape = {}, overhead = 0, onDone } = {}) {
  const size = frames.length;
  const places = frames.map(({ bag, run, timeLeft }, rank) => {
    const inbox = [];
    let computing = false;
    let owed = 0;
    let n = 1;
    /** How many batches in a row have begun with no message. */
    let undisturbed = 0;
    /** Runs the batches that have begun by now, if they have been put off. */
    let catchUp;
    const runBatch = () => {
      const time = run(n);
      n = nextBatchSize(n, time / 1000);
      return time;
    };
    const endBatch = () => {
      if (bag.size === 0) lifelines.onEmptyBag();
      if (lifelines.hasWork) return slice();
      computing = false;
      for (const message of inbox.splice(0)) lifelines.receive(...message);
    };
    const putOff = () => {
      let clock = network.now + owed;
      const own = () => {
        catchUp = undefined;
        while (clock <= network.now && bag.size > 0) clock += runBatch();
        network.after(Math.max(0, clock - network.now), rank, endBatch);
      };
      catchUp = own;
      network.after(owed + timeLeft(), rank, () => catchUp === own && own());
    };
    const slice = () => {
      undisturbed = inbox.length > 0 ? 0 : undisturbed + 1;
      for (const message of inbox.splice(0)) lifelines.receive(...message);
      lifelines.serve(bag, false);
      // With two tasks or more left over, no thief is still waiting.
      if (timeLeft && undisturbed > 1 && bag.size > 1) putOff();
      else network.after(runBatch() + owed, rank, endBatch);
      owed = 0;
    };
    const wake = () => {
      if (lifelines.isDone) onDone?.(rank);
      if (computing || !lifelines.hasWork) return;
      computing = true;
      n = 1;
      undisturbed = 0;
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
    const receive = (message) => {
      if (computing) inbox.push(message);
      else lifelines.receive(...message);
      catchUp?.();
    };
    return { lifelines, wake, receive };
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

/**
 * The same with backups, on an ordered network. A bag also has `snapshot`. Here every message takes `overhead` of both
 * its sender's and its receiver's time, so that a place that is in everyone's way would show.
 */
export function simulateResilientBalancing(network, frames, { overhead = 0, backupEvery = 250_000, onFinish }) {
  const ids = [...frames.keys()];
  const places = frames.map(({ bag, run }, id) => {
    const inbox = [];
    let [isBusy, owed, n, backupAt] = [false, 0, 1, 0];
    const frame = { getTaskBag: () => bag, getResult: () => 0 };
    const pause = (time, next) => {
      network.after(time + owed, id, next);
      owed = 0;
    };
    function turn() {
      for (const [to, from, message] of inbox.splice(0)) {
        owed += overhead;
        (to === COORDINATOR ? coordinator : stealing).receive(from, message);
      }
      isBusy = stealing.hasWork || owed > 0;
      if (!stealing.hasWork) {
        n = 1;
        return isBusy && pause(0, turn);
      }
      const isDue = network.now >= backupAt;
      if (isDue) backupAt = network.now + backupEvery;
      stealing.serve(false, isDue);
      const time = run(n);
      n = nextBatchSize(n, time / 1000);
      return pause(time, () => {
        if (bag.size === 0) stealing.onEmptyBag();
        turn();
      });
    }
    function send(to, message) {
      owed += overhead;
      network.after(owed, id, () =>
        network.send(id, Math.max(0, to), () => places[Math.max(0, to)].deliver(to, id, message)),
      );
    }
    function deliver(...envelope) {
      inbox.push(envelope);
      if (!isBusy) turn();
    }
    const same = (value) => value;
    const host = { send, encode: same, decode: same, summarize: () => ({}), wake() {}, random: network.random };
    const stealing = new ResilientStealing(id, {}, frame, { halted: false }, host);
    isBusy = true;
    network.after(network.latency(), id, turn);
    return { send, deliver };
  });
  const coordinator = new Coordinator(ids, { send: places[0].send, isSafe: (place) => place === 0, finish: onFinish });
}
