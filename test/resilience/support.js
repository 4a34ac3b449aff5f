import assert from "node:assert/strict";
import { isMainThread } from "node:worker_threads";
import { addPlaces, at, DeadPlaceError, places, retirePlace } from "apgas";

/** A real SIGKILL where the place is a process. */
export function die() {
  if (isMainThread) process.kill(process.pid, "SIGKILL");
  process.exit(9);
}

export const kill = (place) => assert.rejects(at(place, die), DeadPlaceError);
export const idsOf = (list) => Array.from(list, ({ id }) => id);

/** Makes sure of so many places beside place 0, and gives their ids. */
export async function others(count) {
  if (places().length <= count) await addPlaces(count + 1 - places().length);
  for (const extra of places().slice(count + 1)) await retirePlace(extra);
  return idsOf(places()).slice(1);
}
