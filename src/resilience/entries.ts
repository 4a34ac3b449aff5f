/** The copies of a store's entries: how they are written, read and freed. Arguments have been checked. */
import { decode, encode, type Parcel, shareModule } from "../codec/index.js";
import { at, GlobalRef, here, type PlaceGroup, uncountedAt } from "../runtime/index.js";
import { evacuators, homeOf, perSession, runningSession, session, unlessDead } from "../runtime/internal.js";
import { backupsFor, Directory, type Version } from "./directory.js";

/** Every copy of something has died. */
export class DataLostError extends Error {}
DataLostError.prototype.name = "DataLostError";

/** This place's copies, of all stores. They stay encoded, so that a backup needs none of their classes. */
const copies = perSession((running) => {
  running.listeners.add((dead) => dead !== undefined && queueMicrotask(dropOrphans));
  return new Map<number, Parcel>();
});

/** At place 0: those of the stores that are open. */
const directories = perSession(() => new Set<Directory>());

/** Those of the names that no entry has. The asker has told place 0 of their makers' deaths, so none ever will. */
function unusedAmong(names: readonly number[]): number[] {
  const used = new Set([...directories(session())].flatMap((directory) => directory.names()));
  return names.filter((name) => !used.has(name));
}

/** A place that dies in the middle of a `set` leaves a copy at its backup, of which no directory has heard. */
function dropOrphans(): void {
  const running = runningSession();
  const suspects = running ? [...copies(running).keys()].filter((name) => running.deaths.has(homeOf(name))) : [];
  if (suspects.length > 0) uncountedAt(0, dropUnused, here().id, suspects);
}

function dropUnused(holder: number, names: readonly number[]): void {
  if (!session().lossOf(holder)) for (const name of unusedAmong(names)) uncountedAt(holder, drop, name);
}

function keep(name: number, parcel: Parcel): void {
  const running = session();
  copies(running).set(name, parcel.detached());
  if (running.deaths.has(homeOf(name))) uncountedAt(0, dropUnused, running.id, [name]);
}

/** How many copies this place holds, of all stores. */
export const countCopies = (): number => copies(session()).size;

const peek = (name: number): Parcel | undefined => copies(session()).get(name);
const read = (name: number): Parcel | undefined => peek(name)?.clone();
const drop = (name: number): void => void copies(session()).delete(name);

/** Resolves to whether it arrived. */
async function passOn(name: number, to: number): Promise<boolean> {
  const parcel = read(name);
  if (parcel) await at(to, keep, name, parcel);
  return parcel !== undefined;
}

/** What place 0 has of a store. When the store can no longer be reached, the copies go too. */
class Catalogue {
  private static readonly registry = new FinalizationRegistry<() => void>((close) => close());
  readonly directory: Directory;
  readonly close: () => void;

  constructor() {
    [this.directory, this.close] = openDirectory();
    Catalogue.registry.register(this, this.close);
  }
}

function openDirectory(): [Directory, close: () => void] {
  const running = session();
  const directory = new Directory({
    members: () => (running.stopped ? [] : running.members),
    isDead: (place) => running.deaths.has(place),
    copy: (name, from, to) => at(from, passOn, name, to).catch(() => false),
    drop: (name, place) => running.lossOf(place) || uncountedAt(place, drop, name),
  });
  const repair = (): Promise<void> => directory.repair();
  running.observers.add(repair);
  evacuators(running).add(repair);
  directories(running).add(directory);
  const close = (): void => {
    running.observers.delete(repair);
    evacuators(running).delete(repair);
    directories(running).delete(directory);
    for (const key of directory.keys()) directory.delete(key);
  };
  return [directory, close];
}

/** The entries of one store, as any place names them. */
export type Entries = GlobalRef<Catalogue>;

export const open = (): Entries => new GlobalRef(new Catalogue());

type Method = "keys" | "find" | "commit" | "delete" | "repair";

const consult = (ref: Entries, method: Method, args: unknown[]): unknown => {
  const { directory } = ref.get();
  return Reflect.apply(directory[method], directory, args);
};

export function close(ref: Entries): Promise<void> {
  ref.get().close();
  return ref.dispose();
}

export function ask<Name extends Method>(
  entries: Entries,
  method: Name,
  ...args: Parameters<Directory[Name]>
): Promise<Awaited<ReturnType<Directory[Name]>>> {
  return at(0, consult, entries, method, args) as never;
}

/** Runs `write` to store the copies of a new version, and then makes that version current. If either fails, it frees them. */
async function publish(entries: Entries, key: string, version: Version, write: () => Promise<unknown>): Promise<void> {
  const running = session();
  try {
    await write();
    await ask(entries, "commit", key, version);
  } catch (error) {
    for (const place of version.holders) if (!running.lossOf(place)) uncountedAt(place, drop, version.name);
    throw error;
  }
}

/** Sets an entry, with one copy here and one at a backup. The entries that `parts` names go when it does. */
export function put(entries: Entries, key: string, value: unknown, parts?: string[]): Promise<void> {
  const running = session();
  const { name, holders }: Version = { name: running.newKey(), holders: [here().id] };
  keep(name, encode(value));
  return publish(entries, key, { name, holders, parts }, async () => {
    for (const backup of backupsFor(here().id, running.members))
      if (holders.length < 2 && (await unlessDead(passOn(name, backup)))) holders.push(backup);
  });
}

const keepOwn = <T>(name: number, read: (subject: T) => unknown, subject: T): void => keep(name, encode(read(subject)));

/** Sets an entry to a value that every place of a group has already. Each keeps its own copy, so none is sent. */
export function putCommon<T>(
  entries: Entries,
  key: string,
  group: PlaceGroup,
  read: (subject: T) => unknown,
  subject: T,
): Promise<void> {
  const name = session().newKey();
  return publish(entries, key, { name, holders: [...group.ids] }, () => group.atEach(keepOwn<T>, name, read, subject));
}

/**
 * A copy of an entry's value, from this place if it holds one, and the keys of its parts. `what` names it in errors.
 * With `borrow`, its large arrays may be the store's own, which must be neither changed nor kept.
 */
export async function lookUp(
  entries: Entries,
  key: string,
  what = `The entry ${JSON.stringify(key)}`,
  borrow = false,
): Promise<{ value: unknown; parts?: string[] } | undefined> {
  // A holder may die, or the entry may be set again, between the two steps.
  for (let version = await ask(entries, "find", key); version; version = await ask(entries, "find", key)) {
    const { name, holders, parts } = version;
    if (holders.length === 0) throw new DataLostError(`${what} is lost: every place that held it has died`);
    const parcel = holders.includes(here().id)
      ? (borrow ? peek : read)(name)
      : await unlessDead(at(holders[0], read, name));
    if (parcel) return { value: decode(parcel), parts };
  }
  return undefined;
}
shareModule(import.meta.url, {
  DataLostError,
  countCopies,
  dropUnused,
  keep,
  keepOwn,
  read,
  drop,
  passOn,
  open,
  consult,
  close,
});
