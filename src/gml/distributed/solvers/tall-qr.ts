/**
 * QR of a tall matrix, by TSQR (Demmel, Grigori, Hoemmen and Langou, 2012). Each place factorises its band of rows.
 * Pairs of triangles are then stacked and factorised again, up a binary tree, so a place sends one message. Q is the
 * product of all these reflections, and is applied on the way back down.
 */
import { shareModule } from "../../../codec/index.js";
import type { Communicator } from "../../../distributed/index.js";
import { checkExpandable, type Shape, shapeOf } from "../../local/checks.js";
import { applyQ, type Reflections, reflect, upperFactor } from "../../local/linalg/householder.js";
import { checkResult } from "../../local/linalg/inputs.js";
import { shortestFit, solveIndependent } from "../../local/linalg/qr.js";
import { singularValues, svd } from "../../local/linalg/svd.js";
import { checkMemory } from "../../local/memory.js";
import { allocate, copyCells, type Dense, identity, sliceDense, whole } from "../../local/storage/dense.js";
import { asDense, clip, type Storage } from "../../local/storage/tiles.js";
import { deliver, transpose } from "../ops/cells.js";
import { product } from "../ops/product.js";
import { BlockLayout } from "../storage/layout.js";
import { MatrixStorage } from "../storage/matrix-storage.js";
import { redistribute } from "../storage/transfer.js";
import { largestFinite } from "./direct.js";
import { computedAt } from "./sparse.js";

/** Where Q is not needed, a band is factorised in pieces of about this many cells, so a sparse one is never dense whole. */
const PIECE_CELLS = 2 ** 18;

function stacked(upper: Dense, lower: Dense): Dense {
  const both = allocate(upper.rows + lower.rows, upper.cols);
  copyCells(upper, whole(upper), both, 0, 0);
  copyCells(lower, whole(lower), both, upper.rows, 0);
  return both;
}

/** One stacking in the tree: the reflections, the place whose triangle went below, and the rows above that. */
interface Join {
  readonly reflections: Reflections;
  readonly child: number;
  readonly ownRows: number;
}

/** Takes a triangle up the tree. `r` is the whole matrix's only at the first place, which has no `parent`. */
async function climb(comm: Communicator, own: Dense) {
  const { ids, size } = comm.group;
  const rank = comm.group.indexOf(comm.me);
  const joins: Join[] = [];
  let r = own;
  for (let stride = 1; stride < size; stride *= 2) {
    if (rank % (2 * stride) !== 0) {
      comm.send(ids[rank - stride], r);
      await comm.flush();
      return { r, joins, parent: ids[rank - stride] };
    }
    if (rank + stride >= size) continue;
    const reflections = reflect(stacked(r, await comm.receive<Dense>(ids[rank + stride])));
    joins.push({ reflections, child: ids[rank + stride], ownRows: r.rows });
    r = upperFactor(reflections);
  }
  return { r, joins, parent: undefined };
}

/** What the first place computes from R, at every place. `piece` gives a range of this place's rows. */
export async function fromTriangle<T>(
  comm: Communicator,
  { rows, cols }: Shape,
  piece: (start: number, end: number) => Dense,
  compute: (r: Dense) => T,
): Promise<T> {
  const height = Math.max(4 * cols, Math.ceil(PIECE_CELLS / (cols + 1)));
  let own = allocate(0, cols);
  for (let start = 0; start < rows; start += height)
    own = upperFactor(reflect(stacked(own, piece(start, Math.min(rows, start + height)))));
  const { r } = await climb(comm, own);
  return computedAt(comm, comm.group.ids[0], () => compute(r));
}

export const rowsOf = (band: Storage, rowStart: number, rowEnd: number): Dense =>
  asDense(clip({ row: 0, col: 0, storage: band }, { ...whole(band), rowStart, rowEnd }).storage);

/** Refuses a matrix whose R, with the work on it, is too large for one place. */
export function checkTriangleFits(name: string, a: Shape): void {
  const remedy = "It is meant for far more rows than columns. Use lsqr or svds";
  checkMemory(`${name} of a ${shapeOf(a)} matrix`, 8 * 8 * Math.min(a.rows, a.cols) * a.cols, remedy);
}

/** A finite matrix in one band of rows for each place, to be read only. */
async function inBands(comm: Communicator, name: string, a: MatrixStorage): Promise<MatrixStorage> {
  checkTriangleFits(name, a);
  await largestFinite(comm, name, a, "matrix");
  const fits = a.layout.isBands && a.group.equals(comm.group);
  return fits ? a : redistribute(comm, a, BlockLayout.bands(a, comm.group), false);
}

/** Q C in bands of rows, where the first place gets C from R. Every place gets the rest of what `compute` gives. */
async function timesQ<T extends { c: Dense }>(
  comm: Communicator,
  name: string,
  a: MatrixStorage,
  compute: (r: Dense) => T,
) {
  if (a.blockKind === "sparse")
    checkExpandable(name, a, a.rows * a.cols, "Use lsqr or svds, or convert it with DistDenseMatrix.from");
  const bands = await inBands(comm, name, a);
  const leaf = reflect(asDense(bands.tiles[0].storage));
  const { r, joins, parent } = await climb(comm, upperFactor(leaf));
  const result = await computedAt(comm, comm.group.ids[0], () => compute(r));
  let c = parent === undefined ? result.c : await comm.receive<Dense>(parent);
  for (const { reflections, child, ownRows } of joins.reverse()) {
    const both = applyQ("N", reflections, c);
    comm.send(child, sliceDense(both, { ...whole(both), rowStart: ownRows }));
    c = sliceDense(both, { ...whole(both), rowEnd: ownRows });
  }
  await comm.flush();
  const layout = BlockLayout.bands({ rows: a.rows, cols: c.cols }, comm.group, bands.layout.grid.rowSizes);
  return { ...result, product: MatrixStorage.make(comm, layout, "dense", () => applyQ("N", leaf, c)) };
}

/** A small matrix that every place has, as a distributed object. */
const duplicated = (comm: Communicator, cells: Dense): MatrixStorage =>
  MatrixStorage.make(comm, BlockLayout.duplicated(cells, comm.group), "dense", () => cells);

export async function qr(comm: Communicator, a: MatrixStorage): Promise<{ q: MatrixStorage; r: Dense }> {
  const { product: q, r } = await timesQ(comm, "qr", a, (r) => ({ c: identity(r.rows), r }));
  return { q, r };
}

async function delivered(comm: Communicator, name: string, x: Dense, layout: BlockLayout, out?: MatrixStorage) {
  checkResult(name, x.data);
  return out ? deliver(comm, duplicated(comm, x), out) : redistribute(comm, duplicated(comm, x), layout);
}

export async function solveWithQr(
  comm: Communicator,
  q: MatrixStorage,
  r: Dense,
  b: MatrixStorage,
  layout: BlockLayout,
  out?: MatrixStorage,
): Promise<MatrixStorage> {
  await largestFinite(comm, "solve", b, "right-hand side");
  const everywhere = BlockLayout.duplicated({ rows: q.cols, cols: b.cols }, comm.group);
  const rotated = await product(comm, { transA: "T", transB: "N", alpha: 1, beta: 0 }, q, b, everywhere);
  const x = await computedAt(comm, comm.group.ids[0], () =>
    solveIndependent(reflect(r), asDense(rotated.blocks[0]), q.rows),
  );
  return delivered(comm, "solve", x, layout, out);
}

/** The triangle of A beside B has R on the left, and Qᵀ B on the right. */
export async function leastSquares(
  comm: Communicator,
  a: MatrixStorage,
  b: MatrixStorage,
  layout: BlockLayout,
  out?: MatrixStorage,
): Promise<MatrixStorage> {
  const bands = await inBands(comm, "leastSquares", a);
  await largestFinite(comm, "leastSquares", b, "right-hand side");
  const left = bands.tiles[0].storage;
  const right = (await redistribute(comm, b, BlockLayout.bands(b, comm.group, bands.layout.grid.rowSizes), false))
    .tiles[0].storage;
  const cols = a.cols + b.cols;
  const piece = (start: number, end: number): Dense => {
    const both = allocate(end - start, cols);
    both.data.set(rowsOf(left, start, end).data);
    both.data.set(rowsOf(right, start, end).data, both.rows * a.cols);
    return both;
  };
  const x = await fromTriangle(comm, { rows: left.rows, cols }, piece, (r) => {
    const top = { ...whole(r), rowEnd: Math.min(r.rows, a.cols) };
    return shortestFit(sliceDense(r, { ...top, colEnd: a.cols }), sliceDense(r, { ...top, colStart: a.cols }), a.rows);
  });
  return delivered(comm, "leastSquares", x, layout, out);
}

const upright = async (comm: Communicator, a: MatrixStorage): Promise<MatrixStorage> =>
  a.rows < a.cols ? transpose(comm, a) : a;

export async function decomposeSingular(comm: Communicator, a: MatrixStorage) {
  const {
    product: long,
    values,
    v,
  } = await timesQ(comm, "svd", await upright(comm, a), (r) => {
    const { u, values, v } = svd(r);
    return { c: u, values, v };
  });
  const short = duplicated(comm, v);
  return a.rows < a.cols ? { u: short, values, v: long } : { u: long, values, v: short };
}

export async function svdvals(comm: Communicator, a: MatrixStorage): Promise<Float64Array> {
  const band = (await inBands(comm, "svdvals", await upright(comm, a))).tiles[0].storage;
  return fromTriangle(comm, band, (start, end) => rowsOf(band, start, end), singularValues);
}

shareModule(import.meta.url, { qr, solveWithQr, leastSquares, decomposeSingular, svdvals });
