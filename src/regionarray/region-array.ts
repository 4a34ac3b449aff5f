/** Arrays over regions, at one place. */

import {
  type ArrayOptions,
  checkArray,
  type Explain,
  type Init,
  LocalArray,
  makeArray,
  wrapArray,
} from "../array/local-array.js";
import type { Space } from "../array/space/space.js";
import type { Accepted, Element, ElementType } from "../array/storage/elements.js";
import type { Stored } from "../array/storage/layout.js";
import { checkOptions } from "../common/checks.js";
import { Region } from "./region.js";

/** The element type of an overlay. Choosing one of two that differ could round the other's elements in silence. */
export function overlaidType(under: ElementType, over: ElementType, chosen: ElementType | undefined): ElementType {
  if (chosen !== undefined || under === over) return chosen ?? under;
  throw new TypeError(
    `Cannot lay an array of ${over} over one of ${under}. Choose the result's type: { type: "${under}" }`,
  );
}

/** An element for each point of any bounded region, stored in row-major order with no gaps. */
export class RegionArray<T = number, R extends number = number> extends LocalArray<T, R, Region<R>> {
  /** @internal Use `make` or `wrap`. */
  constructor(region: Space<R>, stored: Stored, explain?: Explain) {
    super(Region.from(region), stored, explain);
  }

  /**
   * `RegionArray.make(Region.lowerTriangular(9), (i, j) => i - j)`. With no initialiser, numbers are zero.
   * @param region Any bounded region.
   * @param init A number or a function of the index. It may be left out.
   * @param options The element type, and whether workers share the storage.
   * @throws {RangeError} If there are more elements than one array holds.
   */
  static make<R extends number, K extends ElementType = "float64", T extends Accepted<K> = Accepted<K>>(
    region: Space<R>,
    init?: Init<T, R> | ArrayOptions<K>,
    options?: ArrayOptions<K>,
  ): RegionArray<Element<K, T>, R> {
    return makeArray(RegionArray, Region.from(region), init, options);
  }

  /**
   * A view of elements that are in the region's order, with no copy. A plain array has the type `"object"`.
   * @throws {RangeError} If `data` has another length than the region has points.
   */
  static wrap<R extends number, T>(region: Space<R>, data: ArrayLike<T>): RegionArray<T, R> {
    return wrapArray(RegionArray, Region.from(region), data);
  }

  /**
   * A new array over the points of two. It has the elements of `over` wherever that has any, and of `under` elsewhere.
   * @param under Gives the elements at the points that `over` lacks.
   * @param over An array of the same rank, whose elements win where the two overlap.
   * @param options As for `make`. The element type is by default that of both.
   * @throws {TypeError} If the element types differ, and `options.type` does not choose one.
   * @throws {RangeError} If the ranks differ.
   */
  static overlay<T, R extends number>(
    under: LocalArray<T, R>,
    over: LocalArray<T, R>,
    options: ArrayOptions = {},
  ): RegionArray<T, R> {
    checkOptions("overlay", options, ["type", "shared"]);
    const type = overlaidType(checkArray(under).type, checkArray(over).type, options.type);
    const result: RegionArray<T, R> = makeArray(RegionArray, Region.from(under.region).union(over.region), {
      ...options,
      type,
    });
    return result.copyFrom(under).copyFrom(over);
  }
}
