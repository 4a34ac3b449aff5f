/** Each place's share of sums, extremes and norms. Every place gets the same bits. */
import { shareModule } from "../../../codec/index.js";
import { axpy, dot as innerProduct, nrm2, scal, syev } from "../../../kernels/index.js";
import { LinearAlgebraError, shapeOf } from "../../local/checks.js";
import { powerOfTwo } from "../../local/linalg/inputs.js";
import { threefry } from "../../local/random.js";
import { allocate, type BlockBounds } from "../../local/storage/dense.js";
import { euclidean, extreme, largestMagnitude, lineSums, overTiles, sumOf } from "../../local/storage/reductions.js";
import { asDense, boundsAt, cellAt, type Storage, type Tile, valuesOf } from "../../local/storage/tiles.js";
import type { Crew } from "../engine/crew.js";
import { Layout } from "../engine/layout.js";
import type { Spread } from "../engine/spread.js";
import { deposit, relaid } from "../engine/transfer.js";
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
const counted = ({ layout }: Spread, place: number): number[] =>
  layout.owners || place === layout.group.ids[0] ? layout.idsAt(place) : [];

export async function reduce(crew: Crew, a: Spread, name: ReductionName): Promise<number> {
  const [own, combine] = REDUCTIONS[name];
  if (!a.layout.owners && a.layout.group.size === crew.group.size) return own(a.tiles);
  return combine(Float64Array.from(await crew.all(own(counted(a, crew.me).map((id) => a.tile(id))))));
}

export async function dot(crew: Crew, a: Spread, other: Spread): Promise<number> {
  const b = await relaid(crew, other, a.layout, false);
  let sum = 0;
  for (const id of counted(a, crew.me)) {
    const { data } = asDense(a.blocks[id]);
    sum += innerProduct(data.length, data, 0, 1, asDense(b.blocks[id]).data, 0, 1);
  }
  return crew.sum(sum);
}

export async function equals(crew: Crew, a: Spread, other: Spread, tolerance: number): Promise<boolean> {
  const b = await relaid(crew, other, a.layout, false);
  const same = a.layout.idsAt(crew.me).every((id) => a.blocks[id].equals(b.blocks[id], tolerance));
  return (await crew.all(same)).every(Boolean);
}

/** A vector to which each block adds the run of values that starts at `span(bounds)[0]`. */
async function overBlocks(
  crew: Crew,
  a: Spread,
  layout: Layout,
  span: (bounds: BlockBounds) => [start: number, end: number],
  values: (tile: Tile, start: number, end: number) => Float64Array,
): Promise<Spread> {
  const result = generate(crew, layout, "dense");
  const spanOf = (id: number) => span(a.layout.grid.bounds(id));
  const idsAt = (place: number) => counted(a, place).filter((id) => spanOf(id)[0] < spanOf(id)[1]);
  const gives = (place: number) =>
    idsAt(place)
      .map(spanOf)
      .map(([start, end]) => boundsAt(start, 0, { rows: end - start, cols: 1 }));
  const cells = idsAt(crew.me).map((id): Storage => {
    const data = values(a.tile(id), ...spanOf(id));
    return { rows: data.length, cols: 1, data };
  });
  await deposit(crew, layout, gives, cells, (id, { row, storage }) =>
    axpy(storage.rows, 1, valuesOf(storage), 0, 1, valuesOf(result.blocks[id]), row, 1),
  );
  return result;
}

export async function sums(
  crew: Crew,
  a: Spread,
  each: "rows" | "cols",
  layout: Layout,
  absolute: boolean,
  out?: Spread,
): Promise<Spread> {
  const result = await overBlocks(
    crew,
    a,
    layout,
    (bounds) => (each === "rows" ? [bounds.rowStart, bounds.rowEnd] : [bounds.colStart, bounds.colEnd]),
    ({ storage }) => lineSums(storage, [{ row: 0, col: 0, storage }], each, absolute),
  );
  return deliver(crew, result, out);
}

export function diagonal(crew: Crew, a: Spread, layout: Layout): Promise<Spread> {
  return overBlocks(
    crew,
    a,
    layout,
    ({ rowStart, rowEnd, colStart, colEnd }) => [Math.max(rowStart, colStart), Math.min(rowEnd, colEnd)],
    ({ row, col, storage }, start, end) =>
      new Float64Array(end - start).map((_, i) => cellAt(storage, start + i - row, start + i - col)),
  );
}

export async function trace(crew: Crew, a: Spread): Promise<number> {
  return reduce(crew, await diagonal(crew, a, Layout.bands({ rows: a.rows, cols: 1 }, crew.group)), "sum");
}

/** The largest sum of absolute values in a row or a column. */
export async function lineNorm(crew: Crew, a: Spread, each: "rows" | "cols"): Promise<number> {
  const layout = Layout.bands({ rows: a[each], cols: 1 }, crew.group);
  return reduce(crew, await sums(crew, a, each, layout, true), "magnitude");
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
export async function spectralNorm(crew: Crew, a: Spread): Promise<number> {
  const largest = await reduce(crew, a, "magnitude");
  if (largest === 0 || !(largest < Infinity)) return largest;
  const [n, scale] = [a.cols, powerOfTwo(largest)];
  const right = Layout.duplicated({ rows: n, cols: 1 }, crew.group);
  const left = Layout.bands({ rows: a.rows, cols: 1 }, crew.group);
  const [main, beside]: number[][] = [[], []];
  let [q, before] = [
    generate(crew, right, "dense", (i) => threefry(1, 1, i, 0) - 0.5),
    new Float64Array(n) as Float64Array,
  ];
  let [length, estimate, due] = [nrm2(n, q.data, 0, 1), 0, STEADY_STEPS];
  while (main.length < MOST_STEPS) {
    scal(n, 1 / length, q.data, 0, 1);
    const image = await product(crew, { transA: "N", transB: "N", alpha: 1 / scale, beta: 0 }, a, q, left);
    const next = await product(crew, { transA: "T", transB: "N", alpha: 1 / scale, beta: 0 }, a, image, right);
    // Places may round differently, so all follow the first.
    const [projection] = await crew.all(innerProduct(n, next.data, 0, 1, q.data, 0, 1));
    axpy(n, -projection, q.data, 0, 1, next.data, 0, 1);
    axpy(n, -length, before, 0, 1, next.data, 0, 1);
    [length] = await crew.all(nrm2(n, next.data, 0, 1));
    main.push(projection);
    beside.push(length);
    [before, q] = [q.data, next];
    const exhausted = length <= Number.EPSILON * Math.max(...main);
    if (!exhausted && main.length < due) continue;
    const [latest] = await crew.all(largestEigenvalue(main, beside));
    if (exhausted || latest - estimate <= 1e-13 * latest) return scale * Math.sqrt(latest);
    [estimate, due] = [latest, Math.max(due + STEADY_STEPS, Math.ceil(1.25 * due))];
  }
  const problem = `The 2-norm of a ${shapeOf(a)} matrix did not settle in ${MOST_STEPS} steps`;
  throw new LinearAlgebraError("no-convergence", `${problem}. It is at least ${scale * Math.sqrt(estimate)}`);
}

shareModule(import.meta.url, { reduce, dot, equals, sums, diagonal, trace, lineNorm, spectralNorm });
