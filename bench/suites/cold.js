/** Whole commands with an empty cache of kernels, beside the same on WebAssembly. */
import assert from "node:assert/strict";
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { jsonOf, project } from "../../test/support/programs.js";
import { alternate, duration, report, wants } from "../harness.js";
import { APGAS } from "../support/programs.js";

const ROUNDS = { rounds: process.env.BENCH_SMOKE ? 1 : 3, warmup: 0 };

const COMMANDS = [
  ["uts", "nodes"],
  ["uts --tree T1", "nodes"],
  ["uts --tree T1L", "nodes"],
  ["hf sample:water.xyz --basis sto-3g", "energy"],
  ["hf sample:water.xyz --basis cc-pvtz", "energy"],
  ["direct --random 30000", "energy"],
  ["fmm --random 200000", "energy"],
  ["pme --random 100000", "energy"],
  ["hpcc fft", "verified"],
];

/** The compiler outlives a short command, and must not slow the next. */
async function untilIdle(cache) {
  const folder = join(cache, "cache/kernels");
  const isBusy = () => existsSync(folder) && readdirSync(folder).some((name) => /\.(lock|order)$/.test(name));
  while (isBusy()) await setTimeout(50);
}

for (const [command, field] of COMMANDS) {
  if (!wants(command.split(" ")[0])) continue;
  const answers = [];
  const on = (backend) => async () => {
    const cache = project({}, { bare: true });
    const env = { APGAS_KERNELS: backend, APGAS_CACHE_DIR: join(cache, "cache"), NODE_EXTRA_CA_CERTS: "" };
    const from = performance.now();
    answers.push((await jsonOf([...APGAS, ...command.split(" "), "--places", 2, "--json"], { env }))[field]);
    const seconds = (performance.now() - from) / 1000;
    await untilIdle(cache);
    return { seconds };
  };
  const { cold, wasm } = await alternate({ cold: on("auto"), wasm: on("wasm") }, ROUNDS);
  assert.ok(
    answers.every((answer) => Math.abs(answer - answers[0]) <= 1e-9 * Math.abs(answers[0])),
    `${command}: ${answers}`,
  );
  report(`${command}: time against WebAssembly`, cold / wasm, {
    atMost: 1.3,
    detail: `${duration(cold)} and ${duration(wasm)}`,
  });
}
