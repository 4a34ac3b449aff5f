/** Two places against one thread, on WebAssembly. Memory is measured by running this file again, once for each job. */
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { atEach, PlaceGroup, start } from "apgas";
import { DenseMatrix, DistDenseMatrix, DistSparseMatrix, DistVector, Nmf, PageRank, pageRank, Vector } from "apgas/gml";
import { hpl } from "../../dist/apps/hpcc/index.js";
import { alternate, duration, median, report, reportScaling, wants } from "../harness.js";

process.env.APGAS_BLAS = "wasm";
const sized = (full, smoke) => (process.env.BENCH_SMOKE ? smoke : full);
const timing = sized({ rounds: 9 }, { rounds: 1, warmup: 0 });
const [ORDER, EDGES, DEGREE, STEPS] = [sized(2048, 96), sized(1e7, 2e4), 10, sized(20, 3)];
const both = (seconds) =>
  Object.entries(seconds)
    .map(([name, time]) => `${name} ${duration(time)}`)
    .join(", ");

const randomGraph = (edges, group) =>
  DistSparseMatrix.random(edges / DEGREE, edges / DEGREE, {
    seed: 1,
    density: DEGREE ** 2 / edges,
    min: 1,
    max: 1,
    group,
  });

/** Each resolves to the seconds of its timed part. */
const JOBS = {
  async product(n) {
    const [a, b] = [await DistDenseMatrix.random(n, n, { seed: 1 }), await DistDenseMatrix.random(n, n, { seed: 2 })];
    const from = performance.now();
    await a.mult(b);
    return (performance.now() - from) / 1000;
  },
  async pagerank(edges) {
    const graph = await randomGraph(edges);
    const from = performance.now();
    await pageRank(graph, { tolerance: 0, maxIterations: STEPS });
    return (performance.now() - from) / 1000;
  },
};

/** The places are threads, so the process's peak covers them all. Idle places have loaded the library and no more. */
async function measureJob(name, size) {
  await (await DistVector.make(2)).sum();
  await atEach(() => globalThis.gc?.());
  const idle = process.memoryUsage.rss();
  const seconds = await JOBS[name](size);
  console.log(JSON.stringify({ seconds, bytes: 1024 * process.resourceUsage().maxRSS - idle }));
}

function inOwnProcess(name, size) {
  const runs = Array.from({ length: sized(3, 1) }, () => {
    const args = ["--expose-gc", fileURLToPath(import.meta.url), name, size];
    const { stdout, stderr, status } = spawnSync(process.execPath, args, { encoding: "utf8" });
    assert.equal(status, 0, stderr);
    return JSON.parse(stdout);
  });
  return { seconds: median(runs.map(({ seconds }) => seconds)), bytes: median(runs.map(({ bytes }) => bytes)) };
}

/** It comes first, since a child's peak starts from what its parent holds. */
function memory() {
  const megabytes = ({ bytes }) => `${(bytes / 1e6).toFixed(0)} MB`;
  const peak = inOwnProcess("product", ORDER);
  report(`Product, n = ${ORDER}: peak memory over its three matrices`, peak.bytes / (24 * ORDER ** 2), {
    atMost: 1.5,
    detail: megabytes(peak),
  });
  const [small, large] = [EDGES / 10, EDGES].map((edges) => inOwnProcess("pagerank", edges));
  // Linear growth is 1. The margin is for the smaller graph's fitting in the cache.
  report("PageRank, ten times the edges: time for each edge", large.seconds / small.seconds / 10, {
    atMost: 1.5,
    detail: both({ small: small.seconds, large: large.seconds }),
  });
  report("PageRank, ten times the edges: memory for each edge", large.bytes / small.bytes / 10, {
    atMost: 1.1,
    detail: `${megabytes(small)}, ${megabytes(large)}`,
  });
}

async function dense() {
  const [x, y] = [1, 2].map((seed) => DenseMatrix.random(ORDER, ORDER, { seed, min: -1 }));
  const [a, b] = [await DistDenseMatrix.from(x), await DistDenseMatrix.from(y)];
  const [z, c, n] = [new DenseMatrix(ORDER, ORDER), await DistDenseMatrix.make(ORDER, ORDER), sized(4000, 100)];
  const seconds = await alternate(
    {
      local: () => x.mult(y, { out: z }),
      distributed: () => a.mult(b, { out: c }),
      solve: async () => {
        const outcome = await hpl(n);
        assert.ok(outcome.verified);
        return outcome;
      },
    },
    timing,
  );
  assert.ok(await c.equals(z, 1e-11));
  const { local, solve } = seconds;
  reportScaling(`Product, n = ${ORDER}, against the local one`, seconds, "local", "distributed", 1.75);
  const [gemm, rate] = [(2 * ORDER ** 3) / local / 1e9, ((2 / 3) * n ** 3 + 1.5 * n ** 2) / solve / 1e9];
  report(`HPL, n = ${n}, of twice the local gemm rate`, (100 * rate) / (2 * gemm), {
    atLeast: 65,
    unit: "%",
    detail: `${rate.toFixed(1)} and ${gemm.toFixed(1)} GFLOP/s`,
  });
}

/** A contender that times some steps of a state. */
const stepping = (state, steps) => async () => {
  const from = performance.now();
  for (let i = 0; i < steps; i++) await state.step();
  return { seconds: (performance.now() - from) / 1000 / steps };
};

async function ranking(one) {
  const graphs = { one: await randomGraph(EDGES, one), two: await randomGraph(EDGES) };
  const [alone, shared] = [await PageRank.make(graphs.one), await PageRank.make(graphs.two)];
  const contenders = { one: stepping(alone, STEPS), two: stepping(shared, STEPS) };
  const python = ["/usr/bin/python3", "python3"].find((file) => spawnSync(file, ["-c", "import scipy"]).status === 0);
  if (python) {
    const { rows, pointers, indices, values } = graphs.one.local();
    const input = Buffer.concat(
      [pointers, indices, values].map((array) => new Uint8Array(array.buffer, array.byteOffset, array.byteLength)),
    );
    const args = [fileURLToPath(new URL("../peers/pagerank.py", import.meta.url)), rows, values.length, STEPS];
    const { ranks } = await pageRank(graphs.two, { tolerance: 0, maxIterations: STEPS });
    contenders.scipy = async () => {
      const { stdout, stderr, status } = spawnSync(python, args, { input, maxBuffer: 2 ** 30 });
      assert.equal(status, 0, String(stderr));
      const answer = new Float64Array(new Uint8Array(stdout).buffer);
      assert.ok(await ranks.equals(new Vector(answer.subarray(1)), 1e-12 / rows));
      return { seconds: answer[0] };
    };
  }
  const step = await alternate(contenders, timing);
  assert.ok(await shared.ranks.equals(alone.ranks, 1e-12 / alone.ranks.length));
  reportScaling(`PageRank, ${EDGES} edges: a step, against one place`, step, "one", "two", 1.5);
  if (python) report("PageRank: a step, against SciPy", step.scipy / step.two, { atLeast: 1, detail: both(step) });
  else console.log("  PageRank against SciPy: skipped, since no Python here has it");
  const whole = await alternate({ one: () => pageRank(graphs.one), two: () => pageRank(graphs.two) }, timing);
  reportScaling("PageRank to 1e-10 with its set-up, against one place", whole, "one", "two", 1.5);
}

async function factorisation(one) {
  const [rows, cols, rank] = sized([100_000, 2000, 16], [300, 50, 3]);
  const make = async (group) =>
    Nmf.make(await DistSparseMatrix.random(rows, cols, { seed: 1, density: 0.02, group }), rank);
  const [alone, shared] = [await make(one), await make(PlaceGroup.world)];
  const step = await alternate({ one: stepping(alone, 5), two: stepping(shared, 5) }, timing);
  assert.ok(await shared.h.equals(alone.h, 1e-10));
  reportScaling(`NMF, ${rows}x${cols} at 2%, rank ${rank}: a step, against one place`, step, "one", "two", 1.6);
}

const [job, size] = process.argv.slice(2);
if (!job && wants("memory")) memory();
await start({ places: 2, transport: "threads" });
if (job) await measureJob(job, Number(size));
else for (const part of [dense, ranking, factorisation]) if (wants(part.name)) await part(PlaceGroup.of([0]));
