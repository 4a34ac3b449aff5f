/**
 * Loops that apply a formula to each element of some vectors, in one pass. The formula is written once, over any kind
 * of value: on instructions it makes a SIMD kernel, and on numbers it is that kernel's plain twin.
 */
import { type Code, f64, f64x2, type ModuleBuilder, v128 } from "../wasm/index.js";
import { portableBackend } from "./backend.js";
import { plain } from "./plain/index.js";
import { accumulate, int, ints, locals, range, sumOfLanes, ZERO } from "./simd/code/loops.js";
import { allocate, heap, lazyKernels, scoped } from "./simd/scratch.js";

export interface Arithmetic<T> extends Record<"add" | "sub" | "mul" | "div", (a: T, b: T) => T> {
  abs(a: T): T;
  readonly zero: T;
  /** `then` where `test` is above 0, and `otherwise` elsewhere. */
  ifPositive(test: T, then: T, otherwise: T): T;
}

/** The new element, and a term of the loop's sum, from each vector's element and the scalars. */
export type Formula = <T>(arithmetic: Arithmetic<T>, elements: T[], scalars: T[]) => [result: T, term?: T];

/** Writes `out`, which may be one of the vectors, and gives the sum. All have its length. */
export type CellLoop = (out: Float64Array, vectors: Float64Array[], ...scalars: number[]) => number;

const NUMBERS: Arithmetic<number> = {
  add: (a, b) => a + b,
  sub: (a, b) => a - b,
  mul: (a, b) => a * b,
  div: (a, b) => a / b,
  abs: Math.abs,
  zero: 0,
  ifPositive: (test, then, otherwise) => (test > 0 ? then : otherwise),
};

const INSTRUCTIONS: Arithmetic<Code> = {
  ...f64x2,
  zero: ZERO,
  ifPositive: (test, then, otherwise) => v128.bitselect(then, otherwise, f64x2.gt(test, ZERO)),
};

/** Elements of each vector that are staged at a time. The scalars follow the vectors. */
const RUN = 2040;

function addKernel(module: ModuleBuilder, formula: Formula, vectors: number, scalars: number): void {
  module.func("run", { params: ints("first", "end"), result: "f64" }, ({ first, end }, local) => {
    const at = local("i32");
    const [elements, constants, [sum]] = [vectors, scalars, 1].map((count) => locals(local, "v128", count));
    const [result, term] = formula(INSTRUCTIONS, elements, constants);
    return [
      constants.map((constant, n) => constant.set(f64x2.splat(f64.load(first, 8 * (vectors * RUN + n))))),
      range(at, first, end, int(16), [
        elements.map((element, n) => element.set(v128.load(at, 8 * RUN * n))),
        v128.store(at, result),
        term === undefined ? [] : accumulate(sum, term),
      ]),
      sumOfLanes(sum),
    ];
  });
}

/** A loop over so many vectors and scalars. */
export function cellLoop(vectorCount: number, scalarCount: number, formula: Formula): CellLoop {
  const kernels = lazyKernels<{ run(first: number, end: number): number }>((module) =>
    addKernel(module, formula, vectorCount, scalarCount),
  );
  return (out, vectors, ...scalars) => {
    const paired = portableBackend() === plain ? 0 : out.length - (out.length % 2);
    let sum = 0;
    for (let from = 0; from < paired; from += RUN)
      sum += scoped(() => {
        const [count, at] = [Math.min(RUN, paired - from), allocate(vectorCount * RUN + scalarCount)];
        for (const [n, vector] of vectors.entries()) heap.set(vector.subarray(from, from + count), at + n * RUN);
        heap.set(scalars, at + vectorCount * RUN);
        const part = kernels().run(8 * at, 8 * (at + count));
        out.set(heap.subarray(at, at + count), from);
        return part;
      });
    for (let i = paired; i < out.length; i++) {
      const [result, term = 0] = formula(
        NUMBERS,
        vectors.map((vector) => vector[i]),
        scalars,
      );
      out[i] = result;
      sum += term;
    }
    return sum;
  };
}
