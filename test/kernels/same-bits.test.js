/** WebAssembly stands in for native kernels until they are compiled, so the two must agree to the bit. */
import { DenseArray } from "apgas/array";
import * as kernels from "apgas/kernels";
import { describe, expect, test } from "vitest";
import { scratch } from "../../dist/src/compiler/index.js";
import { selectBackend } from "../../dist/src/kernels/backend.js";
import { cellLoop } from "../../dist/src/kernels/cellwise.js";
import { greatestOf, largestMagnitude, sumOf, zip } from "../../dist/src/kernels/elementwise.js";
import { fits, scoped } from "../../dist/src/kernels/simd/staging.js";
import { noCompiler, TARGETS } from "../support/targets.js";
import { forAll, generator, increment, pick, side, size, trans, uplo } from "./support.js";

const crowded = (body) =>
  scoped(() => {
    while (fits(3000)) scratch().allocate(1000);
    return body();
  });

/** `run` gets a source of random arrays, and gives arrays or numbers. */
function expectSameBits(seed, run) {
  const bitsOn = ({ backend, lanes }, wrap = (body) => body()) => {
    selectBackend(backend, lanes);
    const random = generator(seed);
    const results = wrap(() => run((count) => new Float64Array(count).map(random)));
    return Buffer.concat(
      results.map((values) => new Uint8Array(Float64Array.from(values.length >= 0 ? values : [values]).buffer)),
    );
  };
  const expected = bitsOn(TARGETS[0], crowded);
  for (const target of TARGETS) expect(bitsOn(target).equals(expected), JSON.stringify(target)).toBe(true);
}

/** The back ends take turns outside the loop over cases, since a change of back end generates the kernels anew. */
function property(title, fields, run, count = 40) {
  test(title, () => {
    const cases = [];
    forAll(fields, (values) => cases.push(values), count);
    expectSameBits(1, (noise) => cases.flatMap((values) => run(values, noise)));
  });
}

const dominant = (n, a) => a.map((value, p) => (p % (n + 1) === 0 ? n + value : value));
const long = pick(1, 5, 191, 192, 1535, 1536, 1537, 5000, 30_001);
const tall = pick(1, 2, 33, 1023, 1030, 2100);

function randomSparse(format, rows, cols, noise) {
  const [lines, length] = format === "csr" ? [rows, cols] : [cols, rows];
  const pointers = new Int32Array(lines + 1);
  for (const [i, x] of noise(lines).entries()) pointers[i + 1] = pointers[i] + Math.floor(Math.abs(x) * 14);
  const indices = Int32Array.from(noise(pointers[lines]), (x) => Math.abs(x) * length);
  return { format, rows, cols, pointers, indices, values: noise(indices.length) };
}

describe.skipIf(noCompiler())("every back end and width gives the same bits", () => {
  property("vectors", { n: long }, ({ n }, noise) => {
    const [x, y] = [noise(n), noise(n)];
    kernels.axpy(n, 0.3, x, 0, 1, y, 0, 1);
    const sums = [kernels.dot(n, x, 0, 1, y, 0, 1), kernels.nrm2(n, x, 0, 1), kernels.asum(n, x, 0, 1), sumOf(x)];
    return [y, sums, largestMagnitude(x), greatestOf(x, -1), zip(0.7, x, y, noise(n)), zip("div", x, 3, x)];
  });

  const update = cellLoop(2, 1, ({ add, mul }, [x, y], [factor]) => [add(x, mul(y, factor)), mul(x, y)]);
  property("a formula", { n: long }, ({ n }, noise) => {
    const x = noise(n);
    return [update(x, [x, noise(n)], 0.1), x];
  });

  property(
    "matrix times vector",
    { m: tall, n: size(70), op: trans, inc: increment, part: uplo },
    ({ m, n, op, inc, part }, noise) => {
      const [a, x, y] = [noise(m * n), noise(3 * (m + n)), noise(3 * (m + n))];
      kernels.gemv(op, m, n, 0.3, a, 0, m, x, 0, inc, 0.5, y, 0, 1);
      kernels.ger(m, n, 0.7, x, 0, 1, y, 0, inc, a, 0, m);
      const [order, z] = [3 * n, noise(9 * n)];
      const square = dominant(order, noise(order * order));
      kernels.symv(part, order, 0.3, square, 0, order || 1, noise(order), 0, 1, 1, z, 0, inc);
      kernels.trsv(part, op, "N", order, square, 0, order || 1, z, 0, inc);
      return [a, y, z];
    },
  );

  property(
    "products",
    { m: size(130), n: size(130), k: size(600), opA: trans, opB: trans, part: uplo },
    ({ m, n, k, opA, opB, part }, noise) => {
      const [a, b, c, d] = [noise(m * k), noise(k * n), noise(m * n), noise(m * m)];
      const [lda, ldb] = [(opA === "N" ? m : k) || 1, (opB === "N" ? k : n) || 1];
      kernels.gemm(opA, opB, m, n, k, 0.3, a, 0, lda, b, 0, ldb, 0.7, c, 0, m || 1);
      kernels.syrk(part, opA, m, k, 0.3, a, 0, lda, 0.7, d, 0, m || 1);
      return [c, d];
    },
  );

  property(
    "factorisations",
    { n: size(200), count: size(40), op: trans, part: uplo, where: side },
    ({ n: less, count, op, part, where }, noise) => {
      const n = less + 1;
      const [lu, cholesky, qr, eigen] = [noise(n * n), dominant(n, noise(n * n)), noise(n * n), noise(n * n)];
      const [pivots, tau, values, b] = [new Int32Array(n), noise(n), noise(n), noise(n * count)];
      const [rows, cols] = where === "L" ? [n, count] : [count, n];
      kernels.getrf(n, n, lu, 0, n, pivots);
      kernels.potrf(part, n, cholesky, 0, n);
      kernels.geqrf(n, n, qr, 0, n, tau);
      kernels.ormqr(where, op, rows, cols, n, qr, 0, n, tau, b, 0, rows || 1);
      for (const routine of [kernels.trsm, kernels.trmm])
        routine(where, part, op, "N", rows, cols, 1, cholesky, 0, n, b, 0, rows || 1);
      kernels.symm(where, part, rows, cols, 1, eigen, 0, n, b.slice(), 0, rows || 1, 1, b, 0, rows || 1);
      kernels.syev("V", part, n, eigen, 0, n, values);
      return [lu, pivots, cholesky, qr, eigen, values, b];
    },
    25,
  );

  const sparseFields = {
    format: pick("csr", "csc"),
    rows: pick(3, 90, 12_000),
    cols: pick(50, 12_000),
    own: pick(true, false),
    inc: increment,
  };
  property(
    "sparse products",
    sparseFields,
    ({ format, rows, cols, own, inc }, noise) => {
      const given = randomSparse(format, rows, cols, noise);
      const a = own ? kernels.spconvert(given, format) : given;
      const [y, c] = [noise(3 * rows), noise(9 * rows)];
      kernels.spmv("N", 0.3, a, noise(cols), 0, 1, 0.7, y, 0, inc);
      kernels.spmm("L", "N", "N", rows, 9, 0.3, a, noise(9 * cols), 0, cols, 0.7, c, 0, rows);
      return [y, c];
    },
    20,
  );

  property(
    "transforms",
    { shape: pick([1024], [6], [360], [202], [96, 50], [15, 3], [4, 640], [12, 10, 48], [77]) },
    ({ shape }, noise) => {
      const points = shape.reduce((a, b) => a * b);
      const spectrum = kernels.rfft(shape, noise(points));
      return [kernels.fft(shape, noise(2 * points)), spectrum, kernels.irfft(shape, spectrum)];
    },
  );

  property(
    "stencils",
    { shape: pick([5000], [7, 19], [6, 40, 33], [5, 6, 7, 18]) },
    ({ shape }, noise) => {
      const [source, out] = [0, 1].map(() => DenseArray.make(shape));
      source.data.set(noise(source.size));
      const offsets = shape.flatMap((_, axis) =>
        [-1, 0, 2].map((by) => shape.map((_, other) => (other === axis ? by : 0))),
      );
      const weights = [...noise(offsets.length)];
      const plain = source.stencil(out.clone(), { offsets, weights, simd: false });
      expect(source.stencil(out, { offsets, weights }).data).toEqual(plain.data);
      return [out.data];
    },
    15,
  );
});
