/** Arrays over regions, spread over places by any distribution. */

import { DistributedArray, makeDistributed } from "../array/distributed/distributed-array.js";
import { type DistArrayOptions, OPTION_NAMES } from "../array/distributed/part.js";
import { storedArrayKind } from "../array/distributed/stored.js";
import type { Init } from "../array/local-array.js";
import type { Accepted, Element, ElementType } from "../array/storage/elements.js";
import { checkOptions, summaryOf } from "../common/checks.js";
import { storedKinds } from "../resilience/pieces.js";
import { checkDist, type Dist } from "./dist.js";
import type { Region } from "./region.js";
import { overlaidType, RegionArray } from "./region-array.js";
import { load, store } from "./stored.js";

/** An element for each point of a distribution's region, at the place that owns the point. */
export class DistArray<T = number, R extends number = number> extends DistributedArray<T, R, Region<R>, Dist<R>> {
  /**
   * Makes an array over a distribution. `init` runs at the owning places. With none, numbers are zero and objects
   * `undefined`. Not collective: call it from one place.
   * @param dist Who owns which point.
   * @param init A number or a function of the index. It may be left out.
   * @param options The element type and the ghosts.
   * @throws {RangeError} If `dist` does not give each point to one place, or ghosts are asked of parts that are not rectangles.
   * @example
   * const u = await DistArray.make(Dist.blockBlock(region), (i, j) => i * j, { ghost: 1, periodic: true });
   */
  static async make<R extends number, K extends ElementType = "float64", T extends Accepted<K> = Accepted<K>>(
    dist: Dist<R>,
    init?: Init<T, R> | DistArrayOptions<K>,
    options?: DistArrayOptions<K>,
  ): Promise<DistArray<Element<K, T>, R>> {
    checkDist(dist);
    return makeDistributed(DistArray, RegionArray, dist as never, init, options);
  }

  /**
   * A new array over the points of two, under `under.dist.overlay(over.dist)`. It has the elements of `over` wherever that
   * has any, and of `under` elsewhere. Each element stays at its place. Not collective: call it from one place.
   * @param under Gives the elements at the points that `over` lacks.
   * @param over An array of the same rank, whose elements win where the two overlap.
   * @param options As for `make`. The element type is by default that of both, and there are no ghosts.
   * @throws {TypeError} If the element types differ, and `options.type` does not choose one.
   * @throws {RangeError} If the ranks differ.
   * @example
   * const edge = await DistArray.make(Dist.constant(Region.rect([0, 0], [0, 99]), 0), 1);
   * const held = await DistArray.overlay(u, edge);
   */
  static async overlay<T, R extends number>(
    under: DistArray<T, R>,
    over: DistArray<T, R>,
    options: DistArrayOptions = {},
  ): Promise<DistArray<T, R>> {
    for (const array of [under, over]) {
      if (!(array instanceof DistArray))
        throw new TypeError(`overlay takes two DistArrays, but got ${summaryOf(array)}`);
    }
    checkOptions("overlay", options, OPTION_NAMES);
    const type = overlaidType(under.type, over.type, options.type);
    const result = await under.copied(under.dist.overlay(over.dist), { ...options, type });
    return result.copyFrom(over);
  }

  override async redistribute(dist: Dist<R>, options?: DistArrayOptions): Promise<this> {
    checkDist(dist);
    return super.redistribute(dist, options);
  }
}

storedKinds.push(storedArrayKind("DistArray", { kind: DistArray, family: RegionArray }, { store, load }));
