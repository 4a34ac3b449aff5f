/**
 * Products of any layouts. The largest of the three matrices stays where it is: the result, in SUMMA, or else a factor,
 * whose blocks are multiplied where they lie and added to the result. A Aᵀ and Aᵀ A take half the work.
 */

import { shareModule } from "../../../codec/index.js";
import { type Communicator, release } from "../../../distributed/index.js";
import { axpy, scal, type Transpose } from "../../../kernels/index.js";
import { Grid } from "../../local/grid.js";
import { cellwise as combineCells } from "../../local/storage/cellwise.js";
import { Triplets } from "../../local/storage/compressed.js";
import { allocate, type BlockBounds } from "../../local/storage/dense.js";
import { multiply } from "../../local/storage/product.js";
import {
  asDense,
  assemble,
  isDense,
  type Storage,
  type Tile,
  transposeOf,
  valuesOf,
} from "../../local/storage/tiles.js";
import { withHalo } from "../storage/halo.js";
import type { BlockLayout } from "../storage/layout.js";
import { MatrixStorage } from "../storage/matrix-storage.js";
import {
  discardFetched,
  exactly,
  fetch,
  flipped,
  type Rectangles,
  scatterTiles,
  shapeIn,
} from "../storage/transfer.js";
import { cellwise, deliver } from "./cells.js";
import { colsOf, distinct, evenRuns, Factor, hasCells, rectangle, rowsOf } from "./factor.js";
import { summa } from "./summa.js";

/** C = alpha op(A) op(B) + beta C */
export interface Formula {
  readonly transA: Transpose;
  readonly transB: Transpose;
  readonly alpha: number;
  readonly beta: number;
}

/** A factor stays where it is if it has this many times the cells of the result. */
const DOMINANCE = 2;
/** The moving factor then comes in slices of at least so many columns, and of about so many cells. */
const LEAST_SLICE = 256;
const SLICE_CELLS = 2 ** 23;
/** Below this order, a symmetric result is not worth mirroring. */
const LEAST_SYMMETRIC = 64;

/** The blocks of a result at this place, by number. A gap stands for zeros. */
class Sums {
  constructor(
    readonly layout: BlockLayout,
    readonly blocks: (Storage | undefined)[],
  ) {}

  readonly add = (id: number, part: Tile): void => {
    const shape = shapeIn(this.layout.grid.bounds(id));
    const sum = this.blocks[id];
    const { row, col, storage } = part;
    if (!isDense(storage) && !(sum && isDense(sum))) {
      const term = assemble(shape, [part], storage.format);
      this.blocks[id] = sum ? combineCells(1, sum, term) : term;
      return;
    }
    const total = sum ? asDense(sum) : allocate(shape.rows, shape.cols);
    const { rows, cols, data } = asDense(storage);
    for (let j = 0; j < cols; j++) axpy(rows, 1, data, j * rows, 1, total.data, row + (col + j) * total.rows, 1);
    this.blocks[id] = total;
  };
}

/**
 * Adds alpha A B, or with `flip` its transpose, while A stays where it is. Each place fetches the rows of B that face its
 * blocks of A, multiplies, and sends the terms to the places that hold those cells of the result.
 */
async function stationaryFactor(
  comm: Communicator,
  alpha: number,
  a: Factor,
  b: Factor,
  sums: Sums,
  flip: boolean,
): Promise<void> {
  const { layout } = a.cells;
  const idsAt = (place: number) => layout.idsAt(place).filter((id) => hasCells(layout.grid.bounds(id)));
  const along = (place: number, side: typeof rowsOf) =>
    distinct(idsAt(place).map((id) => side(a.turn(layout.grid.bounds(id)))));
  const width = Math.max(LEAST_SLICE, SLICE_CELLS / Math.max(a.rows, a.cols));
  const sparse = a.cells.blockKind === "sparse" && b.cells.blockKind === "sparse";
  const isDistributedVector = b.cols === 1 && b.cells.blockKind === "dense" && b.cells.layout.owners !== undefined;
  const hasHalo = a.cells.blockKind === "sparse" && isDistributedVector && comm.group.size > 1;
  const outer = along(comm.me, rowsOf);
  const inner = along(comm.me, colsOf);
  for (const slice of evenRuns(b.cols, sparse ? 1 : b.cols / width)) {
    const terms: Storage[] = [];
    // `windows` has the part of B that faces each run of A's columns.
    const multiplyBy = (windows: Storage[], transB: Transpose): void => {
      for (const [n, id] of idsAt(comm.me).entries()) {
        const at = outer.at[n];
        terms[at] = multiply(a.trans, transB, alpha, a.cells.blocks[id], windows[inner.at[n]], terms[at]);
      }
    };
    if (hasHalo) {
      await withHalo(comm, a.cells, a.trans, b.cells, (x) => {
        const segments = inner.runs.map(([start, end]) => ({
          rows: end - start,
          cols: 1,
          data: x.subarray(start, end),
        }));
        multiplyBy(segments, "N");
      });
    } else {
      const wants: Rectangles = (place) => along(place, colsOf).runs.map((run) => b.turn(rectangle(run, slice)));
      const tiles = await fetch(comm, b.cells, wants);
      multiplyBy(
        wants(comm.me).map((bounds, n) => exactly(tiles[n], bounds)),
        b.trans,
      );
      discardFetched(tiles);
    }
    const gives: Rectangles = (place) =>
      along(place, rowsOf).runs.map((run) => (flip ? rectangle(slice, run) : rectangle(run, slice)));
    await scatterTiles(comm, sums.layout, gives, flip ? terms.map(transposeOf) : terms, sums.add);
    for (const term of terms) release(valuesOf(term));
  }
}

/**
 * Adds alpha A Aᵀ, computing only one of each pair of mirrored blocks. The result is cut into 2P x 2P blocks for P places.
 * A place takes two rows of them, and in each the blocks from the diagonal rightwards, wrapping round, for half the row.
 * It then sends each block both to its own position and, transposed, to the mirrored one.
 */
async function rankUpdate(comm: Communicator, alpha: number, a: Factor, sums: Sums): Promise<void> {
  const { size } = comm.group;
  const grid = Grid.make(a.rows, a.rows, 2 * size, 2 * size);
  const targets: Rectangles = (place) =>
    [0, 1].flatMap((half) => {
      const i = 2 * comm.group.indexOf(place) + half;
      // Blocks (i, i + P) and (i + P, i) mirror each other. The two rows take such pairs in turn, to share the work.
      const reach = size + ((i % size) % 2 === (i < size ? 0 : 1) ? 1 : 0);
      return Array.from({ length: reach }, (_, step) => grid.bounds(grid.id(i, (i + step) % (2 * size)))).filter(
        hasCells,
      );
    });
  const terms: Storage[] = [];
  await summa(comm, alpha, a, a.transposed, targets, terms, true);
  await scatterTiles(comm, sums.layout, targets, terms, sums.add);
  const isOff = ({ rowStart, colStart }: BlockBounds) => rowStart !== colStart;
  const own = targets(comm.me);
  const images = terms.filter((_, t) => isOff(own[t])).map(transposeOf);
  await scatterTiles(comm, sums.layout, (place) => targets(place).filter(isOff).map(flipped), images, sums.add);
}

/** Adds alpha A B to `sums`, by whichever method moves the fewest cells. */
async function accumulate(comm: Communicator, alpha: number, a: Factor, b: Factor, sums: Sums): Promise<void> {
  const { layout } = sums;
  const weight = ({ cells }: Factor) => (cells.isDistributed ? cells.rows * cells.cols : 0);
  const heaviest = Math.max(weight(a), weight(b));
  if (heaviest > (layout.owners ? DOMINANCE * a.rows * b.cols : 0)) {
    if (weight(a) === heaviest) return stationaryFactor(comm, alpha, a, b, sums, false);
    return stationaryFactor(comm, alpha, b.transposed, a.transposed, sums, true);
  }
  const isGram = a.cells === b.cells && a.trans !== b.trans && a.cells.blockKind === "dense";
  if (isGram && layout.owners && a.rows >= LEAST_SYMMETRIC) return rankUpdate(comm, alpha, a, sums);
  const idsAt = (place: number) => layout.idsAt(place).filter((id) => hasCells(layout.grid.bounds(id)));
  const own = idsAt(comm.me).map((id) => sums.blocks[id]);
  await summa(comm, alpha, a, b, (place) => idsAt(place).map((id) => layout.grid.bounds(id)), own);
  for (const [t, id] of idsAt(comm.me).entries()) sums.blocks[id] = own[t];
}

/** The product as a new object with a layout, or in `out`, which has that layout and may be a factor. */
export async function product(
  comm: Communicator,
  { transA, transB, alpha, beta }: Formula,
  a: MatrixStorage,
  b: MatrixStorage,
  layout: BlockLayout,
  out?: MatrixStorage,
): Promise<MatrixStorage> {
  const direct = out?.blockKind === "dense" && out.key !== a.key && out.key !== b.key;
  const sums = new Sums(layout, direct ? out.blocks.slice() : []);
  for (const { storage } of direct && beta !== 1 ? out.tiles : []) {
    const values = valuesOf(storage);
    if (beta === 0) values.fill(0);
    else scal(values.length, beta, values, 0, 1);
  }
  const [left, right] = [new Factor(a, transA), new Factor(b, transB)];
  if (left.cols > 0) await accumulate(comm, alpha, left, right, sums);
  if (direct) return out;

  const make = (id: number) => sums.blocks[id] ?? new Triplets().compress("csr", shapeIn(layout.grid.bounds(id)));
  const blockKinds = [a.blockKind, b.blockKind];
  const blockKind = blockKinds.includes("dense") ? "dense" : blockKinds.includes("mixed") ? undefined : "sparse";
  const result = blockKind
    ? MatrixStorage.make(comm, layout, blockKind, make)
    : await MatrixStorage.of(comm, layout, make);
  return out && beta !== 0 ? cellwise(comm, result, beta, out, out) : deliver(comm, result, out);
}

shareModule(import.meta.url, { product });
