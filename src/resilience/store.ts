/** A map whose entries outlive the death of a place. */
import { inspect } from "node:util";
import { decode, encode, type Parcel, pack, shareModule, unpack } from "../codec/index.js";
import { at, DeadPlaceError, GlobalRef, here, uncountedAt } from "../runtime/index.js";
import { evacuators, perSession, session, summaryOf } from "../runtime/internal.js";
import { backupsFor, Directory, type Version } from "./directory.js";

/** Every copy of something has died. */
export class DataLostError extends Error {}
DataLostError.prototype.name = "DataLostError";

/** This place's copies, of all stores. They stay encoded, so that a backup needs none of their classes. */
const copies = perSession(() => new Map<number, Parcel>());

const keep = (name: number, parcel: Parcel): void => void copies(session()).set(name, parcel.detached());
const read = (name: number): Parcel | undefined => copies(session()).get(name)?.clone();
const drop = (name: number): void => void copies(session()).delete(name);

/** Resolves to nothing if a place has died. */
const unlessDead = <T>(promise: Promise<T>): Promise<T | undefined> =>
  promise.catch((error) => (error instanceof DeadPlaceError ? undefined : Promise.reject(error)));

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
  const close = (): void => {
    running.observers.delete(repair);
    evacuators(running).delete(repair);
    for (const key of directory.keys()) directory.delete(key);
  };
  return [directory, close];
}

const open = (): GlobalRef<Catalogue> => new GlobalRef(new Catalogue());

type Method = "keys" | "find" | "commit" | "delete" | "repair";

const consult = (ref: GlobalRef<Catalogue>, method: Method, args: unknown[]): unknown => {
  const { directory } = ref.get();
  return Reflect.apply(directory[method], directory, args);
};

function close(ref: GlobalRef<Catalogue>): Promise<void> {
  ref.get().close();
  return ref.dispose();
}
shareModule(import.meta.url, { keep, read, drop, passOn, open, consult, close });

function checkKey(key: string): void {
  if (typeof key !== "string") throw new TypeError(`A store's key is a string, but got ${summaryOf(key)}`);
}

/**
 * A map from strings to anything that can travel. It can be used at any place, and travels as a handle. Each entry has a
 * copy at the place that set it and another elsewhere. When one of those dies or is retired, a new copy is made.
 *
 * @example
 * const store = await ResilientStore.make();
 * await atEach(() => store.set(`part ${here().id}`, compute()));
 * await store.get("part 3"); // even if place 3 has died
 */
export class ResilientStore<Value = unknown> {
  private constructor(private readonly catalogue: GlobalRef<Catalogue>) {}

  static async make<Value = unknown>(): Promise<ResilientStore<Value>> {
    return new ResilientStore(await at(0, open));
  }

  private ask<Name extends Method>(
    method: Name,
    ...args: Parameters<Directory[Name]>
  ): Promise<Awaited<ReturnType<Directory[Name]>>> {
    return at(0, consult, this.catalogue, method, args) as never;
  }

  /** Copies the value at the call. When it resolves, both copies exist and every place reads the new value. */
  async set(key: string, value: Value): Promise<void> {
    checkKey(key);
    const running = session();
    const version: Version = { name: running.newKey(), holders: [here().id] };
    keep(version.name, encode(value));
    try {
      for (const backup of backupsFor(here().id, running.members)) {
        if (version.holders.length < 2 && (await unlessDead(passOn(version.name, backup))))
          version.holders.push(backup);
      }
      await this.ask("commit", key, version);
    } catch (error) {
      for (const place of version.holders) if (!running.lossOf(place)) uncountedAt(place, drop, version.name);
      throw error;
    }
  }

  /** A copy of the value, or `undefined` for a key that is not set. Throws a `DataLostError` if both holders have died. */
  async get(key: string): Promise<Value | undefined> {
    checkKey(key);
    // A holder may die, or the entry may be set again, between the two steps.
    for (let version = await this.ask("find", key); version; version = await this.ask("find", key)) {
      const { name, holders } = version;
      if (holders.length === 0)
        throw new DataLostError(`The entry ${JSON.stringify(key)} is lost: every place that held it has died`);
      const parcel = await unlessDead(at(holders.includes(here().id) ? here() : holders[0], read, name));
      if (parcel) return decode(parcel) as Value;
    }
    return undefined;
  }

  /** Resolves to whether the key was set. */
  async delete(key: string): Promise<boolean> {
    checkKey(key);
    return await this.ask("delete", key);
  }

  keys(): Promise<string[]> {
    return this.ask("keys");
  }

  /** The ids of the places that hold an entry, its owner first. */
  async holders(key: string): Promise<number[]> {
    return (await this.ask("find", key))?.holders ?? [];
  }

  /** Resolves when the copies that were lost so far have been made again. That starts by itself after a death. */
  repaired(): Promise<void> {
    return this.ask("repair");
  }

  /** Frees every entry at once. Otherwise they are freed when no place can reach the store. */
  dispose(): Promise<void> {
    return at(0, close, this.catalogue);
  }

  [pack](): GlobalRef<Catalogue> {
    return this.catalogue;
  }

  static [unpack](catalogue: GlobalRef<Catalogue>): ResilientStore {
    return new ResilientStore(catalogue);
  }

  [inspect.custom](): string {
    return "ResilientStore";
  }
}
