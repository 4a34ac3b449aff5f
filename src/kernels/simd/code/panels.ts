/**
 * Substitution with a sparse factor's panels. A row holds one right-hand side, or `SIDE_BY_SIDE` of them in a vector.
 * The arithmetic is that of the plain loops in sparse/panels.ts, operation for operation.
 */
import {
  add,
  advance,
  convert,
  div,
  type Expression,
  f64,
  forEach,
  ge,
  gt,
  index,
  type Kernel,
  KernelModule,
  kernel,
  le,
  load,
  mul,
  type Operand,
  pointer,
  reads,
  repeat,
  type Statement,
  several,
  splat,
  store,
  sub,
  times,
  updates,
  variable,
  variables,
  vector,
  whileLoop,
} from "../../../compiler/index.js";

export const SIDE_BY_SIDE = 4;
/** Columns of a panel that are applied in one pass over its rows. */
const GROUP = 4;

function substitution(count: number): Kernel {
  const params = {
    ...several(index, "n", "fronts", "indexCount", "valueCount", "largest"),
    pivotCounts: reads("i32", ({ fronts }) => fronts),
    indexStarts: reads("i32", ({ fronts }) => fronts + 1),
    rows: reads("i32", ({ indexCount }) => indexCount),
    cols: reads("i32", ({ indexCount }) => indexCount),
    lower: reads("f64", ({ valueCount }) => valueCount),
    upper: reads("f64", ({ valueCount }) => valueCount),
    y: updates("f64", ({ n }) => n * count),
    x: updates("f64", ({ n }) => n * count),
    w: updates("f64", ({ largest }) => largest * count),
  };
  return kernel({ params }, ({ fronts, pivotCounts, indexStarts, rows, cols, lower, upper, y, x, w }) => {
    const type = count > 1 ? vector(f64, count) : f64;
    const [front, first, size, pivots, at, j, i] = variables(index, 7);
    const column = variable(pointer("f64"));
    const solved = variables(type, GROUP);
    const other = variable(type);
    const rowOf = (array: Expression, row: Expression) => add(array, mul(convert(index, row), count));
    const get = (array: Expression, row: Expression) => load(rowOf(array, row), 0, count);
    const put = (array: Expression, row: Expression, value: Operand) => store(rowOf(array, row), 0, value);
    /** The cell of the panel in a row, g columns on from column j. */
    const cell = (row: Operand, g: number): Expression => {
      const value = load(column, add(mul(size, g), row));
      return count > 1 ? splat(value, count) : value;
    };
    const label = (list: Expression, row: Expression) => load(list, add(first, row));
    const open = [
      first.set(convert(index, load(indexStarts, front))),
      size.set(sub(convert(index, load(indexStarts, add(front, 1))), first)),
      pivots.set(convert(index, load(pivotCounts, front))),
    ];
    const forward = (width: number): Statement =>
      whileLoop(le(add(j, width), pivots), [
        column.set(add(lower, at, mul(j, size))),
        times(width, (g) => [
          solved[g].set(get(w, add(j, g))),
          times(g, (h) => solved[g].set(sub(solved[g], mul(cell(add(j, g), h), solved[h])))),
          solved[g].set(div(solved[g], cell(add(j, g), g))),
          put(w, add(j, g), solved[g]),
        ]),
        forEach(add(j, width), size, (row) => [
          other.set(get(w, row)),
          times(width, (g) => other.set(sub(other, mul(cell(row, g), solved[g])))),
          put(w, row, other),
        ]),
        advance(j, width),
      ]);
    const backward = (width: number): Statement =>
      whileLoop(ge(j, width), [
        advance(j, -width),
        column.set(add(upper, at, mul(j, size))),
        times(width, (g) => solved[g].set(get(w, add(j, g)))),
        i.set(size),
        whileLoop(gt(i, add(j, width)), [
          [advance(i, -1), other.set(get(w, i))],
          times(width, (g) => solved[g].set(sub(solved[g], mul(cell(i, g), other)))),
        ]),
        times(width, (k) => width - 1 - k).map((g) => [
          solved[g].set(div(solved[g], cell(add(j, g), g))),
          put(w, add(j, g), solved[g]),
          times(g, (h) => solved[h].set(sub(solved[h], mul(cell(add(j, g), h), solved[g])))),
        ]),
      ]);
    return [
      repeat(fronts, [
        open,
        forEach(0, size, (row) => put(w, row, get(y, label(rows, row)))),
        [j.set(0), forward(GROUP), forward(1)],
        forEach(0, size, (row) => put(y, label(rows, row), get(w, row))),
        [advance(at, mul(size, pivots)), advance(front, 1)],
      ]),
      repeat(fronts, [
        [advance(front, -1), open, at.set(sub(at, mul(size, pivots)))],
        forEach(0, pivots, (row) => put(w, row, get(y, label(rows, row)))),
        forEach(pivots, size, (row) => put(w, row, get(x, label(cols, row)))),
        [j.set(pivots), backward(GROUP), backward(1)],
        forEach(0, pivots, (row) => put(x, label(cols, row), get(w, row))),
      ]),
    ];
  });
}

export const substitutions = new KernelModule(
  "substitutions",
  () => ({ single: substitution(1), sideBySide: substitution(SIDE_BY_SIDE) }),
  { anyWidth: true, variant: "" },
);
