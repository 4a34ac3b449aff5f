/**
 * Runs the iterations of ml-matrix, which have no limit on their steps and no test of their result. On rare finite
 * matrices they cycle for ever or lose all accuracy; the same matrix in a rotated basis is no such special case.
 */
import { createContext, Script } from "node:vm";
import type { Matrix as MlMatrix } from "ml-matrix";
import { LinearAlgebraError } from "../checks.js";
import { toMlMatrix } from "../exchange.js";
import { randomCells } from "../random.js";
import { allocate, type Dense, fillDense } from "../storage/dense.js";
import { times } from "../storage/product.js";
import { euclidean, largestMagnitude } from "../storage/reductions.js";
import { orthogonalFactor, reflect } from "./householder.js";

const ATTEMPTS = 4;
/** The first attempt's time, some twenty times what it needs. Each later one gets four times as much. */
const firstMilliseconds = (n: number): number => 250 + 5e-4 * n ** 3;
const MOST_MILLISECONDS = 2 ** 31 - 1;

const CALL = new Script("run()");
let context: { run?: () => unknown } | undefined;

/** The result, or `undefined` if the time ran out. Only a script's timeout can stop a loop on this thread. */
function within<T>(milliseconds: number, run: () => T): T | undefined {
  context ??= createContext({});
  context.run = run;
  try {
    return CALL.runInContext(context, { timeout: Math.ceil(Math.min(milliseconds, MOST_MILLISECONDS)) });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ERR_SCRIPT_EXECUTION_TIMEOUT") return undefined;
    throw error;
  } finally {
    context.run = undefined;
  }
}

/**
 * Decomposes the square A, or failing that Qᵀ A Q for an orthogonal Q. `decompose` must only call ml-matrix, since it
 * may be stopped anywhere. `accept` gets its result, the matrix it was of, and the means to turn vectors back
 * to the first basis. It returns `undefined` to refuse.
 */
export function guarded<Raw, T>(
  operation: string,
  a: Dense,
  decompose: (matrix: MlMatrix) => Raw,
  accept: (raw: Raw, of: Dense, restore: (vectors: Dense) => Dense) => T | undefined,
): T {
  const n = a.rows;
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const noise = attempt > 0 && fillDense(allocate(n, n), randomCells({ seed: attempt, distribution: "normal" }));
    const q = noise && orthogonalFactor(reflect(noise));
    const rotated = q ? times(q, times(a, q), "T") : a;
    const matrix = toMlMatrix(rotated);
    const raw = within(firstMilliseconds(n) * 4 ** attempt, () => decompose(matrix));
    const result = raw && accept(raw, rotated, (vectors) => (q ? times(q, vectors) : vectors));
    if (result) return result;
  }
  throw new LinearAlgebraError("no-convergence", `${operation} did not converge on this ${n}x${n} matrix`);
}

/** Whether two n x n results agree but for rounding, where `size` is the scale of the numbers in them. */
export function agree(x: Dense, y: Dense, size: number): boolean {
  return euclidean(x.data.map((value, p) => value - y.data[p])) <= roundingOf(x.rows) * size;
}

export const roundingOf = (n: number): number => 5 * (n + 4) * Number.EPSILON;

export function isOrthogonal(q: Dense): boolean {
  const { rows: n, data } = times(q, q, "T");
  for (let i = 0; i < n; i++) data[i * (n + 1)] -= 1;
  return largestMagnitude(data) <= roundingOf(n);
}
