import { start, stop } from "apgas";
import { foreach, sharedArray, WorkerLocal, workerId } from "apgas/workers";
import { afterEach, expect, it } from "vitest";

afterEach(stop);

it.each([1, 3])(
  "keeps the calling thread out of a loop with %i workers, and its event loop running",
  async (workers) => {
    await start({ places: 1, workers });
    const counts = new WorkerLocal(() => ({ hits: 0 }));
    await foreach(10, () => void counts.get().hits++);
    const gate = sharedArray(Int32Array, 1);
    const ids = new Int32Array(1000);
    // Only a turn of this thread's event loop lets the loop go on.
    setTimeout(() => Atomics.store(gate, 0, 1), 1);
    const body = (i) => {
      while (Atomics.load(gate, 0) === 0);
      ids[i] = workerId();
      counts.get().hits++;
      return i;
    };
    expect(await foreach(1000, body, { offload: true, schedule: "block", reduce: (a, b) => a + b, initial: 0 })).toBe(
      499_500,
    );
    expect(new Set(ids)).toEqual(new Set(workers === 1 ? [0] : [0, 1]));
    expect(await counts.reduce((sum, { hits }) => sum + hits, 0)).toBe(1010);
    await expect(foreach(1, () => {}, { offload: "yes" })).rejects.toThrow("offload must be true or false");
  },
);
