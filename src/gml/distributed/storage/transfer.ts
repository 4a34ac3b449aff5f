/**
 * The two ways in which cells move: places fetch rectangles of a matrix, or scatter tiles onto one. Each is an exchange
 * plan whose parts are the overlaps of rectangles with blocks.
 */
import { type Communicator, ExchangePlan, release } from "../../../distributed/index.js";
import type { Shape } from "../../local/checks.js";
import { type BlockBounds, sliceDense } from "../../local/storage/dense.js";
import { boundsAt, clip, copyOf, isDense, type Storage, type Tile, valuesOf } from "../../local/storage/tiles.js";
import { join } from "./join.js";
import type { BlockLayout } from "./layout.js";
import { MatrixStorage } from "./matrix-storage.js";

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

/** Where one of a place's rectangles overlaps a block. */
interface Overlap {
  /** The place at the block's end of the exchange. */
  readonly from: number;
  readonly id: number;
  readonly bounds: BlockBounds;
  /** The position of `bounds` among its place's rectangles. */
  readonly index: number;
}

/** The plan that brings each place its rectangles, where `sourcesOf` gives the places that send a block's cells to it. */
function planFor(
  comm: Communicator,
  { grid }: BlockLayout,
  rectangles: Rectangles,
  sourcesOf: (id: number, place: number) => readonly number[],
): ExchangePlan<Overlap> {
  return ExchangePlan.fromNeeds(comm.me, comm.group.ids, (place) =>
    rectangles(place).flatMap((bounds, index) =>
      grid.blocksIn(bounds).flatMap((id) => sourcesOf(id, place).map((from) => ({ from, id, bounds, index }))),
    ),
  );
}

/** The first half of a plan. `origin` gives the tile that a part is cut from, and the bounds to cut. */
function sendCuts(comm: Communicator, plan: ExchangePlan<Overlap>, origin: (part: Overlap) => [Tile, BlockBounds]) {
  plan.begin(
    comm,
    (parts) => parts.map((part) => cut(...origin(part))),
    (cuts, parts) => {
      for (const [n, part] of parts.entries()) discard(cuts[n], origin(part)[0]);
    },
  );
}

/** Sends the others what they want of this place's blocks. Returns the second half, which gets what this place wants. */
export function beginFetch(comm: Communicator, source: MatrixStorage, wants: Rectangles): () => Promise<Fetched[]> {
  const { layout } = source;
  const plan = planFor(comm, layout, wants, (id, place) => [layout.supplier(id, place)]);
  sendCuts(comm, plan, ({ id, bounds }) => [source.tile(id), bounds]);
  return async () => {
    const own = wants(comm.me);
    // For each rectangle: the parts that came from other places, by block.
    const received = own.map(() => new Map<number, Tile>());
    const unpack = (parts: readonly Overlap[], cuts: Tile[]): void => {
      for (const [n, { index, id }] of parts.entries()) received[index].set(id, cuts[n]);
    };
    await plan.end(comm, unpack, () => {});
    return own.map((bounds, index) => joinParts(source, bounds, received[index]));
  };
}

/** A tile that covers a rectangle, from the parts that were received and this place's own blocks. */
function joinParts(source: MatrixStorage, bounds: BlockBounds, received: Map<number, Tile>): Fetched {
  const ids = source.layout.grid.blocksIn(bounds);
  if (ids.length === 1 && received.size === 0) return { ...source.tile(ids[0]), fresh: false };
  const parts = ids.map((id) => received.get(id) ?? cut(source.tile(id), bounds));
  const corner = { row: bounds.rowStart, col: bounds.colStart, fresh: true };
  if (parts.length === 1) return { ...corner, storage: parts[0].storage };
  const storage = join(shapeIn(bounds), parts);
  for (const [n, id] of ids.entries()) discard(parts[n], received.has(id) ? undefined : source.tile(id));
  return { ...corner, storage };
}

/** Each place gets a tile for each rectangle that it wants. */
export async function fetch(comm: Communicator, source: MatrixStorage, wants: Rectangles): Promise<Fetched[]> {
  const tiles = await beginFetch(comm, source, wants)();
  await comm.flush();
  return tiles;
}

/**
 * Exactly the cells `bounds` of a fetched tile, in storage that nothing else holds. Sparse cells are copied even if they
 * are fresh, since `copyOf` puts a large matrix in an arena, where WebAssembly reads it with no further copy.
 */
export const taken = (tile: Fetched, bounds: BlockBounds): Storage =>
  tile.fresh && isDense(tile.storage) ? tile.storage : copyOf(exactly(tile, bounds));

/** The cells of `source` from (row, col) on, as a new object with a layout. Without `copy`, it is to be read only. */
export async function redistribute(
  comm: Communicator,
  source: MatrixStorage,
  layout: BlockLayout,
  copy = true,
  row = 0,
  col = 0,
): Promise<MatrixStorage> {
  if (!copy && row === 0 && col === 0 && source.layout.equals(layout)) return source;
  const wants: Rectangles = (place) => layout.boundsAt(place).map((bounds) => moved(bounds, row, col));
  const tiles = await fetch(comm, source, wants);
  const own = wants(comm.me);
  let next = 0;
  const make = () => (copy ? taken : exactly)(tiles[next], own[next++]);
  return source.blockKind === "mixed"
    ? MatrixStorage.of(comm, layout, make)
    : MatrixStorage.make(comm, layout, source.blockKind, make);
}

/**
 * Sends this place's tiles, which lie at `gives(comm.me)`, to the holders of those cells in a layout. `take` gets each
 * part, placed from its block's corner. Parts come in the order of the places, so sums have the same bits at each copy.
 */
export async function scatterTiles(
  comm: Communicator,
  layout: BlockLayout,
  gives: Rectangles,
  cells: readonly Storage[],
  take: (id: number, part: Tile) => void,
): Promise<void> {
  const { grid } = layout;
  const tiles = gives(comm.me).map(({ rowStart, colStart }, n) => ({
    row: rowStart,
    col: colStart,
    storage: cells[n],
  }));
  const origin = ({ index, id }: Overlap): [Tile, BlockBounds] => [tiles[index], grid.bounds(id)];
  const plan = planFor(comm, layout, gives, (id) => layout.holdersOf(id)).reversed();
  sendCuts(comm, plan, origin);
  await plan.end<Tile[]>(
    comm,
    (parts, cuts) => {
      for (const [n, { id }] of parts.entries()) {
        take(id, cuts[n]);
        discard(cuts[n]);
      }
    },
    (parts) => {
      for (const part of parts) {
        const own = cut(...origin(part));
        take(part.id, own);
        discard(own, tiles[part.index]);
      }
    },
  );
  await comm.flush();
}
