/** The arithmetic and the reductions that matrices and arrays apply to all of their elements. */

import { adviseHugePages } from "../common/huge-pages.js";
import {
  abs,
  call,
  type Expression,
  f64,
  index,
  type Kernel,
  KernelModule,
  kernel,
  neg,
  reads,
  ret,
  type Target,
  variable,
} from "../compiler/index.js";
import { hasKernels } from "./backend.js";
import { overPieces } from "./cellwise.js";
import { cellKernel, PIECE } from "./simd/code/cells.js";
import { greatest } from "./simd/code/extremes.js";

function searchKernel(target: Target, measure: (x: Expression) => Expression): Kernel {
  const best = variable(f64, "best");
  return kernel({ params: { n: index, x: reads("f64", ({ n }) => n) }, result: f64 }, ({ n, x }) => [
    call(greatest(target, measure), [n, x], [best]),
    ret(best),
  ]);
}

export const elementwise = new KernelModule(
  "elementwise",
  (target) => ({
    mult: cellKernel(target, 2, 0, ({ mul }, [x, y]) => [mul(x, y)]),
    div: cellKernel(target, 2, 0, ({ div }, [x, y]) => [div(x, y)]),
    add: cellKernel(target, 2, 1, ({ add, mul }, [x, y], [factor]) => [add(x, mul(factor, y))]),
    multByScalar: cellKernel(target, 1, 1, ({ mul }, [x], [y]) => [mul(x, y)]),
    divByScalar: cellKernel(target, 1, 1, ({ div }, [x], [y]) => [div(x, y)]),
    addByScalar: cellKernel(target, 1, 1, ({ add }, [x], [y]) => [add(x, y)]),
    sum: cellKernel(target, 1, 0, (_, [x]) => [undefined, x]),
    greatest: searchKernel(target, (x) => x),
    least: searchKernel(target, neg),
    magnitude: searchKernel(target, abs),
  }),
  { anyWidth: true, variant: "" },
);

/** Shorter arrays are done before a kernel would have been called. */
const SHORT = 256;

/** x y, x / y, or, for a number f, x + f y. */
export type CellOperation = "mult" | "div" | number;

/** Clearing a large array that is about to be filled would take half as long as filling it. */
const unfilled = (length: number): Float64Array =>
  adviseHugePages(
    length < 2 ** 12 || length > 2 ** 27
      ? new Float64Array(length)
      : new Float64Array(Buffer.allocUnsafeSlow(8 * length).buffer),
  );

/** z = x ∘ y, rounded as JavaScript would. z may be x or y, but must not overlap them in part. */
export function zip(
  operation: CellOperation,
  x: Float64Array,
  y: Float64Array | number,
  z: Float64Array = unfilled(x.length),
): Float64Array {
  const n = z.length;
  if (n >= SHORT && hasKernels()) {
    const kernels = elementwise.load();
    const { isNative } = kernels.target;
    const [name, factor] = typeof operation === "number" ? (["add", operation] as const) : [operation, 1];
    if (typeof y === "number") overPieces(kernels[`${name}ByScalar`], isNative, [z, x], [factor * y]);
    else overPieces(kernels[name], isNative, [z, x, y], name === "add" ? [factor] : []);
  } else if (typeof y === "number") {
    // The loops are written out so that none has a branch or a call inside.
    if (operation === "mult") for (let p = 0; p < n; p++) z[p] = x[p] * y;
    else if (operation === "div") for (let p = 0; p < n; p++) z[p] = x[p] / y;
    else for (let p = 0; p < n; p++) z[p] = x[p] + operation * y;
  } else if (operation === "mult") for (let p = 0; p < n; p++) z[p] = x[p] * y[p];
  else if (operation === "div") for (let p = 0; p < n; p++) z[p] = x[p] / y[p];
  else for (let p = 0; p < n; p++) z[p] = x[p] + operation * y[p];
  return z;
}

/** A kernel adds up to this many pieces in order, each in sixteen chains of 96 terms. */
const RUN = 8 * PIECE;

/** Pairwise summation of short runs, whose error grows only with the logarithm of the length. */
export function sumOf(x: Float64Array, from = 0, to = x.length): number {
  const count = to - from;
  const usesKernel = count >= SHORT && hasKernels();
  if (count > (usesKernel ? RUN : SHORT / 2)) {
    const middle = from + Math.floor(count / 2);
    return sumOf(x, from, middle) + sumOf(x, middle, to);
  }
  if (usesKernel) return elementwise.load().sum(count, 0, x, from);
  let sum = 0;
  for (let p = from; p < to; p++) sum += x[p];
  return sum;
}

function search(name: "greatest" | "least" | "magnitude", x: Float64Array, start = 0, end = x.length): number {
  const { [name]: kernel, target } = elementwise.load();
  const piece = target.isNative ? end - start : 2 * PIECE;
  let best = -Infinity;
  for (let from = start; from < end; from += piece) best = Math.max(best, kernel(Math.min(piece, end - from), x, from));
  return best;
}

/** A NaN gives NaN. */
export function largestMagnitude(x: Float64Array, from = 0, to = x.length): number {
  if (to - from >= SHORT && hasKernels()) return search("magnitude", x, from, to);
  let largest = 0;
  for (let p = from; p < to; p++) {
    // A test that is nearly always passed is several times faster than Math.max.
    const size = Math.abs(x[p]);
    if (!(size <= largest)) largest = Math.max(largest, size);
  }
  return largest;
}

/** The greatest of `sign` times an element, as `Math.max` gives it. */
export function greatestOf(x: Float64Array, sign: 1 | -1): number {
  // The kernel does not tell 0 from -0.
  const found = x.length >= SHORT && hasKernels() ? search(sign > 0 ? "greatest" : "least", x) : 0;
  if (found !== 0) return found;
  let best = -Infinity;
  for (let p = 0; p < x.length; p++) best = Math.max(best, sign * x[p]);
  return best;
}
