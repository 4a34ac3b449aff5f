/** How a matrix is cut into blocks. It holds no cells and knows nothing of places. */
import { summaryOf } from "../../common/checks.js";
import { checkCount, MAX_SIZE } from "./checks.js";
import type { BlockBounds } from "./storage/dense.js";

/** The most blocks along one side of a grid. */
const MOST_BLOCKS = 2 ** 24;

function startsOf(name: string, sizes: readonly number[]): number[] {
  if (!Array.isArray(sizes) || sizes.length === 0)
    throw new TypeError(
      `${name} must list at least one size, but is ${summaryOf(sizes)}. For equal blocks, use Grid.make`,
    );
  const starts = [0];
  for (const size of sizes) {
    checkCount(`Each of ${name}`, size);
    starts.push(starts[starts.length - 1] + size);
  }
  checkCount(`The sum of ${name}`, starts[sizes.length]);
  return starts;
}

function evenSizes(side: string, total: number, blocks: number): number[] {
  checkCount(`The number of ${side}s`, total);
  checkCount(`The number of ${side} blocks`, blocks, 1, MOST_BLOCKS);
  return Array.from({ length: blocks }, (_, block) => Math.floor(total / blocks) + (block < total % blocks ? 1 : 0));
}

function fixedSizes(side: string, total: number, size: number): number[] {
  checkCount(`The number of ${side}s`, total);
  checkCount(`The number of ${side}s in a block`, size, Math.max(1, Math.ceil(total / MOST_BLOCKS)), MAX_SIZE);
  return Array.from({ length: Math.max(1, Math.ceil(total / size)) }, (_, block) =>
    Math.min(size, total - block * size),
  );
}

/** The last block that starts at or before `index`, which passes over empty ones. */
function blockOf(side: string, starts: readonly number[], index: number): number {
  checkCount(`A ${side} of the grid`, index, 0, starts[starts.length - 1] - 1);
  let low = 0;
  for (let high = starts.length - 2; low < high; ) {
    const middle = (low + high + 1) >>> 1;
    if (starts[middle] <= index) low = middle;
    else high = middle - 1;
  }
  return low;
}

/** Rows and columns cut into runs. Blocks may be empty, and are numbered down the columns, as cells are. */
export class Grid {
  /** The height of each row of blocks. */
  readonly rowSizes: readonly number[];
  /** The width of each column of blocks. */
  readonly colSizes: readonly number[];
  /** The first row of each row of blocks, and then the number of rows. */
  readonly rowStarts: readonly number[];
  /** The first column of each column of blocks, and then the number of columns. */
  readonly colStarts: readonly number[];

  /**
   * A grid with blocks of any heights and widths.
   * @param rowSizes The height of each row of blocks.
   * @param colSizes The width of each column of blocks.
   * @throws {TypeError} If either list is empty.
   * @throws {RangeError} If a size is not an integer from 0 up.
   */
  constructor(rowSizes: readonly number[], colSizes: readonly number[]) {
    this.rowStarts = startsOf("rowSizes", rowSizes);
    this.colStarts = startsOf("colSizes", colSizes);
    this.rowSizes = [...rowSizes];
    this.colSizes = [...colSizes];
  }

  /**
   * Cuts a `rows` x `cols` matrix into nearly equal blocks. Their sizes differ by at most 1, and the larger come first.
   * @param rowBlocks The number of blocks down.
   * @param colBlocks The number of blocks across.
   * @throws {RangeError} If a size is not an integer from 0 up, or a number of blocks is not one from 1 to 2^24.
   */
  static make(rows: number, cols: number, rowBlocks: number, colBlocks: number): Grid {
    return new Grid(evenSizes("row", rows, rowBlocks), evenSizes("column", cols, colBlocks));
  }

  /**
   * Blocks of one size, but for the last ones down and across, which take what is left.
   * @param blockRows The height of a block.
   * @param blockCols The width of a block. By default its height.
   * @throws {RangeError} If a block's size is not an integer from 1 up, or gives more than 2^24 blocks along a side.
   */
  static withBlockSize(rows: number, cols: number, blockRows: number, blockCols = blockRows): Grid {
    return new Grid(fixedSizes("row", rows, blockRows), fixedSizes("column", cols, blockCols));
  }

  get rows(): number {
    return this.rowStarts[this.rowBlocks];
  }

  get cols(): number {
    return this.colStarts[this.colBlocks];
  }

  get rowBlocks(): number {
    return this.rowSizes.length;
  }

  get colBlocks(): number {
    return this.colSizes.length;
  }

  /** The number of blocks. */
  get size(): number {
    return this.rowBlocks * this.colBlocks;
  }

  /**
   * The row of blocks that holds a row.
   * @throws {RangeError} If there is no such row.
   */
  rowBlockOf(row: number): number {
    return blockOf("row", this.rowStarts, row);
  }

  /**
   * The column of blocks that holds a column.
   * @throws {RangeError} If there is no such column.
   */
  colBlockOf(col: number): number {
    return blockOf("column", this.colStarts, col);
  }

  /**
   * The number of the block in a row and a column of blocks. Numbers go down the columns, from 0.
   * @throws {RangeError} If there is no such block.
   */
  id(rowBlock: number, colBlock: number): number {
    checkCount("A row of blocks", rowBlock, 0, this.rowBlocks - 1);
    checkCount("A column of blocks", colBlock, 0, this.colBlocks - 1);
    return rowBlock + colBlock * this.rowBlocks;
  }

  /**
   * Where the block with a number is.
   * @throws {RangeError} If there is no such block.
   */
  position(id: number): [rowBlock: number, colBlock: number] {
    checkCount("A block's number", id, 0, this.size - 1);
    return [id % this.rowBlocks, Math.floor(id / this.rowBlocks)];
  }

  /**
   * The cells of the block with a number.
   * @throws {RangeError} If there is no such block.
   */
  bounds(id: number): BlockBounds {
    const [i, j] = this.position(id);
    const { rowStarts, colStarts } = this;
    return { rowStart: rowStarts[i], rowEnd: rowStarts[i + 1], colStart: colStarts[j], colEnd: colStarts[j + 1] };
  }

  /** The numbers of the blocks that share a cell with a rectangle, ascending. */
  blocksIn({ rowStart, rowEnd, colStart, colEnd }: BlockBounds): number[] {
    const ids: number[] = [];
    if (rowStart >= rowEnd || colStart >= colEnd) return ids;
    const top = this.rowBlockOf(rowStart);
    const bottom = this.rowBlockOf(rowEnd - 1);
    for (let j = this.colBlockOf(colStart), right = this.colBlockOf(colEnd - 1); j <= right; j++)
      for (let i = top; i <= bottom; i++) if (this.rowSizes[i] > 0 && this.colSizes[j] > 0) ids.push(this.id(i, j));
    return ids;
  }

  /** The grid of the transposed matrix. */
  transpose(): Grid {
    return new Grid(this.colSizes, this.rowSizes);
  }

  /** Whether two grids make the same cuts. */
  equals(other: Grid): boolean {
    const same = (x: readonly number[], y: readonly number[]) =>
      x.length === y.length && x.every((size, at) => size === y[at]);
    return same(this.rowSizes, other.rowSizes) && same(this.colSizes, other.colSizes);
  }

  toString(): string {
    return `Grid ${this.rows}x${this.cols} in ${this.rowBlocks}x${this.colBlocks} blocks`;
  }
}
