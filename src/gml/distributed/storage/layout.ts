/** Which place holds which block. */

import { shareModule } from "../../../codec/index.js";
import { summaryOf } from "../../../common/checks.js";
import { checkGroup, checksum, Layout, placeGrids, signatureText } from "../../../distributed/index.js";
import type { PlaceGroup } from "../../../runtime/index.js";
import { pack, unpack } from "../../../runtime/index.js";
import { checkChoice, checkCount, checkSameShape, type Shape } from "../../local/checks.js";
import { Grid } from "../../local/grid.js";
import type { BlockBounds } from "../../local/storage/dense.js";

/** Runs of blocks to each place, blocks dealt out in turn, or a function that gives a position in the group. */
export type BlockMap = "block" | "cyclic" | ((rowBlock: number, colBlock: number) => number);

/** How a matrix is cut and placed. */
export interface LayoutOptions {
  /** The places that hold it. The default is all. */
  readonly group?: PlaceGroup;
  /** Its blocks. The default is one for each place. */
  readonly grid?: Grid;
  /** Instead of `grid`: the side of a block, or its height and width. */
  readonly blockSize?: number | readonly [rows: number, cols: number];
  /** By default "block". */
  readonly map?: BlockMap;
  /** The places as so many rows and columns. By default, the shape that shares the blocks best. */
  readonly placeGrid?: readonly [rows: number, cols: number];
}

/** The most blocks of one matrix. Every place knows the owner of each. */
const MOST_BLOCKS = 2 ** 20;

export class BlockLayout extends Layout {
  private text: string | undefined;
  private byPlace: Map<number, number[]> | undefined;

  constructor(
    readonly grid: Grid,
    readonly group: PlaceGroup,
    /** The id of each block's place. Without them, every place of the group holds every block. */
    readonly owners?: readonly number[],
  ) {
    super();
  }

  static duplicated({ rows, cols }: Shape, group: PlaceGroup): BlockLayout {
    return new BlockLayout(new Grid([rows], [cols]), group);
  }

  /** One band of rows for each place: even ones, unless their heights are given. */
  static bands({ rows, cols }: Shape, group: PlaceGroup, heights?: readonly number[]): BlockLayout {
    return new BlockLayout(
      heights ? new Grid(heights, [cols]) : Grid.make(rows, cols, group.size, 1),
      group,
      group.ids,
    );
  }

  /** Whether it is one band of rows for each place, in the group's order. */
  get isBands(): boolean {
    const { grid, group, owners } = this;
    return grid.colBlocks === 1 && owners?.length === group.size && owners.every((id, i) => id === group.ids[i]);
  }

  /** The numbers of a place's blocks, ascending. */
  idsAt(place: number): number[] {
    if (!this.owners) return this.group.has(place) ? Array.from({ length: this.grid.size }, (_, id) => id) : [];
    if (!this.byPlace) {
      this.byPlace = new Map(this.group.ids.map((id) => [id, []]));
      for (const [id, owner] of this.owners.entries()) this.byPlace.get(owner)?.push(id);
    }
    return this.byPlace.get(place) ?? [];
  }

  boundsAt(place: number): BlockBounds[] {
    return this.idsAt(place).map((id) => this.grid.bounds(id));
  }

  holdersOf(id: number): readonly number[] {
    return this.owners ? [this.owners[id]] : this.group.ids;
  }

  /** The place from which `reader` gets a block. */
  supplier(id: number, reader: number): number {
    return this.owners?.[id] ?? (this.group.has(reader) ? reader : this.group.ids[reader % this.group.size]);
  }

  /** The number that a block has in the transpose. */
  mirrored(id: number): number {
    const { rowBlocks, colBlocks } = this.grid;
    return Math.floor(id / rowBlocks) + (id % rowBlocks) * colBlocks;
  }

  transposed(): BlockLayout {
    const owners = this.owners?.slice();
    for (const [id, owner] of this.owners?.entries() ?? []) (owners as number[])[this.mirrored(id)] = owner;
    return new BlockLayout(this.grid.transpose(), this.group, owners);
  }

  equals(other: BlockLayout): boolean {
    if (this === other) return true;
    const { grid, group, owners } = other;
    if (!this.grid.equals(grid) || !this.group.equals(group)) return false;
    return owners && this.owners ? this.owners.every((owner, id) => owner === owners[id]) : owners === this.owners;
  }

  [signatureText](): string {
    const { grid, group, owners } = this;
    this.text ??= `${grid.rows}x${grid.cols} in ${grid.rowBlocks}x${grid.colBlocks} blocks at ${group} (checksum ${checksum(
      ...[grid.rowSizes, grid.colSizes, group.ids, owners ?? []].map((list) => Int32Array.from(list)),
    )})`;
    return this.text;
  }

  [pack](): unknown[] {
    return [this.grid.rowSizes, this.grid.colSizes, this.group, this.owners];
  }

  static [unpack]([rowSizes, colSizes, group, owners]: [number[], number[], PlaceGroup, number[]?]): BlockLayout {
    return new BlockLayout(new Grid(rowSizes, colSizes), group, owners);
  }
}
shareModule(import.meta.url, { BlockLayout });

export function gridFor({ rows, cols }: Shape, { grid, blockSize }: LayoutOptions): Grid | undefined {
  if (grid !== undefined && blockSize !== undefined) throw new TypeError("Give `grid` or `blockSize`, but not both");
  if (blockSize !== undefined) {
    const [height, width] = Array.isArray(blockSize) ? blockSize : [blockSize, blockSize];
    grid = Grid.withBlockSize(rows, cols, height, width);
  }
  if (grid === undefined) return undefined;
  if (!(grid instanceof Grid)) throw new TypeError(`\`grid\` must be a Grid, but is ${summaryOf(grid)}. Use Grid.make`);
  checkSameShape("The grid of a matrix", grid, { rows, cols });
  if (grid.size > MOST_BLOCKS)
    throw new RangeError(`A matrix has at most ${MOST_BLOCKS} blocks, but this has ${grid.size}. Use larger ones`);
  return grid;
}

/** The shape with the fewest blocks at the busiest place, and then the shortest sides. */
function bestPlaceGrid(size: number, shape: Shape, grid: Grid | undefined): readonly [number, number] {
  const load = (down: number) =>
    grid ? Math.ceil(grid.rowBlocks / down) * Math.ceil((grid.colBlocks * down) / size) : 1;
  const sides = (down: number) => shape.rows / down + (shape.cols * down) / size;
  const shapes = placeGrids(size, 2).reverse();
  const [[down, across]] = shapes.sort(([a], [b]) => load(a) - load(b) || sides(a) - sides(b));
  return [down, across];
}

/** A distributed layout. Sparse matrices go by bands of rows unless the options say otherwise. */
export function layoutFor(shape: Shape, options: LayoutOptions, sparse = false): BlockLayout {
  const group = checkGroup(options.group);
  const { map = "block" } = options;
  const given = gridFor(shape, options);
  const placeGrid = options.placeGrid ?? (sparse && !given ? [group.size, 1] : bestPlaceGrid(group.size, shape, given));
  const [down, across] = Array.isArray(placeGrid) ? (placeGrid as number[]) : [0, 0];
  if (![down, across].every((side) => Number.isInteger(side) && side > 0) || down * across !== group.size)
    throw new RangeError(`placeGrid must be two integers whose product is ${group.size}, but is [${placeGrid}]`);
  if (typeof map !== "function") checkChoice("map, unless it is a function,", map, ["block", "cyclic"]);
  const grid = given ?? Grid.make(shape.rows, shape.cols, down, across);
  const runs = Grid.make(grid.rowBlocks, grid.colBlocks, down, across);
  const owners = Array.from({ length: grid.size }, (_, id) => {
    const [i, j] = grid.position(id);
    if (map === "block") return group.ids[runs.rowBlockOf(i) + down * runs.colBlockOf(j)];
    if (map === "cyclic") return group.ids[(i % down) + down * (j % across)];
    const rank = map(i, j);
    checkCount(`The position in the group of block (${i}, ${j})`, rank, 0, group.size - 1);
    return group.ids[rank];
  });
  return new BlockLayout(grid, group, owners);
}
