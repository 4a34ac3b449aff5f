/**
 * Ties the teams' channels to a session. Inside an `atEach` over all its members, a team has a channel of its own for
 * that call, so calls that overlap do not mix, and a member that has left is known for sure. Elsewhere it has one
 * standing channel.
 */
import { setTimeout } from "node:timers";
import { decode, encode, type Parcel } from "../../codec/index.js";
import { census, currentActivity } from "../activity.js";
import { type Gathering, gatheringWithId } from "../each/gathering.js";
import { DeadPlaceError, summaryOf } from "../errors.js";
import { scopeCode, spawner } from "../finish/scopes.js";
import { handle, Message } from "../messages.js";
import { allIds } from "../place.js";
import { perSession, type Session } from "../session.js";
import { Channel } from "./channel.js";
import { Failure, type Line } from "./sweep.js";

const FIRST_PROBE_MS = 50;
const LONGEST_PROBE_MS = 1000;
/** Outside an `atEach`, a member at which nothing has run for this long is taken not to be coming. */
const IDLE_MS = 5000;

/** What a message holds. For a death, the id of the place is added. */
const Kind = { Value: 0, Failure: 1, Death: 2 } as const;

class Exchange {
  private readonly standing = new Map<number, unknown>();
  /** The channels with a collective under way, each with what its probes say. */
  private readonly busy = new Map<Channel, [team: number, gathering: number, scope: number]>();
  private timer: NodeJS.Timeout | undefined;
  private finished = 0;
  private idle = { started: -1, since: 0 };

  constructor(private readonly session: Session) {
    session.listeners.add(() => {
      for (const channel of this.busy.keys()) channel.checkLosses();
    });
  }

  channel(team: number, gathering: Gathering | undefined): Channel {
    if (gathering) gathering.channels ??= new Map();
    const channels = gathering?.channels ?? this.standing;
    if (!channels.has(team)) {
      const { session } = this;
      const send = (place: number, serial: number, value: unknown): void => {
        const failure = value instanceof Failure ? value : undefined;
        const dead = failure?.error instanceof DeadPlaceError ? failure.error.place : undefined;
        const kind = dead !== undefined ? Kind.Death + dead : failure ? Kind.Failure : Kind.Value;
        session.link.send(
          place,
          Message.TeamData,
          [team, gathering?.id ?? 0, serial, kind],
          encode(failure?.reason ?? value),
        );
      };
      const lossOf = (place: number): Failure | undefined => {
        const error = session.lossOf(place);
        return error && new Failure(error.message.replace(/^.*? died: /, ""), error);
      };
      channels.set(team, new Channel({ send, lossOf }));
    }
    return channels.get(team) as Channel;
  }

  async run<T>(
    team: number,
    members: readonly number[],
    rank: number,
    scope: number,
    collective: (line: Line) => Promise<T>,
  ): Promise<T> {
    const around = currentActivity()?.gathering;
    const covers = around?.members.length === this.session.size || members.every((id) => around?.members.includes(id));
    const gathering = covers ? around : undefined;
    const channel = this.channel(team, gathering);
    this.busy.set(channel, [team, gathering?.id ?? 0, scope]);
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
      for (const [channel, [team, gathering, scope]] of stalled ? this.busy : []) {
        for (const [place, serial] of channel.awaited()) {
          this.session.link.send(place, Message.TeamProbe, [team, gathering, serial, scope]);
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

export function runCollective<T>(
  team: number,
  members: readonly number[],
  rank: number,
  collective: (line: Line) => Promise<T>,
): Promise<T> {
  const { session, scope } = spawner();
  // The finish under which the activity was sent here is the one that the other members know.
  let activity = currentActivity();
  while (activity?.outer) activity = activity.outer;
  return exchange(session).run(team, members, rank, scopeCode(activity?.scope ?? scope), collective);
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

handle(Message.TeamData, (session, from, [team, gathering, serial, kind], parcel) => {
  const channel = exchange(session).channel(team, gatheringOf(session, gathering));
  channel.deliver(from, serial, unseal(session, kind, parcel as Parcel));
});

handle(Message.TeamProbe, (session, from, [team, id, serial, scope]) => {
  const gathering = gatheringOf(session, id);
  const why = gathering ? gathering.ending : exchange(session).absence(scope);
  const channel = exchange(session).channel(team, gathering);
  if (!channel.probe(from, serial, why && `place ${session.id} did not join it: it ${why}`) || gathering) return;
  channel.skip(serial);
  for (const place of allIds(session)) session.link.send(place, Message.TeamSkip, [team, serial]);
});

handle(Message.TeamSkip, (session, _from, [team, serial]) => exchange(session).channel(team, undefined).skip(serial));
