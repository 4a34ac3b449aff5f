/** Which worker this thread is, and how many its place has. */
import { coresEach, runningSession, withDefaults, workersOfPlace } from "../runtime/internal.js";

/** `count` is that of the job that this thread is running, and 0 outside any. */
export const self = { id: 0, count: 0 };

/** The worker that runs the caller, from 0 up. Worker 0 is the place's own thread. */
export const workerId = (): number => self.id;

/** How many workers this place has, its own thread included. Asking starts neither places nor threads. */
export function workerCount(): number {
  if (self.count > 0) return self.count;
  if (runningSession()) return workersOfPlace();
  const { workers, places = 1 } = withDefaults({});
  return workers ?? coresEach(places);
}
