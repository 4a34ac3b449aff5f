/** Sparse solvers, `svd` and `eig` on one thread, against SciPy and NumPy. Parts: cg, direct, eigsh, dense. */
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { start, stop } from "apgas";
import { conjugateGradient, DenseMatrix, eigsh, Vector } from "apgas/gml";
import { backendInfo } from "apgas/kernels";
import { selectBackend } from "../../dist/src/kernels/backend.js";
import { laplacian, residualOf, spectrum } from "../../test/gml/grids.js";
import { alternate, duration, report, wants } from "../harness.js";

process.env.OPENBLAS_NUM_THREADS = "1";
const sized = (full, smoke) => (process.env.BENCH_SMOKE ? smoke : full);
const timing = sized({ rounds: 3 }, { rounds: 1, warmup: 0 });
const SIDE = sized(500, 30);
const PYTHON = process.env.BENCH_PYTHON ?? "/usr/bin/python3";
const PEER = fileURLToPath(new URL("../peers/solvers.py", import.meta.url));

function python(job, size, input) {
  const { status, stdout, stderr } = spawnSync(PYTHON, [PEER, job, String(size)], { input, encoding: "utf8" });
  assert.equal(status, 0, stderr);
  return JSON.parse(stdout);
}

/** A contender whose result is checked after its time has been taken. */
const checked = (run, check) => async () => {
  globalThis.gc?.();
  const from = performance.now();
  const result = await run();
  const seconds = (performance.now() - from) / 1000;
  await check(result);
  return { seconds };
};

/** A peer times itself. */
const peer =
  (check, ...args) =>
  () => {
    const outcome = python(...args);
    check(outcome);
    return outcome;
  };

const compare = (name, ours, theirs, atLeast) =>
  report(name, theirs / ours, { atLeast, detail: `${duration(ours)} against ${duration(theirs)}` });

const a = laplacian([SIDE, SIDE]);
const b = Vector.make(a.rows, 1);
const isSolution = (x) => assert.ok(residualOf(a, x, b) <= 1.01e-10);
// SciPy stops on its estimate, which is a little below the true residual.
const hasSolved = ({ residual }) => assert.ok(residual < 1e-9);
const areClose = (found, expected, tolerance) => assert.ok(Vector.from(found).equals(Vector.from(expected), tolerance));

async function cg() {
  const by = (preconditioner) =>
    checked(
      () => conjugateGradient(a, b, { preconditioner }),
      async ({ x }) => isSolution(await x.toLocal()),
    );
  const { plain, amg, scipy } = await alternate(
    { plain: by(undefined), amg: by("amg"), scipy: peer(hasSolved, "cg", SIDE) },
    timing,
  );
  compare(`conjugate gradients, ${SIDE} x ${SIDE} Poisson, against cg`, plain, scipy, 1.2);
  compare("the same with multigrid, set-up included", amg, scipy, 3);
}

async function direct() {
  const { ours, scipy } = await alternate(
    { ours: checked(() => a.solve(b), isSolution), scipy: peer(hasSolved, "spsolve", SIDE) },
    timing,
  );
  compare("solve, against spsolve with its best ordering", ours, scipy, 1);
}

async function eigenpairs() {
  const lowest = spectrum([SIDE, SIDE]).slice(0, 10);
  const areLowest = ({ values }) => areClose(values, lowest, 1e-12);
  const contenders = {
    ours: checked(() => eigsh(a, 10, { which: "smallest" }), areLowest),
    scipy: peer(areLowest, "eigsh", SIDE),
  };
  const { ours, scipy } = await alternate(contenders, timing);
  compare("ten lowest eigenpairs, against eigsh by shift and invert", ours, scipy, 1);
}

async function dense() {
  const n = sized(600, 40);
  const matrix = DenseMatrix.random(n, n, { seed: 1 });
  const bytes = Buffer.from(matrix.data.buffer);
  for (const [job, run] of Object.entries({ svd: () => matrix.svd().values, eig: () => matrix.eig().values.re })) {
    const isRight = (values) => areClose(values, expected, 1e-9);
    const expected = python(job, n, bytes).values;
    const on = (backend) => () => {
      selectBackend(backend);
      return checked(run, isRight)();
    };
    const contenders = {
      openblas: on("auto"),
      own: on("native"),
      numpy: peer(({ values }) => isRight(values), job, n, bytes),
    };
    const seconds = await alternate(contenders, sized({ rounds: 5, warmup: 3 }, timing));
    selectBackend("auto");
    if (backendInfo().openblas)
      compare(`${job}, n = ${n}, with OpenBLAS, against NumPy`, seconds.openblas, seconds.numpy, 0.8);
    compare(`${job}, n = ${n}, without OpenBLAS, against NumPy`, seconds.own, seconds.numpy, 0.4);
  }
}

if (spawnSync(PYTHON, ["-c", "import scipy"]).status !== 0)
  console.log(`  SKIPPED: ${PYTHON} has no SciPy (set BENCH_PYTHON)`);
else {
  await start({ places: 1, workers: 1 });
  for (const [part, run] of Object.entries({ cg, direct, eigsh: eigenpairs, dense })) if (wants(part)) await run();
  await stop();
}
