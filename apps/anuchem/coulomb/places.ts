/** How solvers use their places. */
import { at, here, PlaceGroup, type PlaceLocal } from "apgas";
import { repeatOnDeath } from "apgas/resilience";
import { refuse } from "./system.js";

export function groupOf(group: PlaceGroup = PlaceGroup.world): PlaceGroup {
  return group instanceof PlaceGroup ? group : refuse(`group must be a PlaceGroup, but is ${group}`);
}

/** The places of a group that have not died. It is the group itself if all live, or none does. */
function survivorsOf(group: PlaceGroup): PlaceGroup {
  const living = [...group].filter((place) => !place.isDead);
  return living.length === group.size || living.length === 0 ? group : PlaceGroup.of(living);
}

/** Runs a job on a group. In a resilient program, the survivors of a death run it again. */
export const onSurvivors = <T>(group: PlaceGroup, job: (living: PlaceGroup) => Promise<T>): Promise<T> =>
  repeatOnDeath(() => job(survivorsOf(group)));

let last: Promise<unknown> = Promise.resolve();

/** Runs jobs one after another, so that the collectives of two evaluations never mix. */
export function inTurn<T>(job: () => Promise<T>): Promise<T> {
  const result = last.then(job);
  last = result.then(
    () => {},
    () => {},
  );
  return result;
}

export interface Recipient<Part> {
  part: Part | undefined;
}

export function receive<Part>(recipients: PlaceLocal<Recipient<Part>>, part: Part): void {
  recipients.get().part = part;
}

/** Gives each member its part. The caller need not be a member, and its own part is not copied. */
export async function deal<Part>(recipients: PlaceLocal<Recipient<Part>>, parts: readonly Part[]): Promise<void> {
  await Promise.all(
    recipients.group.ids.map((id, rank) =>
      id === here().id ? receive(recipients, parts[rank]) : at(id, receive<Part>, recipients, parts[rank]),
    ),
  );
}
