/**
 * `atEach`: one function at many places. The work goes down a binomial tree and the results come up it, so no place
 * sends more than log2(P) messages. The tree is over the members in turn, starting from the caller.
 */

import { decode, encode, type Parcel } from "../../codec/index.js";
import { summaryOf } from "../../common/checks.js";
import { Activity, currentActivity } from "../activity.js";
import { sealOutcome } from "../at.js";
import { call, reply } from "../calls.js";
import { CollectiveError, checkFunction } from "../errors.js";
import { type Counted, openError, scopes, sealError, spawner } from "../finish/scopes.js";
import { packIds, unpackIds } from "../ids.js";
import { flag, Message } from "../messages.js";
import { worldIds } from "../place.js";
import { handle, perSession, type Session } from "../session.js";
import { admitWork, answerReader, encodeWork, runWork } from "../work.js";
import { beginSpmdRegion, type SpmdRegion, spmdRegionWithId } from "./spmd-region.js";

type Outcome = [ok: boolean, answer: Parcel];

interface Plan {
  readonly id: number;
  /** The oldest `atEach` that the caller still waits for. */
  readonly oldest: number;
  readonly members: readonly number[];
  readonly isWorld: boolean;
  /** The index of the member at the root of the tree. */
  readonly root: number;
}

const awaited = perSession(() => new Set<number>());

const memberAt = ({ members, root }: Plan, position: number): number => members[(position + root) % members.length];

/** Tells the members that wait for these places that they will wait in vain. */
function announce(session: Session, { id, members }: Plan, failed: number[], error: unknown): void {
  for (const member of members)
    session.link.send(member, Message.EachFailed, [id, ...failed], encode(summaryOf(error)));
}

/** Hands positions `first` up to `end` to the member at `first`. */
function delegate(caller: Counted, plan: Plan, first: number, end: number, work: Parcel): Promise<Outcome[]> {
  const { session } = caller;
  const { id, oldest, root, isWorld, members } = plan;
  const listed = typeof packIds(members) === "number" ? [] : members;
  return new Promise((resolve) =>
    call(
      caller,
      memberAt(plan, first),
      Message.Each,
      [id, oldest, root, first, end, flag(isWorld), members.length, ...listed],
      work,
      (ok, answer) => {
        if (ok) return resolve(decode(answer as Parcel) as Outcome[]);
        const unreached = Array.from({ length: end - first }, (_, i) => memberAt(plan, first + i));
        announce(session, plan, unreached, answer);
        resolve([[false, sealError(answer)]]);
      },
    ),
  );
}

/** Runs position `first` here, in `activity`, and has the rest up to `end` run. It never rejects. */
async function runSubtree(
  activity: Activity,
  plan: Plan,
  first: number,
  end: number,
  work: Parcel,
): Promise<Outcome[]> {
  const { session } = activity;
  const region = beginSpmdRegion(session, plan.id, plan.oldest, plan.members);
  region.isWorld = plan.isWorld;
  activity.spmd = region;
  const parts: Promise<Outcome[]>[] = [];
  for (let last = end; last - first > 1; ) {
    const middle = first + Math.ceil((last - first) / 2);
    parts.unshift(delegate(activity as Counted, plan, middle, last, work.clone()));
    last = middle;
  }
  // The body may compute for long, so the others must have their work first.
  session.link.flush();
  await session.transport.drained?.();
  const own = await new Promise<Outcome>((resolve) =>
    activity.run(
      () => runWork(activity, work),
      (ok, value) => {
        region.running = false;
        region.ending = ok ? "returned from atEach" : `failed with ${summaryOf(value)}`;
        if (!ok) announce(session, plan, [session.id], value);
        resolve(sealOutcome(activity, ok, value));
      },
    ),
  );
  const outcomes = [own];
  for (const part of parts) outcomes.push(...(await part));
  return outcomes;
}

/** The error that began the trouble. The other places' own failures go in its `otherErrors`. */
function rootCause(errors: unknown[]): unknown {
  const causes = errors.filter((error) => !(error instanceof CollectiveError));
  const [first, ...otherErrors] = causes.length > 0 ? causes : errors.slice(0, 1);
  if (first instanceof Error && otherErrors.length > 0) {
    Reflect.defineProperty(first, "otherErrors", { value: otherErrors, configurable: true, writable: true });
  }
  return first;
}

/** `members` are distinct ids, or none for every place. */
export async function runAtEach(
  members: readonly number[] | undefined,
  fn: unknown,
  args: unknown[],
): Promise<unknown[]> {
  const callSite = new Error();
  const caller = spawner();
  const { session, scope, reducer } = caller;
  checkFunction(fn, "The first argument of atEach");
  const work = encodeWork(fn, args);
  const read = answerReader(caller, work);
  const isWorld = members === undefined;
  members ??= worldIds();
  for (const member of members) {
    const loss = session.lossOf(member);
    if (loss) throw loss;
  }
  const id = session.newKey();
  const [oldest] = awaited(session).add(id);
  const own = members.indexOf(session.id);
  const plan: Plan = { id, oldest, members, isWorld, root: Math.max(own, 0) };
  let outcomes: Outcome[];
  if (own < 0) outcomes = await delegate(caller, plan, 0, members.length, work);
  else {
    scopes(session).spawn(scope, session.id);
    outcomes = await runSubtree(new Activity(session, scope, reducer), plan, 0, members.length, work);
    scopes(session).termination.end(scope);
  }
  awaited(session).delete(id);
  const errors = outcomes.flatMap(([ok, answer]) => (ok ? [] : [openError(answer, fn as object, callSite)]));
  if (errors.length > 0) throw rootCause(errors);
  const size = members.length;
  return members.map((_, index) => read(outcomes[(index - plan.root + size) % size][1]));
}

/**
 * Runs `fn(...args)` at every place, and resolves to their values in order of id. Everything is copied, as for `at`.
 * It waits for all, and then rejects with the first error if there was any. Further ones are in its `otherErrors`.
 * Not collective: call it from one place.
 * @param fn Runs at each place.
 * @param args Its arguments.
 * @throws {TravelError} If something cannot be sent.
 * @throws {DeadPlaceError} If a place is dead, or dies.
 * @example
 * await atEach(() => here().id); // [0, 1, 2, 3]
 */
export function atEach<Args extends unknown[], Result>(
  fn: (...args: Args) => Result,
  ...args: Args
): Promise<Awaited<Result>[]> {
  return runAtEach(undefined, fn, args) as Promise<Awaited<Result>[]>;
}

/**
 * For library code that waits to hear from a place. Calls `onLost` once, and never before it returns, if that place
 * dies, if the places are stopped, or if its part of the running `atEach` fails. Returns the function that cancels it.
 * Until then it keeps the process alive.
 */
export function watchPlace(place: number, onLost: (error: Error) => void): () => void {
  const { session } = spawner();
  const region: SpmdRegion | undefined = currentActivity()?.spmd;
  const cancel = (): void => {
    region?.watchers?.delete(check);
    if (session.listeners.delete(check)) session.release();
  };
  const check = (): void => {
    const failure = region?.failures?.get(place);
    const error = session.lossOf(place) ?? (failure && new CollectiveError(`Place ${place} failed with ${failure}`));
    if (!error || !session.listeners.has(check)) return;
    cancel();
    onLost(error);
  };
  session.hold();
  session.listeners.add(check);
  if (region) {
    region.watchers ??= new Set();
    region.watchers.add(check);
  }
  queueMicrotask(check);
  return cancel;
}

handle(Message.Each, async (session, from, head, parcel) => {
  const [, , callId, id, oldest, root, first, end, isWorld, size, ...listed] = head;
  const [activity, work] = admitWork(session, from, head, parcel);
  const plan = { id, oldest, root, isWorld: isWorld === 1, members: unpackIds(listed.length > 0 ? listed : size) };
  reply(activity, from, callId, true, encode(await runSubtree(activity, plan, first, end, work)));
});

handle(Message.EachFailed, (session, _from, [id, ...failed], parcel) => {
  const region = spmdRegionWithId(session, id);
  const failure = decode(parcel as Parcel) as string;
  region.failures ??= new Map();
  for (const place of failed) region.failures.set(place, failure);
  if (!region.running && failed.includes(session.id)) region.ending ??= `was cut off by ${failure}`;
  for (const check of region.watchers ?? []) check();
});
