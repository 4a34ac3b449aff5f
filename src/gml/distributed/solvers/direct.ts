/** Each place's share of the direct solvers, with the checks that the local ones make. All places throw alike. */
import { shareModule } from "../../../codec/index.js";
import { LinearAlgebraError, shapeOf } from "../../local/checks.js";
import { MOST_CONDITION, singularity } from "../../local/linalg/condition.js";
import { checkResult, powerOfTwo } from "../../local/linalg/inputs.js";
import { threefry } from "../../local/random.js";
import { largestMagnitude } from "../../local/storage/reductions.js";
import { forEachStored, valuesOf } from "../../local/storage/tiles.js";
import type { Crew } from "../engine/crew.js";
import { Layout } from "../engine/layout.js";
import type { Spread } from "../engine/spread.js";
import { relaid } from "../engine/transfer.js";
import { deliver, everywhere, generate, map, transpose } from "../ops/cells.js";
import { diagonal, equals, reduce } from "../ops/reductions.js";
import { type Factors, factorise } from "./panels.js";
import { substitute } from "./substitute.js";

/** A matrix that magnifies a random vector by less than this is not singular. */
const SUSPECT_GROWTH = 1e9;
/** Mirror cells may differ by this share of the largest cell. */
const ASYMMETRY = 1e-10;
const INVERSE_ITERATIONS = 3;

export interface Decomposition extends Factors {
  readonly diagonal: Float64Array;
  /** A lower bound on the condition number, whatever the units of the rows and columns. 1 if it is surely harmless. */
  readonly condition: number;
}

async function largestFinite(crew: Crew, name: string, a: Spread, what: string): Promise<number> {
  const largest = await reduce(crew, a, "magnitude");
  if (largest < Infinity) return largest;
  const found = Number.isNaN(largest) ? "a NaN" : "an infinity";
  throw new LinearAlgebraError(
    "non-finite",
    `${name} needs finite numbers, but the ${shapeOf(a)} ${what} has ${found}`,
  );
}

/** Reduces what `value` makes of the absolute cells, along each row or each column. */
function along(
  crew: Crew,
  a: Spread,
  each: "rows" | "cols",
  operator: "sum" | "max",
  value: (size: number, row: number, col: number) => number,
): Promise<Float64Array> {
  const lines = new Float64Array(a.rows);
  for (const tile of a.layout.owners || crew.me === a.layout.group.ids[0] ? a.tiles : []) {
    const values = valuesOf(tile.storage);
    forEachStored(tile, (p, row, col) => {
      const [line, size] = [each === "rows" ? row : col, value(Math.abs(values[p]), row, col)];
      lines[line] = operator === "sum" ? lines[line] + size : Math.max(lines[line], size);
    });
  }
  return crew.reduce(lines, operator);
}

/** One solve clears nearly every matrix. The rest get inverse iteration on R⁻¹ A C⁻¹, whose lines have size 1. */
async function conditionOf(crew: Crew, a: Spread, factors: Factors, largest: number): Promise<number> {
  if (factors.info > 0) return Infinity;
  const layout = Layout.duplicated({ rows: a.rows, cols: 1 }, crew.group);
  const solved = async (b: (i: number) => number) =>
    everywhere(crew, await substitute(crew, factors, generate(crew, layout, "dense", b)));
  let x: Float64Array = new Float64Array(a.rows).map((_, i) => 2 * threefry(0, 0, i, 0) - 1);
  if (largestMagnitude(await solved((i) => largest * x[i])) < SUSPECT_GROWTH) return 1;
  const rows = (await along(crew, a, "rows", "max", (size) => size)).map(powerOfTwo);
  const cols = (await along(crew, a, "cols", "max", (size, i) => size / rows[i])).map(powerOfTwo);
  const norm = largestMagnitude(await along(crew, a, "rows", "sum", (size, i, j) => size / rows[i] / cols[j]));
  let growth = 0;
  for (let step = 0; step < INVERSE_ITERATIONS; step++) {
    const size = largestMagnitude(x);
    x = (await solved((i) => (rows[i] * x[i]) / size)).map((value, j) => value * cols[j]);
    growth = Math.max(growth, largestMagnitude(x));
  }
  return Number.isNaN(growth) ? Infinity : norm * growth;
}

export async function decompose(
  crew: Crew,
  name: string,
  a: Spread,
  method: "lu" | "cholesky",
): Promise<Decomposition> {
  const largest = await largestFinite(crew, name, a, "matrix");
  if (method === "cholesky" && !(await equals(crew, a, await transpose(crew, a), ASYMMETRY * largest)))
    throw new LinearAlgebraError(
      "asymmetric",
      `${name} needs a symmetric matrix, but this ${shapeOf(a)} one is not. Use lu`,
    );
  const factors = await factorise(crew, a, method);
  const condition = await conditionOf(crew, a, factors, largest);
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
  const { data } = await diagonal(crew, factors.cells, Layout.duplicated({ rows: a.rows, cols: 1 }, crew.group));
  checkResult(name, data);
  return { ...factors, diagonal: data, condition };
}

/** `cells` are those of the decomposition, which brings their places in. */
export async function solveWith(
  crew: Crew,
  cells: Spread,
  { pivots, condition }: Pick<Decomposition, "pivots" | "condition">,
  b: Spread,
  layout: Layout,
  out?: Spread,
): Promise<Spread> {
  if (condition > MOST_CONDITION)
    throw new LinearAlgebraError("singular", `The ${shapeOf(cells)} matrix ${singularity(condition)}`);
  await largestFinite(crew, "solve", b, "right-hand side");
  const x = await substitute(crew, { cells, pivots, info: 0 }, b);
  checkResult("solve", Float64Array.of(await reduce(crew, x, "magnitude")));
  return out ? deliver(crew, x, out) : relaid(crew, x, layout);
}

export async function solve(
  crew: Crew,
  name: string,
  a: Spread,
  b: Spread,
  layout: Layout,
  out?: Spread,
): Promise<Spread> {
  const factors = await decompose(crew, name, a, "lu");
  return solveWith(crew, factors.cells, factors, b, layout, out);
}

/** A copy of one triangle. */
export function triangle(crew: Crew, cells: Spread, which: "lower" | "unit" | "upper"): Spread | Promise<Spread> {
  const kept = (value: number, i: number, j: number) =>
    i === j ? (which === "unit" ? 1 : value) : i < j === (which === "upper") ? value : 0;
  return map(crew, cells, kept, false);
}

shareModule(import.meta.url, { decompose, solveWith, solve, triangle });
