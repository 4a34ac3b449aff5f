/** The potential of a Gaussian charge, erf(αr) / r, which is smooth in r². */

/**
 * The first six Taylor coefficients of erf(√u) / √u at u. They are (2/√π) (-1)ⁿ Fₙ(u) / n!, where Boys's functions Fₙ
 * come from the series for the highest and the recurrence downward.
 */
export function screeningSeries(u: number): number[] {
  const [boys, decay] = [[0, 0, 0, 0, 0, 0], Math.exp(-u)];
  if (u > 50) {
    boys[0] = Math.sqrt(Math.PI / u) / 2;
    for (let n = 1; n < 6; n++) boys[n] = (boys[n - 1] * (2 * n - 1)) / (2 * u);
  } else {
    for (let k = 11, term = decay / 11; term > 1e-17 * boys[5]; k += 2, term *= (2 * u) / k) boys[5] += term;
    for (let n = 4; n >= 0; n--) boys[n] = (2 * u * boys[n + 1] + decay) / (2 * n + 1);
  }
  for (let n = 0, factor = 2 / Math.sqrt(Math.PI); n < 6; factor /= -++n) boys[n] *= factor;
  return boys;
}
