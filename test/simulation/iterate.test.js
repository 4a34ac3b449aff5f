import { setTimeout as sleep } from "node:timers/promises";
import { Worker } from "node:worker_threads";
import { expect, it, onTestFinished } from "vitest";
import { slow } from "../support/available.js";
import { Network } from "./network.js";

const [SIZE, STEPS] = [4, 5];
const EXPECTED = [...[1, 10].flatMap((unit) => Array.from({ length: 7 }, (_, i) => unit * i)), 100, 100].map(
  (x) => x + STEPS,
);

/** The places of place.js, on whichever network is current. */
class Places {
  threads = Array.from({ length: SIZE }, (_, id) => {
    const thread = new Worker(new URL("place.js", import.meta.url), { workerData: { id, size: SIZE }, execArgv: [] });
    return thread.on("message", (message) => this.hear(id, message));
  });

  hear(from, { isCalm, outcome, to, bytes, buffers }) {
    if (isCalm) this.onCalm();
    else if (outcome) this.outcome = outcome;
    else this.network.send(from, to, () => this.order(to, "packet", from, bytes, buffers));
  }

  order(id, ...message) {
    this.threads[id].postMessage(message);
    this.calm = new Promise((resolve) => {
      this.onCalm = resolve;
    });
    return this.calm;
  }

  /** Gives place 0 an order, and runs the network until it has an outcome and is silent. */
  async perform(...order) {
    this.outcome = undefined;
    await this.order(0, ...order);
    for (let waits = 0; waits < 2000; ) {
      if (this.network.step()) await this.calm;
      else if (this.outcome) return this.outcome;
      // A place may be importing a module, or waiting for a timer.
      else waits += await sleep(5, 1);
    }
    return "It hangs";
  }

  async open(seed) {
    this.network = new Network(seed, { ordered: true });
    for (let id = 0; id < SIZE; id++) await this.order(id, "open");
    return this.network;
  }
}

it.skipIf(slow())(
  "keeps an iteration over snapshots exact, and frees every copy, wherever places die",
  async () => {
    const places = new Places();
    onTestFinished(() => Promise.all(places.threads.map((thread) => thread.terminate())));
    const undisturbed = await places.open(0);
    expect(await places.perform("count", STEPS)).toEqual({ cells: EXPECTED, resumedAt: [] });
    const resumedAt = new Set();
    // The places' own timing varies, so it goes on until deaths have fallen after each checkpoint.
    for (let seed = 1; seed <= 24 || (resumedAt.size < 3 && seed <= 300); seed++) {
      const network = await places.open(seed);
      network.killSome(SIZE, undisturbed.steps, (witness, dead) => places.order(witness, "death", dead));
      const outcome = await places.perform("count", STEPS);
      expect(outcome.cells ?? outcome, `seed ${seed}`).toEqual(EXPECTED);
      for (const step of outcome.resumedAt) resumedAt.add(step);
      expect(new Set(await places.perform("copies")), `seed ${seed}`).toEqual(new Set([0]));
    }
    expect(resumedAt).toEqual(new Set([0, 2, 4]));
  },
  600_000,
);
