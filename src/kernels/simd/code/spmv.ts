/** A run of a sparse matrix's lines times a vector. */
import { type Code, f64, i32, ifElse, type ModuleBuilder, ret, v128, whileLoop } from "../../../wasm/index.js";
import { lazyKernels } from "../scratch.js";
import { addProduct, advance, indexed, int, ints, loadPair, locals, range, sumOfLanes, times, ZERO } from "./loops.js";

/**
 * Takes the parameters below. `own` has an element for each line, and the indices point into the `length` elements of
 * `other`. "csr" adds alpha times each line's sum to `own`, and "csc" reads each line's factor from it. `indices` and
 * `values` start at the first line. Returns 0 at a pointer that is out of order or past the `count` entries, or at an
 * index out of range.
 */
type LineKernel = (...args: number[]) => number;
const params = {
  ...ints("lines", "count", "pointers", "indices", "values", "own", "other", "length"),
  alpha: "f64",
} as const;

function addLines(module: ModuleBuilder, format: "csr" | "csc"): void {
  module.func(format, { params, result: "i32" }, (given, local) => {
    const { lines, count, pointers, indices, values, own, other, length, alpha } = given;
    const [last, limit, start, size] = locals(local, "i32", 4);
    const targets = locals(local, "i32", 4);
    const sum = local("v128");
    const factor = local("f64");
    const locate = (entry: number): Code => [
      ifElse(i32.ge_u(targets[entry].tee(i32.load(indices, 4 * entry)), length), ret(int(0))),
      targets[entry].set(i32.add(other, i32.shl(targets[entry], int(3)))),
    ];
    const gather = (entries: number): Code =>
      entries === 1
        ? [locate(0), addProduct(sum, v128.load64_zero(values), v128.load64_zero(targets[0]))]
        : times(entries / 2, (n) => [
            [locate(2 * n), locate(2 * n + 1)],
            addProduct(sum, v128.load(values, 16 * n), loadPair(targets[2 * n], targets[2 * n + 1])),
          ]);
    const scatter = (entries: number): Code =>
      times(entries, (n) =>
        f64.store(targets[n], f64.add(f64.load(targets[n]), f64.mul(factor, f64.load(values, 8 * n)))),
      );
    const take = (entries: number): Code => [
      format === "csr" ? gather(entries) : [times(entries, locate), scatter(entries)],
      advance(indices, int(4 * entries)),
      advance(values, int(8 * entries)),
    ];
    return [
      last.set(indexed(pointers, lines, int(4))),
      limit.set(i32.add(i32.load(pointers), count)),
      range(pointers, pointers, last, int(4), [
        size.set(i32.sub(i32.load(pointers, 4), start.tee(i32.load(pointers)))),
        ifElse(i32.gt_u(size, i32.sub(limit, start)), ret(int(0))),
        format === "csr" ? sum.set(ZERO) : factor.set(f64.mul(alpha, f64.load(own))),
        // The first four are taken outside the loop, which short lines then never enter.
        ifElse(i32.ge_u(size, int(4)), [take(4), whileLoop(i32.ge_u(size, int(8)), [take(4), advance(size, int(-4))])]),
        [2, 1].map((entries) => ifElse(i32.and(size, int(entries)), take(entries))),
        format === "csr" ? f64.store(own, f64.add(f64.load(own), f64.mul(alpha, sumOfLanes(sum)))) : [],
        advance(own, int(8)),
      ]),
      int(1),
    ];
  });
}

export const spmvKernels = lazyKernels<Record<"csr" | "csc", LineKernel>>((module) => {
  addLines(module, "csr");
  addLines(module, "csc");
});
