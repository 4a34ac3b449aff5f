/** What the places of a run share, and how its messages find their way. */
import { type CallObjects, decodeData, encodeAll, type Parcel, type Receiver } from "../codec/index.js";
import { handle, Message, perSession, type Session } from "../runtime/internal.js";
import type { Bound, PlaceStats } from "./options.js";
import type { LifelineParameters } from "./topology.js";

/** What every place is told of a run, whether of task frames or of a parallel map. */
export interface Job {
  readonly id: number;
  /** The place that started the run and awaits its result. */
  readonly caller: number;
  /** The places that it starts on, where they talk to each other. */
  readonly members: readonly number[];
}

/** A run of task frames, with the options that its places need. */
export interface FrameJob extends Job {
  readonly lifelines: Partial<LifelineParameters>;
  /** The option `n`. Without it, the size follows the tasks' measured time. */
  readonly batchSize: number | undefined;
  readonly bound: Bound | undefined;
  readonly reportsProgress: boolean;
}

/** A value that may itself be `undefined`, in a field that may be absent. */
export interface Box<T = unknown> {
  readonly value: T;
}

/** What a run, or some of its places, have computed. */
export interface Outcome {
  /** Absent if the run was halted. */
  readonly result: Box | undefined;
  /** What a task gave to `context.stop`. */
  readonly stopValue: Box | undefined;
  readonly bound: number;
  readonly stats: PlaceStats[];
}

/** Each protocol has a union of messages, told apart by `kind`. */
export interface RunMessage {
  readonly kind: string;
}

/** Tells a place to start no more tasks. */
export interface HaltMessage {
  readonly kind: "halt";
}

/** A message is for a place's `Participant`, or for the `RunControl` at the caller. One place may have both. */
const ROLES = ["participant", "caller"] as const;
type Role = (typeof ROLES)[number];

export interface Listener {
  /** The parcel is for `decodeMessage`, which throws if it holds a value that cannot be rebuilt here. */
  receive(from: number, parcel: Parcel): void;
}

/** Who listens at this place, by role and then by the id of the job. */
export const listeners = perSession(
  (): Record<Role, Map<number, Listener>> => ({ participant: new Map(), caller: new Map() }),
);

/** Returns the size in bytes. Loot is encoded apart, so that a `TravelError` gives a path that starts at "the loot". */
export function sendMessage<M extends RunMessage>(
  session: Session,
  job: Job,
  role: Role,
  to: number,
  message: M,
  shared?: CallObjects,
): number {
  const { loot, ...fields } = message as M & { loot?: unknown };
  const parcel = encodeAll(loot === undefined ? [fields] : [fields, loot], () => "the loot", {
    purpose: "data",
    shared,
  });
  const bytes = parcel.byteLength;
  session.link.send(to, Message.Balance, [job.id, ROLES.indexOf(role)], parcel);
  return bytes;
}

export function decodeMessage<M extends RunMessage>(parcel: Parcel, receiver?: Receiver): M {
  const [fields, loot] = decodeData(parcel, receiver) as [M, unknown];
  return loot === undefined ? fields : { ...fields, loot };
}

// A message with no listener is dropped: requests along lifelines may still arrive when a run is over.
handle(Message.Balance, (session, from, [id, role], parcel) => {
  const listener = listeners(session)[ROLES[role]].get(id);
  listener?.receive(from, parcel as Parcel);
});
