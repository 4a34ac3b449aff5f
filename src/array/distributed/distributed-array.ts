/** The operations on a distributed array as a whole, for both layers. Each is called from one place. */

import { inspect } from "node:util";
import { checkOptions, summaryOf } from "../../common/checks.js";
import { runFromCaller, unionOf } from "../../distributed/index.js";
import { at, type PlaceLike } from "../../runtime/index.js";
import { checkAxis, checkFunction, IndexError, showIndex } from "../checks.js";
import {
  type AnyArray,
  checkArray,
  checkFold,
  type Family,
  initAndOptions,
  type LocalArray,
  makeArray,
  type Reduced,
  storedOf,
} from "../local-array.js";
import type { Index, Lower } from "../rank.js";
import { type AnySpace, checkSpace, type Space } from "../space/space.js";
import type { Callback } from "../storage/compile.js";
import { type Accepted, checkValue, type Element, type ElementType, widened } from "../storage/elements.js";
import { flatten, scatterFrom, UNSEEDED } from "../storage/operations.js";
import { checkDistributed, GhostedArray } from "./ghosted.js";
import { type DistArrayOptions, OPTION_NAMES, settingsFor } from "./part.js";
import { type AnyPartition, blocksOf, Partition, sharesOf } from "./partition.js";
import { originOf } from "./repeats.js";
import type { Kind } from "./snapshot.js";
import type { ArrayStorage } from "./storage.js";
import * as tasks from "./tasks.js";

// biome-ignore lint/suspicious/noExplicitAny: stands for an array of any element, rank and distribution
export type AnyDistributed = DistributedArray<any, any, any, any>;

/** A distributed array of elements `T` and rank `R`, of either layer. */
export type Distributed<T, R extends number> = Pick<DistributedArray<T, R>, "dist" | "get" | "getPatch">;

export async function makeDistributed(
  kind: Kind,
  family: Family,
  dist: AnyPartition,
  first: unknown,
  second?: DistArrayOptions,
): Promise<never> {
  const [init, options] = initAndOptions(first, second, OPTION_NAMES);
  const settings = settingsFor(dist, options);
  const origin = originOf("The making", [dist.group, dist.region, settings.type], init);
  const [storage] = await runFromCaller(dist.group, tasks.make, [{ dist, settings, family }, init, origin]);
  return new kind(dist as never, settings, storage, family) as never;
}

/** Like `Promise.all`, but nothing is still under way when it rejects. */
async function settle<T>(promises: Promise<T>[]): Promise<T[]> {
  await Promise.allSettled(promises);
  return Promise.all(promises);
}

/** Whether each place's points all come before the next one's, in row-major order. */
function isInOrder(dist: AnyPartition): boolean {
  const parts: AnySpace[] = dist.group.ids.map((id) => dist.regionAt(id)).filter((part) => !part.isEmpty);
  return parts.every((part, n) => n === 0 || parts[n - 1].bounds[0][1] < part.bounds[0][0]);
}

/**
 * What `DistDenseArray` and `DistArray` have in common. Functions given to it run at the owning places. Its operations
 * are called from one place, which may be any, and reject with a `DeadPlaceError` if a place that they need dies.
 */
export abstract class DistributedArray<
  T = number,
  R extends number = number,
  S extends Space<R> = Space<R>,
  D extends Partition<R, S> = Partition<R, S>,
> extends GhostedArray<T, R, S, D> {
  /**
   * One element, from wherever it is. It costs a round trip: for many, use `getPatch`. Not collective.
   * @param index One integer for each axis.
   * @throws {IndexError} If the array has no such index.
   */
  async get(...index: Index<R>): Promise<T> {
    return (await at(this.dist.placeOf(...index), tasks.getElement, this.storage, index)) as T;
  }

  /**
   * Stores the last argument at the index before it, wherever that is. Not collective.
   * @param indexAndValue One integer for each axis, and then the value: `set(i, j, value)`.
   * @throws {IndexError} If the array has no such index.
   * @throws {TypeError} If the value does not fit the element type.
   */
  async set(...indexAndValue: [...Index<R>, T]): Promise<void> {
    if (indexAndValue.length !== this.rank + 1) {
      throw new TypeError(
        `Expected an index of rank ${this.rank} and then a value, but got ${showIndex(indexAndValue)}`,
      );
    }
    const owner = this.dist.placeOf(...(indexAndValue.slice(0, -1) as Index<R>));
    await at(owner, tasks.setElement, this.storage, indexAndValue as never);
  }

  /**
   * Sets every element and ghost to a value, or every element to what a function gives for its index.
   * Not collective: call it from one place.
   * @param init A value, or a function of the index.
   * @throws {TypeError} If a value does not fit the element type.
   */
  async fill(init: T | ((...index: Index<R>) => T)): Promise<this> {
    if (typeof init !== "function") checkValue(init, this.type);
    await runFromCaller(this.group, tasks.fill, [this.storage, init, originOf("fill()", [this.storage.key], init)]);
    return this;
  }

  /**
   * `fn` of each element, in a new array like this one but for `type`, or in `out`, which may be this one.
   * Not collective: call it from one place.
   * @param fn Gives the new element.
   * @param options The new array's `type`, or `out`, an array with the same distribution.
   * @throws {RangeError} If `out` has another distribution.
   */
  map(fn: (value: T) => T): Promise<this>;
  map<K extends ElementType, U extends Accepted<K>>(
    fn: (value: T) => U,
    options: { type: K },
  ): Promise<DistributedArray<Element<K, U>, R, S, D>>;
  map<U, A extends Distributed<U, R>>(fn: (value: T) => U, options: { out: A & Distributed<U, R> }): Promise<A>;
  map(fn: Callback, options = {}): Promise<unknown> {
    return this.combine("map()", undefined, fn, options);
  }

  /**
   * `fn` of each element and that of `other` at the same index, however that is distributed. Options as for `map`.
   * Not collective: call it from one place.
   * @param other An array over the same region.
   * @param fn Gives the new element.
   * @throws {RangeError} If the regions differ.
   * @throws {TypeError} If `other` is not a distributed array.
   */
  zip<V>(other: Distributed<V, R>, fn: (value: T, other: V) => T): Promise<this>;
  zip<V, K extends ElementType, U extends Accepted<K>>(
    other: Distributed<V, R>,
    fn: (value: T, other: V) => U,
    options: { type: K },
  ): Promise<DistributedArray<Element<K, U>, R, S, D>>;
  zip<V, U, A extends Distributed<U, R>>(
    other: Distributed<V, R>,
    fn: (value: T, other: V) => U,
    options: { out: A & Distributed<U, R> },
  ): Promise<A>;
  async zip(other: unknown, fn: Callback, options = {}): Promise<unknown> {
    return this.combine("zip()", checkDistributed(other) as AnyDistributed, fn, options);
  }

  private async combine(
    name: string,
    other: AnyDistributed | undefined,
    fn: Callback,
    options: { type?: ElementType; out?: unknown },
  ): Promise<unknown> {
    checkFunction(fn, "the operation");
    checkOptions("An operation on arrays", options, ["type", "out"]);
    const { dist, storage } = this;
    const unaligned = other && !dist.equals(other.dist) ? { dist: other.dist, type: other.type, to: dist } : undefined;
    if (unaligned && !other?.region.equals(this.region)) {
      throw new RangeError(`Expected an array over ${this.region}, but got one over ${other?.region}`);
    }
    const blueprint = this.blueprint(dist, { ...this.settings, type: options.type ?? this.type });
    const out = options.out ? this.aligned(options.out) : undefined;
    const origin = out && originOf(name, [out.key, storage.key, other?.storage.key], fn);
    const group = unionOf([this.group, other?.group ?? this.group]);
    const inputs: [ArrayStorage, ArrayStorage?] = [storage, other?.storage];
    const lends = (lent: unknown) => lent === out || inputs.includes(lent as ArrayStorage);
    const [result] = await runFromCaller(
      group,
      tasks.combine,
      [out ?? blueprint, inputs, fn, unaligned, origin],
      lends,
    );
    return options.out ?? this.around(result, blueprint);
  }

  /**
   * Combines `initial` and all the elements. Each place combines its own, so `op` must be associative, and unless the
   * parts are blocks along axis 0, commutative. It must not change its arguments.
   * Not collective: call it from one place.
   * @param op Combines two values.
   * @param initial It enters the result once.
   * @throws {TypeError} If `op` is not a function, or `initial` is left out.
   */
  reduce(op: (a: T, b: T) => T, initial: T): Promise<T> {
    return this.fold(op, initial) as Promise<T>;
  }

  /**
   * `map` and then `reduce`, with no array in between: `mapReduce((x) => x * x, (a, b) => a + b, 0)`.
   * Not collective: call it from one place.
   * @param fn Applied to each element first.
   * @param op Combines two values.
   * @param initial It enters the result once.
   * @throws {TypeError} If `op` is not a function, or `initial` is left out.
   */
  async mapReduce<U>(fn: (value: T) => U, op: (a: U, b: U) => U, initial: U): Promise<U> {
    checkFunction(fn, "the mapping");
    return (await this.fold(op, initial, fn)) as U;
  }

  private async fold(op: Callback, initial: unknown, map?: Callback): Promise<unknown> {
    return (await this.runningTotals(op, initial, map)).at(-1);
  }

  /** The total before each place, and then that of all. */
  private async runningTotals(op: Callback, initial: unknown, map?: Callback): Promise<unknown[]> {
    checkFold(op, initial);
    const totals = [initial];
    for (const own of await runFromCaller(this.group, tasks.fold, [this.storage, op, map])) {
      totals.push(own === UNSEEDED ? totals.at(-1) : op(totals.at(-1), own));
    }
    return totals;
  }

  /**
   * Reduces along one axis, into a local array that lacks it. `op` is as for `reduce`. Numbers give float64.
   * Not collective: call it from one place.
   * @param axis From 0.
   * @param op Combines two values.
   * @param initial It enters the result once.
   * @throws {RangeError} If there is no such axis, or it is the only one.
   */
  async reduceAxis(axis: number, op: (a: T, b: T) => T, initial: T): Promise<LocalArray<T, Lower<R>, Reduced<R, S>>> {
    checkFold(op, initial);
    const lower = this.region.eliminate(checkAxis(axis, this.rank));
    const out: AnyArray = makeArray(this.family, lower, () => initial, { type: widened(this.type) });
    for (const [points, values] of await runFromCaller(this.group, tasks.foldAxis, [this.storage, axis, op])) {
      scatterFrom(points, storedOf(out), values, 0, op);
    }
    return out as never;
  }

  /**
   * The running totals in row-major order, under any distribution. `op` must be associative. Numbers give float64.
   * Not collective: call it from one place.
   * @param op Combines two values.
   * @param initial It enters the result once.
   * @throws {TypeError} If `op` is not a function, or `initial` is left out.
   */
  async scan(op: (a: T, b: T) => T, initial: T): Promise<this> {
    checkFold(op, initial);
    const settings = { ...this.settings, type: widened(this.type) };
    if (isInOrder(this.dist)) {
      const blueprint = this.blueprint(this.dist, settings);
      const carries = await this.runningTotals(op, initial);
      const [result] = await runFromCaller(this.group, tasks.scan, [blueprint, this.storage, op, carries]);
      return this.around(result, blueprint);
    }
    // In slabs along axis 0, each place's elements all come before the next one's.
    const slabs = await this.copied(blocksOf(this.region, { group: this.group }), { type: this.type });
    const scanned = await slabs.scan(op, initial).finally(() => slabs.dispose());
    return scanned.copied(this.dist, settings).finally(() => scanned.dispose());
  }

  /**
   * A local copy of the elements in `region`, under their global indices. Not collective.
   * @param region Some of the array's points.
   * @throws {IndexError} If it has a point that the array lacks.
   */
  async getPatch(region: S): Promise<LocalArray<T, R, S>> {
    const patch: AnyArray = makeArray(this.family, this.checkPatch(region), { type: this.type });
    const reads = sharesOf(this.dist, region).map(async ([place, share]) => {
      scatterFrom(share, storedOf(patch), await at(place, tasks.read, this.storage, share), 0);
    });
    await settle(reads);
    return patch as never;
  }

  /**
   * Stores the elements of a local array at their indices. Not collective.
   * @param patch A local array, which is read at the call.
   * @throws {IndexError} If it has a point that this array lacks.
   */
  async putPatch(patch: LocalArray<T, R>): Promise<void> {
    const shares = sharesOf(this.dist, this.checkPatch(checkArray(patch).region));
    const write = async ([place, share]: [number, AnySpace]): Promise<void> =>
      at(place, tasks.write, this.storage, share, flatten(share, storedOf(patch)));
    await settle(shares.map(write));
  }

  private checkPatch(patch: AnySpace): AnySpace {
    const region: AnySpace = this.region;
    checkSpace(patch, this.rank);
    if (region.containsAll(patch)) return patch;
    const corners = patch.axes ? [0, 1].map((end) => patch.bounds.map((bounds) => bounds[end])) : [];
    let index = corners.find((corner) => !region.contains(...corner));
    for (const point of index ? [] : patch) {
      index = point;
      if (!region.contains(...point)) break;
    }
    const message = `The patch ${patch} has the index ${showIndex(index as number[])}, which is outside ${region}`;
    throw new IndexError(message, index as number[], region.limits);
  }

  /**
   * A local copy of the whole array. Not collective.
   * @throws {DeadPlaceError} If a place that holds some of it has died.
   */
  gather(): Promise<LocalArray<T, R, S>> {
    return this.getPatch(this.region);
  }

  /**
   * Copies the elements at the indices that both arrays have, straight from owner to owner.
   * Not collective: call it from one place.
   * @param source A distributed array of the same rank, under any distribution.
   * @throws {RangeError} If the ranks differ.
   * @throws {TypeError} If `source` is not a distributed array.
   */
  async copyFrom(source: Distributed<T, R>): Promise<this> {
    const { storage, dist, region } = checkDistributed(source) as AnyDistributed;
    checkSpace(region, this.rank);
    const origin = originOf("copyFrom()", [this.storage.key, storage.key]);
    const group = unionOf([this.group, dist.group]);
    await runFromCaller(group, tasks.copyInto, [this.storage, this.dist, storage, dist, origin]);
    return this;
  }

  /**
   * A new array with the same elements, distribution and options. Its ghosts have yet to be updated.
   * Not collective: call it from one place.
   */
  clone(): Promise<this> {
    return this.redistribute(this.dist, this.settings);
  }

  /**
   * A copy under another distribution of the same region, or of a part of it. It has no ghosts unless asked for.
   * Not collective: call it from one place.
   * @param dist The new owners.
   * @param options The element type and the ghosts of the copy.
   * @throws {IndexError} If `dist` has a point that the array lacks.
   * @throws {TypeError} If `dist` is not a distribution.
   */
  async redistribute(dist: D, options: DistArrayOptions = {}): Promise<this> {
    if (!(dist instanceof Partition)) throw new TypeError(`Expected a distribution, but got ${summaryOf(dist)}`);
    checkOptions("redistribute", options, OPTION_NAMES);
    this.checkPatch(dist.region);
    return this.copied(dist, { ...options, type: options.type ?? this.type });
  }

  /**
   * A view of the elements that are also in a region, or at one place. It shares their storage, and has no ghosts.
   * Not collective: call it from one place.
   * @param to A region of the same rank, or a place.
   * @throws {RangeError} If the region has another rank.
   */
  async restriction(to: S | PlaceLike): Promise<this> {
    const blueprint = this.blueprint(this.dist.restriction(to), { type: this.type });
    const [storage] = await runFromCaller(this.group, tasks.view, [blueprint, this.storage]);
    return this.around(storage, blueprint);
  }

  /** @internal A new array under a distribution, with this one's elements at the points that both have. */
  protected async copied(dist: AnyPartition, options: DistArrayOptions): Promise<this> {
    const blueprint = this.blueprint(dist, options);
    const group = unionOf([dist.group, this.group]);
    const [storage] = await runFromCaller(group, tasks.copyInto, [blueprint, dist, this.storage, this.dist]);
    return this.around(storage, blueprint);
  }

  private blueprint(dist: AnyPartition, options: DistArrayOptions): tasks.Blueprint {
    return { dist, settings: settingsFor(dist, options), family: this.family };
  }

  /** The array of this class around new storage. */
  private around(storage: ArrayStorage, { dist, settings, family }: tasks.Blueprint): this {
    return new (this.constructor as Kind)(dist as never, settings, storage, family) as this;
  }

  [inspect.custom](): string {
    return `${this.constructor.name}<${this.type}> over ${this.region} at ${this.group}`;
  }
}
