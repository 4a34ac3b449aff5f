/** Two places against the ceiling, on WebAssembly. Memory is measured by running this file again, once for each job. */
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { atEach, PlaceGroup, start } from "apgas";
import {
  ConjugateGradient,
  DenseMatrix,
  DistDenseMatrix,
  DistSparseMatrix,
  DistVector,
  Nmf,
  PageRank,
  pageRank,
  Vector,
} from "apgas/gml";
import { hpl } from "../../dist/apps/hpcc/index.js";
import { alternate, BACKEND, ceilingAtPlaces, duration, median, report, reportCeiling, wants } from "../harness.js";

process.env.APGAS_BLAS = BACKEND;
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
      ceiling: await ceilingAtPlaces(() => {
        const [p, q, out] = [1, 2, 3].map((seed) => DenseMatrix.random(ORDER, ORDER, { seed, min: -1 }));
        return () => p.mult(q, { out });
      }),
      solve: async () => {
        const outcome = await hpl(n);
        assert.ok(outcome.verified);
        return outcome;
      },
    },
    timing,
  );
  assert.ok(await c.equals(z, 1e-11));
  const { ceiling, solve } = seconds;
  reportCeiling(`Product, n = ${ORDER}`, seconds, 0.875, { one: "local", two: "distributed" });
  const [gemm, rate] = [(2 * ORDER ** 3) / ceiling / 1e9, ((2 / 3) * n ** 3 + 1.5 * n ** 2) / solve / 1e9];
  report(`HPL, n = ${n}, of the ceiling of gemm`, (100 * rate) / gemm, {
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
  const ceiling = await ceilingAtPlaces(async (group) =>
    stepping(await PageRank.make(await randomGraph(EDGES, group)), STEPS),
  );
  const contenders = { one: stepping(alone, STEPS), two: stepping(shared, STEPS), ceiling };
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
  reportCeiling(`PageRank, ${EDGES} edges: a step`, step, 0.75);
  if (python) report("PageRank: a step, against SciPy", step.scipy / step.two, { atLeast: 1, detail: both(step) });
  else console.log("  PageRank against SciPy: skipped, since no Python here has it");
  const wholeCeiling = await ceilingAtPlaces(async (group) => {
    const graph = await randomGraph(EDGES, group);
    return () => pageRank(graph);
  });
  const whole = await alternate(
    { one: () => pageRank(graphs.one), two: () => pageRank(graphs.two), ceiling: wholeCeiling },
    timing,
  );
  reportCeiling("PageRank to 1e-10 with its set-up", whole, 0.75);
}

async function factorisation(one) {
  const [rows, cols, rank] = sized([100_000, 2000, 16], [300, 50, 3]);
  const make = async (group) =>
    Nmf.make(await DistSparseMatrix.random(rows, cols, { seed: 1, density: 0.02, group }), rank);
  const [alone, shared] = [await make(one), await make(PlaceGroup.world)];
  const ceiling = await ceilingAtPlaces(async (group) => stepping(await make(group), 5));
  const step = await alternate({ one: stepping(alone, 5), two: stepping(shared, 5), ceiling }, timing);
  assert.ok(await shared.h.equals(alone.h, 1e-10));
  reportCeiling(`NMF, ${rows}x${cols} at 2%, rank ${rank}: a step`, step, 0.8);
}

/** The 5-point Laplacian on a square grid. */
const poisson = (side) =>
  DistSparseMatrix.assemble(side ** 2, side ** 2, (add, { rank, size }) => {
    for (let p = rank; p < side ** 2; p += size) {
      add(p, p, 4);
      for (const q of [p % side > 0 ? p - 1 : -1, p - side].filter((q) => q >= 0)) {
        add(p, q, -1);
        add(q, p, -1);
      }
    }
  });

/**
 * Only a step inside `atEach` is checked, and it is checked once. An operation on a vector of two elements is little but
 * that check and the messages' set-up, so its time is a bound on the cost.
 */
async function checks() {
  const side = sized(500, 12);
  const states = {
    PageRank: await PageRank.make(await randomGraph(EDGES)),
    "Conjugate gradients": await ConjugateGradient.make(await poisson(side), Vector.random(side ** 2, { seed: 1 })),
  };
  const tiny = await DistVector.make(2);
  const inside = (state, steps) => async () => (await atEach(stepping(state, steps)))[0];
  for (const [name, state] of Object.entries(states)) {
    const check = inside({ step: () => tiny.fill(0) }, sized(1000, 3));
    const seconds = await alternate({ step: inside(state, STEPS), check }, timing);
    report(`${name}: the check, of a step inside atEach`, (100 * seconds.check) / seconds.step, {
      atMost: 5,
      unit: "%",
      detail: both(seconds),
    });
  }
}

async function vectors(group) {
  const n = sized(250_000, 100);
  const local = [1, 2, 3].map((seed) => Vector.random(n, { seed }));
  const distributed = await Promise.all(local.map((vector) => DistVector.from(vector, { group })));
  const operations = {
    "add with out": ([x, y, out]) => x.add(y, { out }),
    addScaled: ([x, y]) => x.addScaled(2, y),
    dot: ([x, y]) => x.dot(y),
    norm: ([x]) => x.norm(),
  };
  for (const [name, run] of Object.entries(operations)) {
    const [expected, given] = [run(local), await run(distributed)];
    assert.ok(typeof given === "number" ? given === expected : await given.equals(expected));
    const repeated = (vectors) => stepping({ step: () => run(vectors) }, sized(200, 1));
    const seconds = await alternate({ local: repeated(local), distributed: repeated(distributed) }, timing);
    report(`${name}, ${n} elements: one place against a local vector`, seconds.distributed / seconds.local, {
      atMost: 1.1,
      detail: both(seconds),
    });
  }
}

const [job, size] = process.argv.slice(2);
if (!job && wants("memory")) memory();
await start({ places: 2, transport: "threads" });
if (job) await measureJob(job, Number(size));
else
  for (const part of [dense, ranking, factorisation, checks, vectors])
    if (wants(part.name)) await part(PlaceGroup.of([0]));
