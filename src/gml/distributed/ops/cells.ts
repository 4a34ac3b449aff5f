/** Each place's share of the operations that make, change and move cells. */
import { shareModule } from "../../../codec/index.js";
import type { Operator } from "../../../runtime/index.js";
import { combinerFor } from "../../../runtime/internal.js";
import { cellValue, checkCell, shapeOf } from "../../local/checks.js";
import { combine, stored, wrap } from "../../local/classes.js";
import { checkOperand, type Operand } from "../../local/operand.js";
import { type RandomOptions, randomCells, randomCompressed } from "../../local/random.js";
import type { CellOperation } from "../../local/storage/cellwise.js";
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
import type { Crew } from "../engine/crew.js";
import type { Layout } from "../engine/layout.js";
import { Spread } from "../engine/spread.js";
import { discardFetched, exactly, fetch, moved, relaid, shapeIn, taken } from "../engine/transfer.js";

/** How blocks are stored. */
export type BlockFormat = "dense" | SparseFormat;

/** Gives every entry of a matrix to `add`, as `scanMatrix` of `apgas/io` does. */
export type EntrySource = (add: (row: number, col: number, value: number) => void) => unknown;

type Cell = (row: number, col: number) => number;
type Change = (value: number, row: number, col: number) => number;

export const inFormat = (cells: Storage, format: BlockFormat): Storage =>
  format === "dense" ? asDense(cells) : asCompressed(cells, format);

function build(
  crew: Crew,
  layout: Layout,
  format: BlockFormat,
  make: (bounds: BlockBounds, id: number) => Storage,
): Spread {
  const holding = format === "dense" ? "dense" : "sparse";
  return Spread.make(crew, layout, holding, (id) => inFormat(make(layout.grid.bounds(id), id), format));
}

export function generate(crew: Crew, layout: Layout, format: BlockFormat, value: number | Cell = 0): Spread {
  return build(crew, layout, format, (bounds) => {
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

export function identity(crew: Crew, layout: Layout, format: BlockFormat): Spread {
  return build(crew, layout, format, (bounds) => {
    const { rowStart, rowEnd, colStart, colEnd } = bounds;
    const entries = new Triplets();
    for (let i = Math.max(rowStart, colStart); i < Math.min(rowEnd, colEnd); i++)
      entries.push(i - rowStart, i - colStart, 1);
    return entries.compress("csr", shapeIn(bounds));
  });
}

export function random(
  crew: Crew,
  layout: Layout,
  format: BlockFormat,
  given: RandomOptions,
  density?: number,
): Spread {
  return build(crew, layout, format, (bounds) => {
    const { rows, cols } = shapeIn(bounds);
    const { rowOffset = 0, colOffset = 0 } = given;
    const options = { ...given, rowOffset: rowOffset + bounds.rowStart, colOffset: colOffset + bounds.colStart };
    if (density === undefined) return fillDense(allocate(rows, cols), randomCells(options));
    return randomCompressed(format === "dense" ? "csc" : format, { rows, cols }, { ...options, density });
  });
}

/** A seed that all places share. */
export async function commonSeed(crew: Crew, _layout: Layout): Promise<number> {
  return (await crew.all(Math.floor(Math.random() * 2 ** 52)))[0];
}

export async function fromBlocks(
  crew: Crew,
  layout: Layout,
  format: BlockFormat | undefined,
  make: (bounds: BlockBounds, id: number) => Operand | Promise<Operand>,
): Promise<Spread> {
  const made: Storage[] = [];
  const seen = new Set<Storage>();
  for (const id of layout.idsAt(crew.me)) {
    const bounds = layout.grid.bounds(id);
    const cells = checkOperand("A block", await make(bounds, id))[stored]();
    const [expected, given] = [shapeOf(shapeIn(bounds)), shapeOf(cells)];
    if (expected !== given) throw new RangeError(`Block ${id} must be ${expected}, but the one made is ${given}`);
    const own = seen.has(cells) ? copyOf(cells) : cells;
    made[id] = isDense(own) ? wrap(own) : own;
    seen.add(cells);
  }
  return format ? build(crew, layout, format, (_, id) => made[id]) : Spread.of(crew, layout, (id) => made[id]);
}

export async function load(crew: Crew, layout: Layout, format: BlockFormat, scan: EntrySource): Promise<Spread> {
  const { grid } = layout;
  const { rowStarts, colStarts, rowBlocks } = grid;
  const dense = format === "dense" ? generate(crew, layout, format) : undefined;
  const blocks = dense?.blocks.map(asDense);
  const entries: Triplets[] = [];
  for (const id of layout.idsAt(crew.me)) entries[id] = new Triplets();
  let [i, j] = [0, 0];
  await scan((row, col, value) => {
    checkCell(grid, row, col);
    if (row < rowStarts[i] || row >= rowStarts[i + 1]) i = grid.rowBlockOf(row);
    if (col < colStarts[j] || col >= colStarts[j + 1]) j = grid.colBlockOf(col);
    const block = blocks?.[i + j * rowBlocks];
    if (block) block.data[row - rowStarts[i] + (col - colStarts[j]) * block.rows] += cellValue(value, row, col);
    else entries[i + j * rowBlocks]?.push(row - rowStarts[i], col - colStarts[j], cellValue(value, row, col));
  });
  return (
    dense ?? build(crew, layout, format, (bounds, id) => entries[id].compress(format as SparseFormat, shapeIn(bounds)))
  );
}

/** A copy of the cells from (row, col) on. */
export async function copy(
  crew: Crew,
  a: Spread,
  layout: Layout,
  format?: BlockFormat,
  row = 0,
  col = 0,
): Promise<Spread> {
  const result = await relaid(crew, a, layout, true, row, col);
  return format ? build(crew, layout, format, (_, id) => result.blocks[id]) : result;
}

/** Overwrites the cells of `target` from (row, col) on. */
export async function paste(crew: Crew, target: Spread, source: Spread, row = 0, col = 0): Promise<Spread> {
  if (source === target) return target;
  const { layout } = target;
  const area = boundsAt(row, col, source);
  const met = layout.grid.blocksIn(area);
  const idsAt = (place: number) => met.filter((id) => layout.holdersOf(id).includes(place));
  const wanted = (id: number) => moved(overlap(layout.grid.bounds(id), area), -row, -col);
  const tiles = await fetch(crew, source, (place) => idsAt(place).map(wanted));
  for (const [i, id] of idsAt(crew.me).entries()) {
    const [block, bounds, corner] = [target.blocks[id], wanted(id), target.tile(id)];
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
export const deliver = (crew: Crew, result: Spread, out: Spread | undefined): Spread | Promise<Spread> =>
  out ? paste(crew, out, result) : result;

export async function cellwise(
  crew: Crew,
  a: Spread,
  operation: CellOperation,
  other: Spread | number,
  out?: Spread,
): Promise<Spread> {
  const { layout, holding } = a;
  const b = typeof other === "number" ? other : await relaid(crew, other, layout, false);
  const direct = out?.layout.equals(layout) ? out : undefined;
  const make = (id: number) =>
    a.blocks[id][combine](operation, typeof b === "number" ? b : b.blocks[id], direct?.blocks[id])[stored]();
  if (direct) {
    for (const id of layout.idsAt(crew.me)) make(id);
    return direct;
  }
  const keeps = holding === "dense" || (operation === "mult" && typeof b === "number");
  return deliver(crew, keeps ? Spread.make(crew, layout, holding, make) : await Spread.of(crew, layout, make), out);
}

export function map(
  crew: Crew,
  a: Spread,
  change: Change,
  entriesOnly: boolean,
  out?: Spread,
): Spread | Promise<Spread> {
  const result = Spread.make(crew, a.layout, entriesOnly ? a.holding : "dense", (id) => {
    const [{ row, col }, block] = [a.tile(id), a.blocks[id]];
    const shifted: Change = (value, i, j) => change(value, row + i, col + j);
    return (entriesOnly && "mapEntries" in block ? block.mapEntries(shifted) : block.map(shifted))[stored]();
  });
  return deliver(crew, result, out);
}

export function forEach(crew: Crew, a: Spread, visit: (value: number, row: number, col: number) => void): void {
  for (const id of a.layout.idsAt(crew.me)) {
    const { row, col } = a.tile(id);
    a.blocks[id].forEach((value, i, j) => void visit(value, row + i, col + j));
  }
}

export function fill(crew: Crew, a: Spread, source: number | Cell | RandomOptions): void {
  const value = typeof source === "object" ? randomCells(source) : source;
  for (const id of a.layout.idsAt(crew.me)) {
    const { row, col } = a.tile(id);
    a.blocks[id].fill(typeof value === "function" ? (i, j) => value(row + i, col + j) : value);
  }
}

/** Each block is transposed where it is. */
export function transpose(crew: Crew, a: Spread, out?: Spread): Spread | Promise<Spread> {
  const layout = a.layout.transposed();
  return deliver(
    crew,
    Spread.make(crew, layout, a.holding, (id) => transposeOf(a.blocks[layout.mirrored(id)])),
    out,
  );
}

/** The cells `bounds` at one place, or with none, at every place. */
export async function gather(crew: Crew, a: Spread, bounds: BlockBounds, to?: number): Promise<Storage | undefined> {
  const [tile] = await fetch(crew, a, (place) => (to === undefined || place === to ? [bounds] : []));
  return tile && taken(tile, bounds);
}

export async function get(crew: Crew, a: Spread, row: number, col: number): Promise<number> {
  return cellAt((await gather(crew, a, boundsAt(row, col, { rows: 1, cols: 1 }))) as Storage, 0, 0);
}

export function set(crew: Crew, a: Spread, row: number, col: number, value: number): void {
  const { grid } = a.layout;
  const id = grid.id(grid.rowBlockOf(row), grid.colBlockOf(col));
  if (a.layout.holdersOf(id).includes(crew.me)) a.blocks[id].set(row - a.tile(id).row, col - a.tile(id).col, value);
}

/** Makes every copy of a duplicated object the same as that of one place. */
export async function sync(crew: Crew, a: Spread, root: number): Promise<void> {
  if (crew.me === root) for (const place of crew.others) crew.send(place, a.blocks);
  else for (const [id, block] of (await crew.receive<Operand[]>(root)).entries()) a.blocks[id].copyFrom(block);
}

/** Replaces every copy of a duplicated object by the cell-wise reduction of them all. */
export async function allreduce(crew: Crew, a: Spread, operator: Operator<Float64Array>): Promise<void> {
  combinerFor<Float64Array>(new Float64Array(0), operator);
  for (const block of a.blocks) {
    if (!isDense(block) && operator === "sum") {
      block.copyFrom((await crew.all<Operand>(block)).reduce((sum, copy) => sum.add(copy)));
      continue;
    }
    const { rows, cols, data } = asDense(block);
    block.copyFrom(wrap({ rows, cols, data: await crew.reduce(data, operator) }));
  }
}

export function dispose(_crew: Crew, a: Spread): void {
  a.free();
}

/** All cells at every place. */
export const everywhere = async (crew: Crew, a: Spread): Promise<Float64Array> =>
  asDense((await gather(crew, a, whole(a))) as Storage).data;

shareModule(import.meta.url, {
  ...{ generate, identity, random, commonSeed, fromBlocks, load, copy, paste, cellwise, map, forEach, fill },
  ...{ transpose, gather, get, set, sync, allreduce, dispose },
});
