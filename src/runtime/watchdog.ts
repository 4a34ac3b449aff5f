/**
 * The one stall detector, for teams and for ghosts. It turns a wait that cannot end into an error.
 *
 * A wait that has made no progress for a while probes the places that it waits for, ever more rarely. A place that will
 * never send says why: it has failed, has left the `atEach`, or has long had nothing to run.
 *
 * Places can also wait for each other in different operations, so that none has failed or left. To find that, a place
 * that has long been blocked sends a token round the members of its `atEach`. Only those that are blocked too, or have
 * left, pass it on. If it comes back, they are deadlocked.
 */
import { clearInterval, setInterval } from "node:timers";
import { decode, encode, type Parcel } from "../codec/index.js";
import { activityCounts, currentActivity } from "./activity.js";
import { watchPlace } from "./each/at-each.js";
import { type SpmdRegion, spmdRegionWithId } from "./each/spmd-region.js";
import { CollectiveError } from "./errors.js";
import { scopeCode, spawner } from "./finish/scopes.js";
import { Message } from "./messages.js";
import { handle, perSession, type Session } from "./session.js";

/** Waits are timed in ticks of the event loop, so time that a place spends computing does not count. */
const TICK_MS = 50;
const MOST_TICKS_BETWEEN_PROBES = 16;
/** A place that is idle or blocked for this long is taken not to be coming. */
const PATIENCE_MS = 5000;

const DEADLOCK =
  "the places of the atEach wait for each other in different operations, or on different objects or groups. " +
  "All must call the same operations in turn";

/** Something at this place that waits for messages from others. */
export interface Wait {
  /** The id of the `atEach` that it is part of, or 0. */
  readonly spmd: number;
  /** A count that changes whenever it sends or receives. */
  readonly progress: number;
  /** Whether it needs a message to go on. */
  readonly isBlocked: boolean;
  /** Asks the places that it waits for whether they are coming. */
  probe(): void;
  /** Ends it with an error. `reason` completes "It failed, because ". */
  fail(reason: string): void;
}

class Watchdog {
  /** For each wait: its progress at the last tick, and for how many ticks that has stayed the same. */
  private readonly waits = new Map<Wait, { progress: number; ticks: number }>();
  private timer: NodeJS.Timeout | undefined;
  private idle = { started: -1, since: 0 };

  constructor(private readonly session: Session) {}

  add(wait: Wait): void {
    this.waits.set(wait, { progress: wait.progress, ticks: 0 });
    this.timer ??= setInterval(() => this.tick(), TICK_MS).unref();
  }

  delete(wait: Wait): void {
    this.waits.delete(wait);
  }

  private tick(): void {
    if (this.waits.size === 0 || this.session.stopped) {
      clearInterval(this.timer);
      this.timer = undefined;
      return;
    }
    for (const [wait, seen] of this.waits) {
      seen.ticks = wait.progress === seen.progress && wait.isBlocked ? seen.ticks + 1 : 0;
      seen.progress = wait.progress;
      const isPowerOfTwo = (seen.ticks & (seen.ticks - 1)) === 0;
      if (seen.ticks === 0 || !(isPowerOfTwo || seen.ticks % MOST_TICKS_BETWEEN_PROBES === 0)) continue;
      wait.probe();
      if (wait.spmd !== 0 && this.isStalled(wait.spmd)) this.passToken(wait.spmd, this.session.id);
    }
  }

  private waitsIn(spmd: number): Wait[] {
    return [...this.waits.keys()].filter((wait) => wait.spmd === spmd);
  }

  /** Whether this place waits in that `atEach`, all its waits there have long been blocked, and nothing is being sent. */
  private isStalled(spmd: number): boolean {
    const isLong = (wait: Wait): boolean => {
      const { progress, ticks } = this.waits.get(wait) ?? { ticks: 0 };
      return progress === wait.progress && ticks * TICK_MS >= PATIENCE_MS;
    };
    const waits = this.waitsIn(spmd);
    return waits.length > 0 && waits.every(isLong) && !this.session.transport.drained?.();
  }

  private passToken(spmd: number, origin: number): void {
    const { members } = spmdRegionWithId(this.session, spmd);
    if (members.length < 2) return;
    const next = members[(members.indexOf(this.session.id) + 1) % members.length];
    this.session.link.send(next, Message.Stalled, [spmd, origin]);
  }

  /** Of the tokens that stalled places send, only that of the lowest id goes all the way round. */
  receiveToken(spmd: number, origin: number): void {
    const { id } = this.session;
    if (!this.isStalled(spmd)) {
      if (origin !== id && spmdRegionWithId(this.session, spmd).ending) this.passToken(spmd, origin);
    } else if (origin === id) for (const wait of this.waitsIn(spmd)) wait.fail(DEADLOCK);
    else if (origin < id) this.passToken(spmd, origin);
  }

  /**
   * Why this place will not send to one that waits in that `atEach` or, with none, under that finish. It completes
   * "Place 2 ", and is undefined if this place may only be busy.
   */
  absence(region: SpmdRegion | undefined, finish: number): string | undefined {
    if (region) return region.ending;
    const { running, started, failures } = activityCounts(this.session);
    const failure = failures.get(finish - 1);
    if (failure) return `failed with ${failure}`;
    const now = performance.now();
    if (running > 0 || started !== this.idle.started) this.idle = { started, since: now };
    if (now - this.idle.since < PATIENCE_MS) return undefined;
    return `has had nothing to run for ${PATIENCE_MS / 1000} s (every member must call a collective, best inside atEach)`;
  }
}

export const watchdog = perSession((session) => new Watchdog(session));

/** The finish under which the running activity was sent here. It is the one that the other places know. */
export const sharedFinish = (): number => scopeCode((currentActivity() ?? spawner()).origin.scope);

/** A wait for messages that go outside any team, as ghosts do. */
export interface NeighbourWait {
  readonly places: readonly number[];
  /** What they are to send, such as "its ghosts". */
  readonly what: string;
  /** What the user should do if one does not. */
  readonly remedy: string;
  isAwaited(place: number): boolean;
  fail(error: Error): void;
}

const neighbourWaits = perSession(() => new Map<number, NeighbourWait>());

/** Fails the wait if a place that it still needs dies, fails or will never send. Returns what ends the watch. */
export function watchNeighbours(neighbours: NeighbourWait): () => void {
  const { session } = spawner();
  const { places, isAwaited, fail } = neighbours;
  const id = session.newKey();
  const region = currentActivity()?.spmd;
  const spmd = region?.id ?? 0;
  const finish = sharedFinish();
  const wait: Wait = {
    // A neighbour outside the `atEach` may still come however long all its members are blocked.
    spmd: places.every((place) => region?.members.includes(place)) ? spmd : 0,
    isBlocked: true,
    get progress(): number {
      return places.filter(isAwaited).length;
    },
    probe(): void {
      for (const place of places.filter(isAwaited)) session.link.send(place, Message.Probe, [id, spmd, finish]);
    },
    fail: (reason) => fail(new CollectiveError(`Place ${session.id} waited in vain, because ${reason}`)),
  };
  const cancels = places.map((place) =>
    watchPlace(place, (error) => {
      if (isAwaited(place)) fail(error);
    }),
  );
  neighbourWaits(session).set(id, neighbours);
  watchdog(session).add(wait);
  return () => {
    watchdog(session).delete(wait);
    neighbourWaits(session).delete(id);
    for (const cancel of cancels) cancel();
  };
}

handle(Message.Probe, (session, from, [wait, spmd, finish]) => {
  const reason = watchdog(session).absence(spmd === 0 ? undefined : spmdRegionWithId(session, spmd), finish);
  if (reason) session.link.send(from, Message.Absent, [wait], encode(reason));
});

// Messages keep their order, so whatever the place sent before this answer has arrived.
handle(Message.Absent, (session, from, [id], parcel) => {
  const wait = neighbourWaits(session).get(id);
  if (!wait?.isAwaited(from)) return;
  const problem = `Place ${from} has not sent ${wait.what}, and ${decode(parcel as Parcel)}`;
  wait.fail(new CollectiveError(`${problem}. ${wait.remedy}`));
});

handle(Message.Stalled, (session, _from, [spmd, origin]) => watchdog(session).receiveToken(spmd, origin));
