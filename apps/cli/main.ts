#!/usr/bin/env node
/** The `apgas` command. Bad input exits 2 and a failed computation 1, each with one message and no stack. */
import { createRequire } from "node:module";
import { Command, CommanderError } from "commander";
import { findLauncher } from "../../src/transport/mpi/launcher.js";
import { addBetweenness } from "./commands/bc.js";
import { addDirect } from "./commands/direct.js";
import { addDoctor } from "./commands/doctor.js";
import { addFmm } from "./commands/fmm.js";
import { addHartreeFock } from "./commands/hf.js";
import { addHpcc } from "./commands/hpcc.js";
import { addQueens } from "./commands/nqueens.js";
import { addPageRank } from "./commands/pagerank.js";
import { addPenning } from "./commands/penning.js";
import { addPme } from "./commands/pme.js";
import { addRun } from "./commands/run.js";
import { addSpanningTree } from "./commands/spanning-tree.js";
import { addUts } from "./commands/uts.js";
import { UsageError } from "./input.js";

/** Every rank of a job reads the same flags. Only the first speaks of them, and its status is the job's. */
const isFirst = (findLauncher()?.rank ?? 0) === 0;

const program = new Command("apgas")
  .description("Parallel and distributed scientific computing")
  .version(createRequire(import.meta.url)("../../../package.json").version)
  .enablePositionalOptions()
  .exitOverride();
if (!isFirst) program.configureOutput({ writeOut: () => {}, writeErr: () => {} });

for (const add of [
  addRun,
  addUts,
  addQueens,
  addPageRank,
  addBetweenness,
  addHpcc,
  addHartreeFock,
  addDirect,
  addPme,
  addFmm,
  addPenning,
  addSpanningTree,
  addDoctor,
])
  add(program);

// The reader of a pipe may leave early, as `head` does.
process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  if (error.code !== "EPIPE") throw error;
});

program.parseAsync().catch((error: unknown) => {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 || !isFirst ? 0 : 2;
  else {
    console.error(`error: ${error instanceof Error ? error.message : error}`);
    // By name, so that the readers are not loaded for every command.
    process.exitCode = error instanceof UsageError || (error as Error)?.name === "FileError" ? 2 : 1;
  }
});
