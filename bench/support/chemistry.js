/** Contenders that run chemistry-job.js. */
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { describeTarget } from "../../dist/src/compiler/index.js";
import { alternate, ceiling, duration, report, reportCeiling } from "../harness.js";
import { supportFile } from "./programs.js";

const hasCompiler = describeTarget("auto").info.backend === "native";
const ONCE = { rounds: 1, warmup: 0 };

/** A function that makes contenders for one job. Each must find the first one's energy, to this part of it. */
export function contendersFor(job, part) {
  let expected;
  return ({ kernels = hasCompiler ? "native" : "wasm", places = 1, workers = 1 } = {}) =>
    async () => {
      const args = [supportFile("chemistry-job.js"), JSON.stringify({ ...job, places, workers })];
      const env = { ...process.env, APGAS_KERNELS: kernels, OPENBLAS_NUM_THREADS: "1" };
      const outcome = JSON.parse((await promisify(execFile)(process.execPath, args, { env })).stdout);
      expected ??= outcome.energy;
      assert.ok(Math.abs(outcome.energy / expected - 1) < part, `${outcome.energy} is not ${expected}`);
      return outcome;
    };
}

export async function compareBackEnds(name, contender, atLeast) {
  if (!hasCompiler) return console.log(`  skipped: ${name} needs a C compiler`);
  const { native, wasm } = await alternate({ native: contender(), wasm: contender({ kernels: "wasm" }) }, ONCE);
  report(`${name}, native against WebAssembly`, wasm / native, {
    atLeast,
    detail: `${duration(native)}, ${duration(wasm)}`,
  });
}

export async function compareWithCeiling(name, contender, atLeast) {
  const contenders = {
    ceiling: ceiling(contender()),
    places: contender({ places: 2 }),
    workers: contender({ workers: 2 }),
  };
  const seconds = await alternate(contenders, ONCE);
  for (const two of ["places", "workers"]) reportCeiling(`${name} on two ${two}`, seconds, atLeast, { two });
}
