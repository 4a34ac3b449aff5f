/** `--report` and `--trace`. Without them, nothing is recorded and no drawing code is loaded. */
import { accessSync, constants, existsSync, statSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { dirname, extname, resolve } from "node:path";
import type * as Plot from "../../src/plot/index.js";
import type { CommonFlags, Report } from "./common.js";
import { UsageError } from "./input.js";

export type Pictures = (plot: typeof Plot) => Promise<Plot.Picture>[];

/** The command as it was typed, before `run` hands the arguments to its script. */
const COMMAND = ["apgas", ...process.argv.slice(2)].join(" ");

/** Requiring these also keeps a forgotten file name from making an input the output. */
const ENDINGS = { report: [".html", ".htm"], trace: [".json"] };

function obstacleTo(path: string, endings: string[]): string | undefined {
  const folder = dirname(path);
  if (!existsSync(folder) || !statSync(folder).isDirectory()) return `there is no folder ${folder}`;
  if (path.endsWith("/") || (existsSync(path) && statSync(path).isDirectory())) return "it is a folder";
  if (!endings.includes(extname(path).toLowerCase())) return `its name must end in ${endings[0]}`;
  const mentions = process.argv.slice(2).filter((word) => resolve(word.replace(/^--[\w-]+=/, "")) === resolve(path));
  if (mentions.length > 1) return "the command also uses that file for something else";
  try {
    accessSync(statSync(path, { throwIfNoEntry: false }) ? path : folder, constants.W_OK);
    return undefined;
  } catch (error) {
    return `the system refuses it (${(error as NodeJS.ErrnoException).code})`;
  }
}

/** Refuses a file that the flag `--name` cannot write, before any time is spent. */
export function checkOutput(name: string, path: string | undefined, endings: string[]): void {
  const obstacle = path !== undefined && obstacleTo(path, endings);
  if (obstacle) throw new UsageError(`--${name} cannot write ${path}: ${obstacle}`);
}

export function checkOutputs(flags: CommonFlags): void {
  for (const name of ["report", "trace"] as const) checkOutput(name, flags[name], ENDINGS[name]);
}

type Write = (result: Report) => Promise<void>;

/** Starts recording, if the flags ask for it. What it returns stops that, and in turn gives what writes the files. */
export async function watch({ report, trace }: CommonFlags): Promise<(() => Promise<Write>) | undefined> {
  if (report === undefined && trace === undefined) return undefined;
  const { startRecording } = await import("../../src/plot/run/record.js");
  const stop = await startRecording();
  return async () => {
    const recording = await stop();
    return async ({ answer, text, opening, pictures }) => {
      const plot = await import("../../src/plot/index.js");
      if (trace !== undefined) await writeFile(trace, JSON.stringify(plot.chromeTrace(recording)));
      if (report === undefined) return;
      const ofRun = [plot.timeline(recording), ...(recording.places.length > 1 ? [plot.trafficMap(recording)] : [])];
      const drawn = await Promise.all([...(pictures?.(plot) ?? []), ...ofRun]);
      const first = await Promise.all(opening?.(plot) ?? []);
      await plot
        .report(COMMAND, [...first, ...(text ? [text.replace(/^\n+/, "")] : []), ...drawn], { answer })
        .save(report);
    };
  };
}
