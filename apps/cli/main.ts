#!/usr/bin/env node
/** The `apgas` command. Bad input exits 2 and a failed computation 1, each with one message and no stack. */
import { createRequire } from "node:module";
import { Command, CommanderError } from "commander";
import { findLauncher } from "../../src/transport/mpi/launcher.js";
import { addCommonFlags } from "./common.js";
import { UsageError } from "./input.js";

/** Every rank of a job reads the same flags. Only the first speaks of them, and its status is the job's. */
const isFirst = (findLauncher()?.rank ?? 0) === 0;

const program = new Command("apgas")
  .description("Parallel and distributed scientific computing")
  .version(createRequire(import.meta.url)("../../../package.json").version)
  .enablePositionalOptions()
  .exitOverride();
if (!isFirst) program.configureOutput({ writeOut: () => {}, writeErr: () => {} });

/** By name, in the order of the help: what loads the function that adds each subcommand. */
const SUBCOMMANDS: Record<string, () => Promise<(program: Command) => void>> = {
  run: async () => (await import("./commands/run.js")).addRun,
  join: async () => (await import("./commands/join.js")).addJoin,
  uts: async () => (await import("./commands/uts.js")).addUts,
  nqueens: async () => (await import("./commands/nqueens.js")).addQueens,
  pagerank: async () => (await import("./commands/pagerank.js")).addPageRank,
  bc: async () => (await import("./commands/bc.js")).addBetweenness,
  solve: async () => (await import("./commands/solve.js")).addSolve,
  hpcc: async () => (await import("./commands/hpcc.js")).addHpcc,
  hf: async () => (await import("./commands/hf.js")).addHartreeFock,
  direct: async () => (await import("./commands/direct.js")).addDirect,
  pme: async () => (await import("./commands/pme.js")).addPme,
  fmm: async () => (await import("./commands/fmm.js")).addFmm,
  penning: async () => (await import("./commands/penning.js")).addPenning,
  "spanning-tree": async () => (await import("./commands/spanning-tree.js")).addSpanningTree,
  doctor: async () => (await import("./commands/doctor.js")).addDoctor,
};

/** Loads only the subcommand that is named. The help, and the advice on a misspelt name, need all of them. */
async function main(): Promise<void> {
  const name = process.argv[2];
  const loaders = Object.hasOwn(SUBCOMMANDS, name) ? [SUBCOMMANDS[name]] : Object.values(SUBCOMMANDS);
  for (const add of await Promise.all(loaders.map((load) => load()))) add(program);
  for (const command of program.commands) addCommonFlags(command);
  await program.parseAsync();
}

// The reader of a pipe may leave early, as `head` does.
process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  if (error.code !== "EPIPE") throw error;
});

main().catch((error: unknown) => {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 || !isFirst ? 0 : 2;
  else {
    console.error(`error: ${error instanceof Error ? error.message : error}`);
    // By name, so that the readers are not loaded for every command.
    const isBadInput = error instanceof UsageError || ["FileError", "CheckpointError"].includes((error as Error)?.name);
    const isBadVariable = error instanceof RangeError && /^APGAS_\w+ must/.test(error.message);
    process.exitCode = isBadInput || isBadVariable ? 2 : 1;
  }
});
