/** A run of a sparse matrix's lines times a vector. */
import {
  type Code,
  f64,
  f64x2,
  i32,
  i32x4,
  ifElse,
  type ModuleBuilder,
  ret,
  v128,
  whileLoop,
} from "../../../wasm/index.js";
import { lazyKernels } from "../scratch.js";
import { accumulate, advance, indexed, int, ints, loadPair, locals, range, sumOfLanes, times, ZERO } from "./loops.js";

/**
 * "csr" writes one sum for each line to `own`, and "csc" reads one factor for each from it. `targets` holds what
 * `locate` made of the indices. Returns 0 if a pointer is out of order or past the `count` entries.
 */
type LineKernel = (
  lines: number,
  count: number,
  pointers: number,
  targets: number,
  values: number,
  own: number,
) => number;

interface SpmvKernels extends Record<"csr" | "csc", LineKernel> {
  /**
   * Turns indices into the addresses of a vector's elements, in whole groups of `GROUP`. Returns 0 if one is not below
   * `length`. Doing this four at a time takes the test and the arithmetic out of the loops over lines.
   */
  locate(count: number, indices: number, vector: number, length: number): number;
}

export const GROUP = 16;

function addLocate(module: ModuleBuilder): void {
  const params = ints("count", "indices", "vector", "length");
  module.func("locate", { params, result: "i32" }, ({ count, indices, vector, length }, local) => {
    const end = local("i32");
    const [four, largest, base] = locals(local, "v128", 3);
    const convert = (part: number): Code => [
      four.set(v128.load(indices, 16 * part)),
      largest.set(i32x4.max_u(largest, four)),
      v128.store(indices, i32x4.add(base, i32x4.shl(four, int(3))), 16 * part),
    ];
    return [
      base.set(i32x4.splat(vector)),
      end.set(indexed(indices, count, int(4))),
      range(indices, indices, end, int(4 * GROUP), times(GROUP / 4, convert)),
      i32x4.all_true(i32x4.lt_u(largest, i32x4.splat(length))),
    ];
  });
}

function addLines(module: ModuleBuilder, format: "csr" | "csc"): void {
  const params = ints("lines", "count", "pointers", "targets", "values", "own");
  module.func(format, { params, result: "i32" }, ({ lines, count, pointers, targets, values, own }, local) => {
    const [last, start, next, size, target] = locals(local, "i32", 5);
    const sum = local("v128");
    const factor = local("f64");
    const address = (entry: number): Code => i32.load(targets, 4 * entry);
    const pair = (entry: number): Code =>
      f64x2.mul(v128.load(values, 8 * entry), loadPair(address(entry), address(entry + 1)));
    const gather = (entries: number): Code => {
      if (entries === 1) return accumulate(sum, f64x2.mul(v128.load64_zero(values), v128.load64_zero(address(0))));
      return accumulate(sum, entries === 2 ? pair(0) : f64x2.add(pair(0), pair(2)));
    };
    const scatter = (entries: number): Code =>
      times(entries, (entry) => [
        target.set(address(entry)),
        f64.store(target, f64.add(f64.load(target), f64.mul(factor, f64.load(values, 8 * entry)))),
      ]);
    const take = (entries: number): Code => [
      format === "csr" ? gather(entries) : scatter(entries),
      advance(targets, int(4 * entries)),
      advance(values, int(8 * entries)),
    ];
    return [
      last.set(indexed(pointers, lines, int(4))),
      start.set(i32.load(pointers)),
      range(pointers, pointers, last, int(4), [
        size.set(i32.sub(next.tee(i32.load(pointers, 4)), start)),
        ifElse(i32.gt_u(size, count), ret(int(0))),
        count.set(i32.sub(count, size)),
        start.set(next),
        format === "csr" ? sum.set(ZERO) : factor.set(f64.load(own)),
        // The first four are taken outside the loop, which short lines then never enter.
        ifElse(i32.ge_u(size, int(4)), [take(4), whileLoop(i32.ge_u(size, int(8)), [take(4), advance(size, int(-4))])]),
        [2, 1].map((entries) => ifElse(i32.and(size, int(entries)), take(entries))),
        format === "csr" ? f64.store(own, sumOfLanes(sum)) : [],
        advance(own, int(8)),
      ]),
      int(1),
    ];
  });
}

export const spmvKernels = lazyKernels<SpmvKernels>((module) => {
  addLocate(module);
  addLines(module, "csr");
  addLines(module, "csc");
});
