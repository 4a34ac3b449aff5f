/** Dense arrays spread over places in blocks. */
import { checkGroup } from "../../distributed/index.js";
import { storedKinds } from "../../resilience/pieces.js";
import type { PlaceGroup } from "../../runtime/index.js";
import { DenseArray, type Extent, type RankOf, spaceOf } from "../dense-array.js";
import { type ArrayOptions, type Init, initAndOptions } from "../local-array.js";
import { boxOf, type IterationSpace } from "../space/iteration-space.js";
import type { Accepted, Element, ElementType } from "../storage/elements.js";
import { DistributedArray, makeDistributed } from "./distributed-array.js";
import { type DistArrayOptions, OPTION_NAMES } from "./part.js";
import {
  type BlockBlockBlockOptions,
  type BlockBlockOptions,
  type BlockOptions,
  BlockPartition,
  blocksOf,
  gridBlocksOf,
} from "./partition.js";
import { type StoredBlocks, storeBlocks, storedArrayKind } from "./stored.js";

type BlockArrayOptions<K extends ElementType> = DistArrayOptions<K> & BlockOptions;
type BlockBlockArrayOptions<K extends ElementType> = DistArrayOptions<K> & BlockBlockOptions;
type BlockBlockBlockArrayOptions<K extends ElementType> = DistArrayOptions<K> & BlockBlockBlockOptions;
type UniqueOptions<K extends ElementType> = DistArrayOptions<K> & { readonly group?: PlaceGroup };

/** Separates the options of the array from those of its distribution. */
function split(first: unknown, second: ArrayOptions | undefined, names: string[]) {
  const [init, all] = initAndOptions<DistArrayOptions>(first, second, [...OPTION_NAMES, ...names]);
  const { type, ghost, periodic, ...cut } = all;
  return { init, options: { type, ghost, periodic }, cut: cut as BlockOptions & BlockBlockOptions };
}

/** A rectangular array whose blocks are at different places. The initialiser runs at the owning places. */
export class DistDenseArray<T = number, R extends number = number> extends DistributedArray<T, R, IterationSpace<R>> {
  /**
   * Cuts one axis into a block for each place: `await DistDenseArray.block([1000, 3], (i, j) => i + j)`.
   * Not collective: call it from one place.
   * @param shape The extents, or an iteration space.
   * @param init A number or a function of the index. It may be left out.
   * @param options The element type, the ghosts, the places, and how to cut.
   * @throws {RangeError} If an axis or the grid does not fit the rank or the number of places.
   */
  static async block<
    const E extends Extent<number>,
    K extends ElementType = "float64",
    T extends Accepted<K> = Accepted<K>,
  >(
    shape: E,
    init?: Init<T, RankOf<E>> | BlockArrayOptions<K>,
    options?: BlockArrayOptions<K>,
  ): Promise<DistDenseArray<Element<K, T>, RankOf<E>>> {
    const given = split(init, options, ["axis", "group"]);
    return makeDistributed(DistDenseArray, DenseArray, blocksOf(spaceOf(shape), given.cut), given.init, given.options);
  }

  /**
   * Cuts two axes into a grid of blocks, one for each place. Not collective: call it from one place.
   * @param shape The extents, or an iteration space.
   * @param init A number or a function of the index. It may be left out.
   * @param options The element type, the ghosts, the places, and how to cut.
   * @throws {RangeError} If an axis or the grid does not fit the rank or the number of places.
   */
  static async blockBlock<
    const E extends Extent<number>,
    K extends ElementType = "float64",
    T extends Accepted<K> = Accepted<K>,
  >(
    shape: E,
    init?: Init<T, RankOf<E>> | BlockBlockArrayOptions<K>,
    options?: BlockBlockArrayOptions<K>,
  ): Promise<DistDenseArray<Element<K, T>, RankOf<E>>> {
    const given = split(init, options, ["axes", "grid", "group"]);
    const dist = gridBlocksOf(spaceOf(shape), 2, given.cut);
    return makeDistributed(DistDenseArray, DenseArray, dist, given.init, given.options);
  }

  /**
   * Cuts three axes into a grid of blocks, one for each place. On many places, this needs fewer ghost elements than
   * cutting one axis or two. Not collective: call it from one place.
   * @param shape The extents, or an iteration space.
   * @param init A number or a function of the index. It may be left out.
   * @param options The element type, the ghosts, the places, and how to cut.
   * @throws {RangeError} If an axis or the grid does not fit the rank or the number of places.
   */
  static async blockBlockBlock<
    const E extends Extent<number>,
    K extends ElementType = "float64",
    T extends Accepted<K> = Accepted<K>,
  >(
    shape: E,
    init?: Init<T, RankOf<E>> | BlockBlockBlockArrayOptions<K>,
    options?: BlockBlockBlockArrayOptions<K>,
  ): Promise<DistDenseArray<Element<K, T>, RankOf<E>>> {
    const given = split(init, options, ["axes", "grid", "group"]);
    const dist = gridBlocksOf(spaceOf(shape), 3, given.cut);
    return makeDistributed(DistDenseArray, DenseArray, dist, given.init, given.options);
  }

  /**
   * One element at each place, indexed by the place's position in the group. Not collective: call it from one place.
   * @param init A number or a function of the position. It may be left out.
   * @param options The element type, the ghosts and the places.
   * @throws {TypeError} If an option is unknown, or `group` is not a `PlaceGroup`.
   */
  static async unique<K extends ElementType = "float64", T extends Accepted<K> = Accepted<K>>(
    init?: Init<T, 1> | UniqueOptions<K>,
    options?: UniqueOptions<K>,
  ): Promise<DistDenseArray<Element<K, T>, 1>> {
    const { group } = split(init, options, ["group"]).cut;
    return DistDenseArray.block([checkGroup(group).size], init as never, options) as never;
  }
}

function loadBlocks({ region, axes, grid, bounds }: StoredBlocks, group: PlaceGroup) {
  const box = boxOf("axes" in region ? region.axes.map(([first, last]) => [first, last]) : bounds);
  return new BlockPartition(box, group, axes, grid, bounds);
}

storedKinds.push(
  storedArrayKind(
    "DistDenseArray",
    { kind: DistDenseArray, family: DenseArray },
    { store: storeBlocks, load: loadBlocks },
  ),
);
