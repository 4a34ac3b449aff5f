/**
 * A thread in each rank of a job that can outlive a death, of which MPI itself says nothing. Rank 0 and every other rank
 * send each other beats. They come from this thread, so a rank that only computes for long is not taken for dead.
 */
import { parentPort, workerData } from "node:worker_threads";
import { NO_BUFFERS } from "../transport.js";
import { Endpoint } from "./endpoint.js";
import { loadLibrary } from "./library.js";

export interface HeartbeatSetup {
  readonly file: string;
  readonly rank: number;
  readonly size: number;
  readonly silenceMs: number;
  /** One word. The main thread sets it to 1 to stop this one, which sets it to 2 when it has left MPI. */
  readonly state: Int32Array;
}

const BEATS_PER_SILENCE = 20;
const TAG = 3;
const EMPTY = new Uint8Array(0);

const { file, rank, size, silenceMs, state } = workerData as HeartbeatSetup;

/** By watched rank: beats missed. Counting beats rather than time, a pause of the whole job harms nobody. */
const missed = new Map(
  (rank === 0 ? Array.from({ length: size - 1 }, (_, i) => i + 1) : [0]).map((other) => [
    other,
    -4 * BEATS_PER_SILENCE,
  ]),
);
const endpoint = new Endpoint(loadLibrary([file]), ({ from }) => missed.has(from) && missed.set(from, 0), TAG);

do {
  while (endpoint.progress());
  for (const [other, count] of missed) {
    missed.set(other, count + 1);
    if (count < BEATS_PER_SILENCE) {
      if (!endpoint.isSendingTo(other)) endpoint.send(other, [0, 0, 0], EMPTY, NO_BUFFERS);
      continue;
    }
    // Rank 0 is gone, or has given this rank up.
    if (rank > 0) process.kill(process.pid, "SIGKILL");
    missed.delete(other);
    endpoint.forget(other);
    parentPort?.postMessage(other);
  }
} while (Atomics.wait(state, 0, 0, silenceMs / BEATS_PER_SILENCE) === "timed-out");

endpoint.close();
Atomics.store(state, 0, 2);
Atomics.notify(state, 0);
