/** Each place's share of making a matrix from entries: all of them at every place, or a different share at each. */
import { Hash, shareModule } from "../../../codec/index.js";
import { warn } from "../../../common/warnings.js";
import type { Communicator } from "../../../distributed/index.js";
import { cellValue, checkCell, checkIndex } from "../../local/checks.js";
import type { Grid } from "../../local/grid.js";
import { Triplets } from "../../local/storage/compressed.js";
import { allocate, type Dense } from "../../local/storage/dense.js";
import type { BlockLayout } from "../storage/layout.js";
import type { MatrixStorage } from "../storage/matrix-storage.js";
import { shapeIn } from "../storage/transfer.js";
import { type BlockFormat, build } from "./cells.js";
import { keepAlike } from "./copies.js";

/** Gives every entry of a matrix to `add`, as `scanMatrix` of `apgas/io` does. */
export type EntrySource = (add: (row: number, col: number, value: number) => void) => unknown;

/** Which of an object's places runs a function: number `rank` of `size`, in the order of its group. */
export interface AssemblyShare {
  readonly rank: number;
  readonly size: number;
}

/** Gives one place's share of a matrix's entries to `add`. They may lie in any place's blocks. */
export type EntryShare = (add: (row: number, col: number, value: number) => void, share: AssemblyShare) => unknown;

/** The same for a vector. */
export type VectorEntryShare = (add: (index: number, value: number) => void, share: AssemblyShare) => unknown;

/** Takes an entry by its block's number, and its row and column within that block. */
type Sink = (id: number, row: number, col: number, value: number) => void;

/** Runs a user's source of entries, and gives each checked entry to `sink`. */
async function readEntries(name: string, grid: Grid, source: EntrySource, sink: Sink): Promise<void> {
  const { rowStarts, colStarts, rowBlocks } = grid;
  let isOpen = true;
  let isRefused = false;
  // The block of the latest entry, which is likely to be that of the next.
  let [i, j] = [0, 0];
  await source((row, col, value) => {
    if (!isOpen) {
      if (isRefused) return;
      isRefused = true;
      const problem = `An entry was added after the function given to ${name} had ended, so the matrix lacks it`;
      throw new Error(
        `${problem}. Return or await the promise of what adds entries, as in (add) => scanMatrix(file, add)`,
      );
    }
    checkCell(grid, row, col);
    if (row < rowStarts[i] || row >= rowStarts[i + 1]) i = grid.rowBlockOf(row);
    if (col < colStarts[j] || col >= colStarts[j + 1]) j = grid.colBlockOf(col);
    sink(i + j * rowBlocks, row - rowStarts[i], col - colStarts[j], cellValue(value, row, col));
  });
  isOpen = false;
}

/** This place's blocks while their entries come in. */
function blockBuilder(comm: Communicator, layout: BlockLayout, format: BlockFormat) {
  const dense: Dense[] = [];
  const sparse: Triplets[] = [];
  for (const id of layout.idsAt(comm.me)) {
    const { rows, cols } = shapeIn(layout.grid.bounds(id));
    if (format === "dense") dense[id] = allocate(rows, cols);
    else sparse[id] = new Triplets();
  }
  const add: Sink = (id, row, col, value) => {
    if (format === "dense") dense[id].data[row + col * dense[id].rows] += value;
    else sparse[id].push(row, col, value);
  };
  const finish = (): MatrixStorage =>
    build(comm, layout, format, (bounds, id) =>
      format === "dense" ? dense[id] : sparse[id].compress(format, shapeIn(bounds)),
    );
  return { add, finish };
}

function hashOf(id: number, row: number, col: number, value: number): number {
  const hash = new Hash();
  hash.primitive(id);
  hash.primitive(row);
  hash.primitive(col);
  hash.primitive(value);
  return hash.value | 0;
}

/**
 * Every place reads all entries, and keeps those of its own blocks. To find entries that only a place that does not
 * own them has seen, each sums up what it saw for every owner, and the owners' sums are compared with the others'.
 */
export async function load(comm: Communicator, layout: BlockLayout, format: BlockFormat, scan: EntrySource) {
  const { owners, group } = layout;
  const builder = blockBuilder(comm, layout, format);
  const ownerRanks = Int32Array.from(owners ?? new Array(layout.grid.size).fill(comm.me), (id) => group.indexOf(id));
  const myRank = group.indexOf(comm.me);
  // By the rank of their owner: how many entries this place has seen, and the sum of their hashes.
  const counts = new Float64Array(group.size);
  const hashes = new Int32Array(group.size);
  await readEntries("load", layout.grid, scan, (id, row, col, value) => {
    const rank = ownerRanks[id];
    counts[rank]++;
    hashes[rank] += hashOf(id, row, col, value);
    if (rank === myRank) builder.add(id, row, col, value);
  });
  const kept = await comm.allgather([counts[myRank], hashes[myRank]]);
  const differs = (rank: number, [count, hash]: number[]) =>
    counts[rank] > 0 && (counts[rank] !== count || hashes[rank] !== hash);
  const loser = owners ? kept.findIndex((sums, rank) => differs(rank, sums)) : differs(myRank, kept[0]) ? 0 : -1;
  if (loser >= 0) {
    warn(
      "APGAS_LOAD_DIFFERS",
      "The function given to load() adds different entries at different places: to add a share at each, use assemble().\n" +
        `Place ${comm.me} dropped entries that belong to place ${group.ids[loser]}, which did not add the same ones itself.`,
      String(scan),
    );
  }
  return keepAlike(comm, builder.finish());
}

/** Each place adds its own share. Entries for other places' blocks are set aside, and sent to them at the end. */
export async function assemble(comm: Communicator, layout: BlockLayout, format: BlockFormat, contribute: EntryShare) {
  const { owners, group } = layout;
  const builder = blockBuilder(comm, layout, format);
  const stash: Triplets[] = [];
  const share = { rank: group.indexOf(comm.me), size: group.size };
  await readEntries(
    "assemble",
    layout.grid,
    (add) => contribute(add, share),
    (id, row, col, value) => {
      if (owners?.[id] === comm.me) return builder.add(id, row, col, value);
      stash[id] ??= new Triplets();
      stash[id].push(row, col, value);
    },
  );
  const stashFor = (place: number) =>
    layout.idsAt(place).flatMap((id) => (stash[id] ? [{ id, ...stash[id].arrays() }] : []));
  for (const place of comm.others) comm.send(place, stashFor(place));
  // In the order of the places, so that sums have the same bits on every run, and in every copy of a duplicated matrix.
  for (const place of group.ids) {
    const parts = place === comm.me ? stashFor(place) : await comm.receive<ReturnType<typeof stashFor>>(place);
    for (const { id, rows, cols, values } of parts)
      for (let p = 0; p < values.length; p++) builder.add(id, rows[p], cols[p], values[p]);
  }
  return builder.finish();
}

export function assembleVector(
  comm: Communicator,
  layout: BlockLayout,
  contribute: VectorEntryShare,
): Promise<MatrixStorage> {
  return assemble(comm, layout, "dense", (add, share) => {
    const addValue = (index: number, value: number, extra?: unknown): void => {
      // A matrix's call would add its column here, in silence.
      if (typeof extra === "number")
        throw new TypeError("A vector's add takes an index and a value, but got three numbers");
      add(checkIndex(index, layout.grid.rows), 0, value);
    };
    return contribute(addValue, share);
  });
}

shareModule(import.meta.url, { load, assemble, assembleVector });
