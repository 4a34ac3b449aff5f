/** A function and its arguments, on their way to a place. */
import { decodeAll, encodeAll, type Parcel } from "../codec/index.js";
import type { Activity, Body } from "./activity.js";
import { scopes } from "./finish/scopes.js";
import type { Session } from "./session.js";

const nameOf = (index: number): string => (index === 0 ? "the function" : `argument ${index}`);

export const encodeWork = (fn: unknown, args: readonly unknown[]): Parcel => encodeAll([fn, ...args], nameOf);

/** Under a collecting finish the reducer goes along, since offers are reduced on their way up. */
export const withReducer = (work: Parcel, reducer: Parcel | undefined): Parcel =>
  reducer ? encodeAll([work, reducer.clone()], nameOf) : work;

export function runWork(work: Parcel): unknown {
  const values = decodeAll(work);
  return (values.shift() as Body)(...values);
}

/** The other end of `withReducer`. `collects` is 1 if it had a reducer. */
export function admitWork(
  session: Session,
  from: number,
  code: number,
  collects: number,
  parcel: Parcel | undefined,
): [activity: Activity, work: Parcel] {
  const [work, reducer] = (collects ? decodeAll(parcel as Parcel) : [parcel]) as Parcel[];
  return [scopes(session).admit(from, code, reducer), work];
}
