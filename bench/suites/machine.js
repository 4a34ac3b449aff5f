/** What two cores of this machine give at best: why two-place figures are stated against a ceiling. */
import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { alternate, BACKEND, duration, report } from "../harness.js";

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
