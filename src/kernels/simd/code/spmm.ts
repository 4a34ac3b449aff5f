/** A run of a sparse matrix's entries times a panel of interleaved vectors. */
import { brIf, type Code, f64x2, i32, loop, type ModuleBuilder, v128 } from "../../../wasm/index.js";
import { lazyKernels } from "../scratch.js";
import { accumulate, advance, indexed, int, ints, least, locals, range } from "./loops.js";

/** Vectors in a panel, so that all an entry touches is one cache line. */
export const PANEL = 8;

/**
 * Adds to y the terms of the entries numbered `from` to `to` - 1, which are all that `indices` and `values` hold. The
 * first is in `line` or after it. Returns the line of the last.
 */
type SparseKernel = (...args: number[]) => number;
const params = ints("line", "from", "to", "pointers", "indices", "values", "x", "y");

function addKernel(module: ModuleBuilder, format: "csr" | "csc"): void {
  module.func(format, { params, result: "i32" }, ({ line, from, to, pointers, indices, values, x, y }, local) => {
    const [end, own, other] = locals(local, "i32", 3);
    const held = locals(local, "v128", PANEL / 2);
    const value = local("v128");
    const byRows = format === "csr";
    const term = (v: number): Code => {
      const there = v128.load(other, 16 * v);
      if (byRows) return accumulate(held[v], f64x2.mul(value, there));
      return v128.store(other, f64x2.add(there, f64x2.mul(value, held[v])), 16 * v);
    };
    const eachLine = loop((again) => [
      end.set(least(i32.load(indexed(pointers, line, int(4)), 4), to)),
      own.set(indexed(byRows ? y : x, line, int(8 * PANEL))),
      held.map((part, v) => part.set(v128.load(own, 16 * v))),
      range(from, from, end, int(1), [
        value.set(v128.load64_splat(values)),
        other.set(indexed(byRows ? x : y, i32.load(indices), int(8 * PANEL))),
        held.map((_, v) => term(v)),
        advance(values, int(8)),
        advance(indices, int(4)),
      ]),
      byRows ? held.map((part, v) => v128.store(own, part, 16 * v)) : [],
      advance(line, int(1)),
      brIf(again, i32.lt_s(from, to)),
    ]);
    return [eachLine, i32.sub(line, int(1))];
  });
}

export const spmmKernels = lazyKernels<Record<"csr" | "csc", SparseKernel>>((module) => {
  addKernel(module, "csr");
  addKernel(module, "csc");
});
