/** The blocks of a distributed or duplicated matrix or vector, as one place sees them. */
import { shareModule } from "../../../codec/index.js";
import {
  type Communicator,
  checksum,
  DistributedStorage,
  type PackedStorage,
  signatureText,
} from "../../../distributed/index.js";
import { here, PlaceGroup, pack, unpack } from "../../../runtime/index.js";
import type { Block } from "../../local/block.js";
import { shapeOf } from "../../local/checks.js";
import { wrap } from "../../local/classes.js";
import { stored } from "../../local/hooks.js";
import { Matrix, type Operand } from "../../local/index.js";
import { asCompressed, asDense, copyOf, isDense, type Storage, type Tile } from "../../local/storage/tiles.js";
import { BlockLayout } from "./layout.js";

/** Whether all blocks are dense, all are sparse, or there are both. It never changes. */
export type BlockKind = "dense" | "sparse" | "mixed";

function blockOf(cells: Storage, kind: BlockKind): Block {
  const fitted =
    kind === "dense" ? asDense(cells) : kind === "sparse" && isDense(cells) ? asCompressed(cells, "csr") : cells;
  return fitted instanceof Matrix ? (fitted as Block) : wrap(fitted);
}

/** The key of a local operand. */
const LOCAL = "";

export class MatrixStorage extends DistributedStorage<Block[]> {
  private constructor(
    readonly layout: BlockLayout,
    readonly blockKind: BlockKind,
    key: string,
    blocks?: Block[],
  ) {
    super(key, blocks);
  }

  /** A new object on the cells that `make` gives for each of this place's blocks. */
  static make(comm: Communicator, layout: BlockLayout, kind: BlockKind, make: (id: number) => Storage): MatrixStorage {
    const blocks: Block[] = [];
    for (const id of layout.idsAt(comm.me)) blocks[id] = blockOf(make(id), kind);
    return new MatrixStorage(layout, kind, comm.newKey(), blocks);
  }

  /** The same, where the places must tell each other whether their blocks are dense. */
  static async of(comm: Communicator, layout: BlockLayout, make: (id: number) => Storage): Promise<MatrixStorage> {
    const cells = new Map(layout.idsAt(comm.me).map((id) => [id, make(id)]));
    const counts = new Float64Array(2);
    for (const part of cells.values()) if (part.rows > 0 && part.cols > 0) counts[isDense(part) ? 0 : 1]++;
    const [dense, sparse] = await comm.allreduce(counts);
    const kind = sparse === 0 ? "dense" : dense === 0 ? "sparse" : "mixed";
    return MatrixStorage.make(comm, layout, kind, (id) => cells.get(id) as Storage);
  }

  /**
   * A local operand as one block, so that operations treat it like any other. It is copied, since the caller may change
   * it before the operation has read it. With `isPrivate`, the caller has no way to.
   */
  static ofLocal(operand: Operand, isPrivate = false): MatrixStorage {
    const cells = operand[stored]();
    const layout = BlockLayout.duplicated(operand, PlaceGroup.of([here()]));
    const block = wrap(isPrivate ? cells : copyOf(cells));
    return new MatrixStorage(layout, isDense(cells) ? "dense" : "sparse", LOCAL, [block]);
  }

  /** See `LocalOperand`. */
  placedIn(group: PlaceGroup, owner: number | undefined, original?: MatrixStorage): MatrixStorage {
    const layout = new BlockLayout(this.layout.grid, group, owner === undefined ? undefined : [owner]);
    return new MatrixStorage(layout, this.blockKind, LOCAL, original?.blocks ?? []);
  }

  get group(): PlaceGroup {
    return this.layout.group;
  }

  get rows(): number {
    return this.layout.grid.rows;
  }

  get cols(): number {
    return this.layout.grid.cols;
  }

  /** Whether it is distributed or duplicated, and not a local operand. */
  get isGlobal(): boolean {
    return this.key !== LOCAL;
  }

  /** Whether its blocks are shared out among places. */
  get isDistributed(): boolean {
    return this.isGlobal && this.layout.owners !== undefined;
  }

  /** This place's blocks, by their numbers. */
  get blocks(): Block[] {
    const blocks = this.held;
    if (blocks) return blocks;
    if (this.layout.idsAt(here().id).length === 0) return [];
    throw this.lost(`a ${shapeOf(this)} matrix or vector`);
  }

  tile(id: number): Tile {
    const { rowStarts, colStarts, rowBlocks } = this.layout.grid;
    return { row: rowStarts[id % rowBlocks], col: colStarts[Math.floor(id / rowBlocks)], storage: this.blocks[id] };
  }

  /** This place's blocks, each with its position in the matrix. */
  get tiles(): Tile[] {
    return this.layout.idsAt(here().id).map((id) => this.tile(id));
  }

  /** The values of the one dense block that this place has. */
  get data(): Float64Array {
    return asDense(this.tiles[0].storage).data;
  }

  /** Stands for the cells of this place's blocks. */
  checksum(): string {
    const sums = this.tiles.map(({ storage: cells }) =>
      isDense(cells) ? checksum(cells.data) : checksum(cells.format, cells.pointers, cells.indices, cells.values),
    );
    return sums.length === 1 ? sums[0] : checksum(sums.join());
  }

  protected bytesOf(blocks: Block[]): number {
    return blocks.reduce((sum, block) => sum + 8 * block.nnz, 0);
  }

  piece(): Map<number, Tile> {
    return new Map(this.layout.idsAt(here().id).map((id) => [id, this.tile(id)]));
  }

  [signatureText](): string {
    if (!this.isGlobal) return `a local ${shapeOf(this)} operand with checksum ${this.checksum()}`;
    return `the ${this.isDistributed ? "distributed" : "duplicated"} ${shapeOf(this)} object ${this.key}`;
  }

  [pack](): [BlockLayout, BlockKind, PackedStorage?] {
    return this.isGlobal ? [this.layout, this.blockKind, this.packed()] : [this.layout, this.blockKind];
  }

  static [unpack]([layout, kind, packed]: [BlockLayout, BlockKind, PackedStorage?]): MatrixStorage {
    const make = (key: string) => new MatrixStorage(layout, kind, key);
    return packed ? DistributedStorage.arrived(packed, make) : make(LOCAL);
  }
}
shareModule(import.meta.url, { MatrixStorage });
