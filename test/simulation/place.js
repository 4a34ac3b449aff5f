/**
 * A real place on the simulated network. The runtime has one session in a thread, so each place is a thread, which acts
 * only when the network gives it something, and says when it has nothing more to send.
 */
import { setImmediate } from "node:timers/promises";
import { parentPort, workerData } from "node:worker_threads";
import { atEach, PlaceGroup } from "apgas";
import { DistDenseArray } from "apgas/array";
import { DistVector, DupVector } from "apgas/gml";
import { iterate, repeatOnDeath } from "apgas/resilience";
import { countCopies } from "../../dist/src/resilience/entries.js";
import { openSession, runningSession } from "../../dist/src/runtime/session.js";

const { id, size } = workerData;
let receiver;
let sent = 0;

/** Each step adds 1 to every cell of three objects, which are saved as snapshots. The last place is a spare. */
async function count(steps) {
  let [group, objects, done] = [PlaceGroup.of(PlaceGroup.world.ids.slice(0, Math.max(1, size - 1)))];
  async function restart(places) {
    group = places;
    done = 0;
    objects = {
      array: await DistDenseArray.block([7], (i) => i, { group, ghost: 1 }),
      vector: await DistVector.make(7, (i) => 10 * i, { group }),
      copies: await DupVector.make(2, 100, { group }),
    };
  }
  await restart(group);
  const { recoveries } = await iterate(
    {
      restart,
      isFinished: () => done === steps,
      async step() {
        for (const name of Object.keys(objects)) objects[name] = await objects[name].map((x) => x + 1);
        done++;
      },
      async checkpoint(store) {
        for (const [name, object] of Object.entries(objects)) await store.snapshot(name, object);
        await store.set("done", done);
      },
      remake(survivors) {
        group = survivors;
      },
      async restore(store) {
        for (const name of Object.keys(objects)) objects[name] = await store.remake(name, group);
        done = await store.get("done");
      },
    },
    { group, checkpointInterval: 2 },
  );
  const cells = [
    ...(await objects.array.gather()).data,
    ...(await objects.vector.toArray()),
    ...(await objects.copies.toArray()),
  ];
  return { cells, resumedAt: recoveries.map(({ resumedAt }) => resumedAt) };
}

const ORDERS = {
  open() {
    runningSession()?.end();
    openSession({
      name: "threads",
      id,
      size,
      resilient: true,
      open: (given) => {
        receiver = given;
      },
      send(to, bytes, length, buffers) {
        sent++;
        parentPort.postMessage({ to, bytes: Uint8Array.from(bytes.subarray(0, length)), buffers });
      },
      close: async () => {},
    });
  },
  packet: (from, bytes, buffers) => receiver.packet(from, bytes, buffers),
  death: (place) => receiver.death(place, "it was killed"),
  count: (steps) => report(repeatOnDeath(() => count(steps))),
  copies: () => report(repeatOnDeath(() => atEach(countCopies))),
};

const report = (outcome) =>
  void outcome.then(
    (value) => parentPort.postMessage({ outcome: value }),
    (error) => parentPort.postMessage({ outcome: error.stack }),
  );

parentPort.on("message", async ([order, ...args]) => {
  ORDERS[order](...args);
  for (let calm = 0, before = sent; calm < 4; before = sent) {
    await setImmediate();
    calm = sent === before ? calm + 1 : 0;
  }
  parentPort.postMessage({ isCalm: true });
});
