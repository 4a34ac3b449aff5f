/** Each place's share of sums, extremes and norms. Every place gets the same bits. */
import { shareModule } from "../../../codec/index.js";
import type { Communicator } from "../../../distributed/index.js";
import { axpy, dot as innerProduct, nrm2, scal, syev } from "../../../kernels/index.js";
import { LinearAlgebraError, shapeOf } from "../../local/checks.js";
import { powerOfTwo } from "../../local/linalg/inputs.js";
import { threefry } from "../../local/random.js";
import { allocate, type BlockBounds } from "../../local/storage/dense.js";
import { euclidean, extreme, largestMagnitude, lineSums, overTiles, sumOf } from "../../local/storage/reductions.js";
import { asDense, boundsAt, cellAt, type Storage, type Tile, valuesOf } from "../../local/storage/tiles.js";
import { BlockLayout } from "../storage/layout.js";
import type { MatrixStorage } from "../storage/matrix-storage.js";
import { redistribute, scatterTiles } from "../storage/transfer.js";
import { deliver, generate } from "./cells.js";
import { product } from "./product.js";

type Combine = (values: Float64Array) => number;

const REDUCTIONS = {
  sum: [(tiles) => overTiles(tiles, sumOf), sumOf],
  frobenius: [(tiles) => overTiles(tiles, euclidean), euclidean],
  magnitude: [(tiles) => overTiles(tiles, largestMagnitude), largestMagnitude],
  min: [(tiles) => extreme(tiles, -1), (values) => values.reduce((a, b) => Math.min(a, b))],
  max: [(tiles) => extreme(tiles, 1), (values) => values.reduce((a, b) => Math.max(a, b))],
  nnz: [(tiles) => tiles.reduce((count, { storage }) => count + valuesOf(storage).length, 0), sumOf],
} satisfies Record<string, [(tiles: Tile[]) => number, Combine]>;

export type ReductionName = keyof typeof REDUCTIONS;

/** The blocks that count at a place: of a duplicated object, only the first copy does. */
const counted = ({ layout }: MatrixStorage, place: number): number[] =>
  layout.owners || place === layout.group.ids[0] ? layout.idsAt(place) : [];

export async function reduce(comm: Communicator, a: MatrixStorage, name: ReductionName): Promise<number> {
  const [own, combine] = REDUCTIONS[name];
  const hasAll = comm.group.size === 1 || (!a.layout.owners && a.group.size === comm.group.size);
  if (hasAll) return own(a.tiles);
  return combine(Float64Array.from(await comm.allgather(own(counted(a, comm.me).map((id) => a.tile(id))))));
}

export async function dot(comm: Communicator, a: MatrixStorage, other: MatrixStorage): Promise<number> {
  const b = other.layout.equals(a.layout) ? other : await redistribute(comm, other, a.layout, false);
  let sum = 0;
  for (const id of counted(a, comm.me)) {
    const { data } = asDense(a.blocks[id]);
    sum += innerProduct(data.length, data, 0, 1, asDense(b.blocks[id]).data, 0, 1);
  }
  return comm.sum(sum);
}

export async function equals(
  comm: Communicator,
  a: MatrixStorage,
  other: MatrixStorage,
  tolerance: number,
): Promise<boolean> {
  const b = await redistribute(comm, other, a.layout, false);
  const same = a.layout.idsAt(comm.me).every((id) => a.blocks[id].equals(b.blocks[id], tolerance));
  return (await comm.allgather(same)).every(Boolean);
}

/** A vector to which each block adds the run of values that starts at `span(bounds)[0]`. */
async function overBlocks(
  comm: Communicator,
  a: MatrixStorage,
  layout: BlockLayout,
  span: (bounds: BlockBounds) => [start: number, end: number],
  values: (tile: Tile, start: number, end: number) => Float64Array,
): Promise<MatrixStorage> {
  const result = generate(comm, layout, "dense");
  const spanOf = (id: number) => span(a.layout.grid.bounds(id));
  const idsAt = (place: number) => counted(a, place).filter((id) => spanOf(id)[0] < spanOf(id)[1]);
  const gives = (place: number) =>
    idsAt(place)
      .map(spanOf)
      .map(([start, end]) => boundsAt(start, 0, { rows: end - start, cols: 1 }));
  const cells = idsAt(comm.me).map((id): Storage => {
    const data = values(a.tile(id), ...spanOf(id));
    return { rows: data.length, cols: 1, data };
  });
  await scatterTiles(comm, layout, gives, cells, (id, { row, storage }) =>
    axpy(storage.rows, 1, valuesOf(storage), 0, 1, valuesOf(result.blocks[id]), row, 1),
  );
  return result;
}

export async function sums(
  comm: Communicator,
  a: MatrixStorage,
  each: "rows" | "cols",
  layout: BlockLayout,
  absolute: boolean,
  out?: MatrixStorage,
): Promise<MatrixStorage> {
  const result = await overBlocks(
    comm,
    a,
    layout,
    (bounds) => (each === "rows" ? [bounds.rowStart, bounds.rowEnd] : [bounds.colStart, bounds.colEnd]),
    ({ storage }) => lineSums(storage, [{ row: 0, col: 0, storage }], each, absolute),
  );
  return deliver(comm, result, out);
}

export function diagonal(comm: Communicator, a: MatrixStorage, layout: BlockLayout): Promise<MatrixStorage> {
  return overBlocks(
    comm,
    a,
    layout,
    ({ rowStart, rowEnd, colStart, colEnd }) => [Math.max(rowStart, colStart), Math.min(rowEnd, colEnd)],
    ({ row, col, storage }, start, end) =>
      new Float64Array(end - start).map((_, i) => cellAt(storage, start + i - row, start + i - col)),
  );
}

export async function trace(comm: Communicator, a: MatrixStorage): Promise<number> {
  return reduce(comm, await diagonal(comm, a, BlockLayout.bands({ rows: a.rows, cols: 1 }, comm.group)), "sum");
}

/** The largest sum of absolute values in a row or a column. */
export async function lineNorm(comm: Communicator, a: MatrixStorage, each: "rows" | "cols"): Promise<number> {
  const layout = BlockLayout.bands({ rows: a[each], cols: 1 }, comm.group);
  return reduce(comm, await sums(comm, a, each, layout, true), "magnitude");
}

/** Lanczos's method stops when this many steps more leave its estimate as it was. */
const STEADY_STEPS = 16;
const MOST_STEPS = 4096;

function largestEigenvalue(main: number[], beside: number[]): number {
  const n = main.length;
  const { data } = allocate(n, n);
  for (let i = 0; i < n; i++) data[i * (n + 1)] = main[i];
  for (let i = 1; i < n; i++) data[i * (n + 1) - n] = beside[i - 1];
  const values = new Float64Array(n);
  syev("N", "L", n, data, 0, n, values);
  return values[n - 1];
}

/** The largest singular value, by Lanczos's method on Aᵀ A, with A scaled to cells of about 1. */
export async function spectralNorm(comm: Communicator, a: MatrixStorage): Promise<number> {
  const largest = await reduce(comm, a, "magnitude");
  if (largest === 0 || !(largest < Infinity)) return largest;
  const n = a.cols;
  const scale = powerOfTwo(largest);
  const right = BlockLayout.duplicated({ rows: n, cols: 1 }, comm.group);
  const left = BlockLayout.bands({ rows: a.rows, cols: 1 }, comm.group);
  const [main, beside]: number[][] = [[], []];
  let [q, before] = [
    generate(comm, right, "dense", (i) => threefry(1, 1, i, 0) - 0.5),
    new Float64Array(n) as Float64Array,
  ];
  let [length, estimate, due] = [nrm2(n, q.data, 0, 1), 0, STEADY_STEPS];
  while (main.length < MOST_STEPS) {
    scal(n, 1 / length, q.data, 0, 1);
    const image = await product(comm, { transA: "N", transB: "N", alpha: 1 / scale, beta: 0 }, a, q, left);
    const next = await product(comm, { transA: "T", transB: "N", alpha: 1 / scale, beta: 0 }, a, image, right);
    // Places may round differently, so all follow the first.
    const [projection] = await comm.allgather(innerProduct(n, next.data, 0, 1, q.data, 0, 1));
    axpy(n, -projection, q.data, 0, 1, next.data, 0, 1);
    axpy(n, -length, before, 0, 1, next.data, 0, 1);
    [length] = await comm.allgather(nrm2(n, next.data, 0, 1));
    main.push(projection);
    beside.push(length);
    [before, q] = [q.data, next];
    const exhausted = length <= Number.EPSILON * Math.max(...main);
    if (!exhausted && main.length < due) continue;
    const [latest] = await comm.allgather(largestEigenvalue(main, beside));
    if (exhausted || latest - estimate <= 1e-13 * latest) return scale * Math.sqrt(latest);
    [estimate, due] = [latest, Math.max(due + STEADY_STEPS, Math.ceil(1.25 * due))];
  }
  const problem = `The 2-norm of a ${shapeOf(a)} matrix did not settle in ${MOST_STEPS} steps`;
  throw new LinearAlgebraError("no-convergence", `${problem}. It is at least ${scale * Math.sqrt(estimate)}`);
}

shareModule(import.meta.url, { reduce, dot, equals, sums, diagonal, trace, lineNorm, spectralNorm });
