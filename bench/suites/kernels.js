/** The kernels beside their peers, on one thread. Both sides allocate their results or neither does. */
import { spawnSync } from "node:child_process";
import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";
import { backendInfo, fft, gemm, getrf, getrs, spconvert, spmv, syev } from "apgas/kernels";
import FFT from "fft.js";
import { EigenvalueDecomposition, Matrix } from "ml-matrix";
import { selectBackend } from "../../dist/src/kernels/backend.js";
import { alternate, BACKEND, duration, perCall, report, wants } from "../harness.js";

const SMOKE = Boolean(process.env.BENCH_SMOKE);
const LONG = SMOKE ? { rounds: 1, warmup: 0 } : { rounds: 7, warmup: 2 };
const SHORT = SMOKE ? { rounds: 1, milliseconds: 4 } : {};
const PYTHON = "/usr/bin/python3";
const sized = (full, tiny) => (SMOKE ? tiny : full);

const np = await import("../peers/numpy-ts.js").catch((error) => {
  if (error.code !== "ERR_MODULE_NOT_FOUND") throw error;
});
const NO_NUMPY_TS = "needs numpy-ts: npm ci --prefix bench/peers";

let state = 1;
function random() {
  state = (state * 48271) % 2147483647;
  return state / 2 ** 30 - 1;
}

const noise = (count) => new Float64Array(count).map(random);
const skip = (name, why) => console.log(`  ${name.padEnd(62)} SKIPPED: ${why}`);

function agree(name, ours, theirs) {
  const error = ours.reduce((worst, value, i) => Math.max(worst, Math.abs(value - theirs[i])), 0);
  const size = ours.reduce((largest, value) => Math.max(largest, Math.abs(value)), 0);
  if (ours.length !== theirs.length || !(error <= 1e-9 * size)) throw new Error(`${name}: results differ by ${error}`);
}

function compare(name, { ours, peer }, atLeast) {
  report(name, peer / ours, { atLeast, detail: `${duration(ours)} against ${duration(peer)}` });
}

function multiply(transA, transB, m, n, k, a, b, c = new Float64Array(m * n)) {
  gemm(transA, transB, m, n, k, 1, a, 0, transA === "N" ? m : k, b, 0, transB === "N" ? k : n, 0, c, 0, m);
  return c;
}

/** The peers are row-major, so they see our matrices transposed. Their operands are converted before any timing. */
const forMlMatrix = (n, a) => Matrix.from1DArray(n, n, a);
const forNumpyTs = (a, ...shape) => np.array(Array.from(a)).reshape(...shape);

async function againstNumpyTs(name, ours, theirs) {
  agree(name, ours(), theirs().data);
  compare(name, await alternate({ ours, peer: () => theirs().dispose() }, LONG), 1.5);
}

async function againstMlMatrix(n, time, atLeast) {
  const name = `gemm, n = ${n}, against ml-matrix`;
  const [a, b] = [noise(n * n), noise(n * n)];
  const [left, right] = [forMlMatrix(n, b), forMlMatrix(n, a)];
  const contenders = { ours: () => multiply("N", "N", n, n, n, a, b), peer: () => left.mmul(right) };
  agree(name, contenders.ours(), contenders.peer().to1DArray());
  compare(name, await time(contenders), atLeast);
}

async function squareProducts() {
  const n = sized(1024, 40);
  const [a, b] = [noise(n * n), noise(n * n)];
  const name = `gemm, n = ${n}, against numpy-ts`;
  if (np) {
    const [left, right] = [forNumpyTs(b, n, n), forNumpyTs(a, n, n)];
    await againstNumpyTs(
      name,
      () => multiply("N", "N", n, n, n, a, b),
      () => np.matmul(left, right),
    );
  } else skip(name, NO_NUMPY_TS);
  await againstMlMatrix(n, (contenders) => alternate(contenders, { ...LONG, rounds: sized(3, 1), warmup: 0 }), 20);
  await againstMlMatrix(8, (contenders) => perCall(contenders, SHORT), 1);
}

/** Rates are compared on reused storage, since the results differ in size. */
async function otherShapes() {
  const [n, long, thin] = sized([1024, 100_000, 32], [40, 300, 8]);
  const job = (transA, transB, rows, cols, depth) => {
    const [a, b, c] = [noise(rows * depth), noise(depth * cols), new Float64Array(rows * cols)];
    const run = () => multiply(transA, transB, rows, cols, depth, a, b, c);
    let corner = 0;
    for (let p = 1; p <= depth; p++)
      corner += a.at(-1 - (p - 1) * (transA === "N" ? rows : 1)) * b.at(-1 - (p - 1) * (transB === "N" ? 1 : cols));
    agree("gemm", [run().at(-1)], [corner]);
    return { run, gigaflops: 2e-9 * rows * cols * depth };
  };
  const square = job("N", "N", n, n, n);
  for (const shape of [
    ["T", "N", n, n, n],
    ["N", "T", n, n, n],
    ["T", "T", n, n, n],
    ["N", "N", long, thin, thin],
    ["N", "N", thin, long, thin],
    ["T", "N", thin, thin, long],
    ["N", "T", 2 * n, 2 * n, thin],
    ["N", "N", 2 * n, thin, 2 * n],
  ]) {
    const other = job(...shape);
    const seconds = await alternate({ square: square.run, other: other.run }, LONG);
    const [rate, full] = [other.gigaflops / seconds.other, square.gigaflops / seconds.square];
    const name = `gemm ${shape[0]}${shape[1]}, ${shape.slice(2).join(" x ")}, against the square rate`;
    report(name, rate / full, { atLeast: 0.5, detail: `${rate.toFixed(1)} against ${full.toFixed(1)} GFLOPS` });
  }
}

async function luSolve() {
  const n = sized(1000, 40);
  const name = `LU solve, n = ${n}, against numpy-ts`;
  if (!np) return skip(name, NO_NUMPY_TS);
  const [a, b] = [noise(n * n), noise(n)];
  const ours = () => {
    const [factors, x, pivots] = [a.slice(), b.slice(), new Int32Array(n)];
    getrf(n, n, factors, 0, n, pivots);
    getrs("N", n, 1, factors, 0, n, pivots, x, 0, n);
    return x;
  };
  const byRows = a.map((_, i) => a[(i % n) * n + Math.floor(i / n)]);
  const [matrix, vector] = [forNumpyTs(byRows, n, n), forNumpyTs(b, n)];
  await againstNumpyTs(name, ours, () => np.linalg.solve(matrix, vector));
}

async function eigenproblem() {
  const n = sized(300, 30);
  const name = `syev with vectors, n = ${n}, against ml-matrix`;
  const a = noise(n * n).map((value, i, all) => value + all[(i % n) * n + Math.floor(i / n)]);
  const matrix = forMlMatrix(n, a);
  const ours = () => {
    const values = new Float64Array(n);
    syev("V", "L", n, a.slice(), 0, n, values);
    return values;
  };
  const peer = () => new EigenvalueDecomposition(matrix, { assumeSymmetric: true }).realEigenvalues;
  agree(name, ours(), peer());
  compare(name, await alternate({ ours, peer }, LONG), 4);
}

/** Both keep their plan and their output. fft.js gets whichever kind of array it is faster on. */
async function fourier() {
  const n = sized(65536, 256);
  const name = `complex FFT of ${n}, against fft.js`;
  const [x, out, typed] = [noise(2 * n), new Float64Array(2 * n), new Float64Array(2 * n)];
  // A second copy of the module keeps the engine from tuning one piece of code to both kinds.
  const require = createRequire(import.meta.url);
  delete require.cache[require.resolve("fft.js")];
  const [plan, listPlan] = [new FFT(n), new (require("fft.js"))(n)];
  const [list, listOut] = [Array.from(x), Array.from(x)];
  const seconds = await perCall(
    {
      ours: () => fft(n, x, { out }),
      typed: () => plan.transform(typed, x),
      list: () => listPlan.transform(listOut, list),
    },
    SHORT,
  );
  agree(name, out, typed);
  agree(name, out, listOut);
  compare(name, { ours: seconds.ours, peer: Math.min(seconds.typed, seconds.list) }, 1.5);
}

function sparseMatrix(format, n, line) {
  const lines = Array.from({ length: n }, (_, i) => line(i));
  const pointers = new Int32Array(n + 1);
  for (let i = 0; i < n; i++) pointers[i + 1] = pointers[i] + lines[i].length;
  return { format, rows: n, cols: n, pointers, indices: Int32Array.from(lines.flat()), values: noise(pointers[n]) };
}

async function againstSciPy(name, foreign) {
  const a = spconvert(foreign, foreign.format);
  const [x, calls] = [noise(a.cols), sized(50, 1)];
  const input = Buffer.concat(
    [a.pointers, a.indices, a.values, x].map(
      (array) => new Uint8Array(array.buffer, array.byteOffset, array.byteLength),
    ),
  );
  const script = [
    fileURLToPath(new URL("../peers/spmv.py", import.meta.url)),
    a.format,
    a.rows,
    a.values.length,
    calls,
  ];
  const y = new Float64Array(a.rows);
  const product = (matrix) => () => {
    const from = performance.now();
    for (let call = 0; call < calls; call++) spmv("N", 1, matrix, x, 0, 1, 0, y, 0, 1);
    return { seconds: (performance.now() - from) / 1000 / calls };
  };
  const peer = () => {
    const { status, stdout, stderr } = spawnSync(PYTHON, script, { input, maxBuffer: Infinity });
    if (status !== 0) throw new Error(`SciPy failed: ${stderr}`);
    const answer = new Float64Array(new Uint8Array(stdout).buffer);
    agree(name, y, answer.subarray(1));
    return { seconds: answer[0] };
  };
  const seconds = await alternate({ ours: product(a), peer, copied: product(foreign) }, LONG);
  compare(name, seconds, 1);
  compare("  the same on the caller's own arrays", { ...seconds, ours: seconds.copied }, 1);
}

async function sparseProducts() {
  if (spawnSync(PYTHON, ["-c", "import scipy.sparse"]).status !== 0)
    return skip("spmv against SciPy", `needs SciPy in ${PYTHON}`);
  const n = sized(100_000, 2000);
  const scattered = () => Array.from({ length: 20 }, () => Math.floor(Math.abs(random()) * n)).sort((i, j) => i - j);
  for (const format of ["csr", "csc"]) {
    await againstSciPy(`spmv, ${format}, ${n} random lines of 20, against SciPy`, sparseMatrix(format, n, scattered));
  }
}

async function nativeProduct() {
  const n = sized(1024, 40);
  const name = `gemm on OpenBLAS, n = ${n}, against cblas_dgemm`;
  // With several places on the host, the library keeps OpenBLAS to one thread, for the direct call too.
  process.env.APGAS_LOCAL_PLACES = "2";
  selectBackend("auto");
  const { openblas, notes } = backendInfo();
  if (!openblas) return skip(name, notes.join("; "));
  const { default: koffi } = await import("koffi");
  const dgemm = koffi
    .load(openblas.library)
    .func(
      "void cblas_dgemm(int, int, int, int, int, int, double, double *, int, double *, int, double, double *, int)",
    );
  const [a, b, c, direct] = Array.from({ length: 4 }, () => noise(n * n));
  const ours = () => multiply("N", "N", n, n, n, a, b, c);
  const peer = () => dgemm(102, 111, 111, n, n, n, 1, a, n, b, n, 0, direct, n);
  const seconds = await alternate({ ours, peer }, LONG);
  agree(name, c, direct);
  compare(name, seconds, 0.9);
}

selectBackend(BACKEND);
for (const part of [squareProducts, otherShapes, luSolve, eigenproblem, fourier, sparseProducts, nativeProduct])
  if (wants(part.name)) await part();
