/** Matrices and arrays, local or distributed, as the writers see them: a tile at a time, in the file's order. */
import { DistributedArray } from "../array/distributed/distributed-array.js";
import { IterationSpace } from "../array/index.js";
import { DenseMatrix, GlobalMatrix, GlobalOperand, type GlobalVector, type Matrix, Vector } from "../gml/index.js";
import { copyExactly, type Values } from "./npy-values.js";

// biome-ignore lint/suspicious/noExplicitAny: stands for an array of any element, rank and distribution
export type AnyDistributedArray = DistributedArray<any, any, any, any>;
export type Distributed = GlobalMatrix | GlobalVector | AnyDistributedArray;

/** The indices from `start` up to but not including `end`, along each axis. They count from 0. */
export interface Box {
  readonly start: readonly number[];
  readonly end: readonly number[];
}

/** A local copy of the cells from (row, col) on. */
export interface Tile {
  readonly row: number;
  readonly col: number;
  readonly cells: Matrix | Vector;
}

/** The elements that one place holds of a distributed object while it streams that to or from a file. */
export const TILE_CELLS = 1 << 18;
/** Cutting a sparse matrix across its lines looks at every line, so a place's share is cut into few tiles. */
const SPARSE_TILES_PER_PLACE = 16;

export const isDistributed = (value: unknown): value is Distributed =>
  value instanceof GlobalOperand || value instanceof DistributedArray;

export const product = (extents: readonly number[]): number => extents.reduce((total, extent) => total * extent, 1);

export const extentsOf = ({ start, end }: Box): number[] => end.map((last, axis) => last - start[axis]);

/** The shape of a distributed object. An array must be a rectangle of numbers. */
export function shapeOf(source: Distributed): number[] {
  if (source instanceof GlobalMatrix) return [source.rows, source.cols];
  if (source instanceof GlobalOperand) return [source.rows];
  if (source.type === "object")
    throw new TypeError('An array of objects can\'t be written. Map it to { type: "float64" }');
  if (source.region.isRect) return [...source.shape];
  throw new RangeError(`A file holds a rectangle, but the array is over ${source.region}. Copy it into one first`);
}

/** Cuts a shape into boxes of at most `most` elements, which follow one another in a file of the given order. */
export function* boxesOf(shape: readonly number[], fortranOrder: boolean, most = TILE_CELLS): Generator<Box> {
  if (product(shape) === 0) return;
  const axes = fortranOrder ? [...shape.keys()].reverse() : [...shape.keys()];
  function* cut(depth: number, { start, end }: Box): Generator<Box> {
    const axis = axes[depth];
    const inner = product(axes.slice(depth + 1).map((each) => shape[each]));
    const step = Math.max(1, Math.floor(most / inner));
    for (let at = 0; at < shape[axis]; at += step) {
      const box = { start: start.with(axis, at), end: end.with(axis, Math.min(shape[axis], at + step)) };
      if (inner <= most) yield box;
      else yield* cut(depth + 1, box);
    }
  }
  yield* cut(0, { start: shape.map(() => 0), end: shape });
}

/** The points of a distributed array that a box stands for. The array's indices need not start at 0. */
export function spaceOf(array: AnyDistributedArray, { start, end }: Box): IterationSpace {
  const origin: number[] = array.region.bounds.map(([first]: number[]) => first);
  return IterationSpace.rect(
    ...origin.map((first, axis): [number, number] => [first + start[axis], first + end[axis] - 1]),
  );
}

async function takeLocal(slice: GlobalMatrix | GlobalVector): Promise<Matrix | Vector> {
  const cells = await slice.toLocal();
  await slice.dispose();
  return cells;
}

/** The row-major elements in a box of a distributed array. */
export async function fetchElements(array: AnyDistributedArray, box: Box): Promise<Values> {
  return (await array.getPatch(spaceOf(array, box))).data as Values;
}

/** A local copy of a box of a distributed matrix or vector. */
export async function fetchCells(source: GlobalMatrix | GlobalVector, { start, end }: Box): Promise<Matrix | Vector> {
  const slice =
    source instanceof GlobalMatrix ? source.slice(start[0], end[0], start[1], end[1]) : source.slice(start[0], end[0]);
  return takeLocal(await slice);
}

/** Tiles with at most about `most` stored entries each, however unevenly those lie. */
async function* sparseTiles(source: GlobalMatrix, axis: number, box: Box, most: number): AsyncGenerator<Tile> {
  const { start, end } = box;
  const slice = await source.slice(start[0], end[0], start[1], end[1]);
  const parts = Math.min(end[axis] - start[axis], Math.floor((await slice.nnz()) / most));
  if (parts < 2) {
    yield { row: start[0], col: start[1], cells: await takeLocal(slice) };
    return;
  }
  await slice.dispose();
  yield* sparseParts(source, axis, box, parts, most);
}

async function* sparseParts(source: GlobalMatrix, axis: number, box: Box, parts: number, most: number) {
  const { start, end } = box;
  const step = Math.ceil((end[axis] - start[axis]) / parts);
  for (let at = start[axis]; at < end[axis]; at += step) {
    const part = { start: start.with(axis, at), end: end.with(axis, Math.min(end[axis], at + step)) };
    yield* sparseTiles(source, axis, part, most);
  }
}

/** A matrix for the writers of text and of sparse formats. */
export class TiledMatrix {
  readonly rows: number;
  readonly cols: number;
  readonly isSparse: boolean;

  constructor(readonly source: Matrix | Vector | Distributed) {
    const shape = source instanceof DistributedArray ? shapeOf(source) : [source.rows, source.cols];
    if (shape.length > 2) throw new RangeError(`The array is ${shape.join("x")}, not a matrix. Write it as .npy`);
    this.rows = shape[0];
    this.cols = shape[1] ?? 1;
    this.isSparse = !(source instanceof DistributedArray) && source.isSparse;
  }

  /**
   * The tiles, by rows or by columns. A row is never cut, and a column only if it is dense and long. With `dense`, the
   * tiles of a distributed matrix are small enough to expand. A local matrix is one tile.
   */
  async *tiles(by: "rows" | "cols", dense = false): AsyncGenerator<Tile> {
    const { source, rows, cols } = this;
    if (!isDistributed(source)) {
      yield { row: 0, col: 0, cells: source };
    } else if (source instanceof GlobalMatrix && this.isSparse && !dense) {
      const entries = await source.nnz();
      const most = Math.max(TILE_CELLS, entries / (SPARSE_TILES_PER_PLACE * source.group.size));
      const whole = { start: [0, 0], end: [rows, cols] };
      yield* sparseParts(source, by === "rows" ? 0 : 1, whole, Math.max(1, Math.ceil(entries / most)), most);
    } else {
      for (const box of boxesOf(shapeOf(source), by === "cols", Math.max(TILE_CELLS, by === "rows" ? cols : 0))) {
        yield { row: box.start[0], col: box.start[1] ?? 0, cells: await this.fetch(source, box) };
      }
    }
  }

  /** The cells of a square distributed matrix that lie across the diagonal from a tile. */
  async mirrorOf({ row, col, cells }: Tile): Promise<Matrix> {
    const box = { start: [col, row], end: [col + cells.cols, row + cells.rows] };
    const mirror = await this.fetch(this.source as Distributed, box);
    return mirror instanceof Vector ? mirror.toDense() : mirror;
  }

  private fetch(source: Distributed, box: Box): Promise<Matrix | Vector> {
    return source instanceof DistributedArray ? patchAsMatrix(source, box) : fetchCells(source, box);
  }
}

async function patchAsMatrix(array: AnyDistributedArray, box: Box): Promise<Matrix> {
  const [rows, cols = 1] = extentsOf(box);
  const values = new Float64Array(rows * cols);
  const misfit = copyExactly(await fetchElements(array, box), values);
  if (misfit !== undefined) throw new RangeError(`${misfit} has no exact double. Write the array as .npy`);
  return new DenseMatrix(cols, rows, values).transpose();
}
