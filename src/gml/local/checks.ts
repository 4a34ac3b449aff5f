/** The errors of the matrix classes, and the argument checks that they share. */
import { summaryOf } from "../../common/checks.js";

/** The most rows, columns, dense cells or sparse entries of one matrix. BLAS counts in 32-bit integers. */
export const MAX_SIZE = 2 ** 31 - 1;

export interface Shape {
  readonly rows: number;
  readonly cols: number;
}

/** The numbers in a matrix rule out what was asked of it. A wrong shape or index is a `RangeError` instead. */
export class LinearAlgebraError extends Error {
  override name = "LinearAlgebraError";

  constructor(
    readonly code: "singular" | "indefinite" | "asymmetric" | "non-finite" | "no-convergence",
    message: string,
  ) {
    super(message);
  }
}

export const shapeOf = ({ rows, cols }: Shape): string => `${rows}x${cols}`;

export function checkCount(name: string, value: number, least = 0, most = MAX_SIZE): void {
  if (Number.isInteger(value) && value >= least && value <= most) return;
  throw new RangeError(`${name} must be an integer from ${least} to ${most}, but is ${summaryOf(value)}`);
}

export function checkNumber(name: string, value: number): number {
  if (typeof value === "number") return value;
  throw new TypeError(`${name} must be a number, but is ${summaryOf(value)}`);
}

/** A value on its way into a cell. A typed array would turn a string or `undefined` into NaN without a word. */
export function cellValue(value: number, row: number, col: number): number {
  return typeof value === "number" ? value : checkNumber(`The cell (${row}, ${col})`, value);
}

export function checkIndex(index: number, length: number): number {
  if (Number.isInteger(index) && index >= 0 && index < length) return index;
  throw new RangeError(`${summaryOf(index)} is not an index of a vector of length ${length}. Indices start at 0`);
}

export function checkCell(shape: Shape, row: number, col: number): void {
  if (Number.isInteger(row) && Number.isInteger(col) && row >= 0 && col >= 0 && row < shape.rows && col < shape.cols)
    return;
  throw new RangeError(
    `(${summaryOf(row)}, ${summaryOf(col)}) is not a cell of a ${shapeOf(shape)} matrix. Indices start at 0`,
  );
}

export function checkSquare(operation: string, shape: Shape): void {
  if (shape.rows === shape.cols) return;
  const remedy = operation === "solve" ? ". Use leastSquares" : "";
  throw new RangeError(`${operation} needs a square matrix, but this is ${shapeOf(shape)}${remedy}`);
}

/** For a method that takes nothing. Options that other libraries' methods take would otherwise be ignored in silence. */
export function checkNoOptions(operation: string, [first]: readonly unknown[]): void {
  if (typeof first !== "object" || first === null) return;
  throw new TypeError(`${operation} takes no options, and always gives the whole result, but got ${summaryOf(first)}`);
}

export function checkSameShape(operation: string, first: Shape, second: Shape): void {
  if (first.rows === second.rows && first.cols === second.cols) return;
  throw new RangeError(`${operation} needs equal shapes, but got ${shapeOf(first)} and ${shapeOf(second)}`);
}

export function checkChoice<T>(name: string, value: T, choices: readonly T[]): void {
  if (choices.includes(value)) return;
  throw new RangeError(`${name} must be one of ${choices.map(summaryOf).join(", ")}, but is ${summaryOf(value)}`);
}

/** The most cells that a sparse matrix is expanded to unasked: 2 GiB. */
const MOST_EXPANDED = 2 ** 28;

export const isExpandable = (cells: number): boolean => cells <= MOST_EXPANDED;

export function checkExpandable(
  operation: string,
  sparse: Shape,
  cells: number,
  remedy = "Use an iterative method, or call toDense() first if there is memory for it",
): void {
  if (isExpandable(cells)) return;
  throw new RangeError(`${operation} works on a dense copy, and this sparse matrix is ${shapeOf(sparse)}. ${remedy}`);
}
