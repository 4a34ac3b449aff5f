/** Activities: what the running code belongs to, kept across every `await`. */

import { AsyncLocalStorage } from "node:async_hooks";
import type { Arrival, Parcel } from "../codec/index.js";
import { summaryOf } from "../common/checks.js";
import type { SpmdRegion } from "./each/spmd-region.js";
import type { Scope } from "./finish/termination.js";
import { journal } from "./journal.js";
import { perSession, type Session } from "./session.js";

export type Body = (...args: unknown[]) => unknown;

/** Hears how a body ended: with its value, or with what it threw. */
export type Done = (ok: boolean, value: unknown) => void;

/** How many failures a place remembers for the sake of collectives that wait for it. */
const MOST_FAILURES = 1024;

/** What a place knows of all its activities. */
export const activityCounts = perSession(() => ({
  running: 0,
  started: 0,
  /** By the key of a finish: how its latest activity here failed, until another starts. */
  failures: new Map<number, string>(),
  /** Called each time that one ends. */
  onEnd: undefined as (() => void) | undefined,
}));

const storage = new AsyncLocalStorage<Activity>();

export const currentActivity = (): Activity | undefined => storage.getStore();

export class Activity {
  ended = false;
  /** The finish's count of changes when it was made. */
  readonly changesBefore: number | undefined;
  /** For the body of a `finish`: the activity that called it. */
  outer: Activity | undefined;
  /** What its call brought, or that of the activity which started it here. The main program's have none. */
  arrival: Arrival | undefined;
  /** What the call that started it brought, if one did. Its answer refers to that. */
  call: Arrival | undefined;
  /** The `atEach` in which it takes part. */
  spmd: SpmdRegion | undefined;
  /** Its registrations, by the key of the clock. It drops them when it ends. */
  clocks: Map<number, { drop(): void }> | undefined;
  private endSpan: (() => void) | undefined;

  constructor(
    readonly session: Session,
    /** The finish that counts it. None for an uncounted activity. */
    readonly scope: Scope | undefined,
    /** The encoded reducer of the nearest collecting finish. */
    readonly reducer: Parcel | undefined,
  ) {
    this.changesBefore = scope?.changes;
  }

  /** Itself, or for the body of a `finish`, the activity that was started here and has led to it. */
  get origin(): Activity {
    return this.outer?.origin ?? this;
  }

  /** Runs the body, and calls `done` when it and its promise have ended. That may be before this returns. */
  run(body: () => unknown, done: Done): void {
    const counts = activityCounts(this.session);
    counts.running++;
    counts.started++;
    this.endSpan = journal.open?.begin("activity");
    if (counts.failures.size > 0 && this.scope) counts.failures.delete(this.scope.key);
    storage.run(this, () => {
      let ok = true;
      let value: unknown;
      try {
        value = body();
        if (typeof (value as Promise<unknown> | undefined)?.then === "function") {
          Promise.resolve(value).then(
            (result) => this.end(true, result, done),
            (error) => this.end(false, error, done),
          );
          return;
        }
      } catch (error) {
        ok = false;
        value = error;
      }
      this.end(ok, value, done);
    });
  }

  private end(ok: boolean, value: unknown, done: Done): void {
    try {
      this.call?.end();
    } catch (warning) {
      this.end(false, ok ? warning : value, done);
      return;
    }
    const counts = activityCounts(this.session);
    if (this.clocks) for (const registration of this.clocks.values()) registration.drop();
    this.ended = true;
    counts.running--;
    this.endSpan?.();
    if (!ok && this.scope) {
      if (counts.failures.size >= MOST_FAILURES) counts.failures.clear();
      counts.failures.set(this.scope.key, summaryOf(value));
    }
    done(ok, value);
    counts.onEnd?.();
  }
}
