/**
 * What a place knows of each `atEach` that it takes part in. Other members may speak of one before it has begun here,
 * or after it has ended. Each new one says which is the oldest that its caller still waits for, and older ones are
 * then forgotten.
 */
import { homeOf } from "../ids.js";
import { perSession, type Session } from "../session.js";

export class Gathering {
  /** Empty until it begins here. */
  members: readonly number[] = [];
  /** Whether it runs at all places, and not on a group. */
  isWorld = false;
  running = false;
  /** How this place's part ended, to complete "Place 2 ". */
  ending: string | undefined;
  /** The members that have failed, and how. */
  failures: Map<number, string> | undefined;
  watchers: Set<() => void> | undefined;
  /** Whatever the teams keep for it. */
  channels: Map<number, unknown> | undefined;

  constructor(readonly id: number) {}
}

interface Origin {
  oldest: number;
  readonly known: Map<number, Gathering>;
}

const origins = perSession(() => new Map<number, Origin>());

function originOf(session: Session, id: number): Origin {
  const all = origins(session);
  const origin = all.get(homeOf(id)) ?? { oldest: 0, known: new Map() };
  all.set(homeOf(id), origin);
  return origin;
}

export function gatheringWithId(session: Session, id: number): Gathering {
  const { known, oldest } = originOf(session, id);
  let gathering = known.get(id);
  if (!gathering) {
    gathering = new Gathering(id);
    if (id < oldest) gathering.ending = "has left the atEach";
    else known.set(id, gathering);
  }
  return gathering;
}

export function beginGathering(session: Session, id: number, oldest: number, members: readonly number[]): Gathering {
  const origin = originOf(session, id);
  origin.oldest = Math.max(origin.oldest, oldest);
  for (const [other, { running }] of origin.known) {
    if (other >= origin.oldest) break;
    if (!running) origin.known.delete(other);
  }
  const gathering = origin.known.get(id) ?? new Gathering(id);
  origin.known.set(id, gathering);
  gathering.members = members;
  gathering.running = true;
  return gathering;
}
