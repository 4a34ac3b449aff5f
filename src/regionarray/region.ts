/** Regions and their algebra. */

import { checkAxis, checkBounds, checkFunction, checkIndex, checkInteger, widthsOf } from "../array/checks.js";
import type { Bounds, Index, Lower, PerAxis, Plus } from "../array/rank.js";
import { isBounded, type Run } from "../array/space/runs.js";
import { type AnySpace, checkSpace, otherAxes, Space } from "../array/space/space.js";
import { summaryOf } from "../common/checks.js";
import { commonBounds } from "../distributed/blocks.js";
import { Combination, Form, Lattice, Product, Selection, select, Translation } from "./forms/form.js";
import { listHalo, listPoints, listProjection } from "./forms/listing.js";
import { Polyhedron } from "./forms/polyhedron.js";
import { meet, type Operation } from "./forms/run-algebra.js";

/** The points x with `normal . x <= most`. All the numbers are integers. */
export type HalfSpace<N extends readonly number[] = readonly number[]> = readonly [normal: N, most: number];

/** A longer chain of operations is replaced by a list of its rows, so that a row never costs more than this. */
const DEEPEST = 48;

const formOf = (space: AnySpace): Form | undefined => Reflect.get(space, "form");
const depthAbove = (...spaces: AnySpace[]): number => 1 + Math.max(...spaces.map((each) => formOf(each)?.depth ?? 0));

export function regionOf(form: Form): never {
  for (const limit of form.limits.flat()) if (Number.isFinite(limit)) checkInteger(limit, "a region's bound");
  const region: AnySpace = Reflect.construct(Region, [form]);
  if (form.depth <= DEEPEST || !isBounded(region)) return region as never;
  return regionOf(listProjection(region, [...form.limits.keys()]));
}

/**
 * A set of points with `R` integer coordinates, in row-major order. It never changes.
 *
 * To define your own, extend it: give the constructor bounds that hold every point, and override `contains` or, to
 * spare a test for each point within the bounds, `runs`.
 *
 * @example
 * class Disc extends Region<2> {
 *   constructor(readonly radius: number) { super([-radius, radius], [-radius, radius]); }
 *   override contains(i: number, j: number) { return i * i + j * j <= this.radius ** 2; }
 * }
 */
export class Region<R extends number = number> extends Space<R> {
  private readonly form: Form | undefined;

  protected constructor(...bounds: readonly Bounds[]) {
    const form = (bounds[0] as unknown) instanceof Form ? (bounds[0] as unknown as Form) : undefined;
    super(form?.limits ?? checkBounds(bounds), form?.axes);
    this.form = form;
    if (!form && this.contains === Space.prototype.contains && this.runs === Region.prototype.runs) {
      throw new TypeError("Make a region with a static method such as Region.rect, or override contains in a subclass");
    }
  }

  /**
   * `Region.rect([0, 99], [-5, 5])`: every point between inclusive bounds. A last below its first makes it empty.
   * @param bounds The first and the last index of each axis, both included.
   * @throws {RangeError} If there is no axis, or a bound is not an integer.
   */
  static rect<const B extends readonly Bounds[]>(...bounds: B): Region<B["length"]> {
    return regionOf(new Lattice(checkBounds(bounds).map(([first, last]) => [first, last, 1])));
  }

  /**
   * `Region.strided([0, 99, 2], [1, 9])`: along each axis, every `step`th index from `first` up to `last`.
   * @param axes For each axis, `[first, last, step]`, or `[first, last]` for a step of 1.
   * @throws {RangeError} If a bound is not an integer, or a step is not one from 1 up.
   */
  static strided<const B extends readonly (Bounds | Run)[]>(...axes: B): Region<B["length"]> {
    const bounds = checkBounds(axes.map((axis) => (axis?.length === 3 ? axis.slice(0, 2) : axis)));
    const steps = axes.map((axis) => checkInteger(axis[2] ?? 1, "a step", 1));
    return regionOf(new Lattice(bounds.map(([first, last], axis) => [first, last, steps[axis]])));
  }

  /**
   * The region with no points.
   * @throws {RangeError} Unless `rank` is an integer from 1 to 1024.
   */
  static empty<R extends number>(rank: R): Region<R> {
    return regionOf(Lattice.empty(checkInteger(rank, "the rank", 1, 1024)));
  }

  /**
   * The points (i, j) of a `size` by `size` square from (0, 0) with j >= i.
   * @throws {RangeError} Unless `size` is an integer from 0 up.
   */
  static upperTriangular(size: number): Region<2> {
    return Region.banded(size, 0, size);
  }

  /**
   * The points (i, j) of a `size` by `size` square from (0, 0) with j <= i.
   * @throws {RangeError} Unless `size` is an integer from 0 up.
   */
  static lowerTriangular(size: number): Region<2> {
    return Region.banded(size, size, 0);
  }

  /**
   * The diagonal of a `size` by `size` square from (0, 0), with so many diagonals below and above it.
   * @param below The number of diagonals below the main one. By default 1.
   * @param above The number above it. By default as many as below.
   * @throws {RangeError} If an argument is not an integer from 0 up.
   */
  static banded(size: number, below = 1, above = below): Region<2> {
    const last = checkInteger(size, "the size", 0) - 1;
    const normals = [
      [-1, 0],
      [1, 0],
      [0, -1],
      [0, 1],
      [1, -1],
      [-1, 1],
    ] as const;
    const most = [0, last, 0, last, checkInteger(below, "the band below", 0), checkInteger(above, "the band above", 0)];
    return Region.polyhedron(...normals.map((normal, n) => [normal, most[n]] as const));
  }

  /**
   * `Region.halfSpace([1, 2], 10)`: the points with i + 2j <= 10. It has no end until others cut it.
   * @param normal The coefficient of each coordinate.
   * @param most The greatest value that the weighted sum may have.
   * @throws {RangeError} If a number is not an integer.
   */
  static halfSpace<const N extends readonly number[]>(normal: N, most: number): Region<N["length"]> {
    return Region.polyhedron([normal, most]);
  }

  /**
   * The points that are in all of some half-spaces, each given as `[normal, most]`.
   * @throws {TypeError} If there is no half-space, or their ranks differ.
   * @throws {RangeError} If a number is not an integer.
   */
  static polyhedron<const H extends readonly HalfSpace[]>(...halfSpaces: H): Region<H[number][0]["length"]> {
    const rank = halfSpaces[0]?.[0]?.length;
    if (!rank || !halfSpaces.every((half) => Array.isArray(half?.[0]) && half[0].length === rank)) {
      throw new TypeError(`Expected half-spaces of one rank, such as [[1, -1], 0], but got ${summaryOf(halfSpaces)}`);
    }
    const whole = (x: number): bigint => BigInt(checkInteger(x, "each number of a half-space"));
    return regionOf(Polyhedron.of(halfSpaces.map(([normal, most]) => [...normal, most].map(whole))));
  }

  /**
   * The region of just these points, of which there must be at least one.
   * @throws {TypeError} If there is no point, or they are not lists of equally many integers.
   */
  static of<const P extends readonly number[]>(points: Iterable<P>): Region<P["length"]> {
    const all = Array.from(points);
    if (!all[0]?.length || !all.every(Array.isArray)) {
      throw new TypeError(
        `Expected points such as [[0, 1], [2, 3]], but got ${summaryOf(all)}. For none, use Region.empty`,
      );
    }
    for (const point of all) checkIndex(point, all[0].length);
    return regionOf(listPoints(all[0].length, all));
  }

  /** The region with the points of an iteration space. */
  static from<R extends number>(space: Space<R>): Region<R> {
    checkSpace(space);
    return space instanceof Region ? space : regionOf(new Lattice(space.axes as Run[]));
  }

  runs(prefix: readonly number[], from: number, to: number): readonly Run[] {
    if (this.form) return this.form.runs(prefix, from, to);
    if (prefix.length < this.rank - 1) return [[from, to, 1]];
    return select(prefix, [[from, to, 1]], this.contains as never, this);
  }

  protected override count(): number {
    const { form } = this;
    if (!(form instanceof Combination) || !form.a.axes || !form.b.axes) return super.count();
    const { a, b } = form as unknown as Record<"a" | "b", AnySpace>;
    return a.size - a.intersection(b).size + (form.operation === "union" ? b.size : 0);
  }

  /**
   * The points that are in both.
   * @throws {RangeError} If the ranks differ.
   */
  intersection(other: Space<R>): Region<R> {
    checkSpace(other, this.rank);
    if (other === this) return this;
    const { axes } = other;
    const form = formOf(other);
    if (this.axes && axes) {
      const common = this.axes.map((run, axis) => meet(run, axes[axis]));
      return regionOf(common.every((run) => run !== undefined) ? new Lattice(common) : Lattice.empty(this.rank));
    }
    if (this.form instanceof Polyhedron && form instanceof Polyhedron) {
      return regionOf(Polyhedron.of([...this.form.constraints, ...form.constraints]));
    }
    const limits = commonBounds(this.limits, other.limits);
    if (limits.some(([first, last]) => last < first)) return Region.empty(this.rank);
    return this.combine(limits, "intersection", other);
  }

  /**
   * The points that are in either. They may overlap.
   * @param other A region of the same rank.
   * @throws {RangeError} If the ranks differ.
   */
  union(other: Space<R>): Region<R> {
    checkSpace(other, this.rank);
    if (other.axes && other.isEmpty) return this;
    if (this.axes && this.isEmpty) return Region.from(other);
    const limits = this.limits.map(
      ([first, last], axis): Bounds => [Math.min(first, other.limits[axis][0]), Math.max(last, other.limits[axis][1])],
    );
    return this.combine(limits, "union", other);
  }

  /**
   * The points that are not in `other`.
   * @param other A region of the same rank.
   * @throws {RangeError} If the ranks differ.
   */
  difference(other: Space<R>): Region<R> {
    checkSpace(other, this.rank);
    return this.combine(this.limits, "difference", other);
  }

  private combine(limits: readonly Bounds[], operation: Operation, other: AnySpace): Region<R> {
    return regionOf(new Combination(limits, depthAbove(this, other), operation, this, other));
  }

  /** The points for which a function of the coordinates is true. It must always give the same answer. */
  filter(test: (...index: Index<R>) => unknown): Region<R> {
    checkFunction(test, "the test");
    return regionOf(new Selection(depthAbove(this), this, test as never));
  }

  /** Each point of this region followed by each of `other`. The ranks add up. */
  product<B extends number>(other: Space<B>): Region<Plus<R, B>> {
    checkSpace(other);
    if (this.axes && other.axes) return regionOf(new Lattice([...this.axes, ...other.axes]));
    return regionOf(new Product(depthAbove(this, other), this, other));
  }

  /**
   * The points moved by so much along each axis.
   * @throws {TypeError} Unless there is one integer for each axis.
   */
  translate(...offset: Index<R>): Region<R> {
    const by: number[] = offset;
    checkIndex(by, this.rank);
    if (this.form instanceof Polyhedron) return regionOf(this.form.translate(by));
    if (!this.axes) return regionOf(new Translation(depthAbove(this), this, by));
    return regionOf(new Lattice(this.axes.map(([first, last, step], a) => [first + by[a], last + by[a], step])));
  }

  /**
   * The coordinates that the points have along some axes, in the order given: the region's shadow.
   * @throws {RangeError} If no axis is given, one comes twice, or the region lacks one.
   */
  project<const A extends readonly number[]>(...axes: A): Region<A["length"]> {
    if (axes.length === 0 || new Set(axes.map((axis) => checkAxis(axis, this.rank))).size < axes.length) {
      throw new RangeError(`Expected one or more different axes, but got ${summaryOf(axes)}`);
    }
    const own = this.axes;
    if (!own) return regionOf(listProjection(this, axes));
    return regionOf(this.isEmpty ? Lattice.empty(axes.length) : new Lattice(axes.map((axis) => own[axis])));
  }

  /**
   * The projection onto all the axes but one.
   * @throws {RangeError} If there is no such axis, or it is the only one.
   */
  eliminate(axis: number): Region<Lower<R>> {
    return this.project(...otherAxes(this.rank, checkAxis(axis, this.rank))) as never;
  }

  /** The least rectangle that holds every point. */
  boundingBox(): Region<R> {
    return Region.rect(...this.bounds) as never;
  }

  /**
   * The region and all points within `width` of it along every axis, corners included.
   * @param width One width for all axes, or one for each.
   * @throws {RangeError} If a width is not an integer from 0 up, or the list does not have one for each axis.
   */
  halo(width: PerAxis<number>): Region<R> {
    const widths = widthsOf(width, this.rank, "the halo's width");
    if (this.isEmpty) return this;
    const { axes } = this;
    if (!axes?.every((run, a) => widths[a] === 0 || run[2] <= 2 * widths[a] + 1))
      return regionOf(listHalo(this, widths));
    const grown = axes.map((run, a): Run => (widths[a] === 0 ? run : [run[0] - widths[a], run[1] + widths[a], 1]));
    return regionOf(new Lattice(grown));
  }

  /**
   * Whether the two have a point in common.
   * @throws {RangeError} If the ranks differ.
   */
  overlaps(other: Space<R>): boolean {
    return !this.intersection(other).isEmpty;
  }
}
