/** LU's kernels: the factorisation of a narrow panel, and swaps of rows. */
import {
  abs,
  add,
  advance,
  and,
  call,
  convert,
  div,
  type Expression,
  eq,
  f64,
  forEach,
  fusing,
  i32,
  index,
  type Kernel,
  kernel,
  load,
  lt,
  ltUnsigned,
  mul,
  ne,
  pointer,
  range,
  reads,
  ret,
  type Sizes,
  type Statement,
  several,
  store,
  stream,
  sub,
  type Target,
  times,
  updates,
  variable,
  variables,
  vector,
  when,
  whileLoop,
  writes,
} from "../../../compiler/index.js";
import { span } from "./extents.js";
import { greatest } from "./extremes.js";

const cells = ({ m, n, lda }: Sizes): number => span(m, n, 1, lda);

function swap(column: Expression, i: Expression, other: Expression): Statement {
  const held = variable(f64, "held");
  return [held.set(load(column, other)), store(column, other, load(column, i)), store(column, i, held)];
}

/**
 * Factors an m x n panel, with m at least n, looking left: each column takes the updates of all before it in one pass.
 * The pivot is the first of the largest elements, or the first NaN.
 */
export function panelKernel(target: Target): Kernel {
  const { lanes } = target;
  const largest = greatest(target, abs);
  const a = updates("f64", (sizes) => (sizes.m < sizes.n ? -1 : cells(sizes)));
  const params = { ...several(index, "m", "n", "lda"), a, pivots: writes("i32", ({ n }) => n) };
  return kernel({ params }, ({ m, n, lda, a, pivots }) => {
    const [column, below, other, entry] = variables(pointer("f64"), 4);
    const [i, count, pivot] = variables(index, 3);
    const [size, divisor] = variables(f64, 2);
    /** Takes from some rows of the column their products with its first `terms` elements. */
    const update = (width: number, vectors: number, terms: Expression): Statement => {
      const sums = variables(vector(f64, width), vectors, "sum");
      const factor = variable(vector(f64, width), "factor");
      return [
        sums.map((sum, v) => sum.set(load(add(column, i), v * width, width))),
        other.set(add(a, i)),
        range(entry, column, add(column, terms), 1, [
          factor.set(load(entry)),
          sums.map((sum, v) => sum.set(fusing.sub(sum, mul(factor, load(other, v * width, width))))),
          advance(other, lda),
        ]),
        sums.map((sum, v) => store(add(column, i), v * width, sum)),
      ];
    };
    return forEach(0, n, (j) => [
      [column.set(add(a, mul(j, lda))), below.set(add(column, j)), count.set(sub(m, j))],
      range(i, 0, j, 1, update(1, 1, i)),
      range(i, j, sub(m, 4 * lanes - 1), 4 * lanes, update(lanes, 4, j)),
      range(i, i, m, 1, update(1, 1, j)),
      call(largest, [count, below], [size]),
      pivot.set(j),
      whileLoop(
        and(
          ne(abs(load(column, pivot)), size),
          and(eq(load(column, pivot), load(column, pivot)), lt(add(pivot, 1), m)),
        ),
        advance(pivot, 1),
      ),
      store(pivots, j, convert(i32, pivot)),
      forEach(0, n, (c) => swap(add(a, mul(c, lda)), j, pivot)),
      [divisor.set(load(below)), advance(below, 1), advance(count, -1)],
      when(
        ne(divisor, 0),
        stream(count, lanes, 1, (at) => at.store(below, div(at.load(below), divisor))),
      ),
    ]);
  });
}

/** Swaps rows `from` up to `to` with their pivots, in that order. It gives 0, with nothing done, if one is out of range. */
export function swapKernel(): Kernel {
  const pivots = reads("i32", ({ m, from, to }) => (from < 0 || to > m ? -1 : to));
  const params = {
    ...several(index, "m", "n", "lda"),
    a: updates("f64", cells),
    ...several(index, "from", "to"),
    pivots,
  };
  return kernel({ params, result: i32 }, ({ m, n, lda, a, from, to, pivots }) => {
    const [j, other] = variables(index, 2);
    // Columns go four at a time, so that their cache misses overlap.
    const inColumns = (count: number): Statement => {
      const columns = variables(pointer("f64"), count, "column");
      return range(j, j, and(n, -count), count, [
        times(count, (c) => columns[c].set(add(a, mul(add(j, c), lda)))),
        forEach(from, to, (i) => [other.set(load(pivots, i)), columns.map((column) => swap(column, i, other))]),
      ]);
    };
    return [
      forEach(from, to, (i) => when(eq(ltUnsigned(load(pivots, i), m), 0), ret(0))),
      inColumns(4),
      inColumns(1),
      ret(1),
    ];
  });
}
