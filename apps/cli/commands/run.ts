/** `apgas run`: a script as the main program, at place 0. */
import { existsSync, statSync } from "node:fs";
import { createRequire, runMain } from "node:module";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import type { Command } from "commander";
import { markEntry } from "../../../src/codec/index.js";
import { type CommonFlags, subcommand, takeFlags } from "../common.js";
import { UsageError } from "../input.js";
import { checkOutputs, watch } from "../outputs.js";
import { handOverToScriptsCopy } from "../scripts-copy.js";

/** The script's own tsx, or else the one beside this package. */
async function registerTsx(script: string): Promise<void> {
  for (const from of [script, import.meta.url]) {
    const require = createRequire(from);
    try {
      require.resolve("tsx/cjs/api");
    } catch {
      continue;
    }
    await import(pathToFileURL(require.resolve("tsx")).href);
    return;
  }
  throw new UsageError(`${script} is TypeScript, which needs tsx. Run \`npm install tsx\`, or compile it first.`);
}

/** With `--json`, all that the script prints goes to standard error, and the report to standard output. */
function reportOnExit(): void {
  const write = process.stdout.write.bind(process.stdout);
  process.stdout.write = process.stderr.write.bind(process.stderr);
  const from = performance.now();
  process.prependListener("exit", (status) => {
    if (status === 0) write(`${JSON.stringify({ seconds: (performance.now() - from) / 1000 })}\n`);
  });
}

/** With `--report` or `--trace`, the places start before the script, and are asked once it has nothing left to do. */
async function recordUntilIdle(flags: CommonFlags): Promise<void> {
  checkOutputs(flags);
  const stopWatching = await watch(flags);
  if (!stopWatching) return;
  const from = performance.now();
  const warn = (why: string): void => console.error(`error: no report or trace was written: ${why}`);
  const onExit = (status: number): void => {
    warn("the script ended the process");
    process.exitCode = status || 1;
  };
  process.once("exit", onExit).once("beforeExit", () => {
    process.off("exit", onExit);
    const seconds = (performance.now() - from) / 1000;
    stopWatching()
      .then((write) => write({ answer: `The script ran for ${seconds.toFixed(3)} s`, text: "", json: { seconds } }))
      .catch((error: Error) => {
        warn(error.message);
        process.exitCode ||= 1;
      });
  });
}

export function addRun(program: Command): void {
  subcommand(program, "run", "run a script at place 0, while the others serve", "apgas run --places 2 sample:hello.js")
    .argument("<script>", "a .js file, or a .ts file where tsx is installed")
    .argument("[arguments...]", "passed to the script, flags included")
    .passThroughOptions()
    .action(async (given: string, args: string[], flags: CommonFlags) => {
      const script = resolve(given);
      if (await handOverToScriptsCopy(script)) return;
      process.argv.splice(1, Infinity, script, ...args);
      markEntry(script);
      await takeFlags(flags);
      if (!existsSync(script) || !statSync(script).isFile()) throw new UsageError(`There is no file ${given}`);
      if (/\.[cm]?tsx?$/.test(script)) await registerTsx(script);
      await recordUntilIdle(flags);
      if (flags.json) reportOnExit();
      // From here on it is Node's own main program: its errors are uncaught, with their stacks.
      setImmediate(() => runMain(script));
    });
}
