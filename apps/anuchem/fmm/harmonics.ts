/**
 * Real solid harmonics in Schmidt's normalisation, in which rotations are orthogonal, and the matrices that act on their
 * coefficients. B(n, m) is w(n, m) times the real or imaginary part of R = rⁿ P(n, m)(cos θ) exp(imφ) / (n + m)!.
 * An expansion lists degree after degree: m = 0, then the cosine and the sine of each m.
 */

/** For each row, its columns and values. */
export type Rows = [column: number, value: number][][];

export const termsOf = (order: number): number => (order + 1) ** 2;

export const termAt = (n: number, m: number, sine = 0): number => n * n + (m === 0 ? 0 : 2 * m - 1 + sine);

const FACTORIALS = [1];
for (let n = 1; n <= 100; n++) FACTORIALS.push(n * FACTORIALS[n - 1]);

const weight = (n: number, m: number): number => Math.sqrt(FACTORIALS[n - m] * FACTORIALS[n + m] * (m === 0 ? 1 : 2));

function rowsFor(order: number, row: (n: number, m: number, sine: number) => Rows[number]): Rows {
  const rows: Rows = [];
  for (let n = 0; n <= order; n++) for (let j = 0; j <= 2 * n; j++) rows.push(row(n, (j + 1) >> 1, j && (j + 1) & 1));
  return rows;
}

/**
 * The derivatives of each harmonic along x, y and z, as sums of those one degree lower. They follow from
 * ∂z R(n, m) = R(n-1, m) and (∂x ± i∂y) R(n, m) = ∓R(n-1, m±1).
 */
export function gradients(order: number): Rows[] {
  type Term = [m: number, sine: number, factor: number];
  const along = (terms: (m: number, sine: number) => Term[]): Rows =>
    rowsFor(order, (n, m, sine) =>
      terms(m, sine)
        .filter(([k, part]) => k >= 0 && k < n && !(k === 0 && part))
        .map(([k, part, factor]) => [termAt(n - 1, k, part), (factor * weight(n, m)) / weight(n - 1, k)]),
    );
  const sideways = (m: number, part: number, lower: number, higher: number): Term[] => [
    [m - 1, part, lower / 2],
    [m + 1, part, m === 0 ? higher : higher / 2],
  ];
  return [
    along((m, sine) => sideways(m, sine, 1, -1)),
    along((m, sine) => (sine ? sideways(m, 0, 1, 1) : sideways(m, 1, -1, -1))),
    along((m, sine) => [[m, sine, 1]]),
  ];
}

/**
 * The matrix D that exchanges the x and z axes. With turns about z it makes any rotation (Dehnen, 2014), and three
 * quarters of each degree's block are zero. With the gradients G, D(n) = Σ G(exchanged axis) D(n-1) G(axis)ᵀ / n(2n-1).
 */
export function exchangeOfAxes(order: number): Rows {
  const slopes = gradients(order);
  const rows: Rows = [[[0, 1]]];
  for (let n = 1; n <= order; n++) {
    for (let i = n * n; i < termsOf(n); i++) {
      const row = new Float64Array(termsOf(n));
      for (let axis = 0; axis < 3; axis++) {
        const lower = new Float64Array(n * n);
        for (const [k, g] of slopes[2 - axis][i]) for (const [l, d] of rows[k]) lower[l] += g * d;
        for (let j = n * n; j < row.length; j++) for (const [l, g] of slopes[axis][j]) row[j] += g * lower[l];
      }
      const entries: Rows[number] = [];
      for (let j = n * n; j < row.length; j++) if (row[j] !== 0) entries.push([j, row[j] / (n * (2 * n - 1))]);
      rows.push(entries);
    }
  }
  return rows;
}

/** Multipole to multipole, multipole to local, and local to local. */
export type Shift = "up" | "across" | "down";

const sign = (power: number): number => (power & 1 ? -1 : 1);

/** From degree n to degree k, for a step of 1 along z. Only terms of the same m mix (White and Head-Gordon, 1996). */
const ALONG_Z: Record<Shift, (k: number, n: number, m: number) => number> = {
  up: (k, n, m) => (n > k ? 0 : (sign(k - n) * weight(k, m)) / weight(n, m) / FACTORIALS[k - n]),
  across: (k, n, m) => (sign(k + m) * FACTORIALS[n + k] * (m === 0 ? 1 : 2)) / (weight(n, m) * weight(k, m)),
  down: (k, n, m) => (n < k ? 0 : weight(n, m) / weight(k, m) / FACTORIALS[n - k]),
};

export function shiftAlongZ(shift: Shift, order: number): Rows {
  return rowsFor(order, (k, m, sine) => {
    const entries: Rows[number] = [];
    for (let n = m; n <= order; n++) entries.push([termAt(n, m, sine), ALONG_Z[shift](k, n, m)]);
    return entries.filter(([, value]) => value !== 0);
  });
}
