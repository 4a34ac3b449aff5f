/** A run of a sparse matrix's lines times a vector. The arithmetic is that of plain/spmv.ts, to the bit. */
import {
  add,
  advance,
  and,
  eq,
  f64,
  ge,
  i32,
  index,
  type Kernel,
  kernel,
  lane,
  load,
  ltUnsigned,
  mul,
  ne,
  pointer,
  range,
  reads,
  ret,
  type Sizes,
  type Statement,
  select,
  several,
  store,
  sub,
  times,
  updates,
  variable,
  variables,
  vector,
  vectorOf,
  when,
  whileLoop,
} from "../../../compiler/index.js";

/**
 * `own` has an element for each line, and the indices point into the `length` elements of `other`. "csr" sets `own` to
 * beta times itself plus alpha times each line's sum. "csc" reads each line's factor from it. `indices` and `values` start
 * at the first line. It gives 0 at a pointer that is out of order or past the `count` entries, or at an index out of range.
 */
export function lineKernel(format: "csr" | "csc"): Kernel {
  const byRows = format === "csr";
  const entries = ({ count }: Sizes): number => count;
  const params = {
    ...several(index, "lines", "count", "length"),
    ...{
      pointers: reads("i32", ({ lines }) => lines + 1),
      indices: reads("i32", entries),
      values: reads("f64", entries),
    },
    own: (byRows ? updates : reads)("f64", ({ lines }) => lines),
    other: (byRows ? reads : updates)("f64", ({ length }) => length),
    ...several(f64, "alpha", "beta"),
  };
  return kernel(
    { params, result: i32 },
    ({ lines, count, length, pointers, indices, values, own, other, alpha, beta }) => {
      const [start, end, size] = variables(index, 3);
      const last = variable(pointer("f64"), "last");
      const targets = variables(index, 4, "j");
      const sums = variable(vector(f64, 2), "sums");
      const [factor, even] = variables(f64, 2);
      const keeps = variable(i32, "keeps");
      const locate = (n: number): Statement => [
        targets[n].set(load(indices, n)),
        when(eq(ltUnsigned(targets[n], length), 0), ret(0)),
      ];
      const gather = (taken: number): Statement =>
        taken === 1
          ? [locate(0), even.set(add(even, mul(load(values), load(other, targets[0]))))]
          : times(taken / 2, (n) => {
              const pair = vectorOf(f64, [load(other, targets[2 * n]), load(other, targets[2 * n + 1])]);
              return [locate(2 * n), locate(2 * n + 1), sums.set(add(sums, mul(load(values, 2 * n, 2), pair)))];
            });
      const scatter = (taken: number): Statement => [
        times(taken, locate),
        times(taken, (n) => store(other, targets[n], add(load(other, targets[n]), mul(factor, load(values, n))))),
      ];
      const take = (taken: number): Statement => [
        (byRows ? gather : scatter)(taken),
        advance(indices, taken),
        advance(values, taken),
      ];
      return [
        [last.set(add(own, lines)), start.set(load(pointers)), keeps.set(ne(beta, 0))],
        range(own, own, last, 1, [
          [advance(pointers, 1), end.set(load(pointers)), size.set(sub(end, start)), start.set(end)],
          when(ltUnsigned(count, size), ret(0)),
          count.set(sub(count, size)),
          byRows ? sums.set(0) : factor.set(mul(alpha, load(own))),
          // The first four are taken outside the loop, which short lines then never enter.
          when(ge(size, 4), [take(4), whileLoop(ge(size, 8), [take(4), advance(size, -4)])]),
          when(ne(and(size, 2), 0), take(2)),
          byRows ? even.set(lane(sums, 0)) : [],
          when(ne(and(size, 1), 0), take(1)),
          byRows
            ? store(own, 0, add(select(keeps, mul(beta, load(own)), 0), mul(alpha, add(even, lane(sums, 1)))))
            : [],
        ]),
        ret(1),
      ];
    },
  );
}
