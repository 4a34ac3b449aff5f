/** Data with one sample to a row, as the algorithms keep it: one band of rows at each place. */

import { checkGroup, collective, distStorage } from "../../distributed/index.js";
import type { PlaceGroup } from "../../runtime/index.js";
import { storageOf } from "../distributed/arguments.js";
import { wrapGlobal } from "../distributed/classes.js";
import { DistVector, type GlobalMatrix, GlobalOperand, type GlobalVector } from "../distributed/index.js";
import { copy } from "../distributed/ops/cells.js";
import { BlockLayout } from "../distributed/storage/layout.js";
import type { MatrixStorage } from "../distributed/storage/matrix-storage.js";
import { LinearAlgebraError, shapeOf } from "../local/checks.js";
import { isList } from "../local/exchange.js";
import { type Block, type Matrix, Vector } from "../local/index.js";

/** A matrix of any kind. */
export type AnyMatrix = Matrix | GlobalMatrix;

/** A vector of any kind, or a list of numbers. */
export type VectorSource = Vector | GlobalVector | ArrayLike<number>;

/** Where an algorithm runs. */
export interface PlacedOptions {
  /** By default the places of the matrix, or all places if it is local. */
  readonly group?: PlaceGroup;
}

export const groupFor = (a: AnyMatrix, { group }: PlacedOptions): PlaceGroup =>
  checkGroup(group ?? (a instanceof GlobalOperand ? a.group : undefined));

/** For a vector that is read only after an `await`, by when its owner may have changed it. */
export function copyIfLocal<T extends VectorSource | undefined>(source: T): T {
  if (source instanceof Vector) return source.clone() as T;
  return isList(source) ? (Vector.from(source) as T) : source;
}

export async function checkFinite(name: string, a: GlobalOperand, what: string): Promise<void> {
  if ((await a.norm("max")) < Infinity) return;
  throw new LinearAlgebraError(
    "non-finite",
    `${name} needs finite numbers, but there is a NaN or an infinity in ${what}`,
  );
}

/** The matrix itself if it is in bands already, and otherwise a copy. It has cells, and they are finite. */
export async function inBands(name: string, a: AnyMatrix, options: PlacedOptions): Promise<GlobalMatrix> {
  const cells = storageOf(name, a);
  const group = groupFor(a, options);
  if (a.rows === 0 || a.cols === 0)
    throw new RangeError(`${name} needs rows and columns, but the matrix is ${shapeOf(a)}`);
  const fits = cells.layout.isBands && cells.layout.group.equals(group);
  const bands = wrapGlobal<GlobalMatrix>(
    fits ? cells : await collective(`${name}(matrix, group)`, copy, [cells, BlockLayout.bands(a, group)]),
    "single",
  );
  await checkFinite(name, bands, "the matrix");
  return bands;
}

/** A finite copy of a vector, with each value at the place of its row. */
export async function beside(name: string, x: GlobalMatrix, values: VectorSource, what: string): Promise<DistVector> {
  if (values?.length !== x.rows)
    throw new RangeError(`${name} needs ${x.rows} ${what} for a ${shapeOf(x)} matrix, but got ${values?.length}`);
  const result = await DistVector.from(values, { group: x.group, sizes: x.grid.rowSizes });
  await checkFinite(name, result, `the ${what}`);
  return result;
}

/** This place's band. The fields of a state can be replaced, so this checks that `others` have the same rows. */
export function bandOf(x: GlobalMatrix, ...others: GlobalOperand[]): { block: Block; start: number } {
  const cells: MatrixStorage = x[distStorage];
  for (const other of [x, ...others]) {
    const { layout } = other[distStorage];
    if (layout.isBands && layout.group.equals(x.group) && `${layout.grid.rowSizes}` === `${x.grid.rowSizes}`) continue;
    throw new RangeError(`An algorithm's data must be in the same bands of rows, one at each place, but has ${other}`);
  }
  const [{ row, storage }] = cells.tiles;
  return { block: storage as Block, start: row };
}

/** The inner product in plain arithmetic, which has the same bits at every place whatever its BLAS. */
export function inner(x: Float64Array, y: Float64Array): number {
  let sum = 0;
  for (let i = 0; i < x.length; i++) sum += x[i] * y[i];
  return sum;
}

/** x + factor y, likewise. */
export const plus = (x: Float64Array, factor: number, y: Float64Array): Float64Array =>
  x.map((value, i) => value + factor * y[i]);
