/** One tile of a sparse matrix, transposed, times a vector. Each entry's row and column share one 32-bit code. */
import {
  add,
  advance,
  and,
  f64,
  i32,
  index,
  type Kernel,
  kernel,
  load,
  mul,
  pointer,
  range,
  reads,
  type Statement,
  shrUnsigned,
  store,
  sub,
  times,
  updates,
  variable,
  variables,
} from "../../../compiler/index.js";

/** The low bits of a code are the column, and the rest the row. So a tile's part of y is 128 KiB. */
export const COLUMN_BITS = 14;
export const ROW_BITS = 32 - COLUMN_BITS;
/** Entries whose terms are all read before one is added, so that their cache misses overlap. */
const BATCH = 4;

/** y[column] += weight x[row] for `count` entries. The arrays must have room for whatever a code can name. */
export function tileKernel(name: "weighted" | "pattern"): Kernel {
  const params = {
    ...{
      count: index,
      codes: reads("i32", ({ count }) => count),
      weights: reads("f64", ({ count }) => (name === "weighted" ? count : 0)),
    },
    ...{ x: reads("f64", () => 2 ** ROW_BITS), y: updates("f64", () => 2 ** COLUMN_BITS) },
  };
  return kernel({ params }, ({ count, codes, weights, x, y }) => {
    const end = variable(pointer("i32"), "end");
    const code = variable(i32, "code");
    const targets = variables(pointer("f64"), BATCH, "target");
    const terms = variables(f64, BATCH, "term");
    const read = (n: number): Statement => [
      code.set(load(codes, n)),
      terms[n].set(load(x, shrUnsigned(code, COLUMN_BITS))),
      name === "weighted" ? terms[n].set(mul(terms[n], load(weights, n))) : [],
      targets[n].set(add(y, and(code, 2 ** COLUMN_BITS - 1))),
    ];
    const write = (n: number): Statement => store(targets[n], 0, add(load(targets[n]), terms[n]));
    const passes = (size: number): Statement =>
      range(codes, codes, sub(end, size - 1), size, [
        times(size, read),
        times(size, write),
        name === "weighted" ? advance(weights, size) : [],
      ]);
    return [end.set(add(codes, count)), passes(BATCH), passes(1)];
  });
}
