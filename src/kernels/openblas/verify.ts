/** A check on known answers, since a build can pick kernels that are wrong for the processor. */
import { type Backend, plain } from "../plain/index.js";

/** Large enough to pass by the special kernels for small matrices, and odd to reach the edge cases. */
const ORDER = 113;

/** Small integers keep every sum exact, so (A B) x must equal A (B x) to the last bit. */
function productIsRight({ gemm }: Backend): boolean {
  const n = ORDER;
  const [a, b] = [7, 11].map((modulus) => new Float64Array(n * n).map((_, i) => ((i * i + i) % 127) % modulus));
  const c = new Float64Array(n * n).fill(Number.NaN);
  gemm("N", "N", n, n, n, 1, a, 0, n, b, 0, n, 0, c, 0, n);
  const times = (matrix: Float64Array, x: Float64Array): Float64Array => {
    const y = new Float64Array(n);
    plain.gemv("N", n, n, 1, matrix, 0, n, x, 0, 1, y, 0, 1);
    return y;
  };
  const x = new Float64Array(n).map((_, i) => i + 1);
  return times(c, x).join() === times(a, times(b, x)).join();
}

/** The rows (1, 3) and (2, 4) change places, and leave the multiplier 1/2 and the pivots 2 and 1. */
function factorsAreRight({ getrf }: Backend): boolean {
  const a = Float64Array.of(1, 2, 3, 4);
  const pivots = new Int32Array(2);
  getrf(2, 2, a, 0, 2, pivots);
  return a.join() === "2,0.5,4,1" && pivots.join() === "1,1";
}

export function verify(file: string, routines: Backend): void {
  if (!productIsRight(routines)) throw new Error(`${file} gave a wrong answer for a matrix product (update OpenBLAS)`);
  if (!factorsAreRight(routines)) throw new Error(`${file} gave wrong LU factors (update OpenBLAS)`);
}
