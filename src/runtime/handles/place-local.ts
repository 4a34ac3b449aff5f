/** One name for a different object at each place. */

import { inspect } from "node:util";
import { type Anchor, pack, shareModule, unpack } from "../../codec/index.js";
import { checkOptions, summaryOf } from "../../common/checks.js";
import { currentActivity } from "../activity.js";
import { uncountedAt } from "../async.js";
import { runAtEach } from "../each/at-each.js";
import { BadPlaceError, checkFunction, unlessDead } from "../errors.js";
import { PlaceGroup } from "../group.js";
import { here } from "../place.js";
import { perSession, runningSession, session } from "../session.js";
import { disposedError, isReachable } from "./global-ref.js";
import { references } from "./references.js";

export interface PlaceLocalOptions<Args extends unknown[]> {
  /** The places that get a value. The default is all. */
  readonly group?: PlaceGroup;
  /** Passed to the function at each place. */
  readonly args?: Args;
}

const values = perSession(() => new Map<number, unknown>());

/** Resolves to the exports that the value may go on using. */
async function initialise(
  key: number,
  init: (...args: unknown[]) => unknown,
  args: unknown[],
): Promise<Anchor["exports"]> {
  const own = values(session());
  own.set(key, await init(...args));
  return currentActivity()?.arrival?.exports;
}

function free(key: number): void {
  values(session()).delete(key);
}
shareModule(import.meta.url, { initialise, free });

/** Apart from `make`, so that it holds nothing that leads to the handle. */
const freeing =
  (ids: readonly number[]) =>
  (key: number): void => {
    for (const id of ids.filter(isReachable)) uncountedAt(id, free, key);
  };

/**
 * A value at each place of a group, under one handle (X10's `PlaceLocalHandle`). The handle can travel anywhere, and
 * `get` gives the value of the place that asks. The values are freed once no place can reach the handle. A value that
 * holds its own handle keeps itself alive, and needs `dispose`.
 *
 * @example
 * const counts = await PlaceLocal.make(() => new Int32Array(100));
 * await atEach(() => counts.get().fill(here().id));
 */
export class PlaceLocal<T> {
  private constructor(
    private readonly anchor: Anchor,
    /** The places that have a value. */
    readonly group: PlaceGroup,
  ) {}

  /**
   * Runs `init` at each place of the group, as `atEach` does, and keeps its value there.
   * Not collective: call it from one place.
   * @param init Gives a place's value. It may be async. If it throws at any place, all the values are freed and `make`
   * rejects.
   * @param options The places, and the arguments of `init`.
   * @throws {TravelError} If `init` or its arguments cannot be sent.
   * @throws {DeadPlaceError} If a place of the group is dead, or dies.
   */
  static async make<T, Args extends unknown[] = []>(
    init: (...args: Args) => T,
    options: PlaceLocalOptions<Args> = {},
  ): Promise<PlaceLocal<Awaited<T>>> {
    checkFunction(init, "The first argument of PlaceLocal.make");
    checkOptions("PlaceLocal.make", options, ["group", "args"]);
    const { group = PlaceGroup.world, args } = options;
    if (!(group instanceof PlaceGroup))
      throw new TypeError(`\`group\` must be a PlaceGroup, but it is ${summaryOf(group)}`);
    const anchor = references(session()).make(undefined, freeing(group.ids));
    const made = new PlaceLocal<Awaited<T>>(anchor, group);
    try {
      [anchor.exports] = await group.atEach(initialise, anchor.key, init as never, args ?? []);
    } catch (error) {
      await made.dispose();
      throw error;
    }
    return made;
  }

  /**
   * This place's value itself, not a copy. Not collective.
   * @throws {BadPlaceError} At a place outside the group.
   * @throws {Error} If it has been disposed of.
   */
  get(): T {
    const running = runningSession();
    const own = running && values(running);
    const value = own?.get(this.anchor.key);
    if (value !== undefined || own?.has(this.anchor.key)) return value as T;
    if (this.group.has(here())) throw disposedError("PlaceLocal");
    throw new BadPlaceError(`A PlaceLocal of ${this.group} has no value at place ${here().id}`);
  }

  /** Frees the values at every place at once. `get` then throws. Not collective: call it from one place. */
  async dispose(): Promise<void> {
    const ids = this.group.ids.filter(isReachable);
    if (ids.length === 0) return;
    free(this.anchor.key);
    await unlessDead(runAtEach(ids, free, [this.anchor.key]));
  }

  [pack](): [Anchor, PlaceGroup] {
    return [this.anchor, this.group];
  }

  static [unpack]([anchor, group]: [Anchor, PlaceGroup]): PlaceLocal<unknown> {
    return new PlaceLocal(anchor, group);
  }

  [inspect.custom](): string {
    return `PlaceLocal(${this.group})`;
  }
}
