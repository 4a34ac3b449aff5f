import { readdirSync } from "node:fs";
import { start, stop } from "apgas";
import { readEdgeList } from "apgas/io";
import { foreach, runTasks, sharedArray, workerId } from "apgas/workers";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import {
  countRoots,
  faultOf,
  graphOf,
  METHODS,
  randomGraph,
  torus,
} from "../../dist/apps/graph/spanning-tree/index.js";
import { DEQUE_WORDS, Ring, Stack } from "../../dist/src/workers/deque.js";
import { dataPath, noData } from "../support/available.js";

beforeAll(() => start({ places: 1, workers: 4 }));
afterAll(stop);

test("under three thieves, and as its counters wrap round, a deque gives out each item once", async () => {
  const size = 1_000_000;
  const [words, taken, done] = [DEQUE_WORDS, size, 2].map((length) => sharedArray(Int32Array, length));
  words.fill(2 ** 31 - 1000, 0, 2);
  const contend = (id) => {
    const [ring, stack] = [new Ring(words), new Stack()];
    const empty = (most) => {
      for (let n = 0; n < most && stack.size > 0; n++) Atomics.add(taken, stack.items[--stack.top], 1);
    };
    while (id > 0 && Atomics.load(done, 0) === 0) {
      if (ring.takeInto(stack)) Atomics.add(done, 1, 1);
      empty(Infinity);
    }
    if (id > 0) return;
    for (let item = 0; item < size; item++) {
      stack.push(item);
      ring.fillFrom(stack);
      if (item % 7 === 0 && ring.takeInto(stack)) empty(item % 13);
      while (item % 50_000 === 49_999 && !ring.isEmpty) Atomics.wait(done, 0, 0, 0.1);
    }
    while (ring.takeInto(stack));
    empty(Infinity);
    Atomics.store(done, 0, 1);
  };
  await foreach(4, contend, { schedule: "block" });
  expect(taken.every((count) => count === 1)).toBe(true);
  expect(done[1]).toBeGreaterThan(0);
});

test("every task of a tree runs once", async () => {
  for (const size of [1, 2, 1000, 2_000_000]) {
    const counts = sharedArray(Int32Array, size);
    const stats = await runTasks([0], (n, tasks) => {
      Atomics.add(counts, n, 1);
      for (const child of [2 * n + 1, 2 * n + 2]) if (child < size) tasks.push(child);
    });
    expect(counts.every((count) => count === 1)).toBe(true);
    expect([stats.phases, stats.workers.reduce((sum, { tasks }) => sum + tasks, 0)]).toEqual([1, size]);
  }
});

test("a phase begins only when the one before has ended", async () => {
  const [phases, width] = [150, 64];
  const ended = sharedArray(Int32Array, phases);
  const stats = await runTasks(new Int32Array(width), (phase, tasks) => {
    if (phase !== tasks.phase || (phase > 0 && Atomics.load(ended, phase - 1) !== width)) throw new Error("early");
    if (phase + 1 < phases) tasks.defer(phase + 1);
    if (Atomics.add(ended, phase, 1) % 32 === 0) Atomics.wait(ended, phase, ended[phase], 0.3);
  });
  expect(ended).toEqual(sharedArray(Int32Array, phases).fill(width));
  expect(stats.phases).toBe(phases);
  expect(stats.workers.filter(({ steals }) => steals > 0).length).toBeGreaterThan(0);
});

test("an error, a bad task or a dead worker ends the run", async () => {
  const endless = (act) => runTasks([0, 1, 2, 3], (n, tasks) => (workerId() > 0 ? act() : tasks.push(n)));
  await expect(endless(() => BigInt(0.5))).rejects.toThrow(RangeError);
  await expect(runTasks([0], (_, tasks) => tasks.push(0.5))).rejects.toThrow(/whole number/);
  const begun = sharedArray(Int32Array, 1);
  const fatal = runTasks([0, 1], () => {
    if (workerId() > 0) process.exit(Atomics.store(begun, 0, 1));
    while (Atomics.load(begun, 0) === 0) Atomics.wait(begun, 0, 0, 1);
  });
  await expect(fatal).rejects.toThrow(/worker died/);
});

function unionFind({ size, starts, targets }) {
  const above = Array.from({ length: size }, (_, v) => v);
  const find = (v) => {
    while (above[v] !== v) v = above[v] = above[above[v]];
    return v;
  };
  for (let v = 0; v < size; v++) for (const w of targets.subarray(starts[v], starts[v + 1])) above[find(w)] = find(v);
  return above.filter((root, v) => root === v).length;
}

describe.each(Object.keys(METHODS))("spanning forests by %s", (method) => {
  async function check(graph) {
    const parent = await METHODS[method](graph);
    expect([faultOf(graph, parent), countRoots(parent)]).toEqual([undefined, unionFind(graph)]);
  }

  test("of generated graphs", async () => {
    for (const side of [1, 2, 150]) await check(torus(side));
    for (const edges of [0, 5000, 12_000, 80_000]) await check(randomGraph(20_000, edges, edges));
    await check(graphOf(0, new Int32Array(0), new Int32Array(0)));
  });

  test.skipIf(noData())("of the reference graphs", async () => {
    const square = /^(as20graph|karate|Ragusa16|bcsstk|west|plskz)/;
    const files = readdirSync(dataPath("matrices")).filter((file) => square.test(file));
    expect(files.length).toBeGreaterThan(5);
    for (const file of files) {
      const { nodes, sources, targets } = await readEdgeList(dataPath("matrices", file), { weights: false });
      await check(graphOf(nodes.length, sources, targets));
    }
  });
});

test("the verifier finds each kind of fault", () => {
  const square = graphOf(4, Int32Array.of(0, 1, 2, 3), Int32Array.of(1, 2, 3, 0));
  const fault = (...parent) => faultOf(square, Int32Array.from(parent));
  expect(fault(0, 0, 1, 2)).toBeUndefined();
  expect(fault(0, 0, 0, 0)).toMatch(/not its neighbour/);
  expect(fault(3, 0, 1, 2)).toMatch(/cycle/);
  expect(fault(0, 0, 2, 2)).toMatch(/different trees/);
});
