/** Assignments of points to places. */

import { inspect } from "node:util";
import { transient } from "../../codec/index.js";
import { checkOptions, summaryOf } from "../../common/checks.js";
import { blockAt, blockWith, checkGroup, gridFor, Layout } from "../../distributed/index.js";
import { here, Place, type PlaceGroup, type PlaceLike } from "../../runtime/index.js";
import { checkAxis, checkInteger } from "../checks.js";
import { outside } from "../local-array.js";
import type { Bounds, Index } from "../rank.js";
import { boxOf, checkAxes } from "../space/iteration-space.js";
import { checkBounded } from "../space/runs.js";
import { type AnySpace, checkSpace, type Space } from "../space/space.js";

/** Options of a distribution that cuts one axis. */
export interface BlockOptions {
  /** The axis that is cut. The default is 0. */
  readonly axis?: number;
  /** The places, in order. The default is all. */
  readonly group?: PlaceGroup;
}

/** Options of a distribution that cuts two axes. */
export interface BlockBlockOptions {
  /** The axes that are cut. The default is `[0, 1]`. */
  readonly axes?: readonly [number, number];
  /** The number of blocks along each of the two. The default makes the blocks as near to square as it can. */
  readonly grid?: readonly [number, number];
  /** The places, in row-major order of the grid. The default is all. */
  readonly group?: PlaceGroup;
}

/** Options of a distribution that cuts three axes. */
export interface BlockBlockBlockOptions {
  /** The axes that are cut. The default is `[0, 1, 2]`. */
  readonly axes?: readonly [number, number, number];
  /** The number of blocks along each of the three. The default makes the blocks as near to cubes as it can. */
  readonly grid?: readonly [number, number, number];
  /** The places, in row-major order of the grid. The default is all. */
  readonly group?: PlaceGroup;
}

/** `[movedTo](group)` is the same kind of distribution over other places. If they are as many, each position keeps its points. */
export const movedTo: unique symbol = Symbol("movedTo");

/** Gives each point of `region` to one place of `group`. It never changes. */
export abstract class Partition<R extends number = number, S extends Space<R> = Space<R>> extends Layout {
  static readonly [transient] = ["parts"];

  readonly group: PlaceGroup;
  private parts: Map<number, S> | undefined;

  protected constructor(
    readonly region: S,
    group?: PlaceGroup,
  ) {
    super();
    checkSpace(region);
    checkBounded(region);
    this.group = checkGroup(group);
  }

  /** The points of the place at a position in the group. */
  protected abstract part(member: number): S;

  /** The position in the group of the place that owns a point of the region. */
  protected abstract member(...index: Index<R>): number;

  /**
   * A distribution of only those points that are also in a region, or that belong to one place. Their owners and the
   * group stay the same. Not collective.
   * @param to A region of the same rank, a place, or a place's id.
   */
  abstract restriction(to: S | PlaceLike): Partition<R, S>;

  abstract [movedTo](group: PlaceGroup): Partition<R, S>;

  protected restrictedRegion(to: Space<R> | PlaceLike): S {
    return typeof to === "number" || to instanceof Place ? this.regionAt(to) : (this.region.intersection(to) as S);
  }

  get rank(): R {
    return this.region.rank;
  }

  /**
   * The points that a place owns: none, for a place outside the group. Not collective.
   * @param place A place, or its id. By default this one.
   * @throws {RangeError} If the id is not an integer from 0 up.
   */
  regionAt(place: PlaceLike = here()): S {
    if (!(place instanceof Place)) checkInteger(place, "a place's id", 0);
    const member = this.group.indexOf(place);
    this.parts ??= new Map();
    const nothing = (): unknown => this.region.intersection(boxOf(this.region.limits.map(() => [0, -1])) as AnySpace);
    const part = this.parts.get(member) ?? ((member < 0 ? nothing() : this.part(member)) as S);
    this.parts.set(member, part);
    return part;
  }

  /**
   * The place that owns a point. Not collective.
   * @param index One integer for each axis.
   * @throws {IndexError} If the point is outside the region.
   */
  placeOf(...index: Index<R>): Place {
    if (!this.region.contains(...index)) throw outside(index, this.region);
    return this.group.get(this.member(...index));
  }

  /** Whether both have the same group, and give each place the same points. Not collective. */
  equals(other: Partition<R>): boolean {
    if ((this as unknown) === other) return true;
    return this.group.equals(other.group) && this.group.ids.every((id) => this.regionAt(id).equals(other.regionAt(id)));
  }

  override toString(): string {
    return `a distribution of ${this.region} over ${this.group}`;
  }

  [inspect.custom](): string {
    return this.toString();
  }
}

// biome-ignore lint/suspicious/noExplicitAny: stands for a partition of any rank and kind of space
export type AnyPartition = Partition<any, any>;

/** Cuts the bounds of a space into a grid of blocks, with `grid[axis]` of them along each of `axes`. */
export class BlockPartition<R extends number, S extends Space<R>> extends Partition<R, S> {
  constructor(
    region: S,
    group: PlaceGroup,
    readonly axes: readonly number[],
    readonly grid: readonly number[] = gridFor(region.bounds, axes, group.size),
    readonly bounds: readonly Bounds[] = region.bounds,
  ) {
    super(region, group);
  }

  protected part(member: number): S {
    return this.region.intersection(boxOf(blockAt(this.bounds, this.grid, member)) as AnySpace) as S;
  }

  protected member(...index: Index<R>): number {
    return blockWith(this.bounds, this.grid, index);
  }

  restriction(to: S | PlaceLike): Partition<R, S> {
    return new BlockPartition(this.restrictedRegion(to), this.group, this.axes, this.grid, this.bounds);
  }

  [movedTo](group: PlaceGroup): Partition<R, S> {
    const { region, axes, grid, bounds } = this;
    if (group.size !== this.group.size) return new BlockPartition(region, group, axes);
    return new BlockPartition(region, group, axes, grid, bounds);
  }
}

export function blocksOf(region: AnySpace, options: BlockOptions): AnyPartition {
  checkSpace(region);
  checkOptions("block", options, ["axis", "group"]);
  const group = checkGroup(options.group);
  const axis = checkAxis(options.axis ?? 0, region.rank);
  return new BlockPartition(region, group, [axis]);
}

/** A grid of blocks over two axes or three. */
export function gridBlocksOf(
  region: AnySpace,
  count: 2 | 3,
  options: BlockBlockOptions | BlockBlockBlockOptions,
): AnyPartition {
  checkSpace(region);
  checkOptions(count === 2 ? "blockBlock" : "blockBlockBlock", options, ["axes", "grid", "group"]);
  const group = checkGroup(options.group);
  const axes = checkAxes(options.axes ?? [0, 1, 2].slice(0, count), count, region.rank);
  const counts: readonly number[] | undefined = options.grid;
  if (!counts) return new BlockPartition(region, group, axes);
  if (counts.length !== count || counts.reduce((all, n) => all * checkInteger(n, "a grid", 1), 1) !== group.size) {
    const expected = `a grid of ${count === 2 ? "two" : "three"} counts whose product is ${group.size}`;
    throw new RangeError(`Expected ${expected}, but got ${summaryOf(counts)}`);
  }
  const grid = region.limits.map((_: Bounds, axis) => counts[axes.indexOf(axis)] ?? 1);
  return new BlockPartition(region, group, axes, grid);
}

/** The places that own some of `points`, each with its share. */
export function sharesOf(dist: AnyPartition, points: AnySpace): [place: number, share: AnySpace][] {
  const shares = dist.group.ids.map((id): [number, AnySpace] => [id, dist.regionAt(id).intersection(points)]);
  return shares.filter(([, share]) => !share.isEmpty);
}
