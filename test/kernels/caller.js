/** A program for backend.test.js: solves systems on several threads at once, and prints what each thread saw. */
import { once } from "node:events";
import { isMainThread, parentPort, Worker } from "node:worker_threads";
import { backendInfo, gemm, getrf, getrs, syev } from "apgas/kernels";

function work(seed) {
  const n = 150;
  let error = 0;
  for (let round = 0; round < 6; round++) {
    const a = new Float64Array(n * n).map((_, i) => Math.sin(seed + round + i * i) + (i % (n + 1) === 0 ? n : 0));
    const x = a.map((_, i) => Math.cos(seed * i));
    const [b, pivots, values] = [new Float64Array(n * n), new Int32Array(n), new Float64Array(n)];
    const trace = a.reduce((sum, value, i) => (i % (n + 1) === 0 ? sum + value : sum), 0);
    syev("V", "L", n, a.slice(), 0, n, values);
    gemm("N", "N", n, n, n, 1, a, 0, n, x, 0, n, 0, b, 0, n);
    getrf(n, n, a, 0, n, pivots);
    getrs("N", n, n, a, 0, n, pivots, b, 0, n);
    error = b.reduce((worst, value, i) => Math.max(worst, Math.abs(value - x[i])), error);
    error = Math.max(error, Math.abs(values.reduce((sum, value) => sum + value) / trace - 1));
  }
  return { ...backendInfo(), correct: error < 1e-12 };
}

if (isMainThread) {
  const start = async (_, i) => (await once(new Worker(new URL(import.meta.url), { argv: [i + 2] }), "message"))[0];
  const others = Array.from({ length: Number(process.argv[2] ?? 0) }, start);
  console.log(JSON.stringify([work(1), ...(await Promise.all(others))]));
} else parentPort.postMessage(work(Number(process.argv[2])));
