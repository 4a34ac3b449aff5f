/** Each place's share of the operations that make, change and move cells. */

import { shareModule } from "../../../codec/index.js";
import { placesOnHost } from "../../../common/host.js";
import type { Communicator } from "../../../distributed/index.js";
import { cellValue, shapeOf } from "../../local/checks.js";
import { wrap } from "../../local/classes.js";
import { combine, stored } from "../../local/hooks.js";
import { checkMemory } from "../../local/memory.js";
import { checkOperand, type Operand } from "../../local/operand.js";
import { type RandomOptions, randomCells, randomCompressed, seeded } from "../../local/random.js";
import { applyTo, type CellOperation } from "../../local/storage/cellwise.js";
import { type SparseFormat, Triplets } from "../../local/storage/compressed.js";
import { allocate, type BlockBounds, fillDense, whole } from "../../local/storage/dense.js";
import {
  asCompressed,
  asDense,
  boundsAt,
  cellAt,
  copyOf,
  isDense,
  type Storage,
  transposeOf,
} from "../../local/storage/tiles.js";
import type { BlockLayout } from "../storage/layout.js";
import { MatrixStorage } from "../storage/matrix-storage.js";
import { discardFetched, exactly, fetch, moved, redistribute, shapeIn, taken } from "../storage/transfer.js";
import { keepAlike } from "./copies.js";

/** How blocks are stored. */
export type BlockFormat = "dense" | SparseFormat;

type Cell = (row: number, col: number) => number;
type Change = (value: number, row: number, col: number) => number;

const inFormat = (cells: Storage, format: BlockFormat): Storage =>
  format === "dense" ? asDense(cells) : asCompressed(cells, format);

/** Refuses to make a matrix dense, in a layout, where the places of this host could not hold their shares. */
export function checkDenseCopy(a: MatrixStorage, { grid, group, owners }: BlockLayout): void {
  if (a.blockKind === "dense") return;
  const share = (8 * grid.rows * grid.cols) / (owners ? group.size : 1);
  const what = `A dense copy of a sparse ${shapeOf(grid)} matrix`;
  checkMemory(what, share * Math.min(group.size, placesOnHost()), "Keep it sparse, or spread it over more hosts");
}

export function build(
  comm: Communicator,
  layout: BlockLayout,
  format: BlockFormat,
  make: (bounds: BlockBounds, id: number) => Storage,
): MatrixStorage {
  const blockKind = format === "dense" ? "dense" : "sparse";
  return MatrixStorage.make(comm, layout, blockKind, (id) => inFormat(make(layout.grid.bounds(id), id), format));
}

export function generate(
  comm: Communicator,
  layout: BlockLayout,
  format: BlockFormat,
  value: number | Cell = 0,
): MatrixStorage {
  return build(comm, layout, format, (bounds) => {
    const { rows, cols } = shapeIn(bounds);
    const { rowStart, colStart } = bounds;
    const at: Cell = (i, j) =>
      typeof value === "function" ? cellValue(value(rowStart + i, colStart + j), rowStart + i, colStart + j) : value;
    if (format === "dense") return Object.is(value, 0) ? allocate(rows, cols) : fillDense(allocate(rows, cols), at);
    const entries = new Triplets();
    for (let j = 0; j < cols && value !== 0; j++)
      for (let i = 0; i < rows; i++) {
        const cell = at(i, j);
        if (cell !== 0) entries.push(i, j, cell);
      }
    return entries.compress(format, { rows, cols });
  });
}

/** As `generate`, for a user's function. */
export function makeFromValue(comm: Communicator, layout: BlockLayout, format: BlockFormat, value?: number | Cell) {
  const result = generate(comm, layout, format, value);
  return typeof value === "function" ? keepAlike(comm, result) : result;
}

export function identity(comm: Communicator, layout: BlockLayout, format: BlockFormat): MatrixStorage {
  return build(comm, layout, format, (bounds) => {
    const { rowStart, rowEnd, colStart, colEnd } = bounds;
    const entries = new Triplets();
    for (let i = Math.max(rowStart, colStart); i < Math.min(rowEnd, colEnd); i++)
      entries.push(i - rowStart, i - colStart, 1);
    return entries.compress("csr", shapeIn(bounds));
  });
}

/** Options with a seed: the given one, or else one that the first place draws for all. */
async function withSeed(comm: Communicator, options: RandomOptions): Promise<RandomOptions> {
  if (options.seed !== undefined) return options;
  const [seed] = await comm.allgather(seeded(options).seed);
  return { ...options, seed };
}

export async function random(
  comm: Communicator,
  layout: BlockLayout,
  format: BlockFormat,
  drawing: RandomOptions,
  density?: number,
): Promise<MatrixStorage> {
  const given = await withSeed(comm, drawing);
  return build(comm, layout, format, (bounds) => {
    const { rows, cols } = shapeIn(bounds);
    const { rowOffset = 0, colOffset = 0 } = given;
    const options = { ...given, rowOffset: rowOffset + bounds.rowStart, colOffset: colOffset + bounds.colStart };
    if (density === undefined) return fillDense(allocate(rows, cols), randomCells(options));
    return randomCompressed(format === "dense" ? "csc" : format, { rows, cols }, { ...options, density });
  });
}

export async function fromBlocks(
  comm: Communicator,
  layout: BlockLayout,
  format: BlockFormat | undefined,
  make: (bounds: BlockBounds, id: number) => Operand | Promise<Operand>,
): Promise<MatrixStorage> {
  const made: Storage[] = [];
  const seen = new Set<Storage>();
  for (const id of layout.idsAt(comm.me)) {
    const bounds = layout.grid.bounds(id);
    const cells = checkOperand("A block", await make(bounds, id))[stored]();
    const [expected, given] = [shapeOf(shapeIn(bounds)), shapeOf(cells)];
    if (expected !== given) throw new RangeError(`Block ${id} must be ${expected}, but the one made is ${given}`);
    const own = seen.has(cells) ? copyOf(cells) : cells;
    made[id] = isDense(own) ? wrap(own) : own;
    seen.add(cells);
  }
  const result = format
    ? build(comm, layout, format, (_, id) => made[id])
    : await MatrixStorage.of(comm, layout, (id) => made[id]);
  return keepAlike(comm, result);
}

/** A copy of the cells from (row, col) on. */
export async function copy(
  comm: Communicator,
  a: MatrixStorage,
  layout: BlockLayout,
  format?: BlockFormat,
  row = 0,
  col = 0,
): Promise<MatrixStorage> {
  if (format === "dense") checkDenseCopy(a, layout);
  const result = await redistribute(comm, a, layout, true, row, col);
  return format ? build(comm, layout, format, (_, id) => result.blocks[id]) : result;
}

export const slice = (comm: Communicator, a: MatrixStorage, bounds: BlockBounds, layout: BlockLayout) =>
  copy(comm, a, layout, undefined, bounds.rowStart, bounds.colStart);

/** Overwrites the cells of `target` from (row, col) on. */
export async function paste(
  comm: Communicator,
  target: MatrixStorage,
  source: MatrixStorage,
  row = 0,
  col = 0,
): Promise<MatrixStorage> {
  if (source === target) return target;
  const { layout } = target;
  const area = boundsAt(row, col, source);
  const met = layout.grid.blocksIn(area);
  const idsAt = (place: number) => met.filter((id) => layout.holdersOf(id).includes(place));
  const wanted = (id: number) => moved(overlap(layout.grid.bounds(id), area), -row, -col);
  const tiles = await fetch(comm, source, (place) => idsAt(place).map(wanted));
  for (const [i, id] of idsAt(comm.me).entries()) {
    const block = target.blocks[id];
    const bounds = wanted(id);
    const corner = target.tile(id);
    const cells = wrap(exactly(tiles[i], bounds));
    if (cells.rows === block.rows && cells.cols === block.cols) block.copyFrom(cells);
    else block.setSlice(bounds.rowStart + row - corner.row, bounds.colStart + col - corner.col, cells);
  }
  discardFetched(tiles);
  return target;
}

const overlap = (a: BlockBounds, b: BlockBounds): BlockBounds => ({
  rowStart: Math.max(a.rowStart, b.rowStart),
  rowEnd: Math.min(a.rowEnd, b.rowEnd),
  colStart: Math.max(a.colStart, b.colStart),
  colEnd: Math.min(a.colEnd, b.colEnd),
});

/** The result itself, or `out` with a copy of it. */
export const deliver = (
  comm: Communicator,
  result: MatrixStorage,
  out: MatrixStorage | undefined,
): MatrixStorage | Promise<MatrixStorage> => (out ? paste(comm, out, result) : result);

export async function cellwise(
  comm: Communicator,
  a: MatrixStorage,
  operation: CellOperation,
  other: MatrixStorage | number,
  out?: MatrixStorage,
): Promise<MatrixStorage> {
  const { layout, blockKind } = a;
  if (typeof other === "number" && operation !== "mult" && applyTo(operation, 0, other) !== 0)
    checkDenseCopy(a, layout);
  const b = typeof other === "number" ? other : await redistribute(comm, other, layout, false);
  const direct = out?.layout.equals(layout) ? out : undefined;
  const make = (id: number) =>
    a.blocks[id][combine](operation, typeof b === "number" ? b : b.blocks[id], direct?.blocks[id])[stored]();
  if (direct) {
    for (const id of layout.idsAt(comm.me)) make(id);
    return direct;
  }
  const keeps = blockKind === "dense" || (operation === "mult" && typeof b === "number");
  return deliver(
    comm,
    keeps ? MatrixStorage.make(comm, layout, blockKind, make) : await MatrixStorage.of(comm, layout, make),
    out,
  );
}

export async function map(
  comm: Communicator,
  a: MatrixStorage,
  change: Change,
  entriesOnly: boolean,
  out?: MatrixStorage,
): Promise<MatrixStorage> {
  if (!entriesOnly) checkDenseCopy(a, a.layout);
  const result = MatrixStorage.make(comm, a.layout, entriesOnly ? a.blockKind : "dense", (id) => {
    const { row, col } = a.tile(id);
    const block = a.blocks[id];
    const shifted: Change = (value, i, j) => change(value, row + i, col + j);
    return (entriesOnly && "mapEntries" in block ? block.mapEntries(shifted) : block.map(shifted))[stored]();
  });
  return deliver(comm, await keepAlike(comm, result), out);
}

export function forEach(
  comm: Communicator,
  a: MatrixStorage,
  visit: (value: number, row: number, col: number) => void,
): void {
  for (const id of a.layout.idsAt(comm.me)) {
    const { row, col } = a.tile(id);
    a.blocks[id].forEach((value, i, j) => void visit(value, row + i, col + j));
  }
}

function fillBlocks(comm: Communicator, a: MatrixStorage, value: number | Cell): void {
  for (const id of a.layout.idsAt(comm.me)) {
    const { row, col } = a.tile(id);
    a.blocks[id].fill(typeof value === "function" ? (i, j) => value(row + i, col + j) : value);
  }
}

export async function fill(comm: Communicator, a: MatrixStorage, value: number | Cell): Promise<void> {
  fillBlocks(comm, a, value);
  if (typeof value === "function") await keepAlike(comm, a);
}

export async function fillRandom(comm: Communicator, a: MatrixStorage, options: RandomOptions): Promise<void> {
  fillBlocks(comm, a, randomCells(await withSeed(comm, options)));
}

/** A copy of one row, as a column with a layout. */
export async function copyRow(comm: Communicator, a: MatrixStorage, index: number, layout: BlockLayout) {
  return transpose(comm, await copy(comm, a, layout.transposed(), "dense", index, 0));
}

/** Each block is transposed where it is. */
export function transpose(
  comm: Communicator,
  a: MatrixStorage,
  out?: MatrixStorage,
): MatrixStorage | Promise<MatrixStorage> {
  const layout = a.layout.transposed();
  return deliver(
    comm,
    MatrixStorage.make(comm, layout, a.blockKind, (id) => transposeOf(a.blocks[layout.mirrored(id)])),
    out,
  );
}

/** The cells `bounds` at one place, or with none, at every place. */
export async function gather(
  comm: Communicator,
  a: MatrixStorage,
  bounds: BlockBounds,
  to?: number,
): Promise<Storage | undefined> {
  const [tile] = await fetch(comm, a, (place) => (to === undefined || place === to ? [bounds] : []));
  return tile && taken(tile, bounds);
}

export async function get(comm: Communicator, a: MatrixStorage, row: number, col: number): Promise<number> {
  return cellAt((await gather(comm, a, boundsAt(row, col, { rows: 1, cols: 1 }))) as Storage, 0, 0);
}

export function set(comm: Communicator, a: MatrixStorage, row: number, col: number, value: number): void {
  const { grid } = a.layout;
  const id = grid.id(grid.rowBlockOf(row), grid.colBlockOf(col));
  if (a.layout.holdersOf(id).includes(comm.me)) a.blocks[id].set(row - a.tile(id).row, col - a.tile(id).col, value);
}

export function dispose(_comm: Communicator, a: MatrixStorage): void {
  a.free();
}

/** All cells at every place. */
export const everywhere = async (comm: Communicator, a: MatrixStorage): Promise<Float64Array> =>
  asDense((await gather(comm, a, whole(a))) as Storage).data;

shareModule(import.meta.url, {
  ...{ makeFromValue, identity, random, fromBlocks, copy, slice, paste, cellwise, map, forEach, fill, fillRandom },
  ...{ transpose, copyRow, gather, get, set, dispose },
});
