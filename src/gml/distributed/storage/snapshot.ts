/** A distributed or duplicated object as the pieces of a snapshot, and its layout on other places. */
import { shareModule } from "../../../codec/index.js";
import type { Communicator } from "../../../distributed/index.js";
import { collective } from "../../../distributed/index.js";
import type { Pieces, Recipe } from "../../../resilience/pieces.js";
import type { PlaceGroup } from "../../../runtime/index.js";
import { clip, type Storage, type Tile } from "../../local/storage/tiles.js";
import { join } from "./join.js";
import { BlockLayout, layoutFor } from "./layout.js";
import { type BlockKind, MatrixStorage } from "./matrix-storage.js";
import { shapeIn } from "./transfer.js";

/** A place's blocks, by their numbers. */
type Piece = Map<number, Tile>;

interface Plan {
  readonly kind: new (cells: MatrixStorage) => unknown;
  readonly layout: BlockLayout;
  readonly blockKind: BlockKind;
}

/**
 * Bands of rows for another number of places. Equal heights stay equal. Unequal ones were presumably chosen to balance
 * some work, so each new band covers an equal share of the old bands. The result depends on the old heights alone, so
 * objects that had the same bands have the same again.
 */
function bandsOn({ grid, group: old }: BlockLayout, group: PlaceGroup): BlockLayout {
  if (grid.equals(BlockLayout.bands(grid, old).grid)) return BlockLayout.bands(grid, group);
  const startOf = (band: number): number => {
    const whole = Math.floor((band * old.size) / group.size);
    const part = (band * old.size) % group.size;
    return band === group.size
      ? grid.rows
      : grid.rowStarts[whole] + Math.floor((grid.rowSizes[whole] * part) / group.size);
  };
  const heights = group.ids.map((_, band) => startOf(band + 1) - startOf(band));
  return BlockLayout.bands(grid, group, heights);
}

/** The new owner of each block. Each place gets an even share of the blocks, and keeps as many of its own as fit. */
function dealtTo(owners: readonly number[], { ids, size }: PlaceGroup): number[] {
  const room = new Map(ids.map((id, position) => [id, Math.ceil((owners.length - position) / size)]));
  const kept = owners.map((id) => {
    const left = room.get(id) ?? 0;
    if (left === 0) return undefined;
    room.set(id, left - 1);
    return id;
  });
  const vacancies = ids.flatMap((id) => new Array<number>(room.get(id) as number).fill(id));
  return kept.map((id) => id ?? (vacancies.pop() as number));
}

/** What had one block at each place has that again. Other grids stay as they are. */
function layoutOn({ layout, blockKind }: Plan, group: PlaceGroup): BlockLayout {
  const { grid, owners, group: old } = layout;
  if (!owners || group.size === old.size) {
    const moved = owners?.map((id) => group.ids[old.indexOf(id)]);
    return new BlockLayout(grid, group, moved);
  }
  if (layout.isBands) return bandsOn(layout, group);
  if (old.ids.some((id) => layout.idsAt(id).length !== 1)) return new BlockLayout(grid, group, dealtTo(owners, group));
  return layoutFor(
    grid,
    { group, placeGrid: grid.rowBlocks === 1 ? [1, group.size] : undefined },
    blockKind === "sparse",
  );
}

async function restoreBlocks(
  comm: Communicator,
  layout: BlockLayout,
  { layout: old, blockKind }: Plan,
  pieces: Pieces,
) {
  const isUncut = layout.grid.equals(old.grid);
  const read = new Map<number, Piece>();
  const saved = async (id: number): Promise<Tile> => {
    const position = old.group.indexOf(old.supplier(id, comm.me));
    if (!read.has(position)) read.set(position, await pieces.read(position, !isUncut));
    return read.get(position)?.get(id) as Tile;
  };
  const cutAnew = async (id: number): Promise<Storage> => {
    const bounds = layout.grid.bounds(id);
    const parts = [] as Tile[];
    for (const from of old.grid.blocksIn(bounds)) parts.push(clip(await saved(from), bounds));
    return join(shapeIn(bounds), parts);
  };
  const blocks: Storage[] = [];
  for (const id of layout.idsAt(comm.me)) blocks[id] = isUncut ? (await saved(id)).storage : await cutAnew(id);
  const make = (id: number): Storage => blocks[id];
  return blockKind === "mixed"
    ? MatrixStorage.of(comm, layout, make)
    : MatrixStorage.make(comm, layout, blockKind, make);
}

export async function remake(plan: Plan, group: PlaceGroup, pieces: Pieces): Promise<unknown> {
  return new plan.kind(
    await collective("remake(group, [plan], [pieces])", restoreBlocks, [layoutOn(plan, group), plan, pieces]),
  );
}
shareModule(import.meta.url, { restoreBlocks, remake });

export function recipeFor(subject: MatrixStorage, kind: Plan["kind"]): Recipe {
  const { layout, blockKind } = subject;
  const plan: Plan = { kind, layout, blockKind };
  return subject.recipe(!layout.owners, remake, plan);
}
