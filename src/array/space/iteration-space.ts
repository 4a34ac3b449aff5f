/** Dense boxes of indices. */
import { summaryOf } from "../../common/checks.js";
import { blockAt, commonBounds, gridFor } from "../../distributed/index.js";
import { checkAxis, checkBounds, checkInteger } from "../checks.js";
import type { Bounds, Lower } from "../rank.js";
import type { Run } from "./runs.js";
import { checkSpace, otherAxes, Space } from "./space.js";

/** Every index between inclusive bounds on each axis. */
export class IterationSpace<R extends number = number> extends Space<R> {
  declare readonly axes: readonly Run[];

  private constructor(bounds: readonly Bounds[]) {
    super(
      bounds,
      bounds.map(([first, last]) => [first, last, 1]),
    );
  }

  /**
   * `IterationSpace.rect([1, 8], [1, 8])`. An axis whose last index is below its first makes the space empty.
   * @param bounds The first and the last index of each axis, both included.
   * @throws {RangeError} If there is no axis, or a bound is not an integer.
   */
  static rect<const B extends readonly Bounds[]>(...bounds: B): IterationSpace<B["length"]> {
    return new IterationSpace(checkBounds(bounds));
  }

  /**
   * The indices of an array of this shape, from zero.
   * @throws {TypeError} If `shape` is not a list of at least one extent.
   * @throws {RangeError} If an extent is not an integer from 0 up.
   */
  static ofShape<const S extends readonly number[]>(shape: S): IterationSpace<S["length"]> {
    if (!Array.isArray(shape) || shape.length === 0) {
      throw new TypeError(`Expected a shape such as [100, 200], but got ${summaryOf(shape)}`);
    }
    return new IterationSpace(shape.map((n, axis) => [0, checkInteger(n, `the extent of axis ${axis}`, 0) - 1]));
  }

  runs(prefix: readonly number[]): readonly Run[] {
    return [this.axes[prefix.length]];
  }

  intersection(other: IterationSpace<R>): IterationSpace<R>;
  intersection(other: Space<R>): Space<R>;
  intersection(other: Space<R>): Space<R> {
    checkSpace(other, this.rank);
    if (!(other instanceof IterationSpace)) return other.intersection(this);
    return new IterationSpace(commonBounds(this.limits, other.limits));
  }

  eliminate(axis: number): IterationSpace<Lower<R>> {
    return new IterationSpace(otherAxes(this.rank, checkAxis(axis, this.rank)).map((kept) => this.limits[kept]));
  }

  /**
   * Block `number` of `count` along one axis. Their sizes differ by at most one, and the larger come first.
   * @param number Which block, from 0.
   * @param count How many blocks there are in all.
   * @throws {RangeError} If there is no such block, or an axis does not fit the rank.
   */
  block(number: number, count: number, axis = 0): IterationSpace<R> {
    return this.part(number, count, [axis]);
  }

  /**
   * Block `number` of `count` in a grid over two axes, with blocks as near to square as `count` allows.
   * @param number Which block, from 0.
   * @param count How many blocks there are in all.
   * @throws {RangeError} If there is no such block, or an axis does not fit the rank.
   */
  blockBlock(number: number, count: number, axes: readonly [number, number] = [0, 1]): IterationSpace<R> {
    return this.part(number, count, checkAxes(axes, 2, this.rank));
  }

  /**
   * Block `number` of `count` in a grid over three axes, with blocks as near to cubes as `count` allows.
   * @param number Which block, from 0.
   * @param count How many blocks there are in all.
   * @throws {RangeError} If there is no such block, or an axis does not fit the rank.
   */
  blockBlockBlock(
    number: number,
    count: number,
    axes: readonly [number, number, number] = [0, 1, 2],
  ): IterationSpace<R> {
    return this.part(number, count, checkAxes(axes, 3, this.rank));
  }

  private part(number: number, count: number, axes: readonly number[]): IterationSpace<R> {
    checkInteger(number, "the block's number", 0, checkInteger(count, "the number of blocks", 1, 2 ** 24) - 1);
    checkAxis(axes[0], this.rank);
    return new IterationSpace(blockAt(this.limits, gridFor(this.limits, axes, count), number));
  }
}

export const boxOf = (bounds: readonly Bounds[]): IterationSpace => IterationSpace.rect(...bounds);

export function checkAxes(axes: readonly number[], count: 2 | 3, rank: number): number[] {
  const [name, word] = count === 2 ? ["Block-block", "two"] : ["Block-block-block", "three"];
  if (rank < count)
    throw new RangeError(
      `${name} cuts ${word} axes, but the rank is ${rank}. Use ${rank === 1 ? "block" : "blockBlock"}`,
    );
  if (!Array.isArray(axes) || axes.length !== count || new Set(axes).size !== count) {
    throw new RangeError(`Expected ${word} different axes, but got ${summaryOf(axes)}`);
  }
  return axes.map((axis) => checkAxis(axis, rank));
}
