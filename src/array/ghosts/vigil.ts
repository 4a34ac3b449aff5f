/** Watches the neighbours that a place waits for, so that a wait which cannot end becomes an error. */
import { clearTimeout, setTimeout } from "node:timers";
import { shareModule } from "../../codec/index.js";
import { at, CollectiveError } from "../../runtime/index.js";
import { census, currentActivity, gatheringWithId, session, watchPlace } from "../../runtime/internal.js";

/** A wait this long asks the neighbours whether they are coming. */
const PATIENCE_MS = 500;

/** Whether this place runs nothing but the question, or has left the `atEach` in which the asker waits. */
function isAbsent(gathering: number | undefined): boolean {
  const running = session();
  return gathering === undefined ? census(running).running <= 1 : !!gatheringWithId(running, gathering).ending;
}
shareModule(import.meta.url, { isAbsent });

/** Calls `fail` if a place for which `isAwaited` holds dies, fails, or will never send. Returns what ends the watch. */
export function keepVigil(places: number[], isAwaited: (place: number) => boolean, fail: (error: Error) => void) {
  const activity = currentActivity();
  const gathering = activity?.gathering?.id;
  const cancels = places.map((place) =>
    watchPlace(place, (error) => {
      if (isAwaited(place)) fail(error);
    }),
  );
  let timer: NodeJS.Timeout | undefined;
  let suspects: number[] = [];
  const ask = async (): Promise<void> => {
    const asked = places.filter(isAwaited);
    const answers = await Promise.all(asked.map((place) => at(place, isAbsent, gathering).catch(() => false)));
    if (!timer) return;
    const absent = asked.filter((place, n) => answers[n] && isAwaited(place));
    // Asking twice leaves time for an activity that is on its way there.
    const missing = absent.find((place) => suspects.includes(place));
    suspects = absent;
    timer = setTimeout(ask, PATIENCE_MS).unref();
    if (missing === undefined) return;
    const remedy = "Every place must take part, as in atEach. From one place, call updateGhosts()";
    fail(new CollectiveError(`Place ${missing} has not sent its ghosts, and is not going to. ${remedy}`));
  };
  // Elsewhere an idle neighbour proves nothing, since the main program may yet start an activity there.
  if (gathering !== undefined || !activity) timer = setTimeout(ask, PATIENCE_MS).unref();
  return (): void => {
    clearTimeout(timer);
    timer = undefined;
    for (const cancel of cancels) cancel();
  };
}
