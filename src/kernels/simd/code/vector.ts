/** Level 2 kernels, on vectors whose elements are adjacent and on column-major matrices. */
import {
  accumulate,
  add,
  addTo,
  and,
  type Expression,
  f64,
  forEach,
  fusing,
  i32,
  index,
  type Kernel,
  kernel,
  load,
  mul,
  pointer,
  range,
  reads,
  type Sizes,
  type Statement,
  select,
  several,
  stream,
  sub,
  sumOfLanes,
  type Target,
  updates,
  variable,
  variables,
  vector,
} from "../../../compiler/index.js";
import { span } from "./extents.js";

const SIZES = several(index, "m", "n", "lda");
const cells = ({ m, n, lda }: Sizes): number => span(m, n, 1, lda);
const rows = ({ m }: Sizes): number => m;
const cols = ({ n }: Sizes): number => n;

/** Runs over the columns, several at a time and then singly. `body` gets pointers to them, and the first one's number. */
function eachColumns(
  together: number,
  n: Expression,
  a: Expression,
  lda: Expression,
  body: (columns: Expression[], j: Expression) => Statement,
): Statement {
  const j = variable(index, "j");
  return [together, 1].map((count) => {
    const columns = variables(pointer("f64"), count, "column");
    return range(j, j, and(n, -count), count, [
      columns.map((column, c) => column.set(add(a, mul(add(j, c), lda)))),
      body(columns, j),
    ]);
  });
}

/** y += alpha A x. Each element gains its terms in the order of the columns. */
function gemvN({ lanes }: Target): Kernel {
  const params = { ...SIZES, alpha: f64, a: reads("f64", cells), x: reads("f64", cols), y: updates("f64", rows) };
  return kernel({ params }, ({ m, n, lda, alpha, a, x, y }) =>
    eachColumns(4, n, a, lda, (columns, j) => {
      const [narrow, wide] = [1, lanes].map((width) => variables(vector(f64, width), columns.length, "factor"));
      return [
        narrow.map((factor, c) => [factor.set(mul(alpha, load(add(x, j), c))), wide[c].set(factor)]),
        stream(m, lanes, 2, (at) =>
          at.store(
            y,
            fusing.add(
              at.load(y),
              ...columns.map((column, c) => mul((at.lanes > 1 ? wide : narrow)[c], at.load(column))),
            ),
          ),
        ),
      ];
    }),
  );
}

/** y += alpha Aᵀ x. Each column has four partial sums, at every width. */
function gemvT(target: Target): Kernel {
  const lanes = Math.min(target.lanes, 4);
  const params = { ...SIZES, alpha: f64, a: reads("f64", cells), x: reads("f64", rows), y: updates("f64", cols) };
  return kernel({ params }, ({ m, n, lda, alpha, a, x, y }) =>
    // V8 has too few registers for the sums of four columns.
    eachColumns(target.isNative ? 4 : 2, n, a, lda, (columns, j) => {
      const sums = columns.map(() => variables(vector(f64, lanes), 4 / lanes, "sum"));
      const rests = variables(f64, columns.length, "rest");
      return [
        [...sums.flat(), ...rests].map((sum) => sum.set(0)),
        stream(m, lanes, 4 / lanes, (at) => {
          const shared = variable(vector(f64, at.lanes), "x");
          const total = (c: number) => (at.lanes > 1 ? sums[c][at.copy] : rests[c]);
          return [
            shared.set(at.load(x)),
            columns.map((column, c) => accumulate(total(c), mul(shared, at.load(column)))),
          ];
        }),
        rests.map((rest, c) => addTo(add(y, j), c, mul(alpha, add(sumOfLanes(...sums[c]), rest)))),
      ];
    }),
  );
}

/** A += alpha x yᵀ */
function ger({ lanes }: Target): Kernel {
  const params = { ...SIZES, alpha: f64, a: updates("f64", cells), x: reads("f64", rows), y: reads("f64", cols) };
  return kernel({ params }, ({ m, n, lda, alpha, a, x, y }) => {
    const [narrow, wide] = [1, lanes].map((width) => variable(vector(f64, width), "factor"));
    return forEach(0, n, (j) => [
      narrow.set(mul(alpha, load(y, j))),
      wide.set(narrow),
      stream(m, lanes, 8 / lanes, (at) =>
        at.store(a, fusing.add(at.load(a), mul(at.lanes > 1 ? wide : narrow, at.load(x)))),
      ),
      a.set(add(a, lda)),
    ]);
  });
}

/** y += alpha A x in one pass over a triangle: each column serves as a row too, with eight partial sums. */
function symv({ lanes }: Target): Kernel {
  const square = reads("f64", ({ n, lda }) => span(n, n, 1, lda));
  const params = {
    upper: i32,
    n: index,
    lda: index,
    alpha: f64,
    a: square,
    x: reads("f64", cols),
    y: updates("f64", cols),
  };
  return kernel({ params }, ({ upper, n, lda, alpha, a, x, y }) => {
    const [first, count] = variables(index, 2);
    const [column, input, output] = variables(pointer("f64"), 3);
    const [narrow, wide] = [1, lanes].map((width) => variable(vector(f64, width), "factor"));
    const sums = variables(vector(f64, lanes), 8 / lanes, "sum");
    const rest = variable(f64, "rest");
    return forEach(0, n, (j) => [
      first.set(select(upper, 0, add(j, 1))),
      count.set(select(upper, j, sub(n, first))),
      [column.set(add(a, first)), input.set(add(x, first)), output.set(add(y, first))],
      [narrow.set(mul(alpha, load(x, j))), wide.set(narrow)],
      [rest.set(mul(load(a, j), load(x, j))), sums.map((sum) => sum.set(0))],
      stream(count, lanes, sums.length, (at) => {
        const entry = variable(vector(f64, at.lanes), "entry");
        return [
          entry.set(at.load(column)),
          accumulate(at.lanes > 1 ? sums[at.copy] : rest, mul(entry, at.load(input))),
          at.store(output, fusing.add(at.load(output), mul(entry, at.lanes > 1 ? wide : narrow))),
        ];
      }),
      addTo(y, j, mul(alpha, add(sumOfLanes(...sums), rest))),
      a.set(add(a, lda)),
    ]);
  });
}

export const level2Kernels = (target: Target): Record<"gemvN" | "gemvT" | "ger" | "symv", Kernel> => ({
  gemvN: gemvN(target),
  gemvT: gemvT(target),
  ger: ger(target),
  symv: symv(target),
});
