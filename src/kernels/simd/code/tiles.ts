/** One tile of a sparse matrix, transposed, times a vector. Each entry's row and column share one 32-bit code. */
import { type Code, f64, i32, type ModuleBuilder } from "../../../wasm/index.js";
import { lazyKernels } from "../scratch.js";
import { advance, indexed, int, ints, locals, range, times } from "./loops.js";

/** The low bits of a code are the column, and the rest the row. So a tile's part of y is 128 KiB. */
export const COLUMN_BITS = 14;
export const ROW_BITS = 32 - COLUMN_BITS;
/** Entries whose terms are all read before one is added, so that their cache misses overlap. */
const BATCH = 4;

/** y[column] += weight x[row] for `count` entries. "pattern" reads no weights. */
type TileKernel = (count: number, codes: number, weights: number, x: number, y: number) => void;

function addKernel(module: ModuleBuilder, name: "weighted" | "pattern"): void {
  module.func(
    name,
    { params: ints("count", "codes", "weights", "x", "y") },
    ({ count, codes, weights, x, y }, local) => {
      const end = local("i32");
      const targets = locals(local, "i32", BATCH);
      const terms = locals(local, "f64", BATCH);
      const element = (vector: Code, index: Code): Code => i32.add(vector, i32.shl(index, int(3)));
      const read = (n: number): Code => [
        targets[n].set(i32.load(codes, 4 * n)),
        terms[n].set(f64.load(element(x, i32.shr_u(targets[n], int(COLUMN_BITS))))),
        name === "weighted" ? terms[n].set(f64.mul(terms[n], f64.load(weights, 8 * n))) : [],
        targets[n].set(element(y, i32.and(targets[n], int(2 ** COLUMN_BITS - 1)))),
      ];
      const add = (n: number): Code => f64.store(targets[n], f64.add(f64.load(targets[n]), terms[n]));
      const passes = (size: number): Code =>
        range(codes, codes, i32.sub(end, int(4 * (size - 1))), int(4 * size), [
          times(size, read),
          times(size, add),
          advance(weights, int(8 * size)),
        ]);
      return [end.set(indexed(codes, count, int(4))), passes(BATCH), passes(1)];
    },
  );
}

export const tileKernels = lazyKernels<Record<"weighted" | "pattern", TileKernel>>((module) => {
  addKernel(module, "weighted");
  addKernel(module, "pattern");
});
