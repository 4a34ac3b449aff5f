/** Distributions of regions over places. */

import { checkAxis, checkInteger, showIndex } from "../array/checks.js";
import {
  type AnyPartition,
  type BlockBlockBlockOptions,
  type BlockBlockOptions,
  type BlockOptions,
  blocksOf,
  gridBlocksOf,
  movedTo,
  Partition,
} from "../array/distributed/partition.js";
import type { Index } from "../array/rank.js";
import type { AnySpace, Space } from "../array/space/space.js";
import { checkOptions, summaryOf } from "../common/checks.js";
import { checkGroup, unionOf } from "../distributed/index.js";
import { here, PlaceGroup, type PlaceLike } from "../runtime/index.js";
import { Lattice, Stripes } from "./forms/form.js";
import { Region, regionOf } from "./region.js";

/**
 * Gives each point of a region to one place of a group. It never changes.
 *
 * To define your own, extend it and override `member`, `part` or both. With both, neither needs a search.
 *
 * @example
 * class Checkerboard extends Dist<2> {
 *   constructor(region: Region<2>) { super(region); }
 *   protected override member(i: number, j: number) { return (i + j) % this.group.size; }
 * }
 */
export class Dist<R extends number = number> extends Partition<R, Region<R>> {
  protected constructor(region: Space<R>, group?: PlaceGroup) {
    super(Region.from(region), group);
    if (this.part === Dist.prototype.part && this.member === Dist.prototype.member) {
      throw new TypeError("Make a distribution with a static method such as Dist.block, or override member or part");
    }
  }

  /**
   * One point for each place: its position in the group. Not collective.
   * @param group The places. The default is all.
   * @throws {TypeError} If it is not a `PlaceGroup`.
   */
  static unique(group?: PlaceGroup): Dist<1> {
    return Dist.block(Region.rect([0, checkGroup(group).size - 1]), { group });
  }

  /**
   * Every point at one place. Not collective.
   * @param region Any bounded region.
   * @param place A place, or its id. By default this one.
   * @throws {BadPlaceError} If there is no such place.
   */
  static constant<R extends number>(region: Space<R>, place: PlaceLike = here()): Dist<R> {
    return Dist.block(region, { group: PlaceGroup.of([place]) });
  }

  /**
   * Cuts the region's bounds along one axis into a block for each place. The larger blocks come first. Not collective.
   * @param region Any bounded region.
   * @param options The places, and how to cut.
   * @throws {RangeError} If an axis or the grid does not fit the rank or the number of places.
   */
  static block<R extends number>(region: Space<R>, options: BlockOptions = {}): Dist<R> {
    return new Restricted(region, blocksOf(Region.from(region), options)) as never;
  }

  /**
   * Cuts the region's bounds along two axes into a grid of blocks, one for each place. Not collective.
   * @param region Any bounded region.
   * @param options The places, and how to cut.
   * @throws {RangeError} If an axis or the grid does not fit the rank or the number of places.
   */
  static blockBlock<R extends number>(region: Space<R>, options: BlockBlockOptions = {}): Dist<R> {
    return new Restricted(region, gridBlocksOf(Region.from(region), 2, options)) as never;
  }

  /**
   * Cuts the region's bounds along three axes into a grid of blocks, one for each place. Not collective.
   * @param region Any bounded region.
   * @param options The places, and how to cut.
   * @throws {RangeError} If an axis or the grid does not fit the rank or the number of places.
   */
  static blockBlockBlock<R extends number>(region: Space<R>, options: BlockBlockBlockOptions = {}): Dist<R> {
    return new Restricted(region, gridBlocksOf(Region.from(region), 3, options)) as never;
  }

  /**
   * Deals the indices along one axis to the places in turn. Not collective.
   * @param region Any bounded region.
   * @param options The places, and the axis.
   * @throws {RangeError} If there is no such axis.
   */
  static cyclic<R extends number>(region: Space<R>, options: BlockOptions = {}): Dist<R> {
    return Dist.blockCyclic(region, 1, options);
  }

  /**
   * Deals blocks of `size` indices along one axis to the places in turn. Not collective.
   * @param region Any bounded region.
   * @param size The number of consecutive indices in a block, from 1 up.
   * @param options The places, and the axis.
   * @throws {RangeError} If there is no such axis, or `size` is not an integer from 1 up.
   */
  static blockCyclic<R extends number>(region: Space<R>, size: number, options: BlockOptions = {}): Dist<R> {
    checkOptions("A cyclic distribution", options, ["axis", "group"]);
    const axis = checkAxis(options.axis ?? 0, Region.from(region).rank);
    return new BlockCyclic(region, options.group, axis, checkInteger(size, "the size of a block", 1)) as never;
  }

  /** The points of the place at a position in the group. By default, those for which `member` gives it. */
  protected part(member: number): Region<R> {
    return this.region.filter(memberTest(this as never, member));
  }

  /** The position in the group of the place that owns a point. By default, the one whose `part` has it. */
  protected member(...index: Index<R>): number {
    return this.group.ids.findIndex((id) => this.regionAt(id).contains(...index));
  }

  restriction(to: Space<R> | PlaceLike): Dist<R> {
    return new Restricted(this.restrictedRegion(to), this as never) as never;
  }

  /**
   * The points of both distributions, each with the owner that it has there. Its group has the places of this one, and
   * then those that only the other has. Not collective.
   *
   * @param other A distribution of the same rank.
   * @throws {RangeError} If the two give some point to different places. Use `overlay` to let the other win.
   * @example
   * Dist.constant(Region.rect([0, 4]), 0).union(Dist.constant(Region.rect([5, 9]), 1));
   */
  union(other: Dist<R>): Dist<R> {
    const joined = this.overlay(other);
    for (const id of this.group.ids) {
      const [point] = this.regionAt(id).intersection(other.region).difference(other.regionAt(id));
      if (!point) continue;
      const problem = `one gives ${showIndex(point)} to place ${id} and the other to place ${other.placeOf(...point).id}`;
      throw new RangeError(`A union needs distributions that agree where they overlap, but ${problem}. Use overlay`);
    }
    return joined;
  }

  /**
   * The points of both distributions. Those that `other` has go to its owners, and the rest keep theirs.
   * Not collective.
   *
   * @param other A distribution of the same rank.
   * @throws {RangeError} If the ranks differ.
   */
  overlay(other: Dist<R>): Dist<R> {
    checkDist(this);
    checkDist(other);
    return new Overlay(this as never, other as never) as never;
  }

  /** Nothing is known of how a user's distribution would cut for another number of places, so those get blocks. */
  [movedTo](group: PlaceGroup): Dist<R> {
    if (group.size !== this.group.size) return Dist.block(this.region, { group });
    return new Restricted(this.region, this as never, group) as never;
  }
}

/** The function captures only what travels well, since a part may be sent to other places. */
function memberTest(dist: { member(...index: number[]): number }, member: number): (...index: number[]) => boolean {
  return (...index) => dist.member(...index) === member;
}

/** The owners that another partition gives to all of its points, or some, or those at their positions in `group`. */
export class Restricted extends Dist {
  constructor(
    region: AnySpace,
    readonly whole: AnyPartition,
    group = whole.group,
  ) {
    super(region, group);
  }

  override [movedTo](group: PlaceGroup): Dist {
    const { region, whole } = this;
    return new Restricted(region, group.size === this.group.size ? whole : whole[movedTo](group), group);
  }

  protected override part(member: number): Region {
    const part = this.whole.regionAt(this.whole.group.ids[member]);
    return this.region === this.whole.region ? part : this.region.intersection(part);
  }

  protected override member(...index: number[]): number {
    return this.whole.group.indexOf(this.whole.placeOf(...index));
  }
}

/** One distribution laid over another. */
export class Overlay extends Dist {
  constructor(
    private readonly under: Dist,
    private readonly over: Dist,
  ) {
    super(under.region.union(over.region), unionOf([under.group, over.group]));
  }

  protected override part(member: number): Region {
    const { under, over } = this;
    const id = this.group.ids[member];
    const kept = under.regionAt(id).difference(over.region);
    const laid = over.regionAt(id);
    return kept.isEmpty ? laid : laid.isEmpty ? kept : kept.union(laid);
  }

  protected override member(...index: number[]): number {
    const { under, over } = this;
    return this.group.indexOf((over.region.contains(...index) ? over : under).placeOf(...index));
  }
}

/** In a strided region, the indices that exist are dealt, so that no place is passed over. */
export class BlockCyclic extends Dist {
  constructor(
    region: AnySpace,
    group: PlaceGroup | undefined,
    readonly axis: number,
    readonly size: number,
  ) {
    super(region, group);
  }

  override [movedTo](group: PlaceGroup): Dist {
    return new BlockCyclic(this.region, group, this.axis, this.size);
  }

  /** The distance along the axis that one block covers. */
  private get width(): number {
    return this.size * (this.region.axes?.[this.axis][2] ?? 1);
  }

  protected override part(member: number): Region {
    const { region, axis, width } = this;
    if (this.group.size === 1) return region;
    const period = width * this.group.size;
    const [first, last] = region.bounds[axis];
    if (first + member * width > last) return Region.empty(region.rank);
    const limits = region.bounds.with(axis, [first + member * width, last]);
    const single = new Lattice(limits.map(([from, to], a) => [from, to, a === axis ? period : 1]));
    return region.intersection(regionOf(this.size === 1 ? single : new Stripes(limits, axis, width, period)));
  }

  protected override member(...index: number[]): number {
    return Math.floor((index[this.axis] - this.region.bounds[this.axis][0]) / this.width) % this.group.size;
  }
}

const checked = new WeakSet<object>();

/** Refuses a user's distribution that gives some point to no place, or to two. */
export function checkDist(dist: unknown): void {
  if (!(dist instanceof Dist)) {
    throw new TypeError(`Expected a distribution, such as Dist.block(region), but got ${summaryOf(dist)}`);
  }
  if (dist instanceof Restricted && dist.whole instanceof Dist) checkDist(dist.whole);
  if (dist instanceof Restricted || dist instanceof BlockCyclic || dist instanceof Overlay || checked.has(dist)) return;
  const parts: Region[] = dist.group.ids.map((id) => Region.from(dist.regionAt(id)));
  const total = parts.reduce((sum, part) => sum + part.size, 0);
  const covered = parts.reduce((all, part) => all.union(part));
  if (total !== dist.region.size || !covered.equals(dist.region)) {
    const found = `its parts have ${total} points, and ${covered.intersection(dist.region).size} different ones of it`;
    throw new RangeError(
      `A distribution must give each of its region's ${dist.region.size} points to one place, but ${found}`,
    );
  }
  checked.add(dist);
}
