/** What the places of a run share, and how its messages find their way. */
import { encode, type Parcel } from "../codec/index.js";
import { handle, Message, perSession, type Session } from "../runtime/internal.js";
import type { Bound, PlaceStats } from "./options.js";
import type { Shape } from "./topology.js";

/** What every place is told of a run. */
export interface Job {
  readonly id: number;
  readonly caller: number;
  /** The places that it starts on. */
  readonly members: readonly number[];
  readonly shape: Partial<Shape>;
  readonly n: number | undefined;
  readonly bound: Bound | undefined;
  readonly reportsProgress: boolean;
}

/** What a run, or a part of it, has come to. It has no `result` if it was halted. */
export interface Outcome {
  readonly result: [unknown] | undefined;
  /** What a task gave to `stop`. */
  readonly found: [unknown] | undefined;
  readonly bound: number;
  readonly stats: PlaceStats[];
}

/** Messages beside those of stealing. From `Progress` on they go to the caller. */
export const Notice = { Bound: 16, Halt: 17, Regroup: 18, Gift: 19, Progress: 32, Backup: 33 } as const;

export interface Listener {
  receive(from: number, kind: number, count: number, parcel: Parcel | undefined): void;
}

export const runs = perSession(() => ({ workers: new Map<number, Listener>(), callers: new Map<number, Listener>() }));

export function sendInRun(
  session: Session,
  job: Job,
  place: number,
  kind: number,
  count: number,
  value?: unknown,
): void {
  const parcel = value === undefined ? undefined : encode(value, "the loot");
  session.link.send(place, Message.Balance, [job.id, kind, count], parcel);
}

// Requests along lifelines may still arrive when a run is over.
handle(Message.Balance, (session, from, [id, kind, count], parcel) =>
  runs(session)[kind >= Notice.Progress ? "callers" : "workers"].get(id)?.receive(from, kind, count, parcel),
);
