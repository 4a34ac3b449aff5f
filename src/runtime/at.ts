/** `at`: run a function at a place and wait for its value. */

import { encode, type Parcel } from "../codec/index.js";
import type { Activity } from "./activity.js";
import { call, reply } from "./calls.js";
import { checkFunction } from "./errors.js";
import { openError, sealError, spawner } from "./finish/scopes.js";
import { Message } from "./messages.js";
import { idOf, type PlaceLike } from "./place.js";
import { handle } from "./session.js";
import { admitWork, answerReader, encodeWork, runWork } from "./work.js";

const NOTHING = [] as const;

/**
 * Runs `fn(...args)` at a place, and resolves to a copy of its value. The function, the variables that it captures and
 * the arguments are copied at the call, even to `here()`. It rejects with a copy of what `fn` threw. Not collective.
 *
 * @param place A place, or its id.
 * @param fn Runs at the place. It may be async.
 * @param args Its arguments. They are a faster way to pass values than captured variables.
 * @throws {TravelError} If the function, an argument or the result cannot be sent.
 * @throws {BadPlaceError} If there is no such place.
 * @throws {DeadPlaceError} If the place is dead, or dies.
 * @example
 * await at(places()[1], (a, b) => a + b, 2, 3); // 5
 */
export function at<Args extends unknown[], Result>(
  place: PlaceLike,
  fn: (...args: Args) => Result,
  ...args: Args
): Promise<Awaited<Result>> {
  const callSite = {};
  Error.captureStackTrace(callSite, at);
  return new Promise((resolve, reject) => {
    const caller = spawner();
    const to = idOf(place, caller.session);
    checkFunction(fn, "The second argument of at");
    const work = encodeWork(fn, args);
    const read = answerReader(caller, work);
    call(caller, to, Message.At, NOTHING, work, (ok, answer) => {
      try {
        if (ok) resolve(read(answer as Parcel) as Awaited<Result>);
        else reject(openError(answer, fn, callSite));
      } catch (error) {
        reject(error);
      }
    });
  });
}

/** A body's outcome, encoded. A value that cannot travel becomes a failure. */
export function sealOutcome(activity: Activity, ok: boolean, value: unknown): [ok: boolean, answer: Parcel] {
  try {
    return ok ? [true, encode(value, "the result", activity.call)] : [false, sealError(value)];
  } catch (error) {
    return [false, sealError(error)];
  }
}

handle(Message.At, (session, from, head, parcel) => {
  const callId = head[2];
  const [activity, work] = admitWork(session, from, head, parcel);
  activity.run(
    () => runWork(activity, work),
    (ok, value) => reply(activity, from, callId, ...sealOutcome(activity, ok, value)),
  );
});
