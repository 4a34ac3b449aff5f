/**
 * Gathers and scatters for kernels whose lanes each have an address of their own. They move two adjacent doubles from
 * each address at once, which takes half the loads and stores of moving one, at any width.
 */
import {
  addTo,
  type Expression,
  f64,
  load,
  type Statement,
  shuffle,
  times,
  type Variable,
  variables,
  vector,
} from "../../src/compiler/index.js";

const spares: Variable[][] = [];

function sparesFor(lanes: number): Variable[] {
  spares[lanes] ??= variables(vector(f64, lanes), 2, "spare");
  return spares[lanes];
}

/** Vectors of one width, end to end. */
function joined(parts: readonly Expression[]): Expression {
  if (parts.length === 1) return parts[0];
  const [low, high] = [joined(parts.slice(0, parts.length / 2)), joined(parts.slice(parts.length / 2))];
  return shuffle(
    low,
    high,
    times(2 * low.type.lanes, (n) => n),
  );
}

/** The even lanes (`which` = 0) or the odd lanes of `a` and `b`, in turn. */
const interleaved = (a: Expression, b: Expression, which: number): Expression =>
  shuffle(
    a,
    b,
    times(a.type.lanes, (n) => (n & ~1) + which + (n & 1) * a.type.lanes),
  );

/** Sets lane n of `columns[k]` to `rows[n][at + k]`. With an odd number of columns, it reads one more. */
export function loadColumns(rows: readonly Expression[], at: number, columns: readonly Variable[]): Statement {
  const halves = sparesFor(rows.length);
  return times(Math.ceil(columns.length / 2), (pair) => [
    halves.map((half, parity) =>
      half.set(joined(rows.filter((_, n) => n % 2 === parity).map((row) => load(row, at + 2 * pair, 2)))),
    ),
    columns.slice(2 * pair, 2 * pair + 2).map((column, which) => column.set(interleaved(halves[0], halves[1], which))),
  ]);
}

/** Adds lane n of `columns[k]` to `rows[n][at + k]`, for an even number of columns. Lanes go in order, so rows may be the same. */
export function addColumns(rows: readonly Expression[], at: number, columns: readonly Expression[]): Statement {
  const halves = sparesFor(rows.length);
  return times(columns.length / 2, (pair) => [
    halves.map((half, parity) => half.set(interleaved(columns[2 * pair], columns[2 * pair + 1], parity))),
    rows.map((row, n) => addTo(row, at + 2 * pair, shuffle(halves[n % 2], halves[n % 2], [n & ~1, n | 1]))),
  ]);
}
