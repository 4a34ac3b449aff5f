/**
 * Ties the teams' channels to a session. Inside an `atEach` over all its members, a team has a channel of its own for
 * that call, so calls that overlap do not mix, and a member that has left is known for sure. Elsewhere it has one
 * standing channel.
 */

import { setTimeout } from "node:timers";
import { decode, encode, type Parcel } from "../../codec/index.js";
import { summaryOf } from "../../common/checks.js";
import { census, currentActivity } from "../activity.js";
import { type Gathering, gatheringWithId } from "../each/gathering.js";
import { DeadPlaceError, reasonOf } from "../errors.js";
import { scopeCode, spawner } from "../finish/scopes.js";
import { journal } from "../journal.js";
import { handle, Message } from "../messages.js";
import { perSession, type Session } from "../session.js";
import { gatherVotes } from "./agreement.js";
import { Channel } from "./channel.js";
import { Failure, type Line } from "./sweep.js";

const FIRST_PROBE_MS = 50;
const LONGEST_PROBE_MS = 1000;
/** Outside an `atEach`, a member at which nothing has run for this long is taken not to be coming. */
const IDLE_MS = 5000;

/** What a message holds. For a death, the id of the place is added. */
const Kind = { Value: 0, Failure: 1, Death: 2 } as const;

/** A team has two channels. Agreements go apart, since members come to them from different collectives. */
const Lane = { Collectives: 0, Agreements: 1 } as const;

/** How messages name a channel. */
type Address = readonly [team: number, gathering: number, lane: number];

class Exchange {
  private readonly standing = new Map<number, unknown>();
  /** The channels with a collective under way, each with what its probes say. */
  private readonly busy = new Map<Channel, [address: Address, scope: number]>();
  private timer: NodeJS.Timeout | undefined;
  private finished = 0;
  private idle = { started: -1, since: 0 };

  constructor(private readonly session: Session) {
    session.listeners.add(() => {
      for (const channel of this.busy.keys()) channel.checkLosses();
    });
  }

  channel([team, id, lane]: Address, gathering = gatheringOf(this.session, id)): Channel {
    if (gathering) gathering.channels ??= new Map();
    const channels = (gathering?.channels ?? this.standing) as Map<number, Channel[]>;
    const lanes = channels.get(team) ?? [];
    channels.set(team, lanes);
    lanes[lane] ??= this.makeChannel([team, id, lane]);
    return lanes[lane];
  }

  private makeChannel(address: Address): Channel {
    const { session } = this;
    const send = (place: number, serial: number, value: unknown): void => {
      const failure = value instanceof Failure ? value : undefined;
      const dead = failure?.error instanceof DeadPlaceError ? failure.error.place : undefined;
      const kind = dead !== undefined ? Kind.Death + dead : failure ? Kind.Failure : Kind.Value;
      session.link.send(place, Message.TeamData, [...address, serial, kind], encode(failure?.reason ?? value));
    };
    const lossAmong = (places: readonly number[]): Failure | undefined => {
      if (session.deaths.size === 0 && !session.stopped) return undefined;
      const error = session.lossOf([...session.deaths.keys()].find((dead) => places.includes(dead)) ?? -1);
      return error && new Failure(reasonOf(error), error);
    };
    return new Channel({ send, lossAmong }, address[2] === Lane.Agreements);
  }

  /** The channel of a team for the running activity. */
  find(team: number, members: readonly number[], lane: number): [Channel, Address] {
    const around = currentActivity()?.gathering;
    const gathering = around && covers(around.members, members) ? around : undefined;
    const address: Address = [team, gathering?.id ?? 0, lane];
    return [this.channel(address, gathering), address];
  }

  async run<T>({ id, members, rank }: Seat, lane: number, collective: (line: Line) => Promise<T>): Promise<T> {
    const [channel, address] = this.find(id, members, lane);
    // The finish under which the activity was sent here is the one that the other members know.
    const { origin } = currentActivity() ?? spawner();
    this.busy.set(channel, [address, scopeCode(origin.scope)]);
    this.session.hold();
    this.timer ??= this.probeIn(FIRST_PROBE_MS);
    try {
      return await channel.run(members, rank, collective);
    } finally {
      this.finished++;
      this.session.release();
      if (!channel.isBusy) this.busy.delete(channel);
    }
  }

  /** Probes go out only when no collective has ended for a while, and ever more rarely. */
  private probeIn(delay: number): NodeJS.Timeout {
    const { finished } = this;
    return setTimeout(() => {
      const stalled = finished === this.finished;
      for (const [channel, [address, scope]] of stalled ? this.busy : []) {
        for (const [place, serial] of channel.awaited()) {
          this.session.link.send(place, Message.TeamProbe, [...address, serial, scope]);
        }
      }
      const next = stalled ? Math.min(2 * delay, LONGEST_PROBE_MS) : FIRST_PROBE_MS;
      this.timer = this.busy.size > 0 ? this.probeIn(next) : undefined;
    }, delay).unref();
  }

  /** Why this place will not join a collective of the standing channel that waits under that finish. */
  absence(scope: number): string | undefined {
    const { running, started, failures } = census(this.session);
    const failure = failures.get(scope - 1);
    if (failure) return `failed with ${failure}`;
    const now = performance.now();
    if (running > 0 || started !== this.idle.started) this.idle = { started, since: now };
    if (now - this.idle.since < IDLE_MS) return undefined;
    return `has had nothing to run for ${IDLE_MS / 1000} s (every member must call a collective, best inside atEach)`;
  }
}

const exchange = perSession((session) => new Exchange(session));

/** A team, as one member sees it. */
export interface Seat {
  readonly id: number;
  readonly members: readonly number[];
  readonly rank: number;
}

export function runCollective<T>(seat: Seat, collective: (line: Line) => Promise<T>): Promise<T> {
  const own = exchange(spawner().session);
  const endSpan = journal.open?.begin("collective");
  const running = own.run(seat, Lane.Collectives, collective);
  return endSpan ? running.finally(endSpan) : running;
}

/** The same votes at every survivor. It also brings their collectives back in step, wherever each had broken off. */
export async function runAgreement<Vote>(seat: Seat, vote: Vote): Promise<(Vote | undefined)[]> {
  const own = exchange(spawner().session);
  const [ordinary] = own.find(seat.id, seat.members, Lane.Collectives);
  const votes = await own.run(seat, Lane.Agreements, (line) =>
    gatherVotes(line, [vote, ordinary.next] as const, seat.members.indexOf(0)),
  );
  ordinary.skip(Math.max(...votes.map((other) => other?.[1] ?? 0)) - 1);
  return votes.map((other) => other?.[0]);
}

function covers(all: readonly number[], some: readonly number[]): boolean {
  const known = all === some ? undefined : new Set(all);
  return !known || some.every((id) => known.has(id));
}

const gatheringOf = (session: Session, id: number): Gathering | undefined =>
  id === 0 ? undefined : gatheringWithId(session, id);

function unseal({ id }: Session, kind: number, parcel: Parcel): unknown {
  try {
    const value = decode(parcel);
    if (kind === Kind.Value) return value;
    const reason = value as string;
    return new Failure(reason, kind >= Kind.Death ? new DeadPlaceError(kind - Kind.Death, reason) : undefined);
  } catch (error) {
    return new Failure(`place ${id} failed with ${summaryOf(error)}`, error);
  }
}

handle(Message.TeamData, (session, from, [team, id, lane, serial, kind], parcel) =>
  exchange(session)
    .channel([team, id, lane])
    .deliver(from, serial, unseal(session, kind, parcel as Parcel)),
);

handle(Message.TeamProbe, (session, from, [team, id, lane, serial, scope]) => {
  const own = exchange(session);
  const gathering = gatheringOf(session, id);
  const agrees = lane === Lane.Collectives && own.channel([team, id, Lane.Agreements]).isBusy;
  const why = agrees ? "has gone on to agree or shrink" : gathering ? gathering.ending : own.absence(scope);
  const channel = own.channel([team, id, lane]);
  if (!channel.probe(from, serial, why && `place ${session.id} did not join it: it ${why}`) || gathering) return;
  channel.skip(serial);
  for (const place of session.living()) session.link.send(place, Message.TeamSkip, [team, lane, serial]);
});

handle(Message.TeamSkip, (session, _from, [team, lane, serial]) =>
  exchange(session).channel([team, 0, lane]).skip(serial),
);
