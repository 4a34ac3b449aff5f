/**
 * Ties the teams' channels to a session. Inside an `atEach` over all its members, a team has a channel of its own for
 * that call, so calls that overlap do not mix, and a member that has left is known for sure. Elsewhere it has one
 * standing channel.
 */

import { decodeData, encode, Parcel, type Receiver } from "../../codec/index.js";
import { summaryOf } from "../../common/checks.js";
import { currentActivity } from "../activity.js";
import { type SpmdRegion, spmdRegionWithId } from "../each/spmd-region.js";
import { DeadPlaceError, reasonOf } from "../errors.js";
import { spawner } from "../finish/scopes.js";
import { journal } from "../journal.js";
import type { ChannelHead } from "../messages.js";
import { Message } from "../messages.js";
import { handle, perSession, type Session } from "../session.js";
import { sharedFinish, type Wait, watchdog } from "../watchdog.js";
import { gatherVotes } from "./agreement.js";
import { Channel } from "./channel.js";
import { Failure, type Mailbox } from "./tree.js";

/** What the parcel of a `TeamData` message holds. For a death, the field is `Death` plus the id of the dead place. */
const Kind = { Value: 0, Failure: 1, Death: 2 } as const;

/** A team has two channels. Agreements have their own, since members may reach one after failing in different collectives. */
const Lane = { Collectives: 0, Agreements: 1 } as const;

type Address = Readonly<ChannelHead>;

/** A channel that has collectives under way, for the watchdog. */
class ChannelWait implements Wait {
  readonly spmd: number;
  /** The finish under which the latest of them runs. */
  finish = 0;

  constructor(
    private readonly session: Session,
    private readonly channel: Channel,
    private readonly address: Address,
  ) {
    this.spmd = address[1];
  }

  get progress(): number {
    return this.channel.messages;
  }

  get isBlocked(): boolean {
    return !this.channel.awaited().next().done;
  }

  probe(): void {
    for (const [place, serial] of this.channel.awaited()) {
      this.session.link.send(place, Message.TeamProbe, [...this.address, serial, this.finish]);
    }
  }

  fail(reason: string): void {
    this.channel.abort(new Failure(reason));
  }
}

class Dispatcher {
  private readonly standing = new Map<number, unknown>();
  /** The channels with a collective under way, each as the watchdog knows it. */
  private readonly busy = new Map<Channel, ChannelWait>();

  constructor(private readonly session: Session) {
    session.listeners.add(() => {
      for (const channel of this.busy.keys()) channel.checkLosses();
    });
  }

  channel([team, id, lane]: Address, region = regionOf(this.session, id)): Channel {
    if (region) region.channels ??= new Map();
    const channels = (region?.channels ?? this.standing) as Map<number, Channel[]>;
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
    const around = currentActivity()?.spmd;
    const region = around && covers(around.members, members) ? around : undefined;
    const address: Address = [team, region?.id ?? 0, lane];
    return [this.channel(address, region), address];
  }

  async run<T>(
    { id, members, rank }: Membership,
    lane: number,
    collective: (mailbox: Mailbox) => Promise<T>,
  ): Promise<T> {
    const { session, busy } = this;
    const [channel, address] = this.find(id, members, lane);
    const wait = busy.get(channel) ?? new ChannelWait(session, channel, address);
    wait.finish = sharedFinish();
    busy.set(channel, wait);
    watchdog(session).add(wait);
    session.hold();
    try {
      const receiver = currentActivity()?.arrival;
      return await channel.run(members, rank, collective, (delivered) =>
        delivered instanceof Parcel ? unseal(session, Kind.Value, delivered, receiver) : delivered,
      );
    } finally {
      session.release();
      if (!channel.isBusy) {
        busy.delete(channel);
        watchdog(session).delete(wait);
      }
    }
  }
}

const dispatcher = perSession((session) => new Dispatcher(session));

/** A team, as one member sees it. */
export interface Membership {
  readonly id: number;
  readonly members: readonly number[];
  readonly rank: number;
}

export function runCollective<T>(membership: Membership, collective: (mailbox: Mailbox) => Promise<T>): Promise<T> {
  const own = dispatcher(spawner().session);
  const endSpan = journal.open?.begin("collective");
  const running = own.run(membership, Lane.Collectives, collective);
  return endSpan ? running.finally(endSpan) : running;
}

/** The same votes at every survivor. It also brings their collectives back in step, wherever each had broken off. */
export async function runAgreement<Vote>(membership: Membership, vote: Vote): Promise<(Vote | undefined)[]> {
  const own = dispatcher(spawner().session);
  const [ordinary] = own.find(membership.id, membership.members, Lane.Collectives);
  const votes = await own.run(membership, Lane.Agreements, (mailbox) =>
    gatherVotes(mailbox, [vote, ordinary.next] as const, membership.members.indexOf(0)),
  );
  ordinary.skip(Math.max(...votes.map((other) => other?.[1] ?? 0)) - 1);
  return votes.map((other) => other?.[0]);
}

function covers(all: readonly number[], some: readonly number[]): boolean {
  const known = all === some ? undefined : new Set(all);
  return !known || some.every((id) => known.has(id));
}

const regionOf = (session: Session, id: number): SpmdRegion | undefined =>
  id === 0 ? undefined : spmdRegionWithId(session, id);

function unseal({ id }: Session, kind: number, parcel: Parcel, receiver?: Receiver): unknown {
  try {
    const [value] = decodeData(parcel, receiver);
    if (kind === Kind.Value) return value;
    const reason = value as string;
    return new Failure(reason, kind >= Kind.Death ? new DeadPlaceError(kind - Kind.Death, reason) : undefined);
  } catch (error) {
    return new Failure(`place ${id} failed with ${summaryOf(error)}`, error);
  }
}

handle(Message.TeamData, (session, from, [team, id, lane, serial, kind], parcel) =>
  dispatcher(session)
    .channel([team, id, lane])
    // A value is decoded by the activity that receives it, so that instances are of its own classes.
    .deliver(from, serial, kind === Kind.Value ? parcel : unseal(session, kind, parcel as Parcel)),
);

handle(Message.TeamProbe, (session, from, [team, id, lane, serial, finish]) => {
  const own = dispatcher(session);
  const region = regionOf(session, id);
  const agrees = lane === Lane.Collectives && own.channel([team, id, Lane.Agreements]).isBusy;
  const why = agrees ? "has gone on to agree or shrink" : watchdog(session).absence(region, finish);
  const channel = own.channel([team, id, lane]);
  if (!channel.probe(from, serial, why && `place ${session.id} did not join it: it ${why}`) || region) return;
  channel.skip(serial);
  for (const place of session.living()) session.link.send(place, Message.TeamSkip, [team, lane, serial]);
});

handle(Message.TeamSkip, (session, _from, [team, lane, serial]) =>
  dispatcher(session).channel([team, 0, lane]).skip(serial),
);
