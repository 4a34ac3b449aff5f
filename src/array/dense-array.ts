/** Dense rectangular arrays, and views of other libraries' storage. */

import { type ArrayOptions, type Init, LocalArray, makeArray, wrapArray } from "./local-array.js";
import { type StridedView, viewOfNdarray } from "./ndarray.js";
import { IterationSpace } from "./space/iteration-space.js";
import type { Accepted, Element, ElementType } from "./storage/elements.js";

/** A shape such as `[100, 200]`, whose indices start at zero, or an iteration space with other bounds. */
export type Extent<R extends number> = (readonly number[] & { readonly length: R }) | IterationSpace<R>;

/** The rank of a shape or an iteration space. */
export type RankOf<E> = E extends IterationSpace<infer R> ? R : E extends readonly number[] ? E["length"] : never;

export const spaceOf = (extent: Extent<number>): IterationSpace =>
  extent instanceof IterationSpace ? extent : IterationSpace.ofShape(extent as readonly number[]);

/** A rectangular array in row-major order. Its rank `R` is in its type. */
export class DenseArray<T = number, R extends number = number> extends LocalArray<T, R, IterationSpace<R>> {
  /**
   * `DenseArray.make([3, 4], (i, j) => i + j)`. With no initialiser, numbers are zero and objects `undefined`.
   * @param shape The extents, or an iteration space.
   * @param init A number or a function of the index. It may be left out.
   * @param options The element type, and whether workers share the storage.
   * @throws {RangeError} If there are more elements than one array holds.
   */
  static make<const E extends Extent<number>, K extends ElementType = "float64", T extends Accepted<K> = Accepted<K>>(
    shape: E,
    init?: Init<T, RankOf<E>> | ArrayOptions<K>,
    options?: ArrayOptions<K>,
  ): DenseArray<Element<K, T>, RankOf<E>> {
    return makeArray(DenseArray, spaceOf(shape), init, options);
  }

  /**
   * A view of elements that are in row-major order, with no copy. A plain array has the element type `"object"`.
   * @param shape The extents, or an iteration space.
   * @throws {RangeError} If `data` has another length than the shape needs.
   */
  static wrap<const E extends Extent<number>, T>(shape: E, data: ArrayLike<T>): DenseArray<T, RankOf<E>> {
    return wrapArray(DenseArray, spaceOf(shape), data);
  }

  /** A view of an ndarray, with no copy, whatever its strides. State the rank as `fromNdarray<number, 2>(view)`. */
  static fromNdarray<T = number, R extends number = number>(view: StridedView<ArrayLike<T>>): DenseArray<T, R> {
    const [space, stored] = viewOfNdarray(view);
    return new DenseArray(space as never, stored);
  }
}
