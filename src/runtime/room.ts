/**
 * Flow control for `asyncAt`. A sender adds up the weight of the activities that it starts at each place, and that place
 * adds up the weight of those that have ended. The totals are compared only while somebody calls `waitForRoom`, so a
 * program that never does sends no further message.
 */
import type { Parcel } from "../codec/index.js";
import { spawner } from "./finish/scopes.js";
import { Message } from "./messages.js";
import { idOf, type PlaceLike } from "./place.js";
import { handle, perSession, type Session } from "./session.js";

/** The weight that may be unfinished at one place: 8 MB, or 2,048 small activities. */
const WINDOW = 2 ** 23;
/** A small activity costs more memory than its bytes: its promises, its closure and its message. */
const LEAST_WEIGHT = 2 ** 12;
const RESOLVED = Promise.resolve();

export const weightOf = (work: Parcel): number => Math.max(LEAST_WEIGHT, work.byteLength);

/** What this place knows of the activities that go between it and one other. */
class Flow {
  /** As a sender: the weight sent, and how much of it is known to have ended. */
  sent = 0;
  confirmed = 0;
  awaitsReport = false;
  waiters: { resolve(): void; reject(error: Error): void }[] = [];
  /** As a receiver: the weight that has ended, and the total at which the sender wants to be told. */
  ended = 0;
  reportAt = Infinity;
}

const flows = perSession((session) => {
  const byPlace: Flow[] = [];
  session.listeners.add((lost, error) => {
    byPlace.forEach((flow, place) => {
      if (lost === undefined || lost === place) for (const { reject } of flow.waiters.splice(0)) reject(error());
    });
  });
  return byPlace;
});

function flowWith(session: Session, place: number): Flow {
  const byPlace = flows(session);
  byPlace[place] ??= new Flow();
  return byPlace[place];
}

export function countSent(session: Session, to: number, work: Parcel): void {
  flowWith(session, to).sent += weightOf(work);
}

export function countEnded(session: Session, from: number, weight: number): void {
  const flow = flowWith(session, from);
  flow.ended += weight;
  if (flow.ended < flow.reportAt) return;
  flow.reportAt = Infinity;
  session.link.send(from, Message.RoomReport, [flow.ended]);
}

/** It asks when the window is half full, so that the report comes before the place has run out of work. */
function requestReport(session: Session, to: number, flow: Flow): void {
  if (flow.awaitsReport || flow.sent - flow.confirmed < WINDOW / 2) return;
  flow.awaitsReport = true;
  session.link.send(to, Message.RoomRequest, [flow.sent - WINDOW / 4]);
}

/**
 * Resolves when a place has room for more of this place's `asyncAt`s: when those that have not ended are fewer than
 * 2,048 and hold less than 8 MB. A producer that awaits it before each one uses bounded memory, however slow the place.
 * Activities that wait for later ones of the same producer must not fill that room. Not collective.
 *
 * @param place Where the next activity is to go.
 * @throws {DeadPlaceError} If the place is dead, or dies.
 * @throws {BadPlaceError} If there is no such place.
 * @example
 * await finish(async () => {
 *   for (const record of records) {
 *     await waitForRoom(1);
 *     asyncAt(1, store, record);
 *   }
 * });
 */
export function waitForRoom(place: PlaceLike): Promise<void> {
  try {
    const { session } = spawner();
    const to = idOf(place, session);
    const loss = session.lossOf(to);
    if (loss) throw loss;
    const flow = flowWith(session, to);
    requestReport(session, to, flow);
    if (flow.sent - flow.confirmed < WINDOW) return RESOLVED;
    session.hold();
    return new Promise<void>((resolve, reject) => flow.waiters.push({ resolve, reject })).finally(() =>
      session.release(),
    );
  } catch (error) {
    return Promise.reject(error);
  }
}

handle(Message.RoomRequest, (session, from, [reportAt]) => {
  flowWith(session, from).reportAt = reportAt;
  countEnded(session, from, 0);
});

handle(Message.RoomReport, (session, from, [ended]) => {
  const flow = flowWith(session, from);
  flow.confirmed = ended;
  flow.awaitsReport = false;
  if (flow.sent - flow.confirmed >= WINDOW) requestReport(session, from, flow);
  else for (const { resolve } of flow.waiters.splice(0)) resolve();
});
