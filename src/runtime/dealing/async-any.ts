/** Activities that may run at any place: ties a dealer to a session, its event loop and its finishes. */

import { setImmediate, setTimeout } from "node:timers";
import type { Parcel } from "../../codec/index.js";
import { Activity, activityCounts } from "../activity.js";
import { ended, parent } from "../async.js";
import { checkFunction } from "../errors.js";
import { type Counted, scopes, sealError } from "../finish/scopes.js";
import { Message } from "../messages.js";
import { handle, perSession, type Session } from "../session.js";
import { admitWork, encodeWork, runWork, sendWork } from "../work.js";
import { Dealer } from "./dealer.js";

type Task = readonly [activity: Activity, work: Parcel];

/** Milliseconds of short tasks between two looks at the messages. */
const SLICE = 1;
/** Milliseconds that a new surplus waits for an answer, since none can be heard while a long task runs. */
const PATIENCE = 0.5;

class Scheduler {
  readonly dealer: Dealer<Task>;
  private isDue = false;
  private waitUntil = 0;
  /** How many activities had started here at the last look. */
  private started = 0;

  constructor(private readonly session: Session) {
    const { link } = session;
    const signal = (message: typeof Message.Surplus | typeof Message.Starved) => (to: number) => {
      link.send(to, message, []);
      link.flush();
    };
    this.dealer = new Dealer(session.id, session.members, {
      surplus: signal(Message.Surplus),
      starved: signal(Message.Starved),
      deal: (to, tasks) => {
        for (const [activity, work] of tasks) {
          sendWork(activity as Counted, to, Message.Dealt, [], work);
          ended(activity, true, undefined);
        }
        link.flush();
      },
    });
    session.observers.add(() => this.setMembers());
    session.listeners.add(() => this.setMembers());
    this.setMembers();
  }

  private setMembers(): void {
    this.dealer.setMembers(this.session.members.filter((id) => !this.session.deaths.has(id)));
  }

  add(task: Task): void {
    if (this.dealer.add(task) && this.dealer.size === 2) this.waitUntil = performance.now() + PATIENCE;
    this.wake();
  }

  wake(): void {
    if (this.isDue) return;
    this.isDue = true;
    this.started = activityCounts(this.session).started;
    setImmediate(() => this.turn());
  }

  private turn(): void {
    const { dealer, session } = this;
    this.isDue = false;
    if (session.stopped) return;
    session.transport.poll?.();
    if (dealer.size > 0) {
      if (dealer.hasTakers || performance.now() >= this.waitUntil) this.runSlice();
      this.wake();
    } else if (activityCounts(session).started === this.started) dealer.starve();
    else if (dealer.isAsked) setTimeout(() => this.wake(), 1).unref();
  }

  private runSlice(): void {
    const until = performance.now() + SLICE;
    do {
      const [activity, work] = this.dealer.next() as Task;
      activity.run(
        () => runWork(activity, work),
        (ok, value) => ended(activity, ok, ok ? undefined : sealError(value)),
      );
    } while (this.dealer.size > 0 && !this.session.stopped && performance.now() < until);
  }
}

const schedulers = perSession((session) => new Scheduler(session));

/**
 * Starts `fn(...args)` at whichever place suits, and returns at once. It runs here unless it is still waiting when
 * another place has nothing to do. Everything is copied at the call, as for `asyncAt`, so it means the same wherever it
 * runs. The nearest `finish` waits for it, takes its offers and throws its error. Not collective.
 * @param fn Runs at some place.
 * @param args Its arguments.
 * @throws {TravelError} If something cannot be sent.
 * @example
 * await finish(() => {
 *   for (const n of sizes) asyncAny((n) => offer(solve(n)), n);
 * }, { reduce: (a, b) => a + b, initial: 0 });
 */
export function asyncAny<Args extends unknown[]>(fn: (...args: Args) => unknown, ...args: Args): void {
  const { session, scope, reducer } = parent("asyncAny");
  checkFunction(fn, "The first argument of asyncAny");
  const work = encodeWork(fn, args);
  const activity = new Activity(session, scope, reducer);
  scopes(session).spawn(scope, session.id);
  schedulers(session).add([activity, work]);
}

handle(Message.Surplus, (session, from) => {
  schedulers(session).dealer.onSurplus(from);
  schedulers(session).wake();
});

handle(Message.Starved, (session, from) => schedulers(session).dealer.onStarved(from));

handle(Message.Dealt, (session, from, head, parcel) => {
  const [activity, work] = admitWork(session, from, head, parcel);
  schedulers(session).add([activity, work.detached()]);
});
