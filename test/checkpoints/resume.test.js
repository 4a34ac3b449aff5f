import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { PlaceGroup, start, stop } from "apgas";
import { balance, parallelMap, parallelStream } from "apgas/glb";
import { conjugateGradient, DenseMatrix, DistVector, kMeans, linearRegression, nmf } from "apgas/gml";
import { CheckpointError, iterate } from "apgas/resilience";
import { afterAll, beforeAll, describe, expect, it, vi } from "vitest";
import { slow } from "../support/available.js";
import { project } from "../support/programs.js";
import { halfway, never, PROGRAMS } from "./programs.js";

const newFolder = () => join(project({}, { bare: true }), "check points", "é");
const on = (count) => PlaceGroup.of([...Array(count).keys()]);
const partsIn = (directory) => JSON.parse(readFileSync(join(directory, "checkpoint.json"), "utf8")).parts;

beforeAll(() => start({ places: 3 }));
afterAll(stop);

describe.each(Object.entries(PROGRAMS))("%s", (name, { run, expected }) => {
  // These capture `tick`, which differs between the two runs.
  const inputs = ["objects", "tree"].includes(name) ? name : undefined;
  for (const [before, after] of [
    [3, 2],
    [2, 3],
    [3, 3],
    [1, 3],
  ]) {
    it.skipIf(after === 3 && slow())(`goes on with ${after} places from a checkpoint of ${before}`, async () => {
      const directory = newFolder();
      await expect(run({ directory, inputs, group: on(before) }, halfway)).rejects.toThrow("cut short");
      expect(await run({ directory, inputs, group: on(after) }, never)).toMatchObject({
        resumed: true,
        value: expected,
      });
      // Nothing is left of earlier checkpoints.
      expect(readdirSync(directory).length).toBe(partsIn(directory).length + 1);
    });
  }
});

it("gives a balancer's saved results their own class again", async () => {
  class Tally {
    constructor(count) {
      this.count = count;
    }
    plus(other) {
      return new Tally(this.count + other.count);
    }
  }
  const options = { roots: [1, 2, 3], run: (x) => new Tally(x), reduce: (a, b) => a.plus(b), initial: new Tally(0) };
  const directory = newFolder();
  await balance({ ...options, directory });
  const { result, resumed } = await balance({ ...options, directory, group: on(2) });
  expect([result, resumed]).toStrictEqual([new Tally(6), true]);
});

it("has nothing left to do after a run that has ended", async () => {
  const directory = newFolder();
  const { run, expected } = PROGRAMS.tree;
  expect(await run({ directory }, never)).toMatchObject({ resumed: false, value: expected });
  expect(await run({ directory }, never)).toEqual({ resumed: true, value: expected, tasks: 0 });
});

const samples = DenseMatrix.random(40, 6, { seed: 1 });
const column = samples.rowSums();

it.skipIf(slow()).each([
  ["conjugateGradient", (options) => conjugateGradient(samples.transMult(samples), [1, 2, 3, 4, 5, 6], options), "x"],
  ["kMeans", (options) => kMeans(samples, 6, options), "centroids"],
  ["linearRegression", (options) => linearRegression(samples, column, options), "weights"],
  ["nmf", (options) => nmf(samples, 2, { maxIterations: 20, ...options }), "h"],
])("lets %s go on with other places", async (_, run, field) => {
  const directory = newFolder();
  await run({ directory, maxIterations: 1, group: on(3) });
  const [resumed, whole] = [await run({ directory, group: on(2) }), await run({ group: on(2) })];
  const [ours, theirs] = [await resumed[field].toArray(), await whole[field].toArray()];
  expect([resumed.resumed, whole.resumed]).toEqual([true, false]);
  expect(ours.flat()).toEqual(theirs.flat().map((x) => expect.closeTo(x, 6)));
});

/** Halves a vector five times. */
async function halve(directory, first, options = {}, factor = 0.5) {
  let [vector, steps] = [await DistVector.make(3000, first), 0];
  const app = {
    isFinished: () => steps === 5,
    step: async () => ([vector, steps] = [await vector.scale(factor), steps + 1]),
    checkpoint: (store) => Promise.all([store.snapshot("v", vector), store.set("steps", steps)]),
    remake() {},
    restore: async (store) => ([vector, steps] = [await store.remake("v"), await store.get("steps")]),
  };
  await iterate(app, { directory, ...options });
  return vector.sum();
}

describe("a checkpoint that does not fit", () => {
  const whole = newFolder();
  beforeAll(() => halve(whole, 32));

  const edit = (file, change) => writeFileSync(file, change(readFileSync(file)));
  const flip = (bytes) => bytes.fill(bytes.at(-9) ^ 1, bytes.length - 9, bytes.length - 8);
  const rewrite = (from, to) => (_, manifest) => edit(manifest, (bytes) => String(bytes).replace(from, to));

  it.each([
    ["a changed bit", (part) => edit(part, flip), /damaged: .*\.part does not match its checksum/],
    ["a short part", (part) => truncateSync(part, 10), /damaged: .*\.part is missing, or does not have/],
    ["a missing part", (part) => rmSync(part), /damaged: .*\.part is missing/],
    ["a short manifest", (_, manifest) => truncateSync(manifest, 100), /checkpoint.json is not valid JSON/],
    ["a changed manifest", rewrite('"places": 3', '"places": 2'), /checkpoint.json does not match its checksum/],
    ["a later version", rewrite('"version": 1', '"version": 2'), /has version 2.*Upgrade/],
    ["another program's file", rewrite(/.*/s, "{}"), /not a checkpoint of apgas/],
  ])("is refused for %s, and left as it is", async (_, spoil, message) => {
    const directory = newFolder();
    cpSync(whole, directory, { recursive: true });
    spoil(join(directory, partsIn(directory).at(-1).file), join(directory, "checkpoint.json"));
    const files = readdirSync(directory);
    const error = await halve(directory, 32).catch((error) => error);
    expect([error instanceof CheckpointError, error.message, readdirSync(directory)]).toEqual([
      true,
      expect.stringMatching(message),
      files,
    ]);
  });

  it("is refused if it is from other inputs, which it names", async () => {
    await expect(halve(whole, 33)).rejects.toThrow(/other inputs: they differ in the first "v"/);
    await expect(parallelMap([1], (x) => x, { directory: whole })).rejects.toThrow(/it is of iterate/);
    const scaled = (directory, items, factor, more) => parallelMap(items, (x) => x * factor, { directory, ...more });
    const [map, stated, tasks] = [newFolder(), newFolder(), newFolder()];
    await scaled(map, [1, 2], 2);
    await expect(scaled(map, [1, 3], 2)).rejects.toThrow(/differ in the items\./);
    await expect(scaled(map, [1, 2], 3)).rejects.toThrow(/differ in `factor`/);
    await scaled(stated, [1], 2, { inputs: { trial: 1 } });
    await expect(scaled(stated, [1], 2, { inputs: { trial: 2 } })).rejects.toThrow(/differ in `trial`/);
    const count = (roots) => balance({ roots, run: (x) => x, reduce: (a, b) => a + b, initial: 0, directory: tasks });
    await count([1, 2]);
    await expect(count([1])).rejects.toThrow(/differ in roots/);
  });

  it("is warned of if only what a step captures has changed", async () => {
    const warn = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
    expect([await halve(whole, 32), warn.mock.calls.length]).toEqual([3000, 0]);
    await halve(whole, 32, {}, 0.25);
    expect(warn.mock.calls).toEqual([
      [expect.stringContaining("differs in `factor`"), { type: "ApgasWarning", code: "APGAS_CHECKPOINT_INPUTS" }],
    ]);
    warn.mockRestore();
  });
});

it("tries a map's failed items again, and keeps the others and a stranger's files", async () => {
  const directory = newFolder();
  mkdirSync(directory, { recursive: true });
  writeFileSync(join(directory, "notes.part"), "mine");
  const run = (failing, mark) =>
    parallelMap([0, 1, 2], (x) => (x === failing ? Promise.reject(new Error("no")) : mark), {
      directory,
      inputs: 0,
      settled: true,
    });
  await run(1, "first");
  expect((await run(-1, "second")).map(({ value }) => value)).toEqual(["first", "second", "first"]);
  expect(readdirSync(directory)).toContain("notes.part");
});

it("refuses options and folders that cannot work", async () => {
  const file = join(project({ file: "" }, { bare: true }), "file");
  await expect(halve(file, 1)).rejects.toThrow(/a file is in the way/);
  await expect(halve(undefined, 1, { checkpointSeconds: 5 })).rejects.toThrow(/needs a `directory`/);
  await expect(halve(5, 1)).rejects.toThrow(/directory must be the path of a folder/);
  await expect(parallelMap([1], () => () => 1, { directory: newFolder() })).rejects.toThrow(/never code/);
  expect(() => parallelStream([1], (x) => x, { directory: file })).toThrow(/no option "directory"/);
  const directory = newFolder();
  const both = await Promise.allSettled([halve(directory, 1), halve(directory, 1)]);
  expect(both.map(({ reason }) => reason?.message).join()).toMatch(/Give each its own folder/);
});
