/** Watches the neighbours that a place waits for, so that a wait which cannot end becomes an error. */
import { clearTimeout, setTimeout } from "node:timers";
import { shareModule } from "../../codec/index.js";
import { at, CollectiveError, finish } from "../../runtime/index.js";
import { census, currentActivity, gatheringWithId, session, watchPlace } from "../../runtime/internal.js";

/** A wait asks the neighbours this often whether they are coming. */
const INTERVAL_MS = 500;
/** Outside an `atEach`, a neighbour that is idle this many times running is taken not to be coming, as in a team. */
const IDLE_ANSWERS = 10;

const IDLE = "has had nothing to run";

/** Why this place has not sent to one that waits in that `atEach` or under that finish, unless it is only busy. */
function absence(gathering: number | undefined, scope: number | undefined): string | undefined {
  if (gathering !== undefined) return gatheringWithId(session(), gathering).ending;
  const { running, failures } = census(session());
  const failure = scope === undefined ? undefined : failures.get(scope);
  return failure ? `failed with ${failure}` : running <= 1 ? IDLE : undefined;
}
shareModule(import.meta.url, { absence });

/** Calls `fail` if a place for which `isAwaited` holds dies, fails, or will never send. Returns what ends the watch. */
export function keepVigil(places: number[], isAwaited: (place: number) => boolean, fail: (error: Error) => void) {
  const activity = currentActivity();
  const cancels = places.map((place) =>
    watchPlace(place, (error) => {
      if (isAwaited(place)) fail(error);
    }),
  );
  const idleAnswers = new Map<number, number>();
  const ask = async (place: number): Promise<void> => {
    // Under a finish of its own, since a new activity of the old one would erase the record of its failure.
    const reason = await finish(() => at(place, absence, activity?.gathering?.id, activity?.scope?.key));
    idleAnswers.set(place, reason === IDLE ? (idleAnswers.get(place) ?? 0) + 1 : 0);
    if (!reason || !timer || !isAwaited(place)) return;
    if (reason === IDLE && (idleAnswers.get(place) as number) < IDLE_ANSWERS) return;
    const remedy = "Every place must take part, best inside atEach. From one place, call updateGhosts()";
    fail(new CollectiveError(`Place ${place} has not sent its ghosts, and ${reason}. ${remedy}`));
  };
  const askAll = async (): Promise<void> => {
    // A question that fails has met a death, which is reported above.
    await Promise.allSettled(places.filter(isAwaited).map(ask));
    timer &&= setTimeout(askAll, INTERVAL_MS).unref();
  };
  let timer: NodeJS.Timeout | undefined = setTimeout(askAll, INTERVAL_MS).unref();
  return (): void => {
    clearTimeout(timer);
    timer = undefined;
    for (const cancel of cancels) cancel();
  };
}
