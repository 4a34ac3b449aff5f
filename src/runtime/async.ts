/** Activities that nobody awaits: the nearest `finish` waits for them, or nothing does. */

import { setImmediate } from "node:timers";
import { Activity, currentActivity } from "./activity.js";
import { checkFunction } from "./errors.js";
import { type Counted, scopes, sealError, spawner } from "./finish/scopes.js";
import { isRootKey } from "./ids.js";
import { Message } from "./messages.js";
import { idOf, type PlaceLike } from "./place.js";
import { countEnded, countSent, weightOf } from "./room.js";
import { handle, perSession } from "./session.js";
import { admitWork, encodeWork, runWork, sendWork } from "./work.js";
import { tellOfFolder } from "./working-folder.js";

const NOTHING: readonly number[] = [];

/** Puts a new activity on clocks: `enlist` gives the numbers that `enrol` takes at the activity's place. */
export interface Clocking {
  enlist?(place: number): number[];
  enrol?(activity: Activity, numbers: number[]): void;
}

/** Filled in by the clocks, which stand above this file. */
export const clocking: Pick<Clocking, "enrol"> = {};

/** Like `spawner`, but it refuses code that has outlived its finish, which would otherwise be waited for by nobody. */
export function parent(what: string): Counted {
  const activity = currentActivity();
  if (activity?.ended && activity.scope && !isRootKey(activity.scope.key) && !activity.session.stopped) {
    throw new Error(
      `${what} was called after the activity that it belongs to had ended, so its finish cannot wait for it. ` +
        "Await the timer or promise that led here, or use a finish of its own.",
    );
  }
  return spawner();
}

export function ended({ session, scope }: Activity, ok: boolean, error: unknown): void {
  if (!ok && scope) scope.errors.push(error);
  else if (!ok) scopes(session).raise(error);
  if (scope) scopes(session).termination.end(scope);
}

export function spawnAt(place: PlaceLike, fn: unknown, args: unknown[], enlist?: Clocking["enlist"]): void {
  const caller = parent("asyncAt");
  const { session, scope } = caller;
  const to = idOf(place, session);
  checkFunction(fn, "The second argument of asyncAt");
  const work = encodeWork(fn, args);
  const loss = session.lossOf(to);
  if (!loss) {
    const clocks = enlist?.(to) ?? NOTHING;
    countSent(session, to, work);
    sendWork(caller, to, Message.Async, clocks, work);
  }
  // As if the place had died just after: the loop that spawns goes on, and the finish reports it.
  else if (isRootKey(scope.key)) throw loss;
  else scope.errors.push(loss);
}

/** Local activities start in a later turn of the event loop, so that a chain of them cannot starve the messages. */
const ready = perSession((session) => {
  let queue: [Activity, () => unknown][] = [];
  const runAll = (): void => {
    const due = queue;
    queue = [];
    for (const [activity, body] of due) {
      if (!session.stopped) activity.run(body, (ok, value) => ended(activity, ok, value));
    }
  };
  return (activity: Activity, body: () => unknown): void => {
    if (queue.push([activity, body]) === 1) setImmediate(runAll);
  };
});

export function spawnHere(fn: unknown, args: unknown[], enlist?: Clocking["enlist"]): void {
  const { session, scope, reducer, spmd, arrival } = parent("asyncHere");
  checkFunction(fn, "The first argument of asyncHere");
  const activity = new Activity(session, scope, reducer);
  activity.spmd = spmd;
  activity.arrival = arrival;
  if (enlist) clocking.enrol?.(activity, enlist(session.id));
  scopes(session).spawn(scope, session.id);
  ready(session)(activity, () => Reflect.apply(fn as () => unknown, undefined, args));
}

/**
 * Starts `fn(...args)` at a place and returns at once. Everything is copied at the call, as for `at`. The nearest
 * `finish` waits for the activity and throws its error. Outside any finish, it keeps the process alive until it has
 * ended, and its error is uncaught. To start very many, await `waitForRoom` before each. Not collective.
 * @param place A place, or its id.
 * @param fn Runs at the place.
 * @param args Its arguments.
 * @throws {TravelError} If something cannot be sent.
 * @throws {BadPlaceError} If there is no such place.
 * @throws {DeadPlaceError} Outside any `finish`, if the place is known to be dead. Inside one, the `finish` reports it.
 */
export function asyncAt<Args extends unknown[]>(place: PlaceLike, fn: (...args: Args) => unknown, ...args: Args): void {
  spawnAt(place, fn, args);
}

/**
 * Starts `fn(...args)` at this place, under the nearest `finish`. Nothing is copied: it shares the caller's variables.
 * Not collective.
 * @param fn Starts in a later turn of the event loop. It may be async.
 * @param args Its arguments.
 * @throws {Error} If the calling activity has already ended.
 */
export function asyncHere<Args extends unknown[]>(fn: (...args: Args) => unknown, ...args: Args): void {
  spawnHere(fn, args);
}

/**
 * Like `asyncAt`, but no finish waits for the activity and it does not keep the process alive. Its error is uncaught
 * at place 0. It costs one message. Not collective.
 * @param place A place, or its id.
 * @param fn Runs at the place.
 * @param args Its arguments.
 * @throws {TravelError} If something cannot be sent.
 * @throws {DeadPlaceError} If the place is known to be dead.
 * @throws {BadPlaceError} If there is no such place.
 */
export function uncountedAt<Args extends unknown[]>(
  place: PlaceLike,
  fn: (...args: Args) => unknown,
  ...args: Args
): void {
  const { session } = spawner();
  const to = idOf(place, session);
  checkFunction(fn, "The second argument of uncountedAt");
  const loss = session.lossOf(to);
  if (loss) throw loss;
  const work = encodeWork(fn, args);
  countSent(session, to, work);
  tellOfFolder(session, to);
  session.link.send(to, Message.Async, [0, 0], work);
}

handle(Message.Async, (session, from, head, parcel) => {
  const [activity, work] = admitWork(session, from, head, parcel);
  const weight = weightOf(work);
  if (head.length > 2) clocking.enrol?.(activity, head.slice(2));
  activity.run(
    () => runWork(activity, work),
    (ok, value) => {
      countEnded(session, from, weight);
      ended(activity, ok, ok ? undefined : sealError(value));
    },
  );
});
