/** Places that join and leave while a resilient program runs. Place 0 makes the changes, one at a time. */

import { setTimeout } from "node:timers";
import { shareModule } from "../codec/index.js";
import { summaryOf } from "../common/checks.js";
import { activityCounts } from "./activity.js";
import { at } from "./at.js";
import { BadPlaceError, unlessDead } from "./errors.js";
import { scopes } from "./finish/scopes.js";
import { firstIds } from "./ids.js";
import { here, idOf, type Place, type PlaceLike, placeWithId } from "./place.js";
import { perSession, type Session, session } from "./session.js";
import { MOST_LOCAL_PLACES } from "./settings.js";

/** At place 0: what must be moved off a place before it is retired. */
export const evacuators = perSession(() => new Set<(place: number) => Promise<void>>());

/** At place 0, by what they set: the steps that bring a new place up to date, before it is given any work. */
export const newPlaceSetups = perSession(() => new Map<string, (place: number) => Promise<unknown>>());

const changes = perSession(() => ({ latest: Promise.resolve() as Promise<unknown> }));

function inTurn<T>(change: (running: Session) => Promise<T>): Promise<T> {
  const running = session();
  const changed = changes(running).latest.then(() => change(running));
  changes(running).latest = changed.catch(() => {});
  return changed;
}

function setMembers(members: readonly number[], retired: readonly number[]): void {
  for (const id of retired) session().retired.add(id);
  session().setMembers(members);
}

async function announce(running: Session, members: readonly number[], retired: readonly number[]): Promise<void> {
  await Promise.all(running.living().map((id) => unlessDead(at(id, setMembers, members, retired))));
}

const add = (count: number): Promise<Place[]> => inTurn((running) => grow(running, count));

/** At place 0: adds places until so many ids have been given out. */
export const growTo = (size: number): Promise<Place[]> =>
  inTurn((running) => grow(running, Math.max(0, size - running.size)));

async function grow(running: Session, count: number): Promise<Place[]> {
  const { size, transport, retired } = running;
  if (transport.name !== "mpi" && size + count > MOST_LOCAL_PLACES) {
    throw new RangeError(
      `One machine starts at most ${MOST_LOCAL_PLACES} places in a run, and ${size} have been started`,
    );
  }
  transport.grow?.(count);
  const added = firstIds(size + count).slice(size);
  // No place may speak of the new ones before every place can reach them.
  await announce(running, running.members, [...retired]);
  for (const setUp of newPlaceSetups(running).values()) await Promise.all(added.map((id) => unlessDead(setUp(id))));
  await announce(running, [...running.members, ...added], []);
  const loss = added.map((id) => running.lossOf(id)).find(Boolean);
  if (loss) throw loss;
  return added.map(placeWithId);
}

/** Resolves when it is the only activity at its place. */
async function windDown(): Promise<void> {
  const running = session();
  while (activityCounts(running).running > 1 || !scopes(running).termination.isSettled)
    await new Promise((resolve) => setTimeout(resolve, 5));
}

/** The wait for its activities takes no turn, since they may themselves add or retire places. */
async function dismiss(running: Session, id: number): Promise<void> {
  await inTurn(async () => {
    if (running.deaths.has(id)) return;
    await announce(running, running.members, [id]);
    for (const evacuate of evacuators(running)) await evacuate(id);
  });
  if (running.deaths.has(id)) return;
  await unlessDead(at(id, windDown));
  running.transport.dismiss?.(id);
  running.lose(id, "it was retired");
}

const retirements = perSession(
  () => new Map<number, { readonly done: Promise<void>; readonly callers: Set<number> }>(),
);

function retire(id: number, caller: number): Promise<void> {
  const running = session();
  const known = retirements(running);
  const waiting = new Set([caller]);
  for (const place of waiting) for (const other of known.get(place)?.callers ?? []) waiting.add(other);
  if (waiting.has(id) && !running.deaths.has(id)) {
    throw new BadPlaceError(
      `Place ${caller} cannot retire place ${id}, which is waiting for place ${caller} to retire`,
    );
  }
  const retirement = known.get(id) ?? { done: dismiss(running, id), callers: new Set() };
  known.set(id, retirement);
  retirement.callers.add(caller);
  return retirement.done;
}

/** The place counts as retired. It is ended outside `inTurn`, since a change that is under way may be waiting for it. */
async function replace(id: number): Promise<Place | undefined> {
  const running = session();
  if (running.deaths.has(id)) return undefined;
  running.retired.add(id);
  running.transport.dismiss?.(id);
  running.lose(id, "it was retired");
  running.setMembers(running.members);
  const [added] = await add(1);
  return added;
}
shareModule(import.meta.url, { add, replace, retire, setMembers, windDown });

/** How many more places `replacePlace` can replace. An MPI rank ends only when it reads a message, so there it is none. */
export const replacementsLeft = ({ transport, size }: Session): number =>
  transport.name === "mpi" ? 0 : MOST_LOCAL_PLACES - size;

/**
 * Ends a place other than 0 at once, whatever it is computing, and starts another with the next id. Its data is lost.
 * The program need not be resilient. Resolves to the new place, or to nothing if the old one had died already.
 */
export const replacePlace = (id: number): Promise<Place | undefined> =>
  here().id === 0 ? replace(id) : at(0, replace, id);

function checkResilient(what: string): void {
  if (!session().resilient)
    throw new Error(`${what} needs a resilient program. Use start({ resilient: true }) or --resilient.`);
}

/**
 * Starts more places, with the next ids, and resolves to them once every place knows them. A running load balancer
 * puts them to work. Under MPI they come from the ranks that were launched beyond the number of places.
 * Not collective.
 * @param count How many, by default 1.
 * @throws {Error} If the program is not resilient.
 * @throws {RangeError} If `count` is not a whole number from 1 up, or there is no room for so many.
 * @throws {DeadPlaceError} If a new place dies while it starts.
 */
export async function addPlaces(count = 1): Promise<Place[]> {
  checkResilient("addPlaces");
  if (!Number.isInteger(count) || count < 1)
    throw new RangeError(`addPlaces takes a whole number from 1 up, but got ${summaryOf(count)}`);
  return await at(0, add, count);
}

/**
 * Takes a place out of `places()`, waits for its activities, and ends it. A running load balancer and the stores move
 * its share elsewhere first. Any other data there is lost, as in a death. Not collective.
 * @param place Any but place 0 and the caller's own.
 * @throws {Error} If the program is not resilient.
 * @throws {BadPlaceError} For a place that cannot be retired.
 */
export async function retirePlace(place: PlaceLike): Promise<void> {
  checkResilient("retirePlace");
  const id = idOf(place, session());
  if (id === 0) throw new BadPlaceError("Place 0 runs the program, and cannot be retired");
  if (id === here().id)
    throw new BadPlaceError(`Place ${id} cannot wait for its own retirement. Call retirePlace at another place.`);
  await at(0, retire, id, here().id);
}
