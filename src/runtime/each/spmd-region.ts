/**
 * An SPMD region is one call of `atEach`, as a place that takes part in it sees it. Messages about a region may
 * arrive before it has begun here, or after it has ended, so its record outlives it. Each new region says which is the
 * oldest that its caller still waits for, and the records of older ones are then dropped.
 */
import { homeOf } from "../ids.js";
import { perSession, type Session } from "../session.js";

export class SpmdRegion {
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
  /** The teams' channels for it, by team. See team/dispatch.ts. */
  channels: Map<number, unknown> | undefined;

  constructor(readonly id: number) {}
}

interface Origin {
  oldest: number;
  readonly known: Map<number, SpmdRegion>;
}

const origins = perSession(() => new Map<number, Origin>());

function originOf(session: Session, id: number): Origin {
  const all = origins(session);
  const origin = all.get(homeOf(id)) ?? { oldest: 0, known: new Map() };
  all.set(homeOf(id), origin);
  return origin;
}

export function spmdRegionWithId(session: Session, id: number): SpmdRegion {
  const { known, oldest } = originOf(session, id);
  let region = known.get(id);
  if (!region) {
    region = new SpmdRegion(id);
    if (id < oldest) region.ending = "has left the atEach";
    else known.set(id, region);
  }
  return region;
}

export function beginSpmdRegion(session: Session, id: number, oldest: number, members: readonly number[]): SpmdRegion {
  const origin = originOf(session, id);
  origin.oldest = Math.max(origin.oldest, oldest);
  for (const [other, { running }] of origin.known) {
    if (other >= origin.oldest) break;
    if (!running) origin.known.delete(other);
  }
  const region = origin.known.get(id) ?? new SpmdRegion(id);
  origin.known.set(id, region);
  region.members = members;
  region.running = true;
  return region;
}
