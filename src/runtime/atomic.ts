/** `atomic` and `when`: mutual exclusion among the activities of one place, across `await`. */

import { AsyncLocalStorage, AsyncResource } from "node:async_hooks";
import { clearInterval, setInterval } from "node:timers";
import { checkOptions } from "../common/checks.js";
import { activityCounts, currentActivity } from "./activity.js";
import { checkFunction } from "./errors.js";
import { spawner } from "./finish/scopes.js";
import { perSession, type Session } from "./session.js";

export interface WhenOptions {
  /** Ends the wait, with the signal's reason. */
  readonly signal?: AbortSignal;
}

interface Waiter {
  readonly condition: () => unknown;
  enter(): void;
  fail(error: unknown): void;
}

/** Conditions are looked at after each atomic block and each activity, and this often for what changes otherwise. */
const RECHECK_MS = 50;

/** The block that the running code is in. Activities that it starts are not in it. */
const inside = new AsyncLocalStorage<{ open: boolean; readonly activity: unknown }>();

class Lock {
  private held = false;
  private readonly waiters = new Set<Waiter>();
  private timer: NodeJS.Timeout | undefined;

  constructor(session: Session) {
    activityCounts(session).onEnd = () => this.admit();
    session.listeners.add((place, error) => {
      if (place !== undefined && session.retired.has(place)) return;
      // What would have made a condition true may have died with the place.
      for (const waiter of this.waiters)
        if (place === undefined || waiter.condition !== always) this.fail(waiter, error());
    });
  }

  add(waiter: Waiter): void {
    this.waiters.add(waiter);
    if (!this.held) this.consider(waiter);
    this.setTimer();
  }

  fail(waiter: Waiter, error: unknown): void {
    if (this.waiters.delete(waiter)) waiter.fail(error);
    this.setTimer();
  }

  release(): void {
    this.held = false;
    this.admit();
  }

  private consider(waiter: Waiter): void {
    try {
      if (!waiter.condition()) return;
      this.waiters.delete(waiter);
      this.held = true;
      waiter.enter();
    } catch (error) {
      this.fail(waiter, error);
    }
  }

  private admit(): void {
    if (this.waiters.size === 0) return;
    for (const waiter of this.waiters) {
      if (this.held) break;
      this.consider(waiter);
    }
    this.setTimer();
  }

  private setTimer(): void {
    if (this.waiters.size > 0) this.timer ??= setInterval(() => this.admit(), RECHECK_MS);
    else {
      clearInterval(this.timer);
      this.timer = undefined;
    }
  }
}

const locks = perSession((session) => new Lock(session));
const always = (): boolean => true;

async function guarded<T>(condition: () => unknown, body: () => T, signal?: AbortSignal): Promise<Awaited<T>> {
  const { session } = spawner();
  const block = inside.getStore();
  const owner = currentActivity()?.origin;
  if (block?.open && block.activity === owner) {
    if (condition()) return await body();
    throw new Error("when cannot wait inside an atomic block, since no other block could run to end the wait");
  }
  signal?.throwIfAborted();
  const lock = locks(session);
  const own = { open: true, activity: owner };
  let abort = (): void => {};
  try {
    return await new Promise<Awaited<T>>((resolve, reject) => {
      // The body starts in the same step that found the condition true, and in the caller's activity.
      const enter = AsyncResource.bind(() => {
        const leave = (): void => {
          own.open = false;
          lock.release();
        };
        inside
          .run(own, async (): Promise<Awaited<T>> => await body())
          .finally(leave)
          .then(resolve, reject);
      });
      const waiter = { condition, enter, fail: reject };
      abort = () => lock.fail(waiter, signal?.reason);
      signal?.addEventListener("abort", abort);
      lock.add(waiter);
    });
  } finally {
    signal?.removeEventListener("abort", abort);
  }
}

/**
 * Runs `body` while no other `atomic` or `when` block runs at this place, even if it awaits. Code with no `await` is
 * atomic already. Blocks may nest. Do not wait inside one for an activity that enters another at the same place.
 * Not collective.
 * @param body It may be async.
 * @throws {TypeError} If `body` is not a function.
 */
export async function atomic<T>(body: () => T): Promise<Awaited<T>> {
  checkFunction(body, "The body of atomic");
  return await guarded(always, body);
}

/**
 * Waits until `condition()` is true, and then runs `body` as an atomic block, with nothing in between. The condition
 * must be quick and change nothing. The wait ends with a `DeadPlaceError` if a place dies. Not collective.
 * @param condition It must not be async.
 * @param body Runs once the condition holds, and gives the result. It may be async, or left out.
 * @param options A `signal` that ends the wait.
 * @throws {Error} If it would have to wait inside an atomic block.
 * @throws {TypeError} If the condition returns a promise.
 */
export async function when<T = undefined>(
  condition: () => unknown,
  body?: () => T,
  options: WhenOptions = {},
): Promise<Awaited<T>> {
  checkOptions("when", options, ["signal"]);
  checkFunction(condition, "The condition of when");
  if (body !== undefined) checkFunction(body, "The body of when");
  const checked = (): unknown => {
    const holds = condition();
    if (holds instanceof Promise) throw new TypeError("The condition of when must not be async");
    return holds;
  };
  return await guarded(checked, body ?? ((): T => undefined as T), options.signal);
}
