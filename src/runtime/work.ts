/** A function and its arguments, on their way to a place. */
import { decodeAll, encodeAll, type Parcel } from "../codec/index.js";
import type { Activity, Body } from "./activity.js";
import { type Counted, type Setting, scopeCode, scopes } from "./finish/scopes.js";
import { journal } from "./journal.js";
import type { Session } from "./session.js";

const nameOf = (index: number): string => (index === 0 ? "the function" : `argument ${index}`);
const PLAIN: Setting = [];

export const encodeWork = (fn: unknown, args: readonly unknown[]): Parcel => encodeAll([fn, ...args], nameOf);

export function runWork(work: Parcel): unknown {
  const values = decodeAll(work);
  if (journal.open?.latest) journal.open.latest.name = String((values[0] as Body).name || "activity");
  return (values.shift() as Body)(...values);
}

/**
 * Counts the work under the sender's finish, and sends it. The head is the finish's code, whether the work is wrapped
 * with a `Setting`, and then `more`.
 */
export function sendWork(
  { session, scope, reducer }: Counted,
  to: number,
  message: number,
  more: readonly number[],
  work: Parcel,
): void {
  const wraps = reducer !== undefined || scope.lineage.length > 0;
  const parcel = wraps
    ? encodeAll([work, reducer?.clone(), scope.lineage.length > 0 ? scope.lineage : undefined], nameOf)
    : work;
  scopes(session).spawn(scope, to);
  session.link.send(to, message, [scopeCode(scope), wraps ? 1 : 0, ...more], parcel);
}

/** The other end of `sendWork`. */
export function admitWork(
  session: Session,
  from: number,
  head: readonly number[],
  parcel: Parcel | undefined,
): [activity: Activity, work: Parcel] {
  if (head[1] === 0) return [scopes(session).admit(from, head[0], PLAIN), parcel as Parcel];
  const [work, ...setting] = decodeAll(parcel as Parcel) as [Parcel, ...Setting];
  return [scopes(session).admit(from, head[0], setting), work];
}
