/** Solving with, and multiplying by, a small triangle. */
import {
  add,
  advance,
  and,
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
  lane,
  le,
  load,
  localArray,
  min,
  mul,
  neg,
  pointer,
  range,
  reads,
  type Statement,
  several,
  store,
  sub,
  type Target,
  times,
  updates,
  variable,
  variables,
  vector,
  vectorOf,
  when,
} from "../../../compiler/index.js";
import { span } from "./extents.js";

export type TriangleJob = "solve" | "multiply";

/** The largest order of a triangle. */
export const LEAF = 32;
/** Vectors of sums. Each lane has a column of B. */
const VECTORS = 4;

/** Replaces the m x n matrix B by T⁻¹ B or by T B. */
export function triangleKernel({ lanes }: Target, job: TriangleJob): Kernel {
  const width = VECTORS * lanes;
  const params = {
    ...{ ...several(index, "m", "n"), upper: i32, unit: i32 },
    t: reads("f64", ({ m, tDown, tAcross }) => (m > LEAF ? -1 : span(m, m, tDown, tAcross))),
    ...several(index, "tDown", "tAcross"),
    b: updates("f64", ({ m, n, bDown, bAcross }) => span(m, n, bDown, bAcross)),
    ...several(index, "bDown", "bAcross"),
  };
  return kernel({ params }, ({ m, n, upper, unit, t, tDown, tAcross, b, bDown, bAcross }) => {
    const work = localArray("f64", width * LEAF, "work");
    const [j, last] = variables(index, 2);
    const [earlier, saved, entry, row] = variables(pointer("f64"), 4);
    const isAdjacent = variable(i32, "isAdjacent");
    const sums = variables(vector(f64, lanes), VECTORS, "sum");
    const factor = variable(vector(f64, lanes), "factor");
    // Past the edge of B the last column repeats, and gets the same result more than once.
    const columns = variables(index, width, "column");
    const read = when(
      isAdjacent,
      sums.map((sum, v) => sum.set(load(add(row, j), v * lanes, lanes))),
      sums.map((sum, v) =>
        sum.set(
          vectorOf(
            f64,
            times(lanes, (l) => load(row, columns[v * lanes + l])),
          ),
        ),
      ),
    );
    const write = when(
      isAdjacent,
      sums.map((sum, v) => store(add(row, j), v * lanes, sum)),
      columns.map((column, c) => store(row, column, lane(sums[Math.floor(c / lanes)], c % lanes))),
    );
    const save = sums.map((sum, v) => store(saved, v * lanes, sum));
    const diagonal = (i: Expression, apply: typeof mul): Statement =>
      when(eq(unit, 0), [
        factor.set(load(t, mul(i, add(tDown, tAcross)))),
        sums.map((sum) => sum.set(apply(sum, factor))),
      ]);
    const offDiagonal = (i: Expression, apply: typeof mul): Statement => [
      entry.set(add(t, mul(i, tDown))),
      range(earlier, work, saved, width, [
        factor.set(load(entry)),
        sums.map((sum, v) => sum.set(apply(sum, mul(factor, load(earlier, v * lanes, lanes))))),
        advance(entry, tAcross),
      ]),
    ];
    return [
      // Read backwards, an upper triangle is a lower one.
      when(upper, [
        last.set(sub(m, 1)),
        [advance(t, mul(last, add(tDown, tAcross))), advance(b, mul(last, bDown))],
        [tDown, tAcross, bDown].map((stride) => stride.set(neg(stride))),
      ]),
      range(j, 0, n, width, [
        isAdjacent.set(and(eq(bAcross, 1), le(add(j, width), n))),
        columns.map((column, c) => column.set(mul(min(add(j, c), sub(n, 1)), bAcross))),
        forEach(0, m, (i) => [
          row.set(add(b, mul(i, bDown))),
          saved.set(add(work, mul(i, width))),
          read,
          job === "solve"
            ? [offDiagonal(i, fusing.sub), diagonal(i, div), save]
            : [save, diagonal(i, mul), offDiagonal(i, fusing.add)],
          write,
        ]),
      ]),
    ];
  });
}
