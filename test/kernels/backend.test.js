import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { backendInfo } from "apgas/kernels";
import { afterEach, describe, expect, test, vi } from "vitest";
import { usableCores } from "../../dist/src/common/host.js";
import { selectBackend } from "../../dist/src/kernels/backend.js";
import { openBlas } from "../../dist/src/kernels/openblas/index.js";
import { loadLibrary } from "../../dist/src/kernels/openblas/library.js";
import { plain } from "../../dist/src/kernels/plain/index.js";
import { noOpenBlas } from "./support.js";

const CALLER = fileURLToPath(new URL("caller.js", import.meta.url));

function run(env, { workers = 0, flags = [] } = {}) {
  const options = { env: { ...process.env, APGAS_BLAS: "", ...env }, encoding: "utf8", timeout: 50_000 };
  const { status, stdout, stderr } = spawnSync(process.execPath, [...flags, CALLER, workers], options);
  return status === 0 ? JSON.parse(stdout) : stderr;
}

afterEach(() => vi.unstubAllEnvs());

test("APGAS_BLAS=wasm is honoured on every thread", () => {
  const expected = { backend: "wasm", requested: "wasm", simd: true, notes: [], correct: true };
  expect(run({ APGAS_BLAS: " WASM" }, { workers: 1 })).toMatchObject([expected, expected]);
});

test("an unknown APGAS_BLAS is refused", () => {
  expect(run({ APGAS_BLAS: "mkl" })).toContain(
    `APGAS_BLAS must be "auto", "native", "wasm" or "openblas", but is 'mkl'`,
  );
});

test("without the library, auto goes on and says why, and openblas fails", () => {
  const absent = { APGAS_OPENBLAS_PATH: fileURLToPath(new URL("absent.so", import.meta.url)) };
  const notes = [expect.stringMatching(/^OpenBLAS is not in use: /)];
  expect(run({ ...absent, APGAS_KERNELS: "wasm" })).toMatchObject([
    { backend: "wasm", requested: "auto", simd: true, notes, correct: true },
  ]);
  expect(run({ ...absent, APGAS_BLAS: "openblas" })).toMatch(/APGAS_BLAS is "openblas", but .*Set APGAS_BLAS=auto/);
});

test("an engine without WebAssembly gets the plain routines", () => {
  const flags = ["--import", "data:text/javascript,delete globalThis.WebAssembly"];
  const notes = [expect.stringMatching(/^WebAssembly SIMD is not available/)];
  expect(run({ APGAS_BLAS: "wasm" }, { flags })).toMatchObject([
    { backend: "plain", simd: false, notes, correct: true },
  ]);
});

describe.skipIf(noOpenBlas)("OpenBLAS", () => {
  test("serves four thread places at once, each on its own thread", () => {
    const expected = { backend: "openblas", correct: true, openblas: { threads: 1 } };
    expect(run({ APGAS_LOCAL_PLACES: "4" }, { workers: 3 })).toMatchObject(Array(4).fill(expected));
  });

  test("serves workers that are not places", () => {
    const expected = { backend: "openblas", correct: true };
    expect(run({ APGAS_LOCAL_PLACES: "" }, { workers: 2 })).toMatchObject(Array(3).fill(expected));
  });

  test("gives up its threads while places run, and takes them back after", () => {
    const counts = [];
    const library = {
      ...loadLibrary(),
      openblas_get_num_threads: () => 1000,
      openblas_set_num_threads: (count) => counts.push(count),
    };
    vi.stubEnv("APGAS_LOCAL_PLACES", "1");
    const { routines } = openBlas(plain, library);
    const x = new Float64Array(20_000);
    for (const places of ["3", "3", undefined]) {
      vi.stubEnv("APGAS_LOCAL_PLACES", places);
      routines.dot(x.length, x, 0, 1, x, 0, 1);
    }
    expect(counts).toEqual([usableCores(), 1, usableCores()]);
  });

  test("is described by backendInfo", () => {
    selectBackend("openblas");
    const openblas = { library: expect.stringContaining("openblas"), config: expect.stringMatching(/^OpenBLAS \d/) };
    expect(backendInfo()).toMatchObject({ backend: "openblas", simd: true, openblas, notes: [] });
  });

  test("is refused if it gets a known answer wrong, or counts in 64 bits", () => {
    const library = loadLibrary();
    const slightlyWrong = (...args) => {
      library.cblas_dgemm(...args);
      args.at(-2)[5000] += 1;
    };
    expect(() => openBlas(plain, { ...library, cblas_dgemm: slightlyWrong })).toThrow(/wrong answer/);
    expect(() => openBlas(plain, { ...library, dgetrf2_: () => {} })).toThrow(/wrong LU factors/);
    expect(() => openBlas(plain, { ...library, openblas_get_config: () => "USE64BITINT" })).toThrow(/64-bit/);
  });
});
