/** What the matrix classes add to the kernels under them, on one thread. */
import { createRequire } from "node:module";
import { DenseMatrix } from "apgas/gml";
import { backendInfo } from "apgas/kernels";
import { selectBackend } from "../../dist/src/kernels/backend.js";
import { alternate, BACKEND, duration, perCall, report } from "../harness.js";

const SMOKE = Boolean(process.env.BENCH_SMOKE);
const [COLUMN_MAJOR, NO_TRANSPOSE] = [102, 111];

const factors = (n) => [1, 2].map((seed) => DenseMatrix.random(n, n, { seed }));

function compare(name, results, { ours, peer }, atLeast) {
  if (!results[0].equals(results[1], 1e-12 * results[1].norm("max"))) throw new Error(`${name}: the results differ`);
  report(name, peer / ours, { atLeast, detail: `${duration(ours)} against ${duration(peer)}` });
}

async function againstMlMatrix() {
  const [a, b] = factors(8);
  const [left, right] = [a.toMlMatrix(), b.toMlMatrix()];
  const contenders = { ours: () => a.mult(b), peer: () => left.mmul(right) };
  const seconds = await perCall(contenders, SMOKE ? { rounds: 1, milliseconds: 4 } : {});
  const name = `mult, n = 8, on ${backendInfo().backend}, against ml-matrix`;
  compare(name, [contenders.ours(), DenseMatrix.from(contenders.peer())], seconds, 1);
}

/** The same library file, so the same instance with the same number of threads. Both sides allocate, or neither. */
async function againstDgemm(library) {
  const signature = ["int", "int", "int", "int", "int", "int", "double", "double *", "int", "double *", "int"];
  const dgemm = createRequire(import.meta.url)("koffi")
    .load(library)
    .func("cblas_dgemm", "void", [...signature, "double", "double *", "int"]);
  const n = SMOKE ? 80 : 1024;
  const [a, b] = factors(n);
  const direct = (c) => {
    dgemm(COLUMN_MAJOR, NO_TRANSPOSE, NO_TRANSPOSE, n, n, n, 1, a.data, n, b.data, n, 0, c, n);
    return c;
  };
  const [out, spare] = [new DenseMatrix(n, n), new Float64Array(n * n)];
  for (const [what, ours, peer] of [
    ["mult", () => a.mult(b), () => direct(new Float64Array(n * n))],
    ["mult with out", () => a.mult(b, { out }), () => direct(spare)],
  ]) {
    const seconds = await alternate({ ours, peer }, SMOKE ? { rounds: 1, warmup: 0 } : { rounds: 21, warmup: 3 });
    compare(`${what}, n = ${n}, against cblas_dgemm`, [ours(), new DenseMatrix(n, n, peer())], seconds, 0.9);
  }
}

selectBackend(BACKEND);
await againstMlMatrix();
selectBackend("auto");
const { openblas, notes } = backendInfo();
if (openblas) {
  await againstMlMatrix();
  await againstDgemm(openblas.library);
} else console.log(`  ${"mult against cblas_dgemm".padEnd(62)} SKIPPED: ${notes[0]}`);
