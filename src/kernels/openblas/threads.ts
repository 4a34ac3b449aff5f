/**
 * OpenBLAS has one pool of threads, and one thread count, for the whole process. Only a main thread that is the host's
 * only place uses the pool. Every other caller computes on its own thread, so callers neither wait for one another nor
 * put more threads on the host than there are places.
 */

import { isMainThread } from "node:worker_threads";
import { hostShare, placesOnHost, usableCores } from "../../common/host.js";
import type { Library } from "./library.js";

/** Routines that state their work start no threads for less than this, so they need not read the environment. */
const SERIAL_WORK = 2048;

/** A stated number of workers limits these threads too. */
const workers = (): number =>
  Math.max(1, Math.floor(hostShare().workers ?? Number(process.env.APGAS_WORKERS)) || Infinity);

/** Refuses a build that this thread could not call while others do. */
export function checkThreadSafety(library: Library, config: string): void {
  if (isMainThread) return;
  if (library.openblas_get_parallel() === 0)
    throw new Error(
      `${library.file} is a serial build, which is safe on the main thread only (install a threaded one)`,
    );
  const callers = Number(/MAX_THREADS=(\d+)/.exec(config)?.[1] ?? Infinity);
  if (placesOnHost() > 2 * callers)
    throw new Error(
      `${library.file} has work space for ${2 * callers} callers, and there are ${placesOnHost()} places`,
    );
}

/** Returns the function to call before each routine, since places may start at any time. */
export function threadLimiter(library: Library): (work?: number) => void {
  const alone = isMainThread ? Math.min(library.openblas_get_num_threads(), usableCores()) : 1;
  let applied = 0;
  return (work = Infinity) => {
    if (work < SERIAL_WORK) return;
    const wanted = placesOnHost() > 1 ? 1 : Math.min(alone, workers());
    if (wanted !== applied) library.openblas_set_num_threads(wanted);
    applied = wanted;
  };
}
