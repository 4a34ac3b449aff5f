/** Clocks: barriers whose members come and go. */

import { inspect } from "node:util";
import { pack, unpack } from "../../codec/index.js";
import { summaryOf } from "../../common/checks.js";
import type { Activity } from "../activity.js";
import { currentActivity } from "../activity.js";
import { clocking, spawnAt, spawnHere } from "../async.js";
import { ClockError } from "../errors.js";
import { homeOf } from "../ids.js";
import type { PlaceLike } from "../place.js";
import { Registration } from "./registration.js";

const clocksOf = (activity: Activity) => activity.clocks as Map<number, Registration> | undefined;

/** The running activity's registrations, and those of the activities whose `finish` it is the body of. */
function* registrations(): Generator<Registration> {
  for (let activity = currentActivity(); activity; activity = activity.outer) yield* clocksOf(activity)?.values() ?? [];
}

const keys = new WeakMap<Clock, number>();

function find(clock: Clock): Registration | undefined {
  for (const registration of registrations()) if (registration.key === keys.get(clock)) return registration;
  return undefined;
}

function registered(clock: Clock, what: string): Registration {
  const registration = find(clock);
  if (registration) return registration;
  throw new ClockError(
    `${what} needs an activity that is registered on the clock. Start it with clocked(clock).asyncAt.`,
  );
}

/**
 * A barrier for activities at any places. The activity that makes a clock is registered on it, and registers others by
 * starting them through `clocked`. An activity drops its clocks when it ends, so an error leaves nobody waiting.
 *
 * @example
 * await finish(() => {
 *   const clock = Clock.make();
 *   for (const p of places()) clocked(clock).asyncAt(p, async () => { write(); await clock.advance(); read(); });
 * });
 */
export class Clock {
  private constructor(key: number) {
    keys.set(this, key);
  }

  /**
   * A clock with the running activity as its one member. Call it inside a `finish`, whose body drops it on ending.
   * Not collective.
   * @throws {ClockError} Outside a `finish`.
   */
  static make(): Clock {
    const activity = currentActivity();
    if (!activity || activity.ended)
      throw new ClockError("Make a clock inside the finish that waits for its activities");
    activity.clocks ??= new Map();
    return new Clock(Registration.first(activity.session, activity.clocks as Map<number, Registration>).key);
  }

  /**
   * Advances every clock that the running activity is registered on. It resumes all before it waits for any. Collective
   * among the activities that are registered on each clock.
   */
  static async advanceAll(): Promise<void> {
    await Promise.all([...registrations()].map((registration) => registration.advance()));
  }

  /** Whether the running activity is a member. */
  get isRegistered(): boolean {
    return find(this) !== undefined;
  }

  /**
   * The running activity's phase, from 0.
   * @throws {ClockError} If the running activity is not registered on the clock.
   */
  get phase(): number {
    return registered(this, "phase").phase;
  }

  /**
   * Ends this activity's part in the phase without waiting. It can do other work, and `advance` later. Not collective.
   * @throws {ClockError} If the running activity is not registered on the clock.
   */
  resume(): void {
    void registered(this, "resume").resume();
  }

  /**
   * Ends this activity's part in the phase, and waits until every member has.
   * Collective among the registered activities.
   * @throws {ClockError} If the running activity is not registered on the clock.
   */
  async advance(): Promise<void> {
    await registered(this, "advance").advance();
  }

  /**
   * Leaves the clock. The others no longer wait for this activity. Not collective.
   * @throws {ClockError} If the running activity is not registered on the clock.
   */
  drop(): void {
    registered(this, "drop").drop();
  }

  [pack](): number | undefined {
    return keys.get(this);
  }

  static [unpack](key: number): Clock {
    return new Clock(key);
  }

  [inspect.custom](): string {
    return `Clock(home: ${homeOf(keys.get(this) as number)})`;
  }
}

/** Starts activities that are registered on clocks, in the phase of their parent. */
export interface Clocked {
  /**
   * Like `asyncAt`, and registers the new activity on the clocks. Not collective.
   * @param place A place, or its id.
   * @throws {TravelError} If something cannot be sent.
   * @throws {BadPlaceError} If there is no such place.
   * @throws {ClockError} If the caller is not registered on each clock, has resumed one, or has it from outside the
   * nearest `finish`.
   */
  asyncAt<Args extends unknown[]>(place: PlaceLike, fn: (...args: Args) => unknown, ...args: Args): void;
  /**
   * Like `asyncHere`, and registers the new activity on the clocks. Not collective.
   * @throws {ClockError} If the caller is not registered on each clock, has resumed one, or has it from outside the
   * nearest `finish`.
   */
  asyncHere<Args extends unknown[]>(fn: (...args: Args) => unknown, ...args: Args): void;
}

function parentOn(clock: Clock): Registration {
  if (!(clock instanceof Clock)) throw new TypeError(`clocked takes clocks, but got ${summaryOf(clock)}`);
  const registration = registered(clock, "clocked");
  if (!currentActivity()?.clocks?.has(registration.key)) {
    throw new ClockError(
      "A finish cannot wait for activities on a clock from outside it: they would wait for each other",
    );
  }
  if (registration.resumed) throw new ClockError("A clocked activity cannot be started between resume and advance");
  return registration;
}

/**
 * `asyncAt` and `asyncHere` for activities that are registered on these clocks. The caller must be, too.
 * Not collective.
 * @param clocks The clocks on which each new activity is registered.
 * @throws {ClockError} From the returned methods, if the caller is not registered on each clock, or has resumed one.
 */
export function clocked(...clocks: Clock[]): Clocked {
  const enlisting = (): ((place: number) => number[]) => {
    const parents = [...new Set(clocks.map(parentOn))];
    return (place) => parents.flatMap((parent) => parent.addChild(place));
  };
  return {
    asyncAt: (place, fn, ...args) => spawnAt(place, fn, args, enlisting()),
    asyncHere: (fn, ...args) => spawnHere(fn, args, enlisting()),
  };
}

clocking.enrol = (activity, numbers) => {
  const clocks = new Map<number, Registration>();
  activity.clocks = clocks;
  for (let i = 0; i < numbers.length; i += 3) new Registration(clocks, numbers[i], numbers[i + 1], numbers[i + 2]);
};
