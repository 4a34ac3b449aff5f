/** On two places: conjugate gradients against the ceiling, and HPL against Debian's hpcc. Parts: cg, hpl. */
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { PlaceGroup, start, stop } from "apgas";
import { ConjugateGradient, DistSparseMatrix, DistVector } from "apgas/gml";
import { backendInfo } from "apgas/kernels";
import { hpl } from "../../dist/apps/hpcc/index.js";
import { alternate, ceilingAtPlaces, duration, report, reportCeiling, wants } from "../harness.js";

process.env.OPENBLAS_NUM_THREADS = "1";
const sized = (full, smoke) => (process.env.BENCH_SMOKE ? smoke : full);
const timing = sized({ rounds: 3 }, { rounds: 1, warmup: 0 });

async function cg() {
  const side = sized(1000, 30);
  const maxIterations = sized(400, 10);
  const prepare = async (group) => {
    const n = side * side;
    const a = await DistSparseMatrix.assemble(
      n,
      n,
      (add, { rank, size }) => {
        for (let p = Math.floor((n * rank) / size); p < Math.floor((n * (rank + 1)) / size); p++) {
          add(p, p, 4);
          for (const q of [p - side, p % side > 0 ? p - 1 : -1, (p + 1) % side > 0 ? p + 1 : -1, p + side])
            if (q >= 0 && q < n) add(p, q, -1);
        }
      },
      { group },
    );
    const b = await DistVector.make(n, 1, { group });
    return async () => {
      const from = performance.now();
      const { residual } = await (await ConjugateGradient.make(a, b, { maxIterations })).run();
      return { seconds: (performance.now() - from) / 1000, residual };
    };
  };
  const { residual } = await (await prepare(PlaceGroup.of([0])))();
  const onBoth = await prepare(PlaceGroup.world);
  const two = async () => {
    const outcome = await onBoth();
    assert.ok(Math.abs(outcome.residual / residual - 1) < 1e-6);
    return outcome;
  };
  const seconds = await alternate({ two, ceiling: await ceilingAtPlaces(prepare) }, timing);
  reportCeiling(`${maxIterations} steps of conjugate gradients, ${side ** 2} unknowns`, seconds, 0.8);
}

/** HPL's input file: one order, on a 1 x 2 grid, with three block sizes and look-ahead of 0 and 1. */
const hplInput = (n) =>
  [
    "",
    "",
    "HPL.out",
    8,
    1,
    n,
    3,
    "128 192 256",
    0,
    1,
    1,
    2,
    16,
    1,
    2,
    1,
    4,
    1,
    2,
    1,
    1,
    1,
    1,
    2,
    "0 1",
    2,
    64,
    0,
    0,
    1,
    8,
    "",
    0,
    1,
    0,
    1,
    "",
  ].join("\n");

/** The seconds of hpcc's best HPL run, or why there are none. It runs its other kernels too, which takes most of its time. */
function hpcc(n) {
  const folder = mkdtempSync(join(tmpdir(), "apgas-hpcc-"));
  try {
    writeFileSync(join(folder, "hpccinf.txt"), hplInput(n));
    const flags =
      "--allow-run-as-root --oversubscribe --mca oob_tcp_if_include lo --mca btl_tcp_if_include lo -H localhost:2 -np 2";
    if (spawnSync("mpirun.openmpi", [...flags.split(" "), "hpcc"], { cwd: folder }).status !== 0) return undefined;
    const output = readFileSync(join(folder, "hpccoutf.txt"), "utf8");
    assert.match(output, /^Success=1/m);
    return Number(/^HPL_time=(.*)/m.exec(output)[1]);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

async function linpack() {
  const n = sized(4000, 300);
  const ours = async () => {
    const outcome = await hpl(n);
    assert.ok(outcome.verified);
    return outcome;
  };
  // The peer's time is its best of six runs, so ours is the best of as many, half before it and half after.
  const best = async () => Math.min((await ours()).seconds, (await ours()).seconds, (await ours()).seconds);
  const before = await best();
  const theirs = hpcc(n);
  const seconds = Math.min(before, await best());
  const name = `HPL, n = ${n}, on ${backendInfo().backend}, against hpcc`;
  if (theirs === undefined) console.log(`  ${name.padEnd(62)} SKIPPED: it needs Debian's hpcc and Open MPI`);
  else report(name, theirs / seconds, { atLeast: 0.8, detail: `${duration(seconds)} against ${duration(theirs)}` });
}

await start({ places: 2, transport: "threads" });
if (wants("cg")) await cg();
if (wants("hpl")) await linpack();
await stop();
