/** The sum that both SIMD stencils make. It keeps the JavaScript loop's order, and fuses nothing, so all agree to the bit. */
import { type Code, f64x2, v128 } from "../../wasm/index.js";

export const MOST_TERMS = 128;
/** The points in one pass of an inner loop. A row's last pass may run past its end, into padding. */
export const PASS = 4;

/** Stores a pass of results at `out`. `load` reads a term's two values, from so many points further on. */
export const weightedPass = (weights: readonly Code[], out: Code, load: (term: number, lane: number) => Code): Code =>
  Array.from({ length: PASS / 2 }, (_, half) => {
    const terms = weights.map((weight, n) => f64x2.mul(weight, load(n, 2 * half)));
    return v128.store(
      out,
      terms.reduce((total, term) => f64x2.add(total, term)),
      16 * half,
    );
  });
