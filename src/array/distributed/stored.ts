/** Distributed arrays in checkpoints on disk. docs/checkpoints.md has the format. */
import { shareModule, unpack } from "../../codec/index.js";
import { isObject } from "../../common/checks.js";
import { distStorage } from "../../distributed/index.js";
import { CellSum, mix, type Pieces, type StoredKind } from "../../resilience/pieces.js";
import { PlaceGroup } from "../../runtime/index.js";
import type { Family } from "../local-array.js";
import type { Bounds } from "../rank.js";
import { boxOf } from "../space/iteration-space.js";
import { type Run, walk } from "../space/runs.js";
import type { AnySpace } from "../space/space.js";
import type { Cells } from "../storage/elements.js";
import { flatten } from "../storage/operations.js";
import type { Settings } from "./part.js";
import type { AnyPartition, BlockPartition } from "./partition.js";
import { type Kind, remake } from "./snapshot.js";
import type { ArrayStorage, Piece } from "./storage.js";

/** The product of one run for each axis, or else rows: the coordinates but the last, and then a run along that. */
export type StoredPoints = { readonly axes: readonly Run[] } | { readonly rank: number; readonly rows: number[] };

export interface StoredBlocks {
  readonly kind: "blocks";
  readonly region: StoredPoints;
  readonly axes: readonly number[];
  readonly grid: readonly number[];
  readonly bounds: readonly Bounds[];
}

interface Plan<StoredDist> {
  readonly places: number;
  readonly dist: StoredDist;
  readonly settings: Settings;
}

interface StoredPiece {
  /** The box that the cells fill, if that includes ghosts. Otherwise they are those of the place's own points. */
  readonly box: readonly Bounds[] | undefined;
  readonly cells: Cells;
}

interface DistributedArray {
  readonly dist: AnyPartition;
  readonly settings: Settings;
  readonly [distStorage]: ArrayStorage;
}

export function storePoints(points: AnySpace): StoredPoints {
  if (points.axes) return { axes: points.axes };
  const rows: number[] = [];
  walk(points, (point, count, step) => void rows.push(...point, point[points.rank - 1] + (count - 1) * step, step));
  return { rank: points.rank, rows };
}

export function storeBlocks(dist: BlockPartition<number, AnySpace>): StoredBlocks {
  const { region, axes, grid, bounds } = dist;
  return { kind: "blocks", region: storePoints(region), axes, grid, bounds };
}

function piece(array: DistributedArray): StoredPiece {
  const [held, cells] = array[distStorage].piece();
  return { box: held === array[distStorage].part.region ? undefined : held.bounds, cells };
}

/** An element that is no number counts by its JSON. */
function numberFor(element: unknown): number {
  if (typeof element === "number") return element;
  let text = String(isObject(element) ? "object" : element);
  try {
    if (isObject(element)) text = JSON.stringify(element);
  } catch {
    // It has a cycle or a bigint, and counts only as being there.
  }
  let hash = 1;
  for (let i = 0; i < text?.length; i++) hash = mix(hash + text.charCodeAt(i));
  return hash + 0.5;
}

function sumCells(array: DistributedArray): Int32Array {
  const { region, stored } = array[distStorage].part;
  const cells = flatten(region, stored);
  const sum = new CellSum();
  let next = 0;
  walk(region, (point, count, step) => {
    const row = point.slice(0, -1).reduce((hash, x) => mix(hash + x), 1);
    for (let i = 0; i < count; i++) sum.add(row, point[region.rank - 1] + i * step, numberFor(cells[next++]));
  });
  return sum.lanes;
}

/** Stored pieces, as those of a snapshot. */
class ArrayPieces implements Pieces {
  constructor(
    private readonly pieces: Pieces,
    private readonly dist: AnyPartition,
  ) {}

  async read<T>(position: number): Promise<T> {
    const { box, cells } = await this.pieces.read<StoredPiece>(position);
    return [box ? boxOf(box) : this.dist.regionAt(position), cells] satisfies Piece as T;
  }
}
shareModule(import.meta.url, { ArrayPieces, piece, sumCells });

/** `name` is the class's in the format. `dists` turns its distributions into data and back. */
export function storedArrayKind<StoredDist>(
  name: string,
  classes: { readonly kind: object; readonly family: object },
  dists: { store(dist: never): StoredDist; load(stored: StoredDist, group: PlaceGroup): AnyPartition },
): StoredKind {
  return {
    name,
    type: classes.kind,
    piece,
    sumCells,
    describe: ({ dist: { group, region }, settings }: DistributedArray) => ({
      group,
      isDuplicated: false,
      shape: `${settings.type} ${region.size} ${region.bounds}`,
    }),
    plan({ dist, settings: { type, ghost, periodic } }: DistributedArray): Plan<StoredDist> {
      return { places: dist.group.size, dist: dists.store(dist as never), settings: { type, ghost, periodic } };
    },
    remake({ places, dist: stored, settings }: Plan<StoredDist>, group, pieces) {
      // The places that wrote it are gone, and go by their positions.
      const dist = dists.load(stored, PlaceGroup[unpack](places));
      const saved = { kind: classes.kind as Kind, family: classes.family as Family, dist, settings };
      return remake(saved, group, new ArrayPieces(pieces, dist));
    },
  };
}
