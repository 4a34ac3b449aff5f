/** The operations on a distributed array as a whole, for both layers. Each is called from one place. */

import { inspect } from "node:util";
import { checkOptions, summaryOf } from "../../common/checks.js";
import { at, type PlaceLike, PlaceLocal } from "../../runtime/index.js";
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
import { type DistArrayOptions, OPTION_NAMES, type Settings, settingsFor } from "./part.js";
import { type AnyPartition, blocksOf, Partition } from "./partition.js";
import * as tasks from "./tasks.js";

// biome-ignore lint/suspicious/noExplicitAny: stands for an array of any element, rank and distribution
export type AnyDistributed = DistributedArray<any, any, any, any>;

/** A class of distributed arrays. */
type Kind = new (dist: never, settings: Settings, handle: tasks.Handle, family: Family) => unknown;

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
  const handle = await PlaceLocal.make(tasks.makePart, { group: dist.group, args: [dist, settings, family, init] });
  return new kind(dist as never, settings, handle, family) as never;
}

/** Whether each place's points all come before the next one's, in row-major order. */
function isInOrder(dist: AnyPartition): boolean {
  const parts: AnySpace[] = dist.group.ids.map((id) => dist.regionAt(id)).filter((part) => !part.isEmpty);
  return parts.every((part, n) => n === 0 || parts[n - 1].bounds[0][1] < part.bounds[0][0]);
}

/** What `DistDenseArray` and `DistArray` have in common. Functions given to it run at the owning places. */
export abstract class DistributedArray<
  T = number,
  R extends number = number,
  S extends Space<R> = Space<R>,
  D extends Partition<R, S> = Partition<R, S>,
> extends GhostedArray<T, R, S, D> {
  /** One element, from wherever it is. It costs a round trip: for many, use `getPatch`. */
  async get(...index: Index<R>): Promise<T> {
    return (await at(this.dist.placeOf(...index), tasks.getElement, this.handle, index)) as T;
  }

  /** Stores the last argument at the index before it, wherever that is. */
  async set(...indexAndValue: [...Index<R>, T]): Promise<void> {
    if (indexAndValue.length !== this.rank + 1) {
      throw new TypeError(
        `Expected an index of rank ${this.rank} and then a value, but got ${showIndex(indexAndValue)}`,
      );
    }
    const owner = this.dist.placeOf(...(indexAndValue.slice(0, -1) as Index<R>));
    await at(owner, tasks.setElement, this.handle, indexAndValue as never);
  }

  /** Sets every element and ghost to a value, or every element to what a function gives for its index. */
  async fill(init: T | ((...index: Index<R>) => T)): Promise<this> {
    if (typeof init !== "function") checkValue(init, this.type);
    await this.group.atEach(tasks.fill, this.handle, init);
    return this;
  }

  /** `fn` of each element, in a new array like this one but for `type`, or in `out`, which may be this one. */
  map(fn: (value: T) => T): Promise<this>;
  map<K extends ElementType, U extends Accepted<K>>(
    fn: (value: T) => U,
    options: { type: K },
  ): Promise<DistributedArray<Element<K, U>, R, S, D>>;
  map<U, A extends Distributed<U, R>>(fn: (value: T) => U, options: { out: A & Distributed<U, R> }): Promise<A>;
  map(fn: Callback, options = {}): Promise<unknown> {
    return this.combine([this.handle], fn, options);
  }

  /** `fn` of each element and that of `other` at the same index, however that is distributed. Options as for `map`. */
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
    const second = checkDistributed(other) as AnyDistributed;
    if (this.dist.equals(second.dist)) return this.combine([this.handle, second.handle], fn, options);
    return second.borrow(this.dist, (copy) => this.combine([this.handle, copy.handle], fn, options));
  }

  private async combine(inputs: tasks.Handle[], fn: Callback, options: { type?: ElementType; out?: unknown }) {
    checkFunction(fn, "the operation");
    checkOptions("An operation on arrays", options, ["type", "out"]);
    const out = options.out ?? (await this.sibling(this.dist, { ...this.settings, type: options.type ?? this.type }));
    await this.group.atEach(tasks.combine, this.aligned(out), inputs, fn);
    return out;
  }

  /**
   * Combines `initial` and all the elements. Each place combines its own, so `op` must be associative, and unless the
   * parts are blocks along axis 0, commutative. It must not change its arguments.
   */
  reduce(op: (a: T, b: T) => T, initial: T): Promise<T> {
    return this.fold(op, initial) as Promise<T>;
  }

  /** `map` and then `reduce`, with no array in between: `mapReduce((x) => x * x, (a, b) => a + b, 0)`. */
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
    for (const own of await this.group.atEach(tasks.fold, this.handle, op, map)) {
      totals.push(own === UNSEEDED ? totals.at(-1) : op(totals.at(-1), own));
    }
    return totals;
  }

  /** Reduces along one axis, into a local array that lacks it. `op` is as for `reduce`. Numbers give float64. */
  async reduceAxis(axis: number, op: (a: T, b: T) => T, initial: T): Promise<LocalArray<T, Lower<R>, Reduced<R, S>>> {
    checkFold(op, initial);
    const lower = this.region.eliminate(checkAxis(axis, this.rank));
    const out: AnyArray = makeArray(this.family, lower, () => initial, { type: widened(this.type) });
    for (const [points, values] of await this.group.atEach(tasks.foldAxis, this.handle, axis, op)) {
      scatterFrom(points, storedOf(out), values, 0, op);
    }
    return out as never;
  }

  /** The running totals in row-major order, under any distribution. `op` must be associative. Numbers give float64. */
  async scan(op: (a: T, b: T) => T, initial: T): Promise<this> {
    checkFold(op, initial);
    const out = await this.sibling(this.dist, { ...this.settings, type: widened(this.type) });
    if (isInOrder(this.dist)) {
      await this.group.atEach(tasks.scan, out.handle, this.handle, op, await this.runningTotals(op, initial));
    } else {
      await this.borrow(blocksOf(this.region, { group: this.group }), async (slabs) => {
        const scanned = await slabs.scan(op, initial);
        await out.copyFrom(scanned);
        await scanned.dispose();
      });
    }
    return out as never;
  }

  /** A local copy of the elements in `region`, under their global indices. */
  async getPatch(region: S): Promise<LocalArray<T, R, S>> {
    const patch: AnyArray = makeArray(this.family, this.checkPatch(region), { type: this.type });
    const reads = tasks.sharesOf(this.dist, region).map(async ([place, share]) => {
      scatterFrom(share, storedOf(patch), await at(place, tasks.read, this.handle, share), 0);
    });
    await tasks.settle(reads);
    return patch as never;
  }

  /** Stores the elements of a local array at their indices. */
  async putPatch(patch: LocalArray<T, R>): Promise<void> {
    const shares = tasks.sharesOf(this.dist, this.checkPatch(checkArray(patch).region));
    const write = async ([place, share]: [number, AnySpace]): Promise<void> =>
      at(place, tasks.write, this.handle, share, flatten(share, storedOf(patch)));
    await tasks.settle(shares.map(write));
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

  /** A local copy of the whole array. */
  gather(): Promise<LocalArray<T, R, S>> {
    return this.getPatch(this.region);
  }

  /** Copies the elements at the indices that both arrays have, straight from owner to owner. */
  async copyFrom(source: Distributed<T, R>): Promise<this> {
    const { handle, group, region } = checkDistributed(source) as AnyDistributed;
    checkSpace(region, this.rank);
    await group.atEach(tasks.push, handle, this.handle, this.dist);
    return this;
  }

  /** A new array with the same elements, distribution and options. Its ghosts have yet to be updated. */
  clone(): Promise<this> {
    return this.redistribute(this.dist, this.settings);
  }

  /** A copy under another distribution of the same region, or of a part of it. It has no ghosts unless asked for. */
  async redistribute(dist: D, options: DistArrayOptions = {}): Promise<this> {
    if (!(dist instanceof Partition)) throw new TypeError(`Expected a distribution, but got ${summaryOf(dist)}`);
    checkOptions("redistribute", options, OPTION_NAMES);
    this.checkPatch(dist.region);
    const copy = await this.sibling(dist, { ...options, type: options.type ?? this.type });
    return (await copy.copyFrom(this as never)) as never;
  }

  /** A view of the elements that are also in a region, or at one place. It shares their storage, and has no ghosts. */
  async restriction(to: S | PlaceLike): Promise<this> {
    const dist = this.dist.restriction(to);
    const settings = settingsFor(dist, { type: this.type });
    const args: Parameters<typeof tasks.viewPart> = [dist, settings, this.family, this.handle];
    const handle = await PlaceLocal.make(tasks.viewPart, { group: dist.group, args });
    return new (this.constructor as Kind)(dist as never, settings, handle, this.family) as this;
  }

  /** Lends a copy under another distribution of the same region. */
  private async borrow<U>(dist: AnyPartition, use: (copy: AnyDistributed) => Promise<U>): Promise<U> {
    if (!this.region.equals(dist.region)) {
      throw new RangeError(`Expected an array over ${dist.region}, but got one over ${this.region}`);
    }
    const copy = await this.sibling(dist, { type: this.type });
    try {
      return await use(await copy.copyFrom(this as never));
    } finally {
      await copy.dispose();
    }
  }

  private sibling(dist: AnyPartition, options: DistArrayOptions): Promise<AnyDistributed> {
    return makeDistributed(this.constructor as Kind, this.family, dist, undefined, options);
  }

  [inspect.custom](): string {
    return `${this.constructor.name}<${this.type}> over ${this.region} at ${this.group}`;
  }
}
