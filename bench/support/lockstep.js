/** A thread that takes steps of a plain stencil on arrays of its own, and may wait for the other thread after each. */
import { parentPort, workerData } from "node:worker_threads";

const { arrivals, n, steps } = workerData;
const u = new Float64Array(n ** 3 / 2).fill(1);
const v = u.slice();

function sweep() {
  for (let p = n * n; p < u.length - n * n; p++)
    v[p] = u[p - 1] + u[p + 1] + u[p - n] + u[p + n] + u[p - n * n] + u[p + n * n] - 6 * u[p];
}

parentPort.on("message", (waits) => {
  const from = performance.now();
  for (let step = 1; step <= steps; step++) {
    sweep();
    if (!waits) continue;
    Atomics.add(arrivals, 0, 1);
    while (Atomics.load(arrivals, 0) < 2 * step);
  }
  parentPort.postMessage({ seconds: (performance.now() - from) / 1000 });
});
