/** A matrix made of dense and sparse blocks. Arithmetic goes block by block; decompositions join the blocks first. */

import { summaryOf } from "../../common/checks.js";
import type { Transpose } from "../../kernels/index.js";
import { checkCell, checkSameShape, shapeOf } from "./checks.js";
import { DenseMatrix, SparseCSC, WRAPPERS, wrap } from "./classes.js";
import type { CellSource, MatrixSource } from "./full.js";
import { Grid } from "./grid.js";
import { assign, combine, like, stored, tiles, type Wrappers, wrappers } from "./hooks.js";
import { Matrix } from "./matrix.js";
import { checkOperand, deliver, Operand } from "./operand.js";
import { type RandomOptions, seeded } from "./random.js";
import { SparseMatrix } from "./sparse.js";
import type { CellOperation } from "./storage/cellwise.js";
import { type BlockBounds, whole } from "./storage/dense.js";
import { multiply } from "./storage/product.js";
import { boundsAt, clip, copyOf, type Storage, type Tile, valuesOf, windowOf } from "./storage/tiles.js";

/** A block of a `BlockMatrix`. */
export type Block = DenseMatrix | SparseMatrix;

/** Makes the block that covers `bounds` and has the number `id` in its grid. */
export type BlockMaker = (bounds: BlockBounds, id: number) => Matrix;

/** The cells of any operand within bounds, to be read only. */
const partOf = (source: Operand, bounds: BlockBounds): Storage => windowOf(source[tiles](bounds), bounds);

const sizeOf = ({ rowStart, rowEnd, colStart, colEnd }: BlockBounds): [number, number] => [
  rowEnd - rowStart,
  colEnd - colStart,
];

function checkGrid(grid: Grid): Grid {
  if (grid instanceof Grid) return grid;
  throw new TypeError(`A BlockMatrix needs a Grid, but got ${summaryOf(grid)}. Make one with Grid.make`);
}

/** A matrix cut into blocks by a `Grid`. Each block is dense or sparse. */
export class BlockMatrix extends Matrix {
  readonly grid: Grid;
  /** The blocks themselves, by their numbers in the grid. */
  readonly blocks: readonly Block[];

  /**
   * A matrix whose blocks a function makes. They are not copied. By default they are dense zeros.
   * @param makeBlock Gives a block, from its bounds and its number in the grid.
   * @throws {RangeError} If a block has another shape than its bounds.
   */
  constructor(grid: Grid, makeBlock: BlockMaker = (bounds) => new DenseMatrix(...sizeOf(bounds))) {
    super(checkGrid(grid).rows, grid.cols);
    this.grid = grid;
    const blocks = new Set<Block>();
    for (let id = 0; id < grid.size; id++) {
      const bounds = grid.bounds(id);
      const made = checkOperand("A block", makeBlock(bounds, id));
      const [rows, cols] = sizeOf(bounds);
      if (made.rows !== rows || made.cols !== cols)
        throw new RangeError(
          `Block (${grid.position(id).join(", ")}) must be ${rows}x${cols}, but is ${shapeOf(made)}`,
        );
      const block = made instanceof DenseMatrix || made instanceof SparseMatrix ? made : made.toDense();
      // One object in two positions would make a change to either a change to both.
      blocks.add(blocks.has(block) ? block.clone() : block);
    }
    this.blocks = [...blocks];
  }

  /** Dense blocks of zeros, of one value, or of a function of the whole matrix's row and column. */
  static make(grid: Grid, value?: CellSource): BlockMatrix {
    const result = new BlockMatrix(grid);
    return value === undefined ? result : result.fill(value);
  }

  /**
   * A copy of any matrix, cut by a grid. The blocks are sparse if the source is.
   * @throws {RangeError} If the grid has another shape than the source.
   */
  static from(source: MatrixSource, grid: Grid): BlockMatrix {
    const cells = source instanceof Operand ? source : DenseMatrix.from(source);
    checkSameShape("BlockMatrix.from", cells, checkGrid(grid));
    const { isSparse } = cells;
    return new BlockMatrix(grid, (bounds) => {
      const [rows, cols] = sizeOf(bounds);
      return isSparse && rows * cols === 0 ? new SparseCSC(rows, cols) : wrap(copyOf(partOf(cells, bounds)));
    });
  }

  /**
   * A matrix from rows of blocks, such as `[[a, b], [c, d]]`, which are not copied.
   * @throws {TypeError} If the rows of blocks are not equally long.
   * @throws {RangeError} If the blocks of a row differ in height, or those of a column in width.
   */
  static fromBlocks(blocks: readonly (readonly Operand[])[]): BlockMatrix {
    if (!Array.isArray(blocks) || !blocks[0]?.length || blocks.some((row) => row?.length !== blocks[0].length))
      throw new TypeError("fromBlocks needs rows of blocks that are equally long, such as [[a, b], [c, d]]");
    const rowSizes = blocks.map(([first]) => checkOperand("A block", first).rows);
    const grid = new Grid(
      rowSizes,
      blocks[0].map((block: Operand) => checkOperand("A block", block).cols),
    );
    return new BlockMatrix(grid, (_, id) => blocks[id % grid.rowBlocks][Math.floor(id / grid.rowBlocks)]);
  }

  /** The same cells as `DenseMatrix.random`, or with `density` as `SparseCSC.random`, whatever the grid. */
  static random(grid: Grid, options: RandomOptions & { density?: number } = {}): BlockMatrix {
    const { density, rowOffset = 0, colOffset = 0, ...shared } = seeded(options);
    return new BlockMatrix(grid, (bounds) => {
      const own = { ...shared, rowOffset: rowOffset + bounds.rowStart, colOffset: colOffset + bounds.colStart };
      const [rows, cols] = sizeOf(bounds);
      return density === undefined
        ? DenseMatrix.random(rows, cols, own)
        : SparseCSC.random(rows, cols, { ...own, density });
    });
  }

  /** @internal */
  get [wrappers](): Wrappers {
    return WRAPPERS;
  }

  get kind(): "block" {
    return "block";
  }

  /**
   * A block itself, not a copy.
   * @throws {RangeError} If there is no such block.
   */
  block(rowBlock: number, colBlock: number): Block {
    return this.blocks[this.grid.id(rowBlock, colBlock)];
  }

  override get(row: number, col: number): number {
    const [block, i, j] = this.locate(row, col);
    return block.get(i, j);
  }

  set(row: number, col: number, value: number): this {
    const [block, i, j] = this.locate(row, col);
    block.set(i, j, value);
    return this;
  }

  override clone(): this {
    return new BlockMatrix(this.grid, (_, id) => this.blocks[id].clone()) as this;
  }

  private locate(row: number, col: number): [Block, number, number] {
    checkCell(this, row, col);
    const { grid } = this;
    const [i, j] = [grid.rowBlockOf(row), grid.colBlockOf(col)];
    return [this.block(i, j), row - grid.rowStarts[i], col - grid.colStarts[j]];
  }

  /** The cells of an operand that face a block. Where there are none, the block stands for them, and stays as sparse. */
  private facing(source: Operand, id: number): Operand {
    const block = this.blocks[id];
    if (source instanceof BlockMatrix && source.grid === this.grid) return source.blocks[id];
    return block.rows * block.cols === 0 ? block : wrap(partOf(source, this.grid.bounds(id)));
  }

  protected paste(row: number, col: number, source: Storage): void {
    for (const id of this.grid.blocksIn(boundsAt(row, col, source))) {
      const part = clip({ row, col, storage: source }, this.grid.bounds(id));
      this.blocks[id].setSlice(part.row, part.col, wrap(part.storage));
    }
  }

  protected override transposed(): BlockMatrix {
    const grid = this.grid.transpose();
    return new BlockMatrix(grid, (_, id) => {
      const [i, j] = grid.position(id);
      return this.block(j, i).transpose();
    });
  }

  /** The result has this matrix's rows of blocks. The other factor is cut to fit, whatever its own grid. */
  protected override multiplied(transA: Transpose, transB: Transpose, alpha: number, other: Operand): Operand {
    const left = transA === "N" ? this.grid : this.grid.transpose();
    const otherGrid = other instanceof BlockMatrix ? other.grid : new Grid([other.rows], [other.cols]);
    const colSizes = transB === "N" ? otherGrid.colSizes : otherGrid.rowSizes;
    const cuts = transB === "N" ? new Grid(left.colSizes, colSizes) : new Grid(colSizes, left.colSizes);
    const grid = new Grid(left.rowSizes, colSizes);
    const sums: Storage[] = [];
    for (let j = 0; j < grid.colBlocks; j++)
      for (let k = 0; k < left.colBlocks; k++) {
        const bounds = cuts.bounds(transB === "N" ? cuts.id(k, j) : cuts.id(j, k));
        const [rows, cols] = sizeOf(bounds);
        const b = rows * cols === 0 && other.isSparse ? new SparseCSC(rows, cols) : partOf(other, bounds);
        for (let i = 0; i < grid.rowBlocks; i++) {
          const a = transA === "N" ? this.block(i, k) : this.block(k, i);
          sums[grid.id(i, j)] = multiply(transA, transB, alpha, a, b, sums[grid.id(i, j)]);
        }
      }
    const result = new BlockMatrix(grid, (_, id) => wrap(sums[id]));
    if (other.kind === "vector" && transB === "N") return other[like](result[stored]());
    return other.kind === "vector" || other.kind === "dense" ? result.toDense() : result;
  }

  protected override details(): string {
    return `, in ${this.grid.rowBlocks}x${this.grid.colBlocks} blocks`;
  }

  override [combine](operation: CellOperation, other: Operand | number, out?: Operand): Operand {
    const inPlace = out === this && (typeof other === "number" || other === this || !this.sharesWith(other));
    const blocks = this.blocks.map((block, id) =>
      block[combine](
        operation,
        typeof other === "number" ? other : this.facing(other, id),
        inPlace ? block : undefined,
      ),
    );
    return inPlace ? this : deliver(new BlockMatrix(this.grid, (_, id) => blocks[id] as Block), out);
  }

  /** Whether changing one block could change cells of `other` that face another. */
  private sharesWith(other: Operand): boolean {
    const buffersOf = (operand: Operand) => operand[tiles]().map(({ storage }) => valuesOf(storage).buffer);
    const own = new Set(buffersOf(this));
    return buffersOf(other).some((buffer) => own.has(buffer));
  }

  override [tiles](bounds?: BlockBounds): Tile[] {
    return (bounds ? this.grid.blocksIn(bounds) : [...this.blocks.keys()]).map((id) => {
      const { rowStart, colStart } = this.grid.bounds(id);
      return { row: rowStart, col: colStart, storage: this.blocks[id] };
    });
  }

  [stored](): Storage {
    return windowOf(this[tiles](), whole(this));
  }

  [like](storage: Storage): this {
    return BlockMatrix.from(wrap(storage), this.grid) as this;
  }

  [assign](source: Operand): void {
    const from = this.sharesWith(source) ? source.clone() : source;
    for (const [id, block] of this.blocks.entries()) block.copyFrom(this.facing(from, id));
  }
}
