/** Distributions as the data of a checkpoint on disk. docs/checkpoints.md has the format. */
import { type AnyPartition, BlockPartition } from "../array/distributed/partition.js";
import { type StoredBlocks, type StoredPoints, storeBlocks, storePoints } from "../array/distributed/stored.js";
import { shareModule } from "../codec/index.js";
import type { PlaceGroup } from "../runtime/index.js";
import { BlockCyclic, Dist, Restricted } from "./dist.js";
import { Lattice } from "./forms/form.js";
import { listRows } from "./forms/listing.js";
import { type Region, regionOf } from "./region.js";

type StoredDist =
  | StoredBlocks
  | { readonly kind: "cyclic"; readonly region: StoredPoints; readonly axis: number; readonly size: number }
  | { readonly kind: "restricted"; readonly region: StoredPoints; readonly whole: StoredDist }
  | { readonly kind: "listed"; readonly region: StoredPoints; readonly parts: readonly StoredPoints[] };

/** Stands for a distribution whose rule was the program's own code. */
class Listed extends Dist {
  constructor(
    region: Region,
    group: PlaceGroup,
    private readonly regions: readonly Region[],
  ) {
    super(region, group);
  }

  protected override part(member: number): Region {
    return this.regions[member];
  }
}
shareModule(import.meta.url, { Listed });

export function store(dist: AnyPartition): StoredDist {
  if (dist instanceof BlockPartition) return storeBlocks(dist);
  const region = storePoints(dist.region);
  if (dist instanceof BlockCyclic) return { kind: "cyclic", region, axis: dist.axis, size: dist.size };
  if (dist instanceof Restricted) return { kind: "restricted", region, whole: store(dist.whole) };
  return { kind: "listed", region, parts: dist.group.ids.map((id) => storePoints(dist.regionAt(id))) };
}

const loadPoints = (points: StoredPoints): Region =>
  regionOf("axes" in points ? new Lattice(points.axes) : listRows(points.rank, points.rows));

export function load(stored: StoredDist, group: PlaceGroup): AnyPartition {
  const region = loadPoints(stored.region);
  switch (stored.kind) {
    case "blocks":
      return new BlockPartition(region, group, stored.axes, stored.grid, stored.bounds);
    case "cyclic":
      return new BlockCyclic(region, group, stored.axis, stored.size);
    case "restricted":
      return new Restricted(region, load(stored.whole, group), group);
    case "listed":
      return new Listed(region, group, stored.parts.map(loadPoints));
  }
}
