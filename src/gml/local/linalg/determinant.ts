/** A determinant from the pivots of a factorisation, kept in a form that neither overflows nor underflows. */
import { powerOfTwo } from "./inputs.js";

/** `fraction` times 2 to the `exponent`. */
export interface ScaledNumber {
  readonly fraction: number;
  readonly exponent: number;
}

export function productOf(terms: Float64Array): ScaledNumber {
  let fraction = 1;
  let exponent = 0;
  const reduced = (value: number): number => {
    const power = powerOfTwo(Math.abs(value));
    exponent += Math.round(Math.log2(power));
    return value / power;
  };
  for (const term of terms) if (term !== 1) fraction = reduced(fraction * reduced(term));
  return { fraction, exponent };
}

/** The diagonal of U, negated wherever step i swapped row i with another. */
export const signedPivots = (diagonal: Float64Array, swaps: Int32Array): Float64Array =>
  diagonal.map((value, i) => (swaps[i] === i ? value : -value));

export function plainValue({ fraction, exponent }: ScaledNumber): number {
  const half = Math.trunc(exponent / 2);
  return fraction === 0 ? 0 : fraction * 2 ** half * 2 ** (exponent - half);
}

export const signAndLog = ({ fraction, exponent }: ScaledNumber): { sign: number; log: number } => ({
  sign: Math.sign(fraction) + 0,
  log: Math.log(Math.abs(fraction)) + exponent * Math.LN2,
});

/** The order of the rows after step i has swapped rows i and `swaps[i]`, for each i in turn. */
export function orderAfter(swaps: Int32Array, rows: number): number[] {
  const order = Array.from({ length: rows }, (_, row) => row);
  for (const [i, other] of swaps.entries()) [order[i], order[other]] = [order[other], order[i]];
  return order;
}
