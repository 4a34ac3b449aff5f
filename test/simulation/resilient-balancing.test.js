import { ListBag } from "apgas/glb";
import { expect, it } from "vitest";
import { Coordinator } from "../../dist/src/glb/resilient/coordinator.js";
import { ResilientStealing } from "../../dist/src/glb/resilient/stealing.js";
import { Network } from "./network.js";

const TASKS = 120;

/** Task t makes tasks 2t + 1 and 2t + 2. The result lists the tasks that have run. */
function makeFrame(roots, hasSnapshot) {
  const list = new ListBag(roots);
  const done = [];
  const bag = { split: (busy) => list.split(busy)?.items, merge: (items) => list.merge({ items }) };
  if (hasSnapshot) bag.snapshot = () => list.items;
  const runAtMostNTasks = (n) => {
    for (let i = 0; i < n && list.size > 0; i++) {
      const task = list.pop();
      done.push(task);
      for (const child of [2 * task + 1, 2 * task + 2]) if (child < TASKS) list.push(child);
    }
    return list.size > 0;
  };
  return { getTaskBag: () => bag, getResult: () => done, runAtMostNTasks };
}

/** The coordinator is at place 0. Places die, one joins, and one may be asked to leave. */
async function simulate(seed, size) {
  const network = new Network(seed, { ordered: true });
  const { random } = network;
  const hasSnapshot = seed % 10 > 0;
  const firstPlaces = [...Array(size - 1).keys()];
  const heard = Array.from({ length: size }, () => new Set());
  const send = (from, to, deliver) => network.send(from, to, () => heard[to].has(from) || deliver());
  const members = [];
  const backedUp = new Set();
  const endings = [];

  const coordinator = new Coordinator(firstPlaces, {
    sendTransfer: (place, transfer) => send(0, place, () => members[place].onTransfer(transfer)),
    sendMembership: (place, membership) => send(0, place, () => members[place].onMembership(membership)),
    finish: (results) => endings.push(results.flat().sort((a, b) => a - b)),
    fail: (place) => endings.push(backedUp.has(place) ? "a covered place was lost" : "uncovered"),
  });

  function join(id, roots) {
    const frame = makeFrame(roots, hasSnapshot);
    let computing = false;
    let isDue = true;
    const slice = () => {
      const run = () => {
        if (member.isDone || network.dead.has(id)) return;
        const more = frame.runAtMostNTasks(1 + random.below(3));
        if (!more) member.onEmptyBag();
        computing = member.hasWork;
        if (computing) network.after(300 ** random(), id, slice);
      };
      const serving = member.serve(false, isDue);
      isDue = random() < 0.1;
      if (serving) serving.then(run);
      else run();
    };
    const wake = () => {
      if (!computing && !member.isDone) network.after(0, id, slice);
      computing = true;
    };
    const member = new ResilientStealing(
      id,
      { w: random.below(3) },
      frame,
      { halted: false },
      {
        sendRequest: (to, request) => send(id, to, () => members[to].onRequest(id, request)),
        sendBackup: (backup) => send(id, 0, () => backedUp.add(id) && coordinator.record(id, backup)),
        encode: (value) => [...value],
        decode: (value) => [...value],
        wake,
        random,
      },
    );
    members[id] = member;
    wake();
  }

  const root = random.below(size - 1);
  for (const id of firstPlaces) network.after(network.latency(), id, () => join(id, id === root ? [0] : []));
  network.after(5000 * random(), size - 1, () => join(size - 1, []));
  if (random() < 0.3) network.after(5000 * random(), 0, () => coordinator.dismiss(1 + random.below(size - 1)));
  network.killSome(size, 250, (id, dead) => heard[id].add(dead) && id === 0 && coordinator.lose(dead));
  if (hasSnapshot) network.run();
  else await network.runAsync();
  return endings;
}

it("counts every task exactly once, or says that a place had no backup, on 3,000 schedules with deaths", async () => {
  const everyTask = [...Array(TASKS).keys()].join();
  let exact = 0;
  for (let seed = 0; seed < 3000; seed++) {
    const endings = (await simulate(seed, 3 + (seed % 6))).map(String);
    expect([[everyTask], ["uncovered"]], `seed ${seed}`).toContainEqual(endings);
    exact += endings[0] === everyTask;
  }
  expect(exact).toBeGreaterThan(2500);
});
