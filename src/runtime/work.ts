/** A function and its arguments, on their way to a place. */
import { decodeAll, encodeAll, type Parcel } from "../codec/index.js";
import type { Activity, Body } from "./activity.js";
import { type Counted, type Setting, scopeCode, scopes } from "./finish/scopes.js";
import { journal } from "./journal.js";
import { handle, Message } from "./messages.js";
import { perSession, type Session } from "./session.js";

const nameOf = (index: number): string => (index === 0 ? "the function" : `argument ${index}`);
const PLAIN: Setting = [];

export const encodeWork = (fn: unknown, args: readonly unknown[]): Parcel => encodeAll([fn, ...args], nameOf);

export function runWork(work: Parcel): unknown {
  const values = decodeAll(work);
  if (journal.open?.latest) journal.open.latest.name = String((values[0] as Body).name || "activity");
  return (values.shift() as Body)(...values);
}

/** How a message stands to the last `Setting` that went between its two places. */
const Uses = { Nothing: 0, Last: 1, LastOnce: 2 } as const;

/** By place: the last setting sent to it, and the last one from it. A run of spawns sends its setting only once. */
const settings = perSession(() => ({ sent: [] as (Setting | undefined)[], received: [] as Setting[] }));

function sendSetting(session: Session, to: number, reducer: Parcel | undefined, lineage: readonly number[]): number {
  if (!reducer && lineage.length === 0) return Uses.Nothing;
  const { sent } = settings(session);
  if (sent[to]?.[0] === reducer && sent[to]?.[1] === lineage) return Uses.Last;
  session.link.send(to, Message.Setting, [...lineage], reducer?.clone());
  // One that holds handles or much memory is not kept.
  const isKept = !reducer || reducer.anchors.length + reducer.buffers.length === 0;
  sent[to] = isKept ? [reducer, lineage] : undefined;
  return isKept ? Uses.Last : Uses.LastOnce;
}

/** Counts the work under the sender's finish, and sends it. The head is the finish's code, a `Uses`, and then `more`. */
export function sendWork(
  { session, scope, reducer }: Counted,
  to: number,
  message: number,
  more: readonly number[],
  work: Parcel,
): void {
  const head = [scopeCode(scope), sendSetting(session, to, reducer, scope.lineage)];
  for (const number of more) head.push(number);
  scopes(session).spawn(scope, to);
  session.link.send(to, message, head, work);
}

/** The other end of `sendWork`. */
export function admitWork(
  session: Session,
  from: number,
  head: readonly number[],
  parcel: Parcel | undefined,
): [activity: Activity, work: Parcel] {
  const { received } = settings(session);
  const setting = head[1] === Uses.Nothing ? PLAIN : received[from];
  if (head[1] === Uses.LastOnce) received[from] = PLAIN;
  return [scopes(session).admit(from, head[0], setting), parcel as Parcel];
}

handle(Message.Setting, (session, from, lineage, reducer) => {
  settings(session).received[from] = [reducer, lineage];
});
