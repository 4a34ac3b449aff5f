/**
 * The two ways in which cells move. Places fetch rectangles of a matrix, or deposit tiles on one. Every place works out
 * from the layouts what it must send and will receive, so nothing is asked for, and a pair has at most one message.
 */
import type { Shape } from "../../local/checks.js";
import { type BlockBounds, sliceDense } from "../../local/storage/dense.js";
import { boundsAt, clip, copyOf, isDense, type Storage, type Tile, valuesOf } from "../../local/storage/tiles.js";
import { type Crew, release } from "./crew.js";
import { join } from "./join.js";
import type { Layout } from "./layout.js";
import { Spread } from "./spread.js";

/** The rectangles of each place. Those of one place do not overlap. */
export type Rectangles = (place: number) => readonly BlockBounds[];

/** A tile that covers a rectangle. Unless it is `fresh`, it is a whole block of the source, to be read only. */
export interface Fetched extends Tile {
  readonly fresh: boolean;
}

export const shapeIn = ({ rowStart, rowEnd, colStart, colEnd }: BlockBounds): Shape => ({
  rows: rowEnd - rowStart,
  cols: colEnd - colStart,
});

export const flipped = ({ rowStart, rowEnd, colStart, colEnd }: BlockBounds): BlockBounds => ({
  rowStart: colStart,
  rowEnd: colEnd,
  colStart: rowStart,
  colEnd: rowEnd,
});

export const moved = (bounds: BlockBounds, row: number, col: number): BlockBounds =>
  boundsAt(bounds.rowStart + row, bounds.colStart + col, shapeIn(bounds));

/** As `clip`, but whole columns of dense storage are a view, and the storage is a plain object. */
function cut(tile: Tile, bounds: BlockBounds): Tile {
  const { row, col, storage } = tile;
  if (!isDense(storage)) {
    const part = clip(tile, bounds);
    const { format, rows, cols, pointers, indices, values } = part.storage as typeof storage;
    return { ...part, storage: { format, rows, cols, pointers, indices, values } };
  }
  const { rows, cols, data } = storage;
  const [rowStart, rowEnd] = [Math.max(0, bounds.rowStart - row), Math.min(rows, bounds.rowEnd - row)];
  const [colStart, colEnd] = [Math.max(0, bounds.colStart - col), Math.min(cols, bounds.colEnd - col)];
  const cells =
    rowEnd - rowStart === rows
      ? { rows, cols: colEnd - colStart, data: data.subarray(colStart * rows, colEnd * rows) }
      : sliceDense(storage, { rowStart, rowEnd, colStart, colEnd });
  return { row: row + rowStart - bounds.rowStart, col: col + colStart - bounds.colStart, storage: cells };
}

/** Frees a part, unless it stands on the storage that it was cut from. */
function discard(part: Tile, from?: Tile): void {
  const values = valuesOf(part.storage);
  if (!from || values.buffer !== valuesOf(from.storage).buffer) release(values);
}

export function discardFetched(tiles: readonly Fetched[]): void {
  for (const tile of tiles) if (tile.fresh) discard(tile);
}

/** Exactly the cells `bounds` of a tile that covers them, to be read only. */
export function exactly(tile: Tile, bounds: BlockBounds): Storage {
  const { rows, cols } = shapeIn(bounds);
  return tile.storage.rows === rows && tile.storage.cols === cols ? tile.storage : cut(tile, bounds).storage;
}

function sendParts(crew: Crew, place: number, parts: [from: Tile, bounds: BlockBounds][]): void {
  if (parts.length === 0) return;
  const cuts = parts.map(([from, bounds]) => cut(from, bounds));
  crew.send(place, cuts);
  for (const [i, part] of cuts.entries()) discard(part, parts[i][0]);
}

/** Reads the parts that come from each place, one at a time. */
function reader(crew: Crew): (place: number) => Promise<Tile> {
  const inboxes = new Map<number, Tile[]>();
  return async (place) => {
    if (!inboxes.has(place)) inboxes.set(place, (await crew.receive<Tile[]>(place)).reverse());
    return inboxes.get(place)?.pop() as Tile;
  };
}

/** The first half of `fetch`: sends the others what they want from this place. */
export function post(crew: Crew, source: Spread, wants: Rectangles): void {
  const { layout } = source;
  for (const place of crew.others) {
    const own = (bounds: BlockBounds) =>
      layout.grid.blocksIn(bounds).filter((id) => layout.supplier(id, place) === crew.me);
    const parts = wants(place).flatMap((bounds) =>
      own(bounds).map((id): [Tile, BlockBounds] => [source.tile(id), bounds]),
    );
    sendParts(crew, place, parts);
  }
}

/** The second half of `fetch`. */
export async function collect(crew: Crew, source: Spread, wants: Rectangles): Promise<Fetched[]> {
  const { layout } = source;
  const next = reader(crew);
  const tiles: Fetched[] = [];
  for (const bounds of wants(crew.me)) {
    const ids = layout.grid.blocksIn(bounds);
    const from = ids.map((id) => (layout.supplier(id, crew.me) === crew.me ? source.tile(id) : undefined));
    if (ids.length === 1 && from[0]) {
      tiles.push({ ...from[0], fresh: false });
      continue;
    }
    const parts: Tile[] = [];
    for (const [i, tile] of from.entries())
      parts.push(tile ? cut(tile, bounds) : await next(layout.supplier(ids[i], crew.me)));
    let storage = parts[0]?.storage;
    if (parts.length !== 1) {
      storage = join(shapeIn(bounds), parts);
      for (const [i, part] of parts.entries()) discard(part, from[i]);
    }
    tiles.push({ row: bounds.rowStart, col: bounds.colStart, storage, fresh: true });
  }
  return tiles;
}

/** Each place gets a tile for each rectangle that it wants. */
export async function fetch(crew: Crew, source: Spread, wants: Rectangles): Promise<Fetched[]> {
  post(crew, source, wants);
  const tiles = await collect(crew, source, wants);
  await crew.flush();
  return tiles;
}

/** Exactly the cells `bounds` of a fetched tile, in storage that nothing else holds. A copy gives sparse cells a home. */
export const taken = (tile: Fetched, bounds: BlockBounds): Storage =>
  tile.fresh && isDense(tile.storage) ? tile.storage : copyOf(exactly(tile, bounds));

/** The cells of `source` from (row, col) on, as a new object with a layout. Without `copy`, it is to be read only. */
export async function relaid(
  crew: Crew,
  source: Spread,
  layout: Layout,
  copy = true,
  row = 0,
  col = 0,
): Promise<Spread> {
  if (!copy && row === 0 && col === 0 && source.layout.equals(layout)) return source;
  const wants: Rectangles = (place) => layout.boundsAt(place).map((bounds) => moved(bounds, row, col));
  const [tiles, own] = [await fetch(crew, source, wants), wants(crew.me)];
  let next = 0;
  const make = () => (copy ? taken : exactly)(tiles[next], own[next++]);
  return source.holding === "mixed" ? Spread.of(crew, layout, make) : Spread.make(crew, layout, source.holding, make);
}

/**
 * Sends this place's tiles, which lie at `gives(crew.me)`, to the holders of those cells in a layout. `take` gets each
 * part, placed from its block's corner. Parts come in the order of the places, so sums have the same bits at each copy.
 */
export async function deposit(
  crew: Crew,
  layout: Layout,
  gives: Rectangles,
  cells: readonly Storage[],
  take: (id: number, part: Tile) => void,
): Promise<void> {
  const { grid } = layout;
  const tiles = gives(crew.me).map(({ rowStart, colStart }, i) => ({
    row: rowStart,
    col: colStart,
    storage: cells[i],
  }));
  const heldAt = (place: number, bounds: BlockBounds) =>
    grid.blocksIn(bounds).filter((id) => layout.holdersOf(id).includes(place));
  for (const place of crew.others) {
    const parts = gives(crew.me).flatMap((bounds, i) =>
      heldAt(place, bounds).map((id): [Tile, BlockBounds] => [tiles[i], grid.bounds(id)]),
    );
    sendParts(crew, place, parts);
  }
  const next = reader(crew);
  for (const place of crew.group.ids)
    for (const [i, bounds] of gives(place).entries())
      for (const id of heldAt(crew.me, bounds)) {
        const part = place === crew.me ? cut(tiles[i], grid.bounds(id)) : await next(place);
        take(id, part);
        discard(part, place === crew.me ? tiles[i] : undefined);
      }
  await crew.flush();
}
