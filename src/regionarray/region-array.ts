/** Arrays over regions, at one place. */
import { type ArrayOptions, type Explain, type Init, LocalArray, makeArray, wrapArray } from "../array/local-array.js";
import type { Space } from "../array/space/space.js";
import type { Accepted, Element, ElementType } from "../array/storage/elements.js";
import type { Stored } from "../array/storage/layout.js";
import { Region } from "./region.js";

/** An element for each point of any bounded region, stored in row-major order with no gaps. */
export class RegionArray<T = number, R extends number = number> extends LocalArray<T, R, Region<R>> {
  /** @internal Use `make` or `wrap`. */
  constructor(region: Space<R>, stored: Stored, explain?: Explain) {
    super(Region.from(region), stored, explain);
  }

  /** `RegionArray.make(Region.lowerTriangular(9), (i, j) => i - j)`. With no initialiser, numbers are zero. */
  static make<R extends number, K extends ElementType = "float64", T extends Accepted<K> = Accepted<K>>(
    region: Space<R>,
    init?: Init<T, R> | ArrayOptions<K>,
    options?: ArrayOptions<K>,
  ): RegionArray<Element<K, T>, R> {
    return makeArray(RegionArray, Region.from(region), init, options);
  }

  /** A view of elements that are in the region's order, with no copy. A plain array has the type `"object"`. */
  static wrap<R extends number, T>(region: Space<R>, data: ArrayLike<T>): RegionArray<T, R> {
    return wrapArray(RegionArray, Region.from(region), data);
  }
}
