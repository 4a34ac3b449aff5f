/** Arrays over regions, spread over places by any distribution. */
import { DistributedArray, makeDistributed } from "../array/distributed/distributed-array.js";
import type { DistArrayOptions } from "../array/distributed/part.js";
import type { Init } from "../array/local-array.js";
import type { Accepted, Element, ElementType } from "../array/storage/elements.js";
import { checkDist, type Dist } from "./dist.js";
import type { Region } from "./region.js";
import { RegionArray } from "./region-array.js";

/** An element for each point of a distribution's region, at the place that owns the point. */
export class DistArray<T = number, R extends number = number> extends DistributedArray<T, R, Region<R>, Dist<R>> {
  /**
   * The initialiser runs at the owning places. With none, numbers are zero and objects `undefined`.
   *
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

  override async redistribute(dist: Dist<R>, options?: DistArrayOptions): Promise<this> {
    checkDist(dist);
    return super.redistribute(dist, options);
  }
}
