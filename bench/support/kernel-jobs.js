/**
 * A thread that times kernels for bench/suites/native.js. It stands for one contender: a build of the library on the back
 * end that its environment names, or the C libraries.
 */
import { createRequire } from "node:module";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { parentPort, workerData } from "node:worker_threads";

const from = (path) => import(pathToFileURL(join(workerData.root, "dist/src", path, "index.js")));
const [kernels, { DenseMatrix }, { DenseArray, starOffsets }] = await Promise.all(
  ["kernels", "gml", "array"].map(from),
);

/** The same numbers as in bench/peers/cells.py. */
const noise = (count, seed) =>
  Float64Array.from({ length: count }, (_, i) => ((((i + seed) * 7919) % 10007) ** 2 % 10009) / 10009 - 0.5);
const dominant = (n) => noise(n * n, 1).map((x, p) => (p % (n + 1) === 0 ? n + x : x));

/** A job gives `run`, its `result`, and perhaps `reset`, which is not timed. */
const inPlace = (original, run) => {
  const result = original.slice();
  return { result, reset: () => result.set(original), run: () => run(result) };
};
const into = (count, run) => {
  const result = new Float64Array(count);
  return { result, run: () => run(result) };
};

function operands(transA, transB, m, n, k) {
  return [noise(m * k, 1), transA === "N" ? m : k, noise(k * n, 2), transB === "N" ? k : n];
}

const OURS = {
  gemm(transA, transB, m, n, k) {
    const [a, lda, b, ldb] = operands(transA, transB, m, n, k);
    return into(m * n, (c) => kernels.gemm(transA, transB, m, n, k, 1, a, 0, lda, b, 0, ldb, 0, c, 0, m));
  },
  lu: (n) =>
    inPlace(
      noise(n * n, 1).map((x, p) => Math.sin(x * p)),
      (a) => kernels.getrf(n, n, a, 0, n, new Int32Array(n)),
    ),
  cholesky: (n) => inPlace(dominant(n), (a) => kernels.potrf("L", n, a, 0, n)),
  qr: (n) => inPlace(dominant(n), (a) => kernels.geqrf(n, n, a, 0, n, new Float64Array(n))),
  eigh(n) {
    const [a, original, result] = [dominant(n), dominant(n), new Float64Array(n)];
    return { result, reset: () => a.set(original), run: () => kernels.syev("V", "L", n, a, 0, n, result) };
  },
  gemv(trans, n) {
    const [a, x] = [noise(n * n, 1), noise(n, 2)];
    return into(n, (y) => kernels.gemv(trans, n, n, 1, a, 0, n, x, 0, 1, 0, y, 0, 1));
  },
  fft(n) {
    const x = noise(2 * n, 1);
    return into(2 * n, (out) => kernels.fft(n, x, { out }));
  },
  rfft(n) {
    const x = noise(n ** 3, 1);
    return into(n * n * (n + 2), (out) => kernels.rfft([n, n, n], x, { out }));
  },
  cells(name, n) {
    const [a, b, out] = [1, 2, 3].map((seed) => new DenseMatrix(n, 1, noise(n, seed)));
    if (name === "sum" || name === "max") return into(1, (result) => result.fill(a[name]()));
    if (name === "dot") return into(1, (result) => result.fill(kernels.dot(n, a.data, 0, 1, b.data, 0, 1)));
    return { result: out.data, run: () => a[name](name === "scale" ? 1.5 : b, { out }) };
  },
  spmv(format, side, isOwn) {
    const n = side * side;
    const lines = Array.from({ length: n }, (_, i) =>
      [i - side, i - 1, i, i + 1, i + side].filter((j) => j >= 0 && j < n),
    );
    const pointers = new Int32Array(n + 1);
    for (let i = 0; i < n; i++) pointers[i + 1] = pointers[i] + lines[i].length;
    const given = {
      format,
      rows: n,
      cols: n,
      pointers,
      indices: Int32Array.from(lines.flat()),
      values: noise(pointers[n], 1),
    };
    const [a, x] = [isOwn ? given : kernels.spconvert(given, format), noise(n, 2)];
    return into(n, (y) => kernels.spmv("N", 1, a, x, 0, 1, 0, y, 0, 1));
  },
  stencil(n) {
    const [source, out] = [0, 1].map(() => DenseArray.make([n, n, n]));
    source.data.set(noise(n ** 3, 1));
    const rule = { offsets: starOffsets(3), weights: [0.4, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1], edges: "keep" };
    return { result: out.data, run: () => source.stencil(out, rule) };
  },
};

function libraryJobs() {
  const koffi = createRequire(import.meta.url)("koffi");
  const blas = (signature) => koffi.load("libopenblas.so.0").func(signature);
  const fftw = (signature) => koffi.load("libfftw3.so.3").func(signature);
  const alone = (job) => {
    blas("void openblas_set_num_threads(int)")(1);
    return job;
  };
  /** FFTW gets the alignment that it likes, and measures to find its best plan. */
  const planned = (maker, sizes, input, outputs) => {
    const aligned = (count) => {
      const cells = new Float64Array(count + 8);
      return cells.subarray(Number(-koffi.address(cells) & 63n) / 8).subarray(0, count);
    };
    const [x, result] = [aligned(input.length), aligned(outputs)];
    const plan = maker(...sizes, x, result);
    const execute = fftw("void fftw_execute(void *)");
    x.set(input);
    return { result, x, run: () => execute(plan) };
  };
  const int = (value) => Int32Array.of(value);
  const [COLUMN_MAJOR, TRANS, FORWARD, MEASURE] = [102, { N: 111, T: 112 }, -1, 0];
  return {
    gemm(transA, transB, m, n, k) {
      const [a, lda, b, ldb] = operands(transA, transB, m, n, k);
      const dgemm = blas(
        "void cblas_dgemm(int, int, int, int, int, int, double, void *, int, void *, int, double, void *, int)",
      );
      return alone(
        into(m * n, (c) => dgemm(COLUMN_MAJOR, TRANS[transA], TRANS[transB], m, n, k, 1, a, lda, b, ldb, 0, c, m)),
      );
    },
    lu(n) {
      const dgetrf = blas("void dgetrf_(void *, void *, void *, void *, void *, void *)");
      return alone(inPlace(OURS.lu(n).result, (a) => dgetrf(int(n), int(n), a, int(n), new Int32Array(n), int(0))));
    },
    cholesky(n) {
      const dpotrf = blas("void dpotrf_(const char *, void *, void *, void *, void *, size_t)");
      return alone(inPlace(dominant(n), (a) => dpotrf("L", int(n), a, int(n), int(0), 1)));
    },
    fft(n) {
      const maker = fftw("void *fftw_plan_dft_1d(int, void *, void *, int, uint32_t)");
      return planned((...args) => maker(...args, FORWARD, MEASURE), [n], noise(2 * n, 1), 2 * n);
    },
    rfft(n) {
      const maker = fftw("void *fftw_plan_dft_r2c_3d(int, int, int, void *, void *, uint32_t)");
      return planned((...args) => maker(...args, MEASURE), [n, n, n], noise(n ** 3, 1), n * n * (n + 2));
    },
  };
}

const jobs = workerData.isPeer ? libraryJobs() : OURS;
let current = {};

parentPort.on("message", ({ job: [name, ...args], milliseconds }) => {
  const key = [name, ...args].join();
  if (current.key !== key) current = { key, ...jobs[name](...args) };
  const { run, reset, result } = current;
  let [calls, spent] = [0, 0];
  for (let batch = 1; calls === 0 || spent < milliseconds; batch *= reset ? 1 : 2) {
    reset?.();
    const start = performance.now();
    for (let n = 0; n < batch; n++) run();
    spent += performance.now() - start;
    calls += batch;
  }
  parentPort.postMessage({
    seconds: spent / calls / 1000,
    checksum: result.reduce((sum, x, i) => sum + Math.abs(x) * (1 + (i % 7)), 0),
  });
});
