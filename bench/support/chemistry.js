/** Comparisons between processes that run chemistry-job.js. They stay alive, so that they can take turns. */
import assert from "node:assert/strict";
import { fork } from "node:child_process";
import { once } from "node:events";
import { describeTarget } from "../../dist/src/compiler/index.js";
import { alternate, ceiling, duration, report, reportCeiling } from "../harness.js";
import { supportFile } from "./programs.js";

const hasCompiler = describeTarget("auto").info.backend === "native";

/** Times the contenders that `make` gives. Each must find the first one's energy, to the job's `agreement`. */
async function race({ agreement, rounds, warmup, ...job }, make) {
  const ends = [];
  let expected;
  const contender = ({ kernels = hasCompiler ? "native" : "wasm", places = 1, workers = 1 } = {}) => {
    const env = { ...process.env, APGAS_KERNELS: kernels, OPENBLAS_NUM_THREADS: "1" };
    const child = fork(supportFile("chemistry-job.js"), [JSON.stringify({ ...job, places, workers })], { env });
    const exit = once(child, "exit").then(([status]) => assert.equal(status, 0));
    ends.push(() => child.send("stop") && exit);
    return async () => {
      child.send("run");
      const [outcome] = await Promise.race([once(child, "message"), exit]);
      expected ??= outcome.energy;
      assert.ok(Math.abs(outcome.energy / expected - 1) < agreement, `${outcome.energy} is not ${expected}`);
      return outcome;
    };
  };
  const seconds = await alternate(
    make(contender),
    process.env.BENCH_SMOKE ? { rounds: 1, warmup: 0 } : { rounds, warmup },
  );
  await Promise.all(ends.map((end) => end()));
  return seconds;
}

export async function compareBackEnds(name, job, atLeast) {
  if (!hasCompiler) return console.log(`  skipped: ${name} needs a C compiler`);
  const { native, wasm } = await race(job, (contender) => ({
    native: contender(),
    wasm: contender({ kernels: "wasm" }),
  }));
  report(`${name}, native against WebAssembly`, wasm / native, {
    atLeast,
    detail: `${duration(native)}, ${duration(wasm)}`,
  });
}

export async function compareWithCeiling(name, job, atLeast) {
  const seconds = await race(job, (contender) => {
    const copies = [contender(), contender()];
    return {
      ceiling: ceiling((copy) => copies[copy]()),
      places: contender({ places: 2 }),
      workers: contender({ workers: 2 }),
    };
  });
  for (const two of ["places", "workers"]) reportCeiling(`${name} on two ${two}`, seconds, atLeast, { two });
}
