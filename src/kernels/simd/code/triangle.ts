/** Solving with, and multiplying by, a small lower triangle. Negative strides turn an upper triangle into one. */
import { type Code, f64x2, i32, ifElse, type ModuleBuilder, v128 } from "../../../wasm/index.js";
import { lazyKernels } from "../scratch.js";
import { advance, indexed, int, ints, least, loadPair, locals, range } from "./loops.js";

export type TriangleJob = "solve" | "multiply";

/** Takes the parameters below. `work` has room for `WIDTH` doubles for each row. */
type TriangleKernel = (...args: number[]) => void;
const params = ints("m", "n", "unit", "t", "tDown", "tAcross", "b", "bDown", "bAcross", "work");

/** Columns of B that are worked on together. */
export const WIDTH = 8;

function addKernel(module: ModuleBuilder, job: TriangleJob): void {
  module.func(job, { params }, ({ m, n, unit, t, tDown, tAcross, b, bDown, bAcross, work }, local) => {
    const [i, j, earlier, saved, entry, row] = locals(local, "i32", 6);
    const columns = locals(local, "i32", WIDTH);
    const sums = locals(local, "v128", WIDTH / 2);
    const factor = local("v128");
    const at = (c: number): Code => i32.add(columns[c], row);
    const save = sums.map((sum, v) => v128.store(saved, sum, 16 * v));
    const diagonal = (apply: typeof f64x2.mul): Code =>
      ifElse(i32.eqz(unit), [
        factor.set(v128.load64_splat(indexed(t, i, i32.add(tDown, tAcross)))),
        sums.map((sum) => sum.set(apply(sum, factor))),
      ]);
    const offDiagonal = (apply: typeof f64x2.add): Code => [
      entry.set(indexed(t, i, tDown)),
      range(earlier, work, saved, int(8 * WIDTH), [
        factor.set(v128.load64_splat(entry)),
        sums.map((sum, v) => sum.set(apply(sum, f64x2.mul(factor, v128.load(earlier, 16 * v))))),
        advance(entry, tAcross),
      ]),
    ];
    // Past the edge of B the last column repeats, and gets the same result more than once.
    return range(j, int(0), n, int(WIDTH), [
      columns.map((column, c) => column.set(indexed(b, least(i32.add(j, int(c)), i32.sub(n, int(1))), bAcross))),
      range(i, int(0), m, int(1), [
        row.set(i32.mul(i, bDown)),
        saved.set(indexed(work, i, int(8 * WIDTH))),
        sums.map((sum, v) => sum.set(loadPair(at(2 * v), at(2 * v + 1)))),
        job === "solve"
          ? [offDiagonal(f64x2.sub), diagonal(f64x2.div), save]
          : [save, diagonal(f64x2.mul), offDiagonal(f64x2.add)],
        columns.map((_, c) => v128.store64_lane(at(c), sums[c >> 1], c & 1)),
      ]),
    ]);
  });
}

export const triangleKernels = lazyKernels<Record<TriangleJob, TriangleKernel>>((module) => {
  addKernel(module, "solve");
  addKernel(module, "multiply");
});
