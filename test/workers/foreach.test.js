import { here, PlaceLocal, places, start, stop, TravelError } from "apgas";
import { DenseArray, IterationSpace, Rail } from "apgas/array";
import { DenseMatrix } from "apgas/gml";
import { Region } from "apgas/regionarray";
import { foreach, sharedArray, WorkerLocal, workerCount, workerId } from "apgas/workers";
import { afterAll, beforeAll, describe, expect, test } from "vitest";

const SCHEDULES = ["bisect", "block", "cyclic"];
const SUM = { reduce: (a, b) => a + b, initial: 0 };
const BLOCK = { schedule: "block" };

describe.each([1, 3])("with %i workers", (workers) => {
  beforeAll(() => start({ places: 1, workers }));
  afterAll(stop);

  test.each(SCHEDULES)("%s runs each index exactly once", async (schedule) => {
    expect(workerCount()).toBe(workers);
    for (const size of [0, 1, 2, 7, 1537, 200_003]) {
      const counts = sharedArray(Int32Array, size);
      await foreach(size, (i) => void Atomics.add(counts, i, 1), { schedule });
      expect(counts.every((count) => count === 1)).toBe(true);
      expect(await foreach(size, (i) => i, { ...SUM, initial: 5, schedule })).toBe(5 + (size * (size - 1)) / 2);
    }
  });

  test.each(SCHEDULES)("%s runs each point of a rectangle exactly once", async (schedule) => {
    for (const space of [
      IterationSpace.rect([-2, 4], [3, 3], [5, 9]),
      Region.rect([1, 40], [-1, 0]),
      Region.rect([1, 0]),
    ]) {
      const options = { schedule, reduce: (a, b) => [...a, ...b], initial: [] };
      const points = await foreach(space, (...point) => (space.size > 0 ? [`${point}`] : []), options);
      expect(points.sort()).toEqual([...space].map(String).sort());
    }
  });

  test("writes reach arrays, views and matrices, shared or not", async () => {
    const [raw, rail, shared] = [new Float64Array(9000), Rail.make(9000), Rail.make(9000, { shared: true })];
    const alias = raw.subarray(1);
    const columns = new Float64Array(6);
    const view = DenseArray.fromNdarray({ data: columns, shape: [2, 3], stride: [1, 2], offset: 0 });
    const matrix = new DenseMatrix(2, 3);
    await foreach(
      8999,
      (i, scale) => {
        alias[i] = scale * i;
        rail.set(i, raw[i + 1]);
        shared.set(i, -i);
      },
      { args: [2] },
    );
    await foreach(view.region, (i, j) => {
      view.set(i, j, 10 * i + j);
      matrix.set(i, j, 10 * i + j);
    });
    expect(shared.data.buffer).toBeInstanceOf(SharedArrayBuffer);
    for (const i of [1, 4500, 8998]) expect([raw[i + 1], rail.get(i), shared.get(i)]).toEqual([2 * i, 2 * i, -i]);
    expect([...columns]).toEqual([0, 10, 1, 11, 2, 12]);
    expect(matrix.data).toEqual(columns);
  });

  test("loops that overlap in time, and other writers, keep each other's writes", async () => {
    const data = new Int32Array(101);
    const loops = [0, 1].map((odd) => foreach(50, (i) => void data[2 * i + odd]++));
    data[100] = 1;
    await Promise.all(loops);
    expect(data).toEqual(new Int32Array(101).fill(1));
  });

  test("a change to any other captured object is refused", async () => {
    const [list, state, map, objects] = [[0, 0, 0], { inner: { n: 0 } }, new Map(), Rail.make(3, { type: "object" })];
    const changes = [
      (i) => list.push(i),
      (i) => list.fill(i),
      () => state.inner.n++,
      (i) => map.set(i, i),
      (i) => objects.set(i, 1),
    ];
    for (const change of changes)
      await expect(foreach(3, (i) => i === 2 && change(i), BLOCK)).rejects.toThrow(/would be lost/);
    let total = 0;
    await expect(foreach(3, () => total++)).rejects.toThrow(TravelError);
    expect(await foreach(3, (i) => list[i] + state.inner.n + map.size + 1, SUM)).toBe(3);
  });

  test("an error stops the loop, and arrives as itself", async () => {
    const last = workers - 1;
    for (const schedule of SCHEDULES) {
      const loop = foreach(
        2 ** 50,
        () => {
          if (workerId() === last) throw new RangeError("too far");
        },
        { schedule },
      );
      await expect(loop).rejects.toThrow(new RangeError("too far"));
    }
  });

  test("a WorkerLocal is lazy, lasts from loop to loop, and reduces", async () => {
    const counts = new WorkerLocal(() => ({ n: 0 }));
    expect(await counts.values()).toEqual([]);
    await foreach(1, () => counts.get().n++, BLOCK);
    expect(await counts.values()).toEqual([{ n: 1 }]);
    await foreach(300, () => counts.get().n++, BLOCK);
    expect(await counts.values()).toHaveLength(workers);
    expect(await counts.reduce((sum, { n }) => sum + n, 0)).toBe(301);
    await counts.reset();
    expect(await counts.values()).toEqual([]);
    expect(counts.get()).toEqual({ n: 0 });
  });

  test("misuse is refused", async () => {
    const nothing = () => {};
    for (const range of [-1, 1.5, [0, 3], undefined]) await expect(foreach(range, nothing)).rejects.toThrow(/a count/);
    await expect(foreach(3, nothing, { schedule: "guided" })).rejects.toThrow(/one of bisect/);
    await expect(foreach(3, nothing, { grain: 1 })).rejects.toThrow(/no option "grain"/);
    await expect(foreach(3, nothing, { reduce: Math.max })).rejects.toThrow(/initial/);
    await expect(foreach(3, async () => {})).rejects.toThrow(/synchronous/);
    await expect(foreach(3, () => void foreach(1, nothing))).rejects.toThrow(/outer loop/);
    const handle = await PlaceLocal.make(() => 1);
    await expect(foreach(3, () => handle)).rejects.toThrow(/handles/);
    expect(() => Rail.make(1, { type: "object", shared: true })).toThrow(/Only numbers/);
  });
});

describe("on threads", () => {
  beforeAll(() => start({ places: 1, workers: 3 }));
  afterAll(stop);

  test("ranBy shows the schedule", async () => {
    const ranBy = new Int32Array(7);
    await foreach(7, () => {}, { ...BLOCK, ranBy });
    expect([...ranBy]).toEqual([0, 0, 0, 1, 1, 2, 2]);
    await foreach(7, () => {}, { schedule: "cyclic", ranBy });
    expect([...ranBy]).toEqual([0, 1, 2, 0, 1, 2, 0]);
  });

  test("what a held-up worker has left is stolen", async () => {
    const [done, ranBy] = [sharedArray(Int32Array, 1), new Int32Array(300)];
    await foreach(
      300,
      () => {
        Atomics.add(done, 0, 1);
        while (workerId() === 0 && Atomics.load(done, 0) < 300) Atomics.wait(done, 0, done[0], 1);
      },
      { ranBy },
    );
    expect(ranBy.filter((id) => id === 0).length).toBeLessThanOrEqual(1);
  });

  test("a worker cannot start places", async () => {
    const loop = foreach(3, (i) => (i === 2 ? places().length : here().id), BLOCK);
    await expect(loop).rejects.toThrow(/cannot use the places/);
  });

  test("the death of a worker fails the loop and its WorkerLocal, and the next loop works", async () => {
    const local = new WorkerLocal(() => 0);
    await expect(foreach(3, (i) => local.get() + (i === 2 && process.exit(3)), BLOCK)).rejects.toThrow(/worker died/);
    await expect(local.values()).rejects.toThrow(/lost values/);
    expect(await foreach(3, () => workerId(), { ...SUM, ...BLOCK })).toBe(3);
  });
});
