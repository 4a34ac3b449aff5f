/** A distributed or duplicated object as the pieces of a snapshot, and its layout on other places. */
import { shareModule } from "../../../codec/index.js";
import type { Pieces, Recipe } from "../../../resilience/pieces.js";
import type { PlaceGroup } from "../../../runtime/index.js";
import { clip, type Storage, type Tile } from "../../local/storage/tiles.js";
import type { Crew } from "./crew.js";
import { join } from "./join.js";
import { Layout, layoutFor } from "./layout.js";
import { type Holding, Spread } from "./spread.js";
import { together } from "./together.js";
import { shapeIn } from "./transfer.js";

/** A place's blocks, by their numbers. */
type Piece = Map<number, Tile>;

interface Plan {
  readonly kind: new (cells: Spread) => unknown;
  readonly layout: Layout;
  readonly holding: Holding;
}

/**
 * Even bands stay even. Of uneven ones, which are taken to share some work evenly, each new band gets an equal part.
 * Only the heights count, so objects that had the same bands have the same again.
 */
function bandsOn({ grid, group: old }: Layout, group: PlaceGroup): Layout {
  if (grid.equals(Layout.bands(grid, old).grid)) return Layout.bands(grid, group);
  const startOf = (band: number): number => {
    const [whole, part] = [Math.floor((band * old.size) / group.size), (band * old.size) % group.size];
    return band === group.size
      ? grid.rows
      : grid.rowStarts[whole] + Math.floor((grid.rowSizes[whole] * part) / group.size);
  };
  const heights = group.ids.map((_, band) => startOf(band + 1) - startOf(band));
  return Layout.bands(grid, group, heights);
}

/** Each place gets an even share of the blocks, and first those that it had. */
function dealtTo(owners: readonly number[], { ids, size }: PlaceGroup): number[] {
  const room = new Map(ids.map((id, position) => [id, Math.ceil((owners.length - position) / size)]));
  const kept = owners.map((id) => room.set(id, (room.get(id) ?? 0) - 1).get(id) as number);
  const vacancies = ids.flatMap((id) => new Array<number>(Math.max(0, room.get(id) as number)).fill(id));
  return owners.map((id, block) => (kept[block] >= 0 ? id : (vacancies.pop() as number)));
}

/** What had one block at each place has that again. Other grids stay as they are. */
function layoutOn({ layout, holding }: Plan, group: PlaceGroup): Layout {
  const { grid, owners, group: old } = layout;
  if (!owners || group.size === old.size) {
    const moved = owners?.map((id) => group.ids[old.indexOf(id)]);
    return new Layout(grid, group, moved);
  }
  if (layout.isBands) return bandsOn(layout, group);
  if (old.ids.some((id) => layout.idsAt(id).length !== 1)) return new Layout(grid, group, dealtTo(owners, group));
  return layoutFor(
    grid,
    { group, placeGrid: grid.rowBlocks === 1 ? [1, group.size] : undefined },
    holding === "sparse",
  );
}

const piece = (cells: Spread): Piece => new Map(Object.keys(cells.blocks).map((id) => [+id, cells.tile(+id)]));

async function restoreBlocks(crew: Crew, layout: Layout, { layout: old, holding }: Plan, pieces: Pieces) {
  const isUncut = layout.grid.equals(old.grid);
  const read = new Map<number, Piece>();
  const saved = async (id: number): Promise<Tile> => {
    const position = old.group.indexOf(old.supplier(id, crew.me));
    if (!read.has(position)) read.set(position, await pieces.read(position, !isUncut));
    return read.get(position)?.get(id) as Tile;
  };
  const cutAnew = async (id: number): Promise<Storage> => {
    const [bounds, parts] = [layout.grid.bounds(id), [] as Tile[]];
    for (const from of old.grid.blocksIn(bounds)) parts.push(clip(await saved(from), bounds));
    return join(shapeIn(bounds), parts);
  };
  const blocks: Storage[] = [];
  for (const id of layout.idsAt(crew.me)) blocks[id] = isUncut ? (await saved(id)).storage : await cutAnew(id);
  const make = (id: number): Storage => blocks[id];
  return holding === "mixed" ? Spread.of(crew, layout, make) : Spread.make(crew, layout, holding, make);
}

async function remake(plan: Plan, group: PlaceGroup, pieces: Pieces): Promise<unknown> {
  return new plan.kind(await together("remake", restoreBlocks, [layoutOn(plan, group), plan, pieces]));
}
shareModule(import.meta.url, { piece, restoreBlocks, remake });

export function recipeFor(subject: Spread, kind: Plan["kind"]): Recipe {
  const { layout, holding } = subject;
  const plan: Plan = { kind, layout, holding };
  return { group: layout.group, isDuplicated: !layout.owners, piece, subject, remake, plan };
}
