/** Building and running the programs that suites compare with. */
import assert from "node:assert/strict";
import { execFile, execFileSync, spawn, spawnSync } from "node:child_process";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { isInstalled, project } from "../../test/support/programs.js";

export { APGAS, LAUNCHERS } from "../../test/support/programs.js";

/** Runs a program to its end, and parses what it prints. */
export const jsonFrom = ([file, ...args], options) =>
  JSON.parse(execFileSync(file, args.map(String), { encoding: "utf8", ...options }));

/** Compiles a file of bench/baselines with the compiler's best settings. Without a compiler it says so, and gives nothing. */
export function compile(name, compiler = "cc", flags = []) {
  if (!isInstalled(compiler)) return void console.log(`  skipped: ${name} needs ${compiler}`);
  const program = join(project({}, { bare: true }), "baseline");
  execFileSync(compiler, [
    "-O3",
    "-march=native",
    ...flags,
    fileURLToPath(new URL(`../baselines/${name}`, import.meta.url)),
    "-lm",
    "-o",
    program,
  ]);
  return program;
}

/** The same as a library, for koffi. */
export const sharedLibrary = (name) => compile(name, "cc", ["-shared", "-fPIC", "-fno-math-errno", "-fopenmp-simd"]);

export const supportFile = (name) => fileURLToPath(new URL(name, import.meta.url));

/** A contender for `alternate`: a program that times itself, and whose answer is checked. */
export const checked = (command, field, expected) => async () => {
  const [file, ...args] = command.map(String);
  const outcome = JSON.parse((await promisify(execFile)(file, args)).stdout);
  assert.equal(outcome[field], expected);
  return outcome;
};

/** A script of `bench/peers` that answers each line of JSON with one. It is undefined if that Python lacks the module. */
export function pythonPeer(python, module, script, ...args) {
  if (spawnSync(python, ["-c", `import ${module}`]).status !== 0)
    return void console.log(`  skipped: ${python} lacks ${module}`);
  const env = { ...process.env, OPENBLAS_NUM_THREADS: "1" };
  const child = spawn(python, [supportFile(`../peers/${script}`), ...args], {
    env,
    stdio: ["pipe", "pipe", "inherit"],
  });
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  const run = async (request) => {
    child.stdin.write(`${JSON.stringify(request)}\n`);
    return JSON.parse((await lines.next()).value);
  };
  return { run, end: () => child.stdin.end() };
}
