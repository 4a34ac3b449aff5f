/** A lock that the threads of this process share, for C libraries that two threads must not enter at once. */
import { getEnvironmentData, setEnvironmentData } from "node:worker_threads";

const KEY = "apgas process lock";
/** A thread that was ended while it held the lock never gives it back. */
const PATIENCE_MS = 20_000;

/** Call it before starting a thread, which then inherits the lock. */
export function shareProcessLock(): Int32Array {
  const word = (getEnvironmentData(KEY) as Int32Array | undefined) ?? new Int32Array(new SharedArrayBuffer(4));
  setEnvironmentData(KEY, word);
  return word;
}

export function withProcessLock<T>(action: () => T): T {
  const word = shareProcessLock();
  while (Atomics.exchange(word, 0, 1) === 1 && Atomics.wait(word, 0, 1, PATIENCE_MS) !== "timed-out");
  try {
    return action();
  } finally {
    Atomics.store(word, 0, 0);
    Atomics.notify(word, 0);
  }
}
