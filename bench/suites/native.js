/**
 * Both back ends beside OpenBLAS, FFTW, NumPy and SciPy, on one thread each, with a warm cache. With BENCH_RELEASE, the
 * folder of an earlier build, WebAssembly is also compared with that build's.
 */
import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { alternate, duration, report, wants } from "../harness.js";
import { pythonPeer, supportFile } from "../support/programs.js";

const SMOKE = Boolean(process.env.BENCH_SMOKE);
const ROUNDS = SMOKE ? { rounds: 1, warmup: 0 } : { rounds: 9, warmup: 3 };
const milliseconds = SMOKE ? 0 : 25;

function thread(backend, root = supportFile("../..")) {
  const env = { ...process.env, APGAS_KERNELS: backend, APGAS_BLAS: backend };
  const worker = new Worker(supportFile("kernel-jobs.js"), { env, workerData: { root, isPeer: backend === "auto" } });
  const run = async (job) => {
    worker.postMessage({ job, milliseconds });
    return (await once(worker, "message"))[0];
  };
  return { run, end: () => worker.terminate() };
}

function python() {
  const peer = pythonPeer("/usr/bin/python3", "scipy.sparse", "cells.py");
  return peer && { ...peer, run: (job) => peer.run({ job, milliseconds }) };
}

const { BENCH_RELEASE } = process.env;
const ours = {
  native: thread("native"),
  wasm: thread("wasm"),
  release: BENCH_RELEASE && thread("wasm", BENCH_RELEASE),
};
const [libraries, scipy] = [thread("auto"), python()];
const PEERS = { OpenBLAS: libraries, FFTW: libraries, NumPy: scipy, SciPy: scipy };

const [n, cells, side] = SMOKE ? [40, 1000, 20] : [1000, 250_000, 500];
const ROWS = [
  ...["NN", "TN", "NT", "TT"].map((flags) => [
    `gemm ${flags}, n = ${n}`,
    ["gemm", ...flags, n, n, n],
    "OpenBLAS",
    0.85,
  ]),
  ["gemm, n = 32", ["gemm", "N", "N", 32, 32, 32], "OpenBLAS"],
  [`gemm, ${100 * n} x 32 x 32`, ["gemm", "N", "N", 100 * n, 32, 32], "OpenBLAS"],
  [`LU, n = ${n}`, ["lu", n], "OpenBLAS", 0.7],
  [`Cholesky, n = ${n}`, ["cholesky", n], "OpenBLAS", 0.7],
  [`QR, n = ${n / 2}`, ["qr", n / 2]],
  [`syev, n = ${n / 2}`, ["eigh", n / 2]],
  ...["N", "T"].map((trans) => [`gemv ${trans}, n = ${n}`, ["gemv", trans, n]]),
  ["FFT of 1,024", ["fft", 1024], "FFTW", 0.7],
  ["FFT of 65,536", ["fft", 65536], "FFTW", 0.7],
  ["real FFT of 96³", ["rfft", 96], "FFTW", 0.7],
  ...["add", "cellMult", "scale", "sum", "max", "dot"].map((name) => [
    `${name} of ${cells}`,
    ["cells", name, cells],
    "NumPy",
    1,
  ]),
  ...["csr", "csc"].flatMap((format) => [
    [`spmv, ${format}, 5 diagonals of ${side ** 2}`, ["spmv", format, side, false], "SciPy", 1],
    ["  on the caller's own arrays", ["spmv", format, side, true], "SciPy", 1],
  ]),
  ["stencil", ["stencil", SMOKE ? 24 : 192]],
];

for (const [title, job, peerName, atLeast] of ROWS) {
  if (!wants(job[0])) continue;
  const checksums = [];
  const contenders = Object.entries({ ...ours, peer: PEERS[peerName] })
    .filter(([, contender]) => contender)
    .map(([name, { run }]) => [
      name,
      async () => {
        const outcome = await run(job);
        checksums.push(outcome.checksum);
        return outcome;
      },
    ]);
  const { native, wasm, release, peer } = await alternate(Object.fromEntries(contenders), ROUNDS);
  if (!checksums.every((sum) => Math.abs(sum - checksums[0]) <= 1e-9 * checksums[0]))
    throw new Error(`${title}: the results differ (${[...new Set(checksums)]})`);
  const detail = `${duration(native)}; WebAssembly ${duration(wasm)}${peer ? `, ${(peer / wasm).toFixed(2)}x` : ""}`;
  report(`${title}, against ${peer ? peerName : "WebAssembly"}`, (peer ?? wasm) / native, {
    atLeast: peer && atLeast,
    detail,
  });
  if (release) report("    WebAssembly against the earlier build's", release / wasm, { atLeast: 0.95 });
}
for (const contender of [...Object.values(ours), libraries, scipy]) if (contender) contender.end();
