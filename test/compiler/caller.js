/** Uses the kernels as a user's program would, and prints what ran. With an argument, it goes on until native code runs. */
import { backendInfo, dot } from "apgas/kernels";
import { level1 } from "../../dist/src/kernels/simd/level1.js";

const x = Float64Array.from({ length: 5000 }, (_, i) => 1 / (i + 1));
const answers = new Set();
const isNative = () => level1.load().target.isNative;
const startedNative = isNative();
const deadline = performance.now() + (process.argv[2] === "wait" ? 45_000 : Number(process.argv[2] ?? 0));
do {
  answers.add(dot(x.length, x, 0, 1, x.toReversed(), 0, 1));
  // It never returns to the event loop, but leaves the cores to the compiler.
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
} while (!isNative() && performance.now() < deadline);
answers.add(dot(x.length, x, 0, 1, x.toReversed(), 0, 1));
const info = process.env.QUIET ? {} : backendInfo();
console.log(JSON.stringify({ startedNative, endedNative: isNative(), answers: [...answers], ...info }));
