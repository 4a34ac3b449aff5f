/** What the runtime does about a death, before anything else hears of it, and how programs hear of it. */

import { decode, encode, type Parcel } from "../codec/index.js";
import { checkFunction, reasonOf } from "./errors.js";
import { Recovery } from "./finish/recovery.js";
import { scopes } from "./finish/scopes.js";
import { references } from "./handles/references.js";
import { Message } from "./messages.js";
import { type Place, placeWithId } from "./place.js";
import { handle, type LossListener, openers, perSession, runningSession, session } from "./session.js";

const recoveries = perSession((session) => {
  const fence = (to: number, dead: number): void =>
    session.link.send(to, Message.Fence, [dead], encode(reasonOf(session.lossOf(dead) as Error)));
  const recovery = new Recovery(fence, (isHeld) => {
    scopes(session).termination.hold(isHeld);
    references(session).hold(isHeld);
  });
  session.listeners.add((place, error) => {
    scopes(session).lose(place, error);
    if (place === undefined) references(session).clear();
    if (place === undefined || !session.resilient) return;
    scopes(session).termination.findAdopters((id) => session.deaths.has(id));
    references(session).lose(place);
    recovery.begin(place, session.living());
  });
  session.observers.add((sizeBefore = session.size) => {
    for (let id = sizeBefore; id < session.size; id++) for (const dead of session.deaths.keys()) fence(id, dead);
  });
  return recovery;
});
openers.push(recoveries);

handle(Message.Fence, (session, from, [dead], parcel) => {
  session.lose(dead, decode(parcel as Parcel) as string);
  recoveries(session).fenced(from, dead);
});

/**
 * The places that this one has heard to be dead, in order of id. Those that were retired are not among them.
 * Not collective.
 */
export function deadPlaces(): Place[] {
  const running = runningSession();
  const ids = [...(running?.deaths.keys() ?? [])].filter((id) => !running?.retired.has(id));
  return ids.sort((a, b) => a - b).map(placeWithId);
}

/**
 * Calls `listener` at this place for each death from now until `stop`. Returns the function that cancels it.
 * Not collective.
 * @param listener Gets the dead place, and the error that describes its death. It is not called for a retired place.
 * @throws {TypeError} If `listener` is not a function.
 */
export function onPlaceDeath(listener: (place: Place, error: Error) => void): () => void {
  checkFunction(listener, "The argument of onPlaceDeath");
  const { listeners, retired } = session();
  const hear: LossListener = (id, error) => {
    if (id !== undefined && !retired.has(id)) queueMicrotask(() => listener(placeWithId(id), error()));
  };
  listeners.add(hear);
  return () => void listeners.delete(hear);
}
