/**
 * Rails, dense arrays, and dense arrays spread over places in blocks, with ghosts and stencils.
 *
 * @module apgas/array
 */
/// <reference types="node" preserve="true" />
import { shareModule } from "../codec/index.js";
import { IndexError } from "./checks.js";
import { DenseArray } from "./dense-array.js";
import { DistDenseArray } from "./distributed/dist-dense-array.js";
import { BlockPartition } from "./distributed/partition.js";
import { asyncCopy, GlobalRail } from "./global-rail.js";
import { Rail } from "./rail.js";
import { IterationSpace } from "./space/iteration-space.js";
import { boxOffsets, starOffsets } from "./stencil/stencil.js";

export type { DistributedArray } from "./distributed/distributed-array.js";
export type { DistArrayOptions } from "./distributed/part.js";
export type { BlockBlockBlockOptions, BlockBlockOptions, BlockOptions, Partition } from "./distributed/partition.js";
export type { ArrayOptions, Init, LocalArray } from "./local-array.js";
export type { Ndarray } from "./ndarray.js";
export type { Bounds, Index, PerAxis } from "./rank.js";
export type { Space } from "./space/space.js";
export type { Stencil } from "./stencil/stencil.js";
export type { ElementType } from "./storage/elements.js";

export { asyncCopy, boxOffsets, DenseArray, DistDenseArray, GlobalRail, IndexError, IterationSpace, Rail, starOffsets };

shareModule(import.meta.url, {
  asyncCopy,
  BlockPartition,
  boxOffsets,
  DenseArray,
  DistDenseArray,
  GlobalRail,
  IndexError,
  IterationSpace,
  Rail,
  starOffsets,
});
