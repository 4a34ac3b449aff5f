/**
 * Regions of any shape, their distributions over places, and arrays over both.
 *
 * @module apgas/regionarray
 */
/// <reference types="node" preserve="true" />
import { boxOffsets, IndexError, starOffsets } from "../array/index.js";
import { shareModule } from "../codec/index.js";
import { BlockCyclic, Dist, Overlay, Restricted } from "./dist.js";
import { DistArray } from "./dist-array.js";
import { Combination, Lattice, Product, Selection, Stripes, Translation } from "./forms/form.js";
import { Listing } from "./forms/listing.js";
import { Polyhedron } from "./forms/polyhedron.js";
import { Region } from "./region.js";
import { RegionArray } from "./region-array.js";

export type {
  ArrayOptions,
  BlockBlockBlockOptions,
  BlockBlockOptions,
  BlockOptions,
  Bounds,
  DistArrayOptions,
  DistributedArray,
  ElementType,
  Index,
  Init,
  LocalArray,
  PerAxis,
  Space,
  Stencil,
} from "../array/index.js";
export type { Run } from "../array/space/runs.js";
export type { HalfSpace } from "./region.js";

export { boxOffsets, Dist, DistArray, IndexError, Region, RegionArray, starOffsets };

const forms = { Combination, Lattice, Listing, Polyhedron, Product, Selection, Stripes, Translation };
shareModule(import.meta.url, { Dist, DistArray, Region, RegionArray, BlockCyclic, Overlay, Restricted, ...forms });
