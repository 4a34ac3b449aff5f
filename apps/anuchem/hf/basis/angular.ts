/** The angular parts of basis functions, as polynomials in x, y and z. */
import { LETTERS } from "./set.js";

export type Powers = readonly [x: number, y: number, z: number];

export interface Polynomial {
  readonly label: string;
  readonly terms: readonly { readonly powers: Powers; readonly weight: number }[];
}

/** (2n - 1)!! */
export const oddFactorial = (n: number): number => (n <= 0 ? 1 : (2 * n - 1) * oddFactorial(n - 1));

const binomial = (n: number, k: number): number => (k === 0 ? 1 : (binomial(n, k - 1) * (n - k + 1)) / k);

/** The monomials of one degree: xx, xy, xz, yy, yz, zz. */
export function monomials(degree: number): Powers[] {
  const all: Powers[] = [];
  for (let x = degree; x >= 0; x--) for (let y = degree - x; y >= 0; y--) all.push([x, y, degree - x - y]);
  return all;
}

/** A real solid harmonic, not normalised (Helgaker, Jørgensen and Olsen, Molecular Electronic-Structure Theory). */
function solidHarmonic(l: number, m: number): Polynomial["terms"] {
  const order = Math.abs(m);
  const terms = monomials(l).map((powers) => ({ powers, weight: 0 }));
  for (let t = 0; 2 * t <= l - order; t++) {
    for (let u = 0; u <= t; u++) {
      for (let v = m < 0 ? 1 : 0; v <= order; v += 2) {
        const [y, z] = [2 * u + v, l - 2 * t - order];
        const size = binomial(l, t) * binomial(l - t, order + t) * binomial(t, u) * binomial(order, v);
        for (const term of terms) {
          if (term.powers[1] === y && term.powers[2] === z) term.weight += ((-1) ** (t + (v >> 1)) * size) / 4 ** t;
        }
      }
    }
  }
  return terms.filter(({ weight }) => weight !== 0);
}

/** Scales a polynomial to have the norm that xyz... would have if no power were above 1. */
function normalised(label: string, terms: Polynomial["terms"]): Polynomial {
  let square = 0;
  for (const a of terms) {
    for (const b of terms) {
      const sums = a.powers.map((power, axis) => power + b.powers[axis]);
      square += sums.reduce((product, sum) => (sum % 2 ? 0 : product * oddFactorial(sum / 2)), a.weight * b.weight);
    }
  }
  return { label, terms: terms.map(({ powers, weight }) => ({ powers, weight: weight / Math.sqrt(square) })) };
}

/** The functions of a shell: monomials, or from d on the solid harmonics for m from -l to l. */
export function polynomials(l: number, cartesian: boolean): Polynomial[] {
  if (cartesian || l < 2) {
    const label = ([x, y, z]: Powers): string => LETTERS[l] + "x".repeat(x) + "y".repeat(y) + "z".repeat(z);
    return monomials(l).map((powers) => normalised(label(powers), [{ powers, weight: 1 }]));
  }
  return Array.from({ length: 2 * l + 1 }, (_, i) =>
    normalised(`${LETTERS[l]}${i > l ? "+" : ""}${i - l}`, solidHarmonic(l, i - l)),
  );
}
