/** The thread that draws a command's progress bar. See progress.ts. */
import { writeSync } from "node:fs";
import { parentPort, workerData } from "node:worker_threads";
import { drawProgress } from "../../src/common/progress.js";
import { Line, type ProgressSetup } from "./progress.js";

const { line, columns }: ProgressSetup = workerData;

const bar = drawProgress({
  columns,
  draw(text) {
    const state = Atomics.load(line, 0);
    if (state === Line.Locked || Atomics.compareExchange(line, 0, state, Line.Locked) !== state) return;
    try {
      // Not through process.stderr, which would wait for the main thread.
      writeSync(2, `\r${text}\x1b[K`);
    } finally {
      Atomics.store(line, 0, Line.Drawn);
    }
  },
  newline() {},
});
parentPort?.on("message", bar.update);
