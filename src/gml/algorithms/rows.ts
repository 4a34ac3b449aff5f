/** Data with one sample to a row, as the algorithms keep it: one band of rows at each place. */
import type { PlaceGroup } from "../../runtime/index.js";
import { present, spread } from "../distributed/classes.js";
import { checkGroup } from "../distributed/engine/crew.js";
import { Layout } from "../distributed/engine/layout.js";
import type { Spread } from "../distributed/engine/spread.js";
import { together } from "../distributed/engine/together.js";
import { DistVector, type GlobalMatrix, GlobalOperand, type GlobalVector } from "../distributed/index.js";
import { spreadOf } from "../distributed/operand.js";
import { copy } from "../distributed/ops/cells.js";
import { LinearAlgebraError, shapeOf } from "../local/checks.js";
import type { Block, Matrix, Vector } from "../local/index.js";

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

export async function checkFinite(name: string, a: GlobalOperand, what: string): Promise<void> {
  if ((await a.norm("max")) < Infinity) return;
  throw new LinearAlgebraError(
    "non-finite",
    `${name} needs finite numbers, but there is a NaN or an infinity in ${what}`,
  );
}

/** The matrix itself if it is in bands already, and otherwise a copy. It has cells, and they are finite. */
export async function inBands(name: string, a: AnyMatrix, options: PlacedOptions): Promise<GlobalMatrix> {
  const [cells, group] = [spreadOf(name, a), groupFor(a, options)];
  if (a.rows === 0 || a.cols === 0)
    throw new RangeError(`${name} needs rows and columns, but the matrix is ${shapeOf(a)}`);
  const fits = cells.layout.isBands && cells.layout.group.equals(group);
  const bands = present<GlobalMatrix>(
    fits ? cells : await together(name, copy, [cells, Layout.bands(a, group)]),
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
  const cells: Spread = x[spread];
  for (const other of [x, ...others]) {
    const { layout } = other[spread];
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
