/** A few kernels on both back ends, beside the plain twins, for a processor that is only emulated. */
import assert from "node:assert/strict";
import * as kernels from "apgas/kernels";
import { selectBackend } from "../../dist/src/kernels/backend.js";

const noise = (count) => Float64Array.from({ length: count }, (_, i) => Math.sin(i * i));

const [native, wasm, plain] = ["native", "wasm", "plain"].map((name) => {
  selectBackend(name);
  assert.equal(kernels.backendInfo().backend, name);
  const n = 50;
  const [a, product, lu] = [noise(n * n), noise(n * n), noise(n * n)];
  kernels.gemm("N", "T", n, n, n, 0.5, a, 0, n, a, 0, n, 1, product, 0, n);
  kernels.getrf(n, n, lu, 0, n, new Int32Array(n));
  return [...product, ...lu, ...kernels.rfft([10, 48], noise(480)), kernels.nrm2(n * n, a, 0, 1)];
});
assert.deepEqual(native, wasm);
assert.ok(native.every((value, i) => Math.abs(value - plain[i]) < 1e-11));
console.log(`Native kernels on ${process.arch} agree with WebAssembly, and with the plain loops.`);
