/** Sends a stream of entries to the places that own them, a batch at a time, so that the sender holds few. */
import { shareModule } from "../../codec/index.js";
import {
  DenseMatrix,
  type GlobalOperand,
  type Grid,
  type SparseBuilder,
  SparseCSC,
  SparseCSR,
  type SparseMatrix,
} from "../../gml/index.js";
import { at, PlaceLocal } from "../../runtime/index.js";
import { NumberList } from "../scan.js";

/** The entries in a batch. Its message stays below the size at which threads hand buffers over. */
export const BATCH = 1 << 16;

/** For each block of a place that is sparse, by its number, the entries that have come. */
export type Inbox = PlaceLocal<Map<number, SparseBuilder<SparseMatrix>>>;

function openInbox(): Map<number, SparseBuilder<SparseMatrix>> {
  return new Map();
}

export const makeInbox = ({ group }: GlobalOperand): Promise<Inbox> => PlaceLocal.make(openInbox, { group });

/** Finds blocks, fast where one entry is in the block of the entry before. */
function blockFinder(grid: Grid): (row: number, col: number) => number {
  const { rowStarts, colStarts } = grid;
  let i = 0;
  let j = 0;
  let id = 0;
  return (row, col) => {
    if (row >= rowStarts[i] && row < rowStarts[i + 1] && col >= colStarts[j] && col < colStarts[j + 1]) return id;
    i = grid.rowBlockOf(row);
    j = grid.colBlockOf(col);
    id = grid.id(i, j);
    return id;
  };
}

/**
 * Stores triples of a row, a column and a value. Entries of a sparse file are summed and its zeros are kept. A dense
 * file names each cell once, and its zeros are no entries.
 */
function receive(matrix: GlobalOperand, inbox: Inbox, triples: Float64Array, isSparseFile: boolean): void {
  const builders = inbox.get();
  const stores: ((row: number, col: number, value: number) => void)[] = [];
  for (const { id, bounds, block } of matrix.localBlocks()) {
    const { rowStart, colStart } = bounds;
    if (block instanceof DenseMatrix) {
      const { data, rows } = block;
      stores[id] = (row, col, value) => {
        const cell = row - rowStart + (col - colStart) * rows;
        data[cell] = isSparseFile ? data[cell] + value : value;
      };
      continue;
    }
    const builder =
      builders.get(id) ??
      (block.kind === "csc" ? SparseCSC.builder(block.rows, block.cols) : SparseCSR.builder(block.rows, block.cols));
    builders.set(id, builder);
    stores[id] = (row, col, value) => {
      if (isSparseFile || value !== 0) builder.add(row - rowStart, col - colStart, value);
    };
  }
  const blockOf = blockFinder(matrix.grid);
  for (let at = 0; at < triples.length; at += 3)
    stores[blockOf(triples[at], triples[at + 1])](triples[at], triples[at + 1], triples[at + 2]);
}

function assembleHere(matrix: GlobalOperand, inbox: Inbox, isPattern: boolean): void {
  const builders = inbox.get();
  for (const { id, block } of matrix.localBlocks()) {
    const built = builders.get(id)?.build();
    builders.delete(id);
    if (isPattern) built?.values.fill(1);
    if (built) block.copyFrom(built);
  }
}
shareModule(import.meta.url, { openInbox, receive, assembleHere });

/** Makes the sparse blocks from what was delivered. In a pattern every entry is 1, however often it came. */
export async function assemble(matrix: GlobalOperand, inbox: Inbox, isPattern = false): Promise<void> {
  await matrix.group.atEach(assembleHere, matrix, inbox, isPattern);
  await inbox.dispose();
}

/** One sender's deliveries to a matrix of zeros. Each place gets its entries in the order in which they were sent. */
export class Delivery {
  /** For each block, its owner's position in the group. */
  private readonly owners: Int32Array;
  private readonly outboxes: NumberList[];
  private sending: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly matrix: GlobalOperand,
    private readonly inbox: Inbox,
    private readonly isSparseFile: boolean,
  ) {
    const { ids } = matrix.group;
    this.owners = new Int32Array(matrix.grid.size);
    for (const [member, place] of ids.entries()) for (const id of matrix.blocksAt(place)) this.owners[id] = member;
    this.outboxes = ids.map(() => new NumberList());
  }

  /** Waits for the batch before, and starts this one on its way. `triples` may be reused afterwards. */
  async send(triples: Float64Array): Promise<void> {
    await this.sending;
    const { matrix, owners, outboxes } = this;
    const blockOf = blockFinder(matrix.grid);
    for (const outbox of outboxes) outbox.clear();
    for (let at = 0; at < triples.length; at += 3) {
      const outbox = outboxes[owners[blockOf(triples[at], triples[at + 1])]];
      outbox.push(triples[at]);
      outbox.push(triples[at + 1]);
      outbox.push(triples[at + 2]);
    }
    const calls = matrix.group.ids.map((place, member) =>
      outboxes[member].length > 0
        ? at(place, receive, matrix, this.inbox, outboxes[member].view(), this.isSparseFile)
        : undefined,
    );
    this.sending = Promise.all(calls);
    // A failure is thrown by the next `send`, or by `arrived`.
    this.sending.catch(() => {});
  }

  async arrived(): Promise<void> {
    await this.sending;
  }
}
