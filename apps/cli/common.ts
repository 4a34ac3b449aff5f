/** What all subcommands share: their flags, their places, and how they report. */
import type { Command } from "commander";
import { isTerminal } from "../../src/common/progress.js";
import type { CheckpointOptions } from "../../src/resilience/index.js";
import { repeatOnDeath } from "../../src/resilience/repeat.js";
import { places, start } from "../../src/runtime/index.js";
import { defaults, MOST_WORKERS, openToJoiners, servesRank, withDefaults } from "../../src/runtime/internal.js";
import { findLauncher } from "../../src/transport/mpi/launcher.js";
import { TRANSPORT_NAMES, type TransportName } from "../../src/transport/transport.js";
import { integer, oneOf, real, UsageError } from "./input.js";
import { checkOutputs, type Pictures, watch } from "./outputs.js";
import { resolveSample, SAMPLE_PREFIX, samplesFolder } from "./samples.js";

export interface CommonFlags {
  readonly places?: number;
  readonly transport?: TransportName;
  readonly resilient?: boolean;
  readonly joinable?: string;
  readonly workers?: number;
  readonly json?: boolean;
  readonly report?: string;
  readonly trace?: string;
}

export interface CheckpointFlags {
  readonly checkpoint?: string;
  readonly checkpointSeconds?: number;
}

export function addCheckpointFlags(command: Command): Command {
  return command
    .option("--checkpoint <dir>", "keep checkpoints in this folder, and go on from the one that is there")
    .option("--checkpoint-seconds <n>", "the time between them (default: from 1, doubling up to 60)", real(0));
}

/** The library's options for those flags. */
export function checkpointOptions({ checkpoint, checkpointSeconds }: CheckpointFlags): CheckpointOptions {
  if (checkpoint?.trim() === "") throw new UsageError("--checkpoint needs the path of a folder");
  if (checkpoint === undefined && checkpointSeconds !== undefined)
    throw new UsageError("--checkpoint-seconds goes with --checkpoint DIR");
  return checkpoint === undefined ? {} : { directory: checkpoint, checkpointSeconds };
}

/** The line that a command's text has if it went on from a checkpoint. */
export const resumedNote = (resumed: boolean | undefined, { checkpoint }: CheckpointFlags): string[] =>
  resumed ? [`Resumed from the checkpoint in ${checkpoint}`] : [];

/** Parts the common flags from a command's own. */
export function splitFlags<Flags extends CommonFlags>(flags: Flags): [CommonFlags, Omit<Flags, keyof CommonFlags>] {
  const { places, workers, transport, resilient, joinable, json, report, trace, ...own } = flags;
  return [{ places, workers, transport, resilient, joinable, json, report, trace }, own];
}

function exampleText(example: string): string {
  const note = example.includes(SAMPLE_PREFIX) ? `\n\n${SAMPLE_PREFIX}NAME is a file in ${samplesFolder()}` : "";
  return `\nExample:\n  ${example}${note}`;
}

/** The example must run as written, in any folder. It may name a file in samples/ as `sample:NAME`. */
export function subcommand(program: Command, name: string, description: string, example: string): Command {
  return program
    .command(name)
    .description(description)
    .addHelpText("after", () => exampleText(example))
    .hook("preAction", ({ processedArgs }) => {
      if (typeof processedArgs[0] === "string") processedArgs[0] = resolveSample(processedArgs[0]);
    });
}

/** They are added after a command's own flags, so that its help lists those first. */
export function addCommonFlags(command: Command): void {
  command
    .optionsGroup("Common options:")
    .option("--places <n>", "how many places (default: one per core, or per MPI rank)", integer(1))
    .option(
      "--transport <name>",
      `${TRANSPORT_NAMES.join(", ")} (default: mpi under a launcher, else threads)`,
      oneOf(TRANSPORT_NAMES),
    )
    .option(
      "--workers <n>",
      "how many threads in each place (default: its share of the cores)",
      integer(1, MOST_WORKERS),
    )
    .option("--resilient", "go on when a place dies, where the work can")
    .option("--joinable <file>", "under MPI, take in the ranks of a later `apgas join FILE` (implies --resilient)")
    .option("--json", "print one JSON object and nothing else")
    .option("--report <file.html>", "write a page with the result and pictures of the run")
    .option("--trace <file.json>", "write what each place did, for Perfetto")
    .helpOption("-h, --help", "show this help");
}

/** A setting that cannot be met is the user's to change. */
function asUsage<T>(step: () => T): T {
  try {
    return step();
  } catch (error) {
    throw new UsageError((error as Error).message);
  }
}

/** Makes the flags the defaults. It resolves only where the program is to run: other MPI ranks serve from here on. */
export async function takeFlags({ places, transport, resilient, workers, joinable }: CommonFlags): Promise<void> {
  Object.assign(defaults, { places, transport, resilient, workers });
  if (joinable !== undefined) {
    if (!findLauncher() || (transport ?? "mpi") !== "mpi")
      throw new UsageError("--joinable needs the mpi transport. Start the command with mpirun");
    Object.assign(defaults, { transport: "mpi", resilient: true });
  }
  asUsage(() => withDefaults({}));
  if (asUsage(() => servesRank({}, joinable !== undefined))) await new Promise(() => {});
  if (joinable === undefined) return;
  await openToJoiners(joinable).catch((error: Error) => {
    throw new UsageError(error.message);
  });
}

export interface Report {
  readonly json: object;
  readonly text: string;
  /** The result in one line, with which `--report` opens. */
  readonly answer: string;
  /** The command's own pictures, which are drawn only for `--report`. */
  readonly pictures?: Pictures;
  /** Those that come before the text. */
  readonly opening?: Pictures;
}

export interface Run {
  /** Says what is going on, beside the elapsed time. It and `count` are absent unless standard error is a terminal. */
  readonly show: ((label: string) => void) | undefined;
  /** Shows how many of something are done, and their rate. With a total, also a bar and the time left. */
  readonly count: ((done: number, unit: string, total?: number) => void) | undefined;
  /** Runs the computation itself, and gives its wall time. `load` is a trivial case, which has every place load the code first. */
  timed<T>(step: () => Promise<T>, load?: () => Promise<unknown>): Promise<[value: T, seconds: number]>;
}

/** Starts the places, runs a computation and prints its report. */
export async function compute(flags: CommonFlags, body: (run: Run) => Promise<Report>): Promise<void> {
  await takeFlags(flags);
  checkOutputs(flags);
  asUsage(places);
  let write: ((report: Report) => Promise<void>) | undefined;
  const bar = isTerminal() ? (await import("./progress.js")).startProgress() : undefined;
  const show = bar && ((label: string): void => bar.update({ label }));
  const count: Run["count"] = bar && ((done, unit, total) => bar.update({ done, unit, total }));
  show?.("Computing");
  const timed = async <T>(step: () => Promise<T>, load?: () => Promise<unknown>): Promise<[T, number]> => {
    await start();
    if (load) await repeatOnDeath(load);
    const stopWatching = await watch(flags);
    const from = performance.now();
    const outcome: [T, number] = [await step(), (performance.now() - from) / 1000];
    write = await stopWatching?.();
    return outcome;
  };
  const report = await body({ show, count, timed }).finally(() => bar?.stop());
  console.log(flags.json ? JSON.stringify(report.json) : report.text);
  await write?.(report);
}
