/** The symmetric eigenproblem by tridiagonalisation and implicit QL (Golub and Van Loan, 8.3). */
import type { Triangle } from "../flags.js";
import { ormqr, reflector } from "./factor.js";
import { axpy, dot } from "./level1.js";
import { symv } from "./level2.js";

const MAX_SWEEPS = 100;

/** Takes the rotation of columns i and i + 1 to (c x - s y, s x + c y). */
export type Rotate = (i: number, c: number, s: number) => void;

/**
 * Replaces the diagonal d of a tridiagonal matrix by its eigenvalues, unsorted. e[i] couples i and i + 1, and is
 * destroyed. The matrix must have been scaled so that its largest entries can be squared.
 */
export function implicitQL(n: number, d: Float64Array, e: Float64Array, rotate?: Rotate): void {
  e[n - 1] = 0;
  let norm = 0;
  for (let i = 0; i < n; i++) norm = Math.max(norm, Math.abs(d[i]), Math.abs(e[i]));
  const floor = Math.max(norm * Number.EPSILON ** 2, 2 ** -400);
  for (let first = 0, sweeps = 0; first < n; ) {
    let last = first;
    while (Math.abs(e[last]) > (Number.EPSILON / 2) * (Math.abs(d[last]) + Math.abs(d[last + 1] ?? 0)) + floor) last++;
    if (last === first) {
      first++;
      sweeps = 0;
    } else if (sweeps++ < MAX_SWEEPS) sweep(first, last, d, e, rotate);
    else throw new Error(`syev: eigenvalue ${first} did not converge in ${MAX_SWEEPS} sweeps`);
  }
}

/** Chases the bulge of one Wilkinson shift from `last` up to `first`. */
function sweep(first: number, last: number, d: Float64Array, e: Float64Array, rotate?: Rotate): void {
  const half = (d[first + 1] - d[first]) / (2 * e[first]);
  const root = Math.sqrt(half * half + 1);
  let g = d[last] - d[first] + e[first] / (half + (half < 0 ? -root : root));
  let s = 1;
  let c = 1;
  let p = 0;
  for (let i = last - 1; i >= first; i--) {
    const f = s * e[i];
    const b = c * e[i];
    const square = f * f + g * g;
    const r = square > 1e-290 ? Math.sqrt(square) : Math.hypot(f, g);
    e[i + 1] = r;
    if (r < 1e-290) {
      d[i + 1] -= p;
      e[last] = 0;
      return;
    }
    s = f / r;
    c = g / r;
    const shifted = d[i + 1] - p;
    const t = (d[i] - shifted) * s + 2 * c * b;
    p = s * t;
    d[i + 1] = shifted + p;
    g = c * t - b;
    rotate?.(i, c, s);
  }
  d[first] -= p;
  e[first] = g;
  e[last] = 0;
}

/** The positions of the first n values, in ascending order of value. */
export const ascending = (n: number, values: Float64Array): number[] =>
  Array.from({ length: n }, (_, i) => i).sort((i, j) => values[i] - values[j]);

export function syev(
  job: "N" | "V",
  uplo: Triangle,
  n: number,
  a: Float64Array,
  ao: number,
  lda: number,
  values: Float64Array,
): void {
  const t = new Float64Array(n * n);
  for (let j = 0; j < n; j++)
    for (let i = j; i < n; i++) t[i + j * n] = a[uplo === "L" ? ao + i + j * lda : ao + j + i * lda];
  const [d, e, tau, w] = Array.from({ length: 4 }, () => new Float64Array(n));
  for (let j = 0; j < n; j++) {
    const v = j * n + j + 1;
    const rest = n - j - 1;
    d[j] = t[v - 1];
    if (rest === 0) break;
    tau[j] = reflector(rest, t, v);
    e[j] = t[v];
    t[v] = 1;
    symv("L", rest, tau[j], t, v + n, n, t, v, 1, w.fill(0), 0, 1);
    axpy(rest, (-tau[j] / 2) * dot(rest, w, 0, 1, t, v, 1), t, v, 1, w, 0, 1);
    for (let k = 0; k < rest; k++) {
      axpy(rest - k, -w[k], t, v + k, 1, t, v + n + k * (n + 1), 1);
      axpy(rest - k, -t[v + k], w, k, 1, t, v + n + k * (n + 1), 1);
    }
  }
  if (job === "N") {
    implicitQL(n, d, e);
    values.set(d.sort());
    return;
  }
  const z = new Float64Array(n * n);
  for (let i = 0; i < n; i++) z[i * (n + 1)] = 1;
  implicitQL(n, d, e, (i, c, s) => {
    for (let p = i * n, end = p + n; p < end; p++) {
      const y = z[p + n];
      z[p + n] = s * z[p] + c * y;
      z[p] = c * z[p] - s * y;
    }
  });
  ormqr("L", "N", n - 1, n, n - 1, t, 1, n, tau, z, 1, n);
  ascending(n, d).forEach((from, j) => {
    values[j] = d[from];
    a.set(z.subarray(from * n, from * n + n), ao + j * lda);
  });
}
