import { ListBag } from "apgas/glb";
import { expect, it } from "vitest";
import { Coordinator, inTransit } from "../../dist/src/glb/resilient/coordinator.js";
import { COORDINATOR } from "../../dist/src/glb/resilient/protocol.js";
import { ResilientStealing } from "../../dist/src/glb/resilient/stealing.js";
import { runsOf } from "../support/available.js";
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

const sorted = (lists) => lists.flat().sort((a, b) => a - b);
const withDescendants = (task) => (task < TASKS ? [task, ...[1, 2].flatMap((i) => withDescendants(2 * task + i))] : []);

/** The tasks that a run would count, if it went on from these states and transfers. */
function tasksIn(states, transfers = []) {
  const waiting = [...states.flatMap(({ tasks }) => tasks), ...transfers.map(({ loot }) => loot)].flat();
  return sorted([...states.flatMap(({ results }) => results), ...waiting.map(withDescendants)]).join();
}

/** The coordinator is at place 0. Places die, one joins, one may be asked to leave, and checkpoints are cut. */
async function simulate(seed, size) {
  const network = new Network(seed, { ordered: true });
  const { random } = network;
  const hasSnapshot = seed % 10 > 0;
  const firstPlaces = [...Array(size - 1).keys()];
  const heard = Array.from({ length: size }, () => new Set());
  const post = (from, to, deliver) => network.send(from, to, () => heard[to].has(from) || deliver());
  const members = [];
  const outcome = { endings: [], cuts: [], gone: 0 };
  const sender = (from) => (to, message) =>
    post(from, Math.max(to, 0), () => (to === COORDINATOR ? coordinator : members[to]).receive(from, message));

  const coordinator = new Coordinator(firstPlaces, {
    send: sender(0),
    isSafe: (place) => place === 0,
    finish: (results) => outcome.endings.push(sorted(results).join()),
    fail: (_, loss) => outcome.endings.push(loss === "set-up" ? loss : `${loss} ${tasksIn(coordinator.firstStates)}`),
  });

  function takeCut() {
    const cut = outcome.endings.length === 0 && coordinator.beginCut();
    const again = () => outcome.endings.length === 0 && network.now < 20_000 && network.after(500, 0, takeCut);
    if (!cut) return again();
    const states = new Map(cut.states);
    function gather(place, state) {
      if (states.set(place, state).size < cut.states.size + cut.places.length) return;
      const transfers = [...states].flatMap(([id, { unconfirmed }]) =>
        inTransit(id, states).map((i) => unconfirmed[i]),
      );
      if (coordinator.epoch === cut.epoch)
        outcome.cuts.push([tasksIn([...states.values()], transfers), transfers.length]);
      again();
    }
    for (const place of cut.places) {
      post(0, place, () => {
        const state = members[place].stateAt(cut.number);
        post(place, 0, () => gather(place, state));
      });
    }
  }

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
    const copy = (value) => [...value];
    const host = { send: sender(id), encode: copy, decode: copy, summarize: () => ({}), wake, random };
    const member = new ResilientStealing(id, { w: random.below(3) }, frame, { halted: false }, host);
    members[id] = member;
    wake();
  }

  const root = random.below(size - 1);
  for (const id of firstPlaces) network.after(network.latency(), id, () => join(id, id === root ? [0] : []));
  network.after(5000 * random(), size - 1, () => join(size - 1, []));
  if (random() < 0.3) {
    outcome.gone++;
    network.after(5000 * random(), 0, () => coordinator.dismiss(1 + random.below(size - 1)));
  }
  network.after(1000 * random(), 0, takeCut);
  network.killSome(size, 400, (id, dead) => heard[id].add(dead) && id === 0 && coordinator.lose(dead));
  if (hasSnapshot) network.run();
  else await network.runAsync();
  return { ...outcome, gone: outcome.gone + network.dead.size };
}

it("counts every task exactly once, in results and in checkpoints, on random schedules with deaths", async () => {
  const everyTask = [...Array(TASKS).keys()].join();
  const schedules = runsOf(5000);
  let [exact, cutsWithTransfers] = [0, 0];
  for (let seed = 0; seed < schedules; seed++) {
    const { endings, cuts, gone } = await simulate(seed, 3 + (seed % 6));
    // Only when a place and its holder have both gone does the run go back, and then to states that have every task.
    const allowed = [[everyTask], ["set-up"], ...(gone > 1 ? [[`holder ${everyTask}`]] : [])];
    expect(allowed, `seed ${seed}`).toContainEqual(endings);
    expect(
      cuts.filter(([tasks]) => tasks !== everyTask),
      `seed ${seed}`,
    ).toEqual([]);
    exact += endings[0] === everyTask;
    cutsWithTransfers += cuts.filter(([, transfers]) => transfers > 0).length;
  }
  expect(exact).toBeGreaterThan(0.8 * schedules);
  expect(cutsWithTransfers).toBeGreaterThan(0.2 * schedules);
});
