/**
 * Products of any layouts. The largest of the three matrices stays where it is: the result, in SUMMA, or else a factor,
 * whose blocks are multiplied at home and added to the result. A Aᵀ and Aᵀ A take half the work.
 */
import { shareModule } from "../../../codec/index.js";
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
import { type Crew, release } from "../engine/crew.js";
import type { Layout } from "../engine/layout.js";
import { Spread } from "../engine/spread.js";
import { deposit, discardFetched, exactly, fetch, flipped, type Rectangles, shapeIn } from "../engine/transfer.js";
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
const [LEAST_SLICE, SLICE_CELLS] = [256, 2 ** 23];
/** Below this order, a symmetric result is not worth mirroring. */
const LEAST_SYMMETRIC = 64;

/** The blocks of a result at this place, by number. A gap stands for zeros. */
class Sums {
  constructor(
    readonly layout: Layout,
    readonly blocks: (Storage | undefined)[],
  ) {}

  readonly add = (id: number, part: Tile): void => {
    const [shape, sum, { row, col, storage }] = [shapeIn(this.layout.grid.bounds(id)), this.blocks[id], part];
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

/** Adds alpha A B, or with `flip` its transpose, while A stays where it is. */
async function atHome(crew: Crew, alpha: number, a: Factor, b: Factor, sums: Sums, flip: boolean): Promise<void> {
  const { layout } = a.cells;
  const idsAt = (place: number) => layout.idsAt(place).filter((id) => hasCells(layout.grid.bounds(id)));
  const along = (place: number, side: typeof rowsOf) =>
    distinct(idsAt(place).map((id) => side(a.turn(layout.grid.bounds(id)))));
  const width = Math.max(LEAST_SLICE, SLICE_CELLS / Math.max(a.rows, a.cols));
  const sparse = a.cells.holding === "sparse" && b.cells.holding === "sparse";
  const [outer, inner] = [along(crew.me, rowsOf), along(crew.me, colsOf)];
  for (const slice of evenRuns(b.cols, sparse ? 1 : b.cols / width)) {
    const wants: Rectangles = (place) => along(place, colsOf).runs.map((run) => b.turn(rectangle(run, slice)));
    const tiles = await fetch(crew, b.cells, wants);
    const windows = wants(crew.me).map((bounds, i) => exactly(tiles[i], bounds));
    const terms: Storage[] = [];
    for (const [i, id] of idsAt(crew.me).entries())
      terms[outer.at[i]] = multiply(
        a.trans,
        b.trans,
        alpha,
        a.cells.blocks[id],
        windows[inner.at[i]],
        terms[outer.at[i]],
      );
    discardFetched(tiles);
    const gives: Rectangles = (place) =>
      along(place, rowsOf).runs.map((run) => (flip ? rectangle(slice, run) : rectangle(run, slice)));
    await deposit(crew, sums.layout, gives, flip ? terms.map(transposeOf) : terms, sums.add);
    for (const term of terms) release(valuesOf(term));
  }
}

/** Adds alpha A Aᵀ. Each place computes two bands of rows, from the diagonal half way round, and gives both images. */
async function rankUpdate(crew: Crew, alpha: number, a: Factor, sums: Sums): Promise<void> {
  const { size } = crew.group;
  const grid = Grid.make(a.rows, a.rows, 2 * size, 2 * size);
  const targets: Rectangles = (place) =>
    [0, 1].flatMap((half) => {
      const i = 2 * crew.group.indexOf(place) + half;
      // Two bands that are opposite on the ring share one block, and such blocks go to each side in turn.
      const reach = size + ((i % size) % 2 === (i < size ? 0 : 1) ? 1 : 0);
      return Array.from({ length: reach }, (_, step) => grid.bounds(grid.id(i, (i + step) % (2 * size)))).filter(
        hasCells,
      );
    });
  const terms: Storage[] = [];
  await summa(crew, alpha, a, a.transposed, targets, terms, true);
  await deposit(crew, sums.layout, targets, terms, sums.add);
  const isOff = ({ rowStart, colStart }: BlockBounds) => rowStart !== colStart;
  const own = targets(crew.me);
  const images = terms.filter((_, t) => isOff(own[t])).map(transposeOf);
  await deposit(crew, sums.layout, (place) => targets(place).filter(isOff).map(flipped), images, sums.add);
}

async function accumulate(crew: Crew, alpha: number, a: Factor, b: Factor, sums: Sums): Promise<void> {
  const { layout } = sums;
  const weight = ({ cells }: Factor) => (cells.isDistributed ? cells.rows * cells.cols : 0);
  const heaviest = Math.max(weight(a), weight(b));
  if (heaviest > (layout.owners ? DOMINANCE * a.rows * b.cols : 0)) {
    if (weight(a) === heaviest) return atHome(crew, alpha, a, b, sums, false);
    return atHome(crew, alpha, b.transposed, a.transposed, sums, true);
  }
  const isGram = a.cells === b.cells && a.trans !== b.trans && a.cells.holding === "dense";
  if (isGram && layout.owners && a.rows >= LEAST_SYMMETRIC) return rankUpdate(crew, alpha, a, sums);
  const idsAt = (place: number) => layout.idsAt(place).filter((id) => hasCells(layout.grid.bounds(id)));
  const own = idsAt(crew.me).map((id) => sums.blocks[id]);
  await summa(crew, alpha, a, b, (place) => idsAt(place).map((id) => layout.grid.bounds(id)), own);
  for (const [t, id] of idsAt(crew.me).entries()) sums.blocks[id] = own[t];
}

/** The product as a new object with a layout, or in `out`, which has that layout and may be a factor. */
export async function product(
  crew: Crew,
  { transA, transB, alpha, beta }: Formula,
  a: Spread,
  b: Spread,
  layout: Layout,
  out?: Spread,
): Promise<Spread> {
  const direct = out?.holding === "dense" && out.key !== a.key && out.key !== b.key;
  const sums = new Sums(layout, direct ? out.blocks.slice() : []);
  for (const { storage } of direct && beta !== 1 ? out.tiles : []) {
    const values = valuesOf(storage);
    if (beta === 0) values.fill(0);
    else scal(values.length, beta, values, 0, 1);
  }
  const [left, right] = [new Factor(a, transA), new Factor(b, transB)];
  if (left.cols > 0) await accumulate(crew, alpha, left, right, sums);
  if (direct) return out;

  const make = (id: number) => sums.blocks[id] ?? new Triplets().compress("csr", shapeIn(layout.grid.bounds(id)));
  const holdings = [a.holding, b.holding];
  const holding = holdings.includes("dense") ? "dense" : holdings.includes("mixed") ? undefined : "sparse";
  const result = holding ? Spread.make(crew, layout, holding, make) : await Spread.of(crew, layout, make);
  return out && beta !== 0 ? cellwise(crew, result, beta, out, out) : deliver(crew, result, out);
}

shareModule(import.meta.url, { product });
