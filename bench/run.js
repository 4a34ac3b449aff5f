/** `npm run bench [-- SUITE...]`: runs each file of bench/suites in a process of its own. */
import { spawnSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { availableParallelism, cpus } from "node:os";
import { fileURLToPath } from "node:url";
import { APGAS, jsonFrom } from "./support/programs.js";

const folder = new URL("suites/", import.meta.url);
const all = readdirSync(folder).map((file) => file.replace(/\.js$/, ""));
const chosen = process.argv.length > 2 ? process.argv.slice(2) : all;
const unknown = chosen.filter((name) => !all.includes(name));
if (unknown.length > 0) {
  console.error(`No suite named ${unknown.join(", ")}. The suites are ${all.join(", ")}.`);
  process.exit(2);
}

// Unless APGAS_KERNELS says otherwise, kernels are native from their first call on. The cache is filled beforehand.
const { kernels } = jsonFrom([...APGAS, "doctor", "--compile", "--json"]);
process.env.APGAS_KERNELS = kernels.backend;

console.log(
  `Node ${process.version}, ${availableParallelism()} cores of ${cpus()[0]?.model}, ${kernels.backend} kernels`,
);
for (const name of chosen) {
  console.log(`\n${name}`);
  const file = fileURLToPath(new URL(`${name}.js`, folder));
  if (spawnSync(process.execPath, ["--expose-gc", file], { stdio: "inherit" }).status !== 0) process.exitCode = 1;
}
