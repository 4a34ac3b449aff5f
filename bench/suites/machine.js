/** What two cores of this machine give at best: why two-place figures are stated against a ceiling. */
import { execFile } from "node:child_process";
import { once } from "node:events";
import { promisify } from "node:util";
import { Worker } from "node:worker_threads";
import { alternate, BACKEND, ceiling, duration, report, reportCeiling } from "../harness.js";
import { supportFile } from "../support/programs.js";

const PRODUCTS = `
  import { gemm } from "apgas/kernels";
  const [a, c] = [new Float64Array(512 ** 2).fill(0.5), new Float64Array(512 ** 2)];
  const multiply = () => gemm("N", "N", 512, 512, 512, 1, a, 0, 512, a, 0, 512, 0, c, 0, 512);
  for (let i = 0; i < 4; i++) multiply();
  const from = performance.now();
  for (let i = 0; i < Number(process.argv[1]); i++) multiply();
  console.log(c[0] === 128 ? (performance.now() - from) / 1000 : NaN);`;

const env = { ...process.env, APGAS_BLAS: BACKEND };
const products = async (count) =>
  Number((await promisify(execFile)(process.execPath, ["--input-type=module", "-e", PRODUCTS, count], { env })).stdout);

const alone = [];
const { one, two } = await alternate(
  {
    one: async () => ({ seconds: alone[alone.push(await products(48)) - 1] }),
    two: async () => ({ seconds: Math.max(...(await Promise.all([products(24), products(24)]))) }),
  },
  { rounds: 7, warmup: 0 },
);
report("Two processes that share nothing, half the products each", one / two, {
  detail: `${duration(two)}, one ${duration(one)}`,
});
report("The slowest round of the one against its fastest", Math.max(...alone) / Math.min(...alone));

// Threads that exchange nothing, and only wait for each other, show what evenly divided steps can reach here.
const workerData = { arrivals: new Int32Array(new SharedArrayBuffer(4)), n: 192, steps: 25 };
const threads = [0, 1].map(() => new Worker(supportFile("lockstep.js"), { workerData }));
async function half(copy, waits) {
  threads[copy].postMessage(waits);
  return (await once(threads[copy], "message"))[0];
}
const contenders = {
  ceiling: ceiling(async (copy) => ({ seconds: 2 * (await half(copy, false)).seconds })),
  two() {
    workerData.arrivals[0] = 0;
    return Promise.all([half(0, true), half(1, true)]);
  },
};
reportCeiling("Two threads that wait for each other at every step", await alternate(contenders, { rounds: 15 }));
for (const thread of threads) thread.terminate();
