/** A function and its arguments, on their way to a place. */

import { Arrival, decodeAll, decodeData, type Encoding, encodeAll, type Parcel } from "../codec/index.js";
import { type Activity, type Body, currentActivity } from "./activity.js";
import { type Counted, type FinishContext, scopeCode, scopes } from "./finish/scopes.js";
import { journal } from "./journal.js";
import type { Heads, MessageNumber, WorkHead } from "./messages.js";
import { Message } from "./messages.js";
import { handle, perSession, runningSession, type Session } from "./session.js";
import { tellOfFolder } from "./working-folder.js";

const nameOf = (index: number): string => (index === 0 ? "the function" : `argument ${index}`);
const PLAIN: FinishContext = [];

/** Finding the running activity takes time, and most calls in a flood never ask for their purpose. */
const CALL: Encoding = {
  get purpose() {
    return currentActivity()?.arrival === undefined && runningSession()?.id === 0 ? "main" : "call";
  },
};

/** @param listsObjects Whether data will follow that may name the call's objects. See `CallObjects`. */
export function encodeWork(fn: unknown, args: readonly unknown[], listsObjects = false): Parcel {
  return encodeAll([fn, ...args], nameOf, listsObjects ? { ...CALL, listsObjects } : CALL);
}

/** Decodes a function and its arguments, as the call of the running activity. */
export function openWork(work: Parcel, activity = currentActivity() as Activity): unknown[] {
  const arrival = new Arrival();
  // The load balancer opens a second call, which has come inside the first.
  activity.call?.atEnd(() => arrival.end());
  activity.call ??= arrival;
  activity.arrival = arrival;
  return decodeAll(work, arrival);
}

/** Returns the function that decodes an answer to this work. Instances in it are of the caller's own classes. */
export function answerReader({ arrival }: Activity, { classes, objects }: Parcel): (answer: Parcel) => unknown {
  const receiver =
    classes || objects ? { objects, classes: new Map([...(arrival?.classes ?? []), ...(classes ?? [])]) } : arrival;
  return (answer) => decodeData(answer, receiver)[0];
}

export function runWork(activity: Activity, work: Parcel): unknown {
  const values = openWork(work, activity);
  if (journal.open?.latest) journal.open.latest.name = String((values[0] as Body).name || "activity");
  return (values.shift() as Body)(...values);
}

/** How a message stands to the last `FinishContext` that went between its two places. */
const Uses = { Nothing: 0, Last: 1, LastOnce: 2 } as const;

/** By place: the last context sent to it, and the last one from it. A run of spawns sends its context only once. */
const contexts = perSession(() => ({ sent: [] as (FinishContext | undefined)[], received: [] as FinishContext[] }));

function sendContext(session: Session, to: number, reducer: Parcel | undefined, lineage: readonly number[]): number {
  if (!reducer && lineage.length === 0) return Uses.Nothing;
  const { sent } = contexts(session);
  if (sent[to]?.[0] === reducer && sent[to]?.[1] === lineage) return Uses.Last;
  session.link.send(to, Message.FinishContext, [...lineage], reducer?.clone());
  // One that holds handles or much memory is not kept.
  const isKept = !reducer || reducer.anchors.length + reducer.buffers.length === 0;
  sent[to] = isKept ? [reducer, lineage] : undefined;
  return isKept ? Uses.Last : Uses.LastOnce;
}

/** The fields of a message that come after the fields `First`. */
export type FieldsAfter<M extends MessageNumber, First extends number[]> = Heads[M] extends [...First, ...infer Rest]
  ? Readonly<Rest> & readonly number[]
  : never;

/** Counts the work under the sender's finish, and sends it. */
export function sendWork<M extends MessageNumber>(
  { session, scope, reducer }: Counted,
  to: number,
  message: M,
  more: FieldsAfter<M, WorkHead>,
  work: Parcel,
): void {
  tellOfFolder(session, to);
  const head = [scopeCode(scope), sendContext(session, to, reducer, scope.lineage)];
  for (const number of more) head.push(number);
  scopes(session).spawn(scope, to);
  session.link.send(to, message, head as Heads[M], work);
}

/** The other end of `sendWork`. */
export function admitWork(
  session: Session,
  from: number,
  head: readonly [...WorkHead, ...number[]],
  parcel: Parcel | undefined,
): [activity: Activity, work: Parcel] {
  const { received } = contexts(session);
  const context = head[1] === Uses.Nothing ? PLAIN : received[from];
  if (head[1] === Uses.LastOnce) received[from] = PLAIN;
  return [scopes(session).admit(from, head[0], context), parcel as Parcel];
}

handle(Message.FinishContext, (session, from, lineage, reducer) => {
  contexts(session).received[from] = [reducer, lineage];
});
