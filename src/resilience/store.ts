/** A map whose entries outlive the death of a place. */

import { inspect } from "node:util";
import { pack, unpack } from "../codec/index.js";
import { summaryOf } from "../common/checks.js";
import { at, PlaceGroup } from "../runtime/index.js";
import { ask, close, type Entries, lookUp, open, put } from "./entries.js";
import type { Snapshottable } from "./pieces.js";
import { isPieceKey, remakeSnapshot, takeSnapshot } from "./snapshot.js";

export const isASnapshot = (key: string): Error =>
  new TypeError(`The entry ${JSON.stringify(key)} is a snapshot. Read it with remake`);

export function checkKey(key: string): void {
  if (typeof key !== "string") throw new TypeError(`A store's key is a string, but got ${summaryOf(key)}`);
  if (isPieceKey(key))
    throw new RangeError(`A store's key cannot begin with a null character, as ${summaryOf(key)} does`);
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
  protected constructor(private readonly entries: Entries) {}

  /** A new, empty store. Not collective: each call makes a store of its own, so call it from one place. */
  static async make<Value = unknown>(): Promise<ResilientStore<Value>> {
    return new ResilientStore(await at(0, open));
  }

  /**
   * Copies the value at the call. When it resolves, both copies exist and every place reads the new value.
   * Not collective.
   * @param value Anything that can travel.
   * @throws {TypeError} If the key is not a string.
   * @throws {TravelError} If the value cannot be sent.
   * @throws {RangeError} If the key begins with a null character.
   */
  async set(key: string, value: Value): Promise<void> {
    checkKey(key);
    await put(this.entries, key, value);
  }

  /**
   * A copy of the value, or `undefined` for a key that is not set. Not collective.
   * @throws {TypeError} If the entry is a snapshot.
   * @throws {DataLostError} If both places that held it have died.
   */
  async get(key: string): Promise<Value | undefined> {
    checkKey(key);
    const entry = await lookUp(this.entries, key);
    if (entry?.parts) throw isASnapshot(key);
    return entry?.value as Value | undefined;
  }

  /**
   * Saves the contents of a distributed array, or of a distributed or duplicated matrix or vector, of which `set` would
   * save only the handle. Each place saves its own piece. It takes effect whole or not at all. Call it from one place,
   * while nothing changes the object. Not collective.
   * @param key The name under which `remake` finds it.
   * @param object What to save.
   * @throws {TypeError} If it is not distributed or duplicated.
   */
  async snapshot(key: string, object: Snapshottable): Promise<void> {
    checkKey(key);
    await takeSnapshot(this.entries, key, object);
  }

  /**
   * A new object with the class and contents of a snapshot, on a group that is by default all places. On as many places
   * as before, each position gets the piece that it had. Otherwise it is cut anew, and its ghosts are updated.
   * Not collective.
   * @param key The name that was given to `snapshot`.
   * @param group The places of the new object.
   * @throws {RangeError} If the store has no such key.
   * @throws {DataLostError} If both copies of a piece have died.
   */
  async remake<T extends Snapshottable = Snapshottable>(key: string, group = PlaceGroup.world): Promise<T> {
    checkKey(key);
    return (await remakeSnapshot(this.entries, key, group)) as T;
  }

  /**
   * Removes an entry, and resolves to whether the key was set. Not collective.
   * @throws {TypeError} If the key is not a string.
   */
  async delete(key: string): Promise<boolean> {
    checkKey(key);
    return await ask(this.entries, "delete", key);
  }

  /** The keys of all entries, snapshots included. Not collective. */
  async keys(): Promise<string[]> {
    return (await ask(this.entries, "keys")).filter((key) => !isPieceKey(key));
  }

  /** The ids of the places that hold an entry, its owner first. A key that is not set has none. Not collective. */
  async holders(key: string): Promise<number[]> {
    return (await ask(this.entries, "find", key))?.holders ?? [];
  }

  /**
   * Resolves when the copies that were lost so far have been made again. That starts by itself after a death.
   * Not collective.
   */
  repaired(): Promise<void> {
    return ask(this.entries, "repair");
  }

  /** Frees every entry at once. Otherwise they are freed when no place can reach the store. Not collective. */
  dispose(): Promise<void> {
    return at(0, close, this.entries);
  }

  [pack](): Entries {
    return this.entries;
  }

  static [unpack](entries: Entries): ResilientStore {
    return new ResilientStore(entries);
  }

  [inspect.custom](): string {
    return "ResilientStore";
  }
}
