/** Each place's share of the direct solvers, with the checks that the local ones make. All places throw alike. */
import { shareModule } from "../../../codec/index.js";
import type { Communicator } from "../../../distributed/index.js";
import { checkExpandable, LinearAlgebraError, shapeOf } from "../../local/checks.js";
import { MOST_CONDITION, singularity } from "../../local/linalg/condition.js";
import { productOf, type ScaledNumber, signedPivots } from "../../local/linalg/determinant.js";
import { ASYMMETRY, checkResult, powerOfTwo } from "../../local/linalg/inputs.js";
import { isForSparseMethod } from "../../local/linalg/sparse/factors.js";
import { threefry } from "../../local/random.js";
import { largestMagnitude } from "../../local/storage/reductions.js";
import { forEachStored, type Storage, valuesOf } from "../../local/storage/tiles.js";
import { deliver, everywhere, generate, identity, map, transpose } from "../ops/cells.js";
import { diagonal, equals, reduce } from "../ops/reductions.js";
import { BlockLayout } from "../storage/layout.js";
import type { MatrixStorage } from "../storage/matrix-storage.js";
import { redistribute } from "../storage/transfer.js";
import { type Factors, factorise } from "./factorise.js";
import { decomposeSparse, substituteSparse } from "./sparse.js";
import { substitute } from "./substitute.js";

/** A matrix that magnifies a random vector by less than this is not singular. */
const SUSPECT_GROWTH = 1e9;

const INVERSE_ITERATIONS = 3;

/** If `cells` are sparse they are the matrix itself, whose sparse factors its first place keeps. */
export interface Decomposition extends Omit<Factors, "info"> {
  readonly determinant: ScaledNumber;
  /** Of a sparse matrix that is small enough to have dense factors. */
  readonly copy?: Storage;
  /** A lower bound on the condition number, whatever the units of the rows and columns. 1 if it is surely harmless. */
  readonly condition: number;
}

export async function largestFinite(comm: Communicator, name: string, a: MatrixStorage, what: string): Promise<number> {
  const largest = await reduce(comm, a, "magnitude");
  if (largest < Infinity) return largest;
  const found = Number.isNaN(largest) ? "a NaN" : "an infinity";
  throw new LinearAlgebraError(
    "non-finite",
    `${name} needs finite numbers, but the ${shapeOf(a)} ${what} has ${found}`,
  );
}

/** Reduces what `value` makes of the absolute cells, along each row or each column. */
function along(
  comm: Communicator,
  a: MatrixStorage,
  each: "rows" | "cols",
  operator: "sum" | "max",
  value: (size: number, row: number, col: number) => number,
): Promise<Float64Array> {
  const lines = new Float64Array(a.rows);
  for (const tile of a.layout.owners || comm.me === a.layout.group.ids[0] ? a.tiles : []) {
    const values = valuesOf(tile.storage);
    forEachStored(tile, (p, row, col) => {
      const line = each === "rows" ? row : col;
      const size = value(Math.abs(values[p]), row, col);
      lines[line] = operator === "sum" ? lines[line] + size : Math.max(lines[line], size);
    });
  }
  return comm.allreduce(lines, operator);
}

/** One solve clears nearly every matrix. The rest get inverse iteration on R⁻¹ A C⁻¹, whose lines have size 1. */
async function conditionOf(comm: Communicator, a: MatrixStorage, factors: Factors, largest: number): Promise<number> {
  if (factors.info > 0) return Infinity;
  const layout = BlockLayout.duplicated({ rows: a.rows, cols: 1 }, comm.group);
  const solved = async (b: (i: number) => number) =>
    everywhere(comm, await substitute(comm, factors, generate(comm, layout, "dense", b)));
  let x: Float64Array = new Float64Array(a.rows).map((_, i) => 2 * threefry(0, 0, i, 0) - 1);
  if (largestMagnitude(await solved((i) => largest * x[i])) < SUSPECT_GROWTH) return 1;
  const rows = (await along(comm, a, "rows", "max", (size) => size)).map(powerOfTwo);
  const cols = (await along(comm, a, "cols", "max", (size, i) => size / rows[i])).map(powerOfTwo);
  const norm = largestMagnitude(await along(comm, a, "rows", "sum", (size, i, j) => size / rows[i] / cols[j]));
  let growth = 0;
  for (let step = 0; step < INVERSE_ITERATIONS; step++) {
    const size = largestMagnitude(x);
    x = (await solved((i) => (rows[i] * x[i]) / size)).map((value, j) => value * cols[j]);
    growth = Math.max(growth, largestMagnitude(x));
  }
  return Number.isNaN(growth) ? Infinity : norm * growth;
}

export async function decompose(
  comm: Communicator,
  name: string,
  a: MatrixStorage,
  method: "lu" | "cholesky",
): Promise<Decomposition> {
  if (a.blockKind === "sparse" && isForSparseMethod(a) && name !== "inverse")
    return decomposeSparse(comm, name, a, method, name === method);
  if (a.blockKind !== "dense")
    checkExpandable(
      name,
      a,
      a.rows * a.cols,
      "Use an iterative method, or convert it with DistDenseMatrix.from if there is memory for it",
    );
  const largest = await largestFinite(comm, name, a, "matrix");
  if (method === "cholesky" && !(await equals(comm, a, await transpose(comm, a), ASYMMETRY * largest)))
    throw new LinearAlgebraError(
      "asymmetric",
      `${name} needs a symmetric matrix, but this ${shapeOf(a)} one is not. Use lu`,
    );
  const factors = await factorise(comm, a, method);
  const condition = await conditionOf(comm, a, factors, largest);
  if (method === "cholesky" && condition > MOST_CONDITION) {
    const { info } = factors;
    const reason = info
      ? `is not: its leading ${info}x${info} block has an eigenvalue that is not positive`
      : singularity(condition);
    throw new LinearAlgebraError(
      "indefinite",
      `${name} needs a positive definite matrix, but this ${shapeOf(a)} one ${reason}`,
    );
  }
  const { data } = await diagonal(comm, factors.cells, BlockLayout.duplicated({ rows: a.rows, cols: 1 }, comm.group));
  checkResult(name, data);
  const terms = factors.pivots ? signedPivots(data, factors.pivots) : data.map((root) => root * root);
  return { cells: factors.cells, pivots: factors.pivots, determinant: productOf(terms), condition };
}

/** Solves with a decomposition. Its `cells` are an argument of their own, so that `collective` finds their places. */
export async function solveWith(
  comm: Communicator,
  cells: MatrixStorage,
  { pivots, condition }: Pick<Decomposition, "pivots" | "condition">,
  b: MatrixStorage,
  layout: BlockLayout,
  out?: MatrixStorage,
): Promise<MatrixStorage> {
  if (condition > MOST_CONDITION)
    throw new LinearAlgebraError("singular", `The ${shapeOf(cells)} matrix ${singularity(condition)}`);
  await largestFinite(comm, "solve", b, "right-hand side");
  const x = await (cells.blockKind === "sparse"
    ? substituteSparse(comm, cells, b)
    : substitute(comm, { cells, pivots, info: 0 }, b));
  checkResult("solve", Float64Array.of(await reduce(comm, x, "magnitude")));
  return out ? deliver(comm, x, out) : redistribute(comm, x, layout);
}

export async function solve(
  comm: Communicator,
  name: string,
  a: MatrixStorage,
  b: MatrixStorage,
  layout: BlockLayout,
  out?: MatrixStorage,
): Promise<MatrixStorage> {
  const factors = await decompose(comm, name, a, "lu");
  return solveWith(comm, factors.cells, factors, b, layout, out);
}

export const invert = (comm: Communicator, a: MatrixStorage, out?: MatrixStorage): Promise<MatrixStorage> =>
  solve(comm, "inverse", a, identity(comm, a.layout, "csc"), a.layout, out);

/** A copy of one triangle. */
export function triangle(
  comm: Communicator,
  cells: MatrixStorage,
  which: "lower" | "unit" | "upper",
): MatrixStorage | Promise<MatrixStorage> {
  const kept = (value: number, i: number, j: number) =>
    i === j ? (which === "unit" ? 1 : value) : i < j === (which === "upper") ? value : 0;
  return map(comm, cells, kept, false);
}

shareModule(import.meta.url, { decompose, solveWith, solve, invert, triangle });
