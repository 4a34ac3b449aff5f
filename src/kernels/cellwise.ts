/**
 * Loops that apply a formula to each element of some vectors, in one pass. The formula is written once, over any kind
 * of value: on expressions it makes a kernel, and on numbers it is that kernel's plain twin.
 */
import { type Compilable, type Entry, KernelModule, type NumberArray } from "../compiler/index.js";
import { hasKernels } from "./backend.js";
import { type Arithmetic, cellKernel, type Formula, PIECE } from "./simd/code/cells.js";

export type { Formula };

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

/** The modules of all loops that have been declared. */
export const cellModules: Compilable[] = [];

/** Calls a cell kernel on whole arrays, or for WebAssembly a piece at a time. */
export function overPieces(
  kernel: Entry,
  isNative: boolean,
  arrays: readonly Float64Array[],
  scalars: readonly number[],
): number {
  const { length } = arrays[0];
  const piece = isNative ? length : PIECE;
  let sum = 0;
  for (let from = 0; from < length; from += piece) {
    const args: (number | NumberArray)[] = [Math.min(piece, length - from), sum];
    for (const array of arrays) args.push(array, from);
    sum = kernel(...args, ...scalars);
  }
  return sum;
}

/** A loop over so many vectors and scalars. The formula must give a new element. */
export function cellLoop(vectorCount: number, scalarCount: number, formula: Formula): CellLoop {
  const module = new KernelModule(
    "cells",
    (target) => ({ run: cellKernel(target, vectorCount, scalarCount, formula) }),
    { anyWidth: true },
  );
  cellModules.push(module);
  return (out, vectors, ...scalars) => {
    if (hasKernels()) {
      const { run, target } = module.load();
      return overPieces(run, target.isNative, [out, ...vectors], scalars);
    }
    let sum = 0;
    for (let i = 0; i < out.length; i++) {
      const [result, term = 0] = formula(
        NUMBERS,
        vectors.map((vector) => vector[i]),
        scalars,
      );
      out[i] = result as number;
      sum += term;
    }
    return sum;
  };
}
