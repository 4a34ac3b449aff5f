/** The potential of a Gaussian charge, erf(αr) / r, which is smooth in r². It is 2α/√π times Boys's F₀(α²r²). */

/** Fₙ(u), the integral of t²ⁿ exp(-ut²) from 0 to 1, by its series or, for large u, its limit. */
function boys(n: number, u: number): number {
  if (u > 60) return n === 0 ? Math.sqrt(Math.PI / u) / 2 : (boys(n - 1, u) * (2 * n - 1)) / (2 * u);
  let sum = 0;
  for (let k = 2 * n + 1, term = 1 / k; term > 1e-17 * sum; k += 2, term *= (2 * u) / k) sum += term;
  return sum * Math.exp(-u);
}

/** The Taylor coefficients of F₀ at 0, which are (-1)ⁿ / (n! (2n + 1)). Up to u = 1/2 the next is lost in rounding. */
const NEAR_ZERO = new Float64Array(14);
for (let n = 0, factorial = 1; n < NEAR_ZERO.length; factorial *= -++n) NEAR_ZERO[n] = 1 / (factorial * (2 * n + 1));

/** erf(√u) / √u. */
export function screening(u: number): number {
  let sum = 0;
  if (u > 0.5) sum = boys(0, u);
  else for (let n = NEAR_ZERO.length - 1; n >= 0; n--) sum = sum * u + NEAR_ZERO[n];
  return (2 / Math.sqrt(Math.PI)) * sum;
}

/** Its first six Taylor coefficients at u. */
export const screeningSeries = (u: number): number[] =>
  [1, -1, 2, -6, 24, -120].map((divisor, n) => ((2 / Math.sqrt(Math.PI)) * boys(n, u)) / divisor);
