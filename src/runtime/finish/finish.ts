/** `finish`: wait for every activity that a body starts, wherever it runs. README.md here has the protocol. */

import { copy, encode } from "../../codec/index.js";
import { summaryOf } from "../../common/checks.js";
import { Activity, currentActivity } from "../activity.js";
import { parent } from "../async.js";
import { checkFunction, FinishError } from "../errors.js";
import type { LossListener } from "../session.js";
import { lazyReducer, openError, scopes, spawner } from "./scopes.js";
import { lineageUnder } from "./termination.js";

/** Combines values. `reduce` must be associative and commutative, since values meet in any order. */
export interface Reducer<T> {
  readonly reduce: (a: T, b: T) => T;
  /** It enters the result exactly once, so it need not be an identity. */
  readonly initial: T;
}

export function checkReducer(reducer: Reducer<unknown>, what: string): void {
  checkFunction(reducer?.reduce, `The \`reduce\` of ${what}`);
  if (!("initial" in reducer)) throw new TypeError(`${what} needs an \`initial\` value, but got ${summaryOf(reducer)}`);
}

/**
 * Runs `body`, and waits for it and for every activity that it starts, directly or not, at any place. Resolves to the
 * body's value. If any of them failed, it still waits for all, and then rejects with a `FinishError` that holds every
 * error.
 *
 * With a reducer, it resolves to the reduction of `initial` and all that was passed to `offer`. Not collective.
 * @param body Runs at once, at this place.
 * @param reducer Combines what activities give to `offer`.
 * @throws {FinishError} If the body or any activity fails.
 * @example
 * await finish(() => {
 *   for (const p of places()) asyncAt(p, () => offer(here().id));
 * }, { reduce: (a, b) => a + b, initial: 0 });
 */
export function finish<Result>(body: () => Result): Promise<Awaited<Result>>;
export function finish<T>(body: () => unknown, reducer: Reducer<T>): Promise<T>;
export function finish(body: () => unknown, reducer?: Reducer<unknown>): Promise<unknown> {
  return new Promise((resolve, reject) => {
    checkFunction(body, "The body of finish");
    if (reducer !== undefined) checkReducer(reducer, "a collecting finish");
    const outer = spawner();
    const { session } = outer;
    const { termination } = scopes(session);
    const sealed = reducer ? encode(reducer.reduce, "reduce") : outer.reducer;
    let result: unknown;

    const leave = (): void => {
      session.listeners.delete(onLoss);
      session.release();
      termination.close(scope);
    };
    const onLoss: LossListener = (place, error) => {
      if (place !== undefined) return;
      scope.onQuiet = undefined;
      leave();
      reject(error());
    };
    const scope = termination.open(session.newKey(), () => {
      leave();
      try {
        const { errors, offers } = scope;
        if (errors.length > 0) throw new FinishError(errors.map((error) => openError(error)));
        if (reducer) result = offers.length > 0 ? reducer.reduce(fresh(reducer.initial), offers[0]) : reducer.initial;
        else if (offers.length > 0) offerFrom(outer, offers[0]);
        resolve(result);
      } catch (error) {
        reject(error);
      }
    });
    if (session.resilient) scope.lineage = lineageUnder(outer.scope, session.id);
    scope.reduce = sealed && lazyReducer(sealed, scope);
    session.listeners.add(onLoss);
    session.hold();

    const activity = new Activity(session, scope, sealed);
    activity.outer = currentActivity();
    activity.spmd = activity.outer?.spmd;
    activity.arrival = activity.outer?.arrival;
    scope.classes = activity.arrival?.classes;
    termination.spawn(scope, session.id);
    activity.run(body, (ok, value) => {
      if (ok) result = value;
      else scope.errors.push(value);
      termination.end(scope);
    });
  });
}

/** A reducer may change its first argument, which must then not be the caller's own. */
const fresh = (value: unknown): unknown => copy(value, "initial");

function offerFrom({ ended, scope }: Activity, value: unknown): void {
  if (ended) throw new Error("A finish made offers, but was not awaited inside the finish that collects them");
  scope?.offer(value);
}

/**
 * Gives a copy of the value to the nearest `finish` that has a reducer, which combines it into its result. Not
 * collective.
 * @throws {Error} Outside a `finish` that has a reducer.
 * @throws {TravelError} If the value cannot be copied.
 */
export function offer(value: unknown): void {
  const activity = parent("offer");
  if (!activity.reducer) {
    throw new Error("offer was called outside a collecting finish. Use finish(body, { reduce, initial }).");
  }
  activity.scope.offer(copy(value, "the offer", activity.scope));
}
