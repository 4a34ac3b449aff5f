/** A command's progress bar. A thread of its own draws it, so that the time runs on while place 0 computes. */
import { writeSync } from "node:fs";
import { Worker } from "node:worker_threads";
import { ERASE_LINE, interceptWrites, type ProgressBar } from "../../src/common/progress.js";

/** The states of a shared word, by which the two threads take turns at the terminal. */
export const Line = { Empty: 0, Drawn: 1, Locked: 2 } as const;

export interface ProgressSetup {
  readonly line: Int32Array;
  readonly columns: number;
}

/** Takes the lock, which the drawing thread holds only for one write, and erases the bar. */
function lockAndErase(line: Int32Array): void {
  let state = Atomics.exchange(line, 0, Line.Locked);
  // The limit is for a drawing thread that has died with the lock.
  for (let tries = 0; state === Line.Locked && tries < 100; tries++) {
    Atomics.wait(line, 0, Line.Locked, 1);
    state = Atomics.exchange(line, 0, Line.Locked);
  }
  if (state === Line.Drawn) writeSync(2, ERASE_LINE);
}

/** Standard error must be a terminal. */
export function startProgress(): ProgressBar {
  const line = new Int32Array(new SharedArrayBuffer(4));
  const workerData: ProgressSetup = { line, columns: process.stderr.columns || 80 };
  const thread = new Worker(new URL("progress-thread.js", import.meta.url), { workerData });
  // The computation is worth more than its bar.
  thread.on("error", () => {}).unref();
  const restore = interceptWrites((write) => {
    lockAndErase(line);
    try {
      return write();
    } finally {
      Atomics.store(line, 0, Line.Empty);
    }
  });
  return {
    update: (state) => thread.postMessage(state),
    stop() {
      restore();
      lockAndErase(line);
      void thread.terminate();
    },
  };
}
