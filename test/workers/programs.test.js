import { availableParallelism } from "node:os";
import { join } from "node:path";
import { expect, test } from "vitest";
import { slow } from "../support/available.js";
import { APGAS, jsonOf, project, run, script, TRANSPORTS } from "../support/programs.js";

const node = (text, env) => jsonOf([process.execPath, script(text)], { env });

for (const [name, command] of Object.entries(TRANSPORTS)) {
  test.skipIf(!command || (name.includes("MPI") && slow()))(
    `--workers reaches every place on ${name}, and the program ends by itself`,
    async () => {
      const program = script(`
      import { atEach, here } from "apgas";
      import { foreach, workerId } from "apgas/workers";
      const options = { schedule: "block", reduce: (a, b) => a + b, initial: "" };
      console.log(JSON.stringify(await atEach(() => foreach(2, () => here().id + ":" + workerId() + " ", options))));`);
      expect(await jsonOf(command("2", "run", "--workers", "2", program))).toEqual(["0:0 0:1 ", "1:0 1:1 "]);
    },
  );
}

test("places and workers share the cores, an idle pool sleeps, and stop ends it", async () => {
  const found = await node(
    `
    import { places, start, stop } from "apgas";
    import { foreach, workerCount } from "apgas/workers";
    const threads = () => process.report.getReport().workers.length;
    const alone = workerCount();
    await start({ workers: ${availableParallelism() + 1} });
    const [size, before] = [places().length, threads()];
    await foreach(9, () => {});
    await new Promise((resolve) => setTimeout(resolve, 200));
    const from = process.cpuUsage();
    await new Promise((resolve) => setTimeout(resolve, 300));
    const sleeps = process.cpuUsage(from).user < 50_000;
    const during = threads();
    await stop();
    const after = threads();
    await start();
    console.log(JSON.stringify({ alone, size, before, sleeps, during, after, each: workerCount() }));`,
    { APGAS_PLACES: "", APGAS_WORKERS: "" },
  );
  const cores = availableParallelism();
  expect(found).toEqual({ alone: cores, size: 1, before: 0, sleeps: true, during: cores, after: 0, each: 1 });
});

test.skipIf(slow())("dense products on the workers match those of one thread", async () => {
  const { worst, threads } = await node(
    `
    import { DenseMatrix } from "apgas/gml";
    import { gemm } from "apgas/kernels";
    import { foreach } from "apgas/workers";
    import { multiplyOnWorkers } from "${new URL("../../dist/src/gml/local/storage/parallel-product.js", import.meta.url)}";
    const [m, n, k] = [1031, 401, 263];
    let worst = 0;
    let threads;
    for (const [ta, tb, beta] of [["N", "N", 0], ["N", "N", 2], ["T", "N", 0], ["N", "T", -1], ["T", "T", 0]]) {
      const a = DenseMatrix.random(...(ta === "N" ? [m, k] : [k, m]), { seed: 1 });
      const b = DenseMatrix.random(...(tb === "N" ? [k, n] : [n, k]), { seed: 2 });
      let c = DenseMatrix.random(m, n, { seed: 3 });
      const [expected, alpha] = [c.data.slice(), threads ? 0.5 : 1];
      gemm(ta, tb, m, n, k, alpha, a.data, 0, a.rows, b.data, 0, b.rows, beta, expected, 0, m);
      if (!threads) c = a.mult(b);
      else if (!multiplyOnWorkers(ta, tb, alpha, a, b, beta, c)) throw new Error("The workers were not used");
      worst = expected.reduce((most, x, i) => Math.max(most, Math.abs(x - c.data[i])), worst);
      if (!threads) await new Promise((resolve) => setTimeout(resolve, 100));
      threads ??= process.report.getReport().workers.length;
      await foreach(3, () => {});
    }
    console.log(JSON.stringify({ worst: String(worst), threads }));`,
    { APGAS_WORKERS: "3", APGAS_BLAS: "wasm" },
  );
  expect(Number(worst)).toBeLessThan(1e-12);
  expect(threads).toBe(2);
});

test.skipIf(slow())("the FMM runs on three workers as it does on three places", async () => {
  const { threads, difference } = await node(`
    import { start, stop } from "apgas";
    import { FmmSolver } from "apgas/anuchem";
    import { seeded } from "${new URL("../simulation/network.js", import.meta.url)}";
    const random = seeded(1);
    const system = {
      positions: Float64Array.from({ length: 3 * 12001 }, () => 40 * random()),
      charges: Float64Array.from({ length: 12001 }, () => random() - 0.5),
    };
    const [forces, threads] = [[], []];
    for (const [places, workers] of [[3, 1], [1, 3]]) {
      await start({ places, workers });
      forces.push((await new FmmSolver({ tolerance: 1e-6 }).compute(system)).forces);
      threads.push(process.report.getReport().workers.length);
      await stop();
    }
    const difference = Math.hypot(...forces[0].map((f, i) => f - forces[1][i])) / Math.hypot(...forces[0]);
    console.log(JSON.stringify({ threads, difference: String(difference) }));`);
  expect(threads).toEqual([2, 2]);
  expect(Number(difference)).toBeLessThan(1e-13);
});

test("an exported body works on the caller's instance of its module", async () => {
  const folder = project({
    "body.mjs": `
      export const data = new Int32Array(4);
      const list = [];
      export function double(i) { data[i] *= 2; }
      export const note = (i) => list.push(i);`,
    "main.mjs": `
      import { foreach } from "apgas/workers";
      import { data, double, note } from "./body.mjs";
      data.set([1, 2, 3, 4]);
      await foreach(4, double, { schedule: "block" });
      await foreach(4, (i) => double(i), { schedule: "block" });
      console.log(JSON.stringify([[...data], await foreach(4, note).catch((error) => error.message)]));`,
  });
  const found = await jsonOf([process.execPath, join(folder, "main.mjs")], { env: { APGAS_WORKERS: "2" } });
  expect(found).toEqual([[4, 8, 12, 16], expect.stringMatching(/would be lost/)]);
});

test.skipIf(slow())(
  "a place that dies with dealt tasks and a pool fails the finish, and is dealt no more",
  async () => {
    const found = await node(`
    import { at, finish, here, offer, start } from "apgas";
    import { asyncAny, foreach, sharedArray } from "apgas/workers";
    await start({ places: 2, workers: 2, resilient: true });
    await at(1, () => foreach(2, () => {}));
    const task = () => {
      if (here().id === 1) process.exit(1);
      Atomics.wait(sharedArray(Int32Array, 1), 0, 0, 10);
      offer(1);
    };
    const spawn = (count) => finish(() => { while (count-- > 0) asyncAny(task); }, { reduce: (a, b) => a + b, initial: 0 });
    const failure = await spawn(100).catch((error) => error.errors[0].name);
    console.log(JSON.stringify([failure, await spawn(5)]));`);
    expect(found).toEqual(["DeadPlaceError", 5]);
  },
);

test("apgas spanning-tree", async () => {
  const command = [...APGAS, "spanning-tree"];
  const found = await jsonOf([...command, "--torus", "30", "--method", "sv", "--workers", "2", "--json"]);
  expect(found).toMatchObject({ components: 1, verified: true, vertices: 900, edges: 1800, workers: 2 });
  const [none, bad] = await Promise.all([
    run(command),
    run([...command, "--torus", "3"], { env: { APGAS_WORKERS: "0" } }),
  ]);
  expect([none.status, bad.status]).toEqual([2, 2]);
  expect(bad.stderr).toMatch(/APGAS_WORKERS must be/);
});
