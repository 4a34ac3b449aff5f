/** A run that survives deaths and takes on newcomers, as its caller's place sees it. */
import { AsyncResource } from "node:async_hooks";
import { decode, type Parcel } from "../../codec/index.js";
import { at, DeadPlaceError } from "../../runtime/index.js";
import { encodeWork } from "../../runtime/internal.js";
import type { Control } from "../control.js";
import { Notice, type Outcome, sendInRun } from "../job.js";
import type { PlaceStats } from "../options.js";
import { Kind } from "../stealing.js";
import type { MakeFrame } from "../worker.js";
import { Keeper } from "./keeper.js";
import { type BackupMessage, reduceAll, takePart } from "./worker.js";

export async function runResilient(
  control: Control,
  takesNewcomers: boolean,
  makeFrame: MakeFrame,
  args: unknown[],
): Promise<Outcome> {
  const { session, job, places } = control;
  const send = (place: number, kind: number, count: number, value?: unknown): void =>
    sendInRun(session, job, place, kind, count, value);
  /** The places that have sent a backup, each with its latest statistics. */
  const stats = new Map<number, PlaceStats>();
  const parts: Promise<void>[] = [];
  // Newcomers get what the others got, whatever has happened to the captured variables since.
  const work = encodeWork(makeFrame, args);
  let result: Outcome["result"];
  let found: Outcome["found"];
  let bound: number | undefined;
  let isOver = false;

  async function conclude(results: Parcel[]): Promise<void> {
    isOver = true;
    for (const place of [session.id, ...stats.keys()]) {
      if (result || !stats.has(place)) continue;
      result = await at(
        place,
        reduceAll,
        job.id,
        results.map((parcel) => parcel.clone()),
      ).catch((error) => {
        if (!session.deaths.has(place)) control.fail(error);
        return undefined;
      });
    }
    for (const place of stats.keys()) send(place, Kind.Done, 0);
  }

  const keeper = new Keeper<Parcel>(job.members, {
    give: (place, gift) => send(place, Notice.Gift, 0, { ...gift, loot: gift.loot.clone() }),
    regroup: (place, epoch, members) => send(place, Notice.Regroup, epoch, members),
    finish: (results) => void parts.push(conclude(results)),
    fail: (place) => control.fail(uncovered(place, session.lossOf(place))),
  });

  function improve(other: number): boolean {
    const before = bound;
    bound = Math[job.bound?.goal ?? "min"](bound ?? other, other);
    return job.bound !== undefined && bound !== before;
  }

  control.onBackup = (from, parcel) => {
    const [backup, theirs, own] = decode(parcel) as BackupMessage;
    const isNew = !stats.has(from);
    stats.set(from, own);
    const told = improve(theirs) ? [...stats.keys()] : isNew && job.bound ? [from] : [];
    for (const place of told) send(place, Notice.Bound, 0, bound);
    if (isOver && isNew) send(from, Kind.Done, 0);
    keeper.record(from, backup);
  };

  function invite(place: number): void {
    places.add(place);
    const ended = (outcome: Outcome | undefined): void => {
      if (!outcome) return;
      stats.set(place, outcome.stats[0]);
      improve(outcome.bound);
      found ??= outcome.found;
      // A place that ends early and unbidden was halted, by one that may die before the newcomers have been told.
      if (found || !(isOver || dismissed.has(place))) control.halt();
    };
    const failed = (error: unknown): void => (session.deaths.has(place) ? keeper.lose(place) : control.fail(error));
    parts.push(at(place, takePart, job, work.clone()).then(ended, failed));
  }

  const dismissed = new Set<number>();
  const follow = (): void => {
    for (const place of session.retired)
      if (places.has(place) && !dismissed.has(place) && dismissed.add(place)) keeper.dismiss(place);
    if (takesNewcomers && !isOver && !control.isHalted)
      for (const place of session.members) if (!places.has(place)) invite(place);
  };
  const observer = AsyncResource.bind(follow);
  for (const place of job.members) invite(place);
  session.observers.add(observer);
  try {
    while (parts.length > 0) await parts.pop();
  } finally {
    session.observers.delete(observer);
  }
  const lost = [...places].findLast((place) => session.deaths.has(place)) ?? job.members[0];
  if (!result && !found) control.fail(uncovered(lost, session.lossOf(lost)));
  return { result, found, bound: bound as number, stats: [...stats.values()].sort((a, b) => a.place - b.place) };
}

function uncovered(place: number, cause: Error | undefined): DeadPlaceError {
  return new DeadPlaceError(place, "it had no backup yet, or no place is left to take over its work", { cause });
}
