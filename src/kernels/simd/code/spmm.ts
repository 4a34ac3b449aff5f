/** A run of a sparse matrix's entries times a panel of interleaved vectors. */
import { brIf, type Code, f64, i32, i32x4, loop, type ModuleBuilder, multiplyAdd, v128 } from "../../../wasm/index.js";
import { PANEL } from "../../sparse/own-memory.js";
import { lazyKernels } from "../scratch.js";
import { addProduct, advance, indexed, int, ints, least, locals, range } from "./loops.js";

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
      if (byRows) return addProduct(held[v], value, there);
      return v128.store(other, multiplyAdd(value, held[v], there), 16 * v);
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

/** "move" copies a matrix to one with other strides, and "add" adds alpha times it. */
function addPass(module: ModuleBuilder, name: "move" | "add"): void {
  const strides = ints("rows", "cols", "from", "fromDown", "fromAcross", "to", "toDown", "toAcross");
  module.func(name, { params: { ...strides, alpha: "f64" } }, (p, local) => {
    const [i, j, source, target] = locals(local, "i32", 4);
    const value = name === "move" ? f64.load(source) : f64.add(f64.load(target), f64.mul(p.alpha, f64.load(source)));
    return range(j, int(0), p.cols, int(1), [
      source.set(indexed(p.from, j, p.fromAcross)),
      target.set(indexed(p.to, j, p.toAcross)),
      range(i, int(0), p.rows, int(1), [
        f64.store(target, value),
        advance(source, p.fromDown),
        advance(target, p.toDown),
      ]),
    ]);
  });
}

/** Whether the integers from `at` up to `end`, four at a time, are all from 0 to `length` - 1. */
function addRangeTest(module: ModuleBuilder): void {
  module.func("inRange", { params: ints("at", "end", "length"), result: "i32" }, ({ at, end, length }, local) => {
    const largest = local("v128");
    return [
      range(at, at, end, int(16), largest.set(i32x4.max_u(largest, v128.load(at)))),
      i32x4.all_true(i32x4.lt_u(largest, i32x4.splat(length))),
    ];
  });
}

export const spmmKernels = lazyKernels<Record<"csr" | "csc" | "move" | "add" | "inRange", SparseKernel>>((module) => {
  addRangeTest(module);
  addPass(module, "move");
  addPass(module, "add");
  addKernel(module, "csr");
  addKernel(module, "csc");
});
