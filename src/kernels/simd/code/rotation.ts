/** One QL sweep's plane rotations, applied to a strip of rows that is stored column after column. */
import { f64x2, v128 } from "../../../wasm/index.js";
import { lazyKernels } from "../scratch.js";
import { advance, int, ints, locals, range } from "./loops.js";

/** The height of a strip: one cache line. */
export const STRIP = 8;

interface RotationKernels {
  /** The (c, s) pairs from `from` up to `to` each rotate `column` with the one before it, and then step back by one. */
  sweep(column: number, from: number, to: number): void;
}

export const rotationKernels = lazyKernels<RotationKernels>((module) => {
  module.func("sweep", { params: ints("column", "from", "to") }, ({ column, from, to }, local) => {
    const { add, sub, mul } = f64x2;
    // The column that two successive rotations share stays in registers.
    const carried = locals(local, "v128", STRIP / 2);
    const [c, s, x] = locals(local, "v128", 3);
    return [
      carried.map((y, v) => y.set(v128.load(column, 16 * v))),
      range(from, from, to, int(16), [
        c.set(v128.load64_splat(from)),
        s.set(v128.load64_splat(from, 8)),
        advance(column, int(-8 * STRIP)),
        carried.map((y, v) => [
          x.set(v128.load(column, 16 * v)),
          v128.store(column, add(mul(s, x), mul(c, y)), 8 * STRIP + 16 * v),
          y.set(sub(mul(c, x), mul(s, y))),
        ]),
      ]),
      carried.map((y, v) => v128.store(column, y, 16 * v)),
    ];
  });
});
