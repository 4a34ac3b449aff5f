/** The product of two primitive Gaussians, expanded in Hermite Gaussians along each axis. */
import { HIGHEST_L, type Shell } from "../basis/shells.js";

/** E(i, j, t) of one axis is at `axis * AXIS + i * I + j * J + t`. Derivatives need i one higher, and j two. */
export const J = 2 * HIGHEST_L + 5;
export const I = (HIGHEST_L + 3) * J;
const AXIS = (HIGHEST_L + 2) * I;

/** The position of E(i, j, 0) for two monomials' powers along one axis. */
export const entry = (a: readonly number[], b: readonly number[], axis: number): number =>
  axis * AXIS + a[axis] * I + b[axis] * J;

/** One product at a time. Its Hermite Gaussians are normalised so that Λ(000) has a charge of 1. */
export class GaussianProduct {
  /** Entries with t above i + j are never written, and stay zero. */
  readonly table = new Float64Array(3 * AXIS);
  readonly center = new Float64Array(3);
  exponent = 0.5;
  /** The overlap of the two bare Gaussians, which the table leaves out. */
  overlap = 0.5;

  /** Takes primitive `i` of `a` and `j` of `b`, with powers up to `la` and `lb`. False means that they never meet. */
  set(a: Shell, i: number, b: Shell, j: number, la: number, lb: number): boolean {
    const alpha = a.exponents[i];
    const beta = b.exponents[j];
    const p = alpha + beta;
    let square = 0;
    for (let axis = 0; axis < 3; axis++) square += (a.center[axis] - b.center[axis]) ** 2;
    const decay = ((alpha * beta) / p) * square;
    if (decay > 60) return false;
    this.exponent = p;
    this.overlap = Math.exp(-decay) * (Math.PI / p) * Math.sqrt(Math.PI / p);
    for (let axis = 0; axis < 3; axis++) {
      const apart = b.center[axis] - a.center[axis];
      this.center[axis] = a.center[axis] + (beta / p) * apart;
      this.table[axis * AXIS] = 1;
      for (let m = 0; m <= la; m++) {
        const row = axis * AXIS + m * I;
        if (m > 0) this.raise(row - I, row, m, (beta / p) * apart);
        for (let n = 1; n <= lb; n++) this.raise(row + (n - 1) * J, row + n * J, m + n, (-alpha / p) * apart);
      }
    }
    return true;
  }

  /** E'(t) = E(t - 1) / 2p + X E(t) + (t + 1) E(t + 1), where X leads from the shell to the product's centre. */
  private raise(from: number, to: number, degree: number, x: number): void {
    const { table } = this;
    const half = 0.5 / this.exponent;
    for (let t = 0; t <= degree; t++) {
      table[to + t] = (t > 0 ? half * table[from + t - 1] : 0) + x * table[from + t] + (t + 1) * table[from + t + 1];
    }
  }

  /** -½ ⟨a|d²/dx²|b⟩ along one axis, in units of `overlap`, for the entry at `at`, whose second power and exponent are `j` and β. */
  kineticAlong(at: number, j: number, beta: number): number {
    const { table } = this;
    const lower = j > 1 ? 0.5 * j * (j - 1) * table[at - 2 * J] : 0;
    return beta * (2 * j + 1) * table[at] - 2 * beta * beta * table[at + 2 * J] - lower;
  }

  /** -½ ⟨a|∇²|b⟩ of two monomials in the same units. The table must go two powers past b. */
  kineticOf(a: readonly number[], b: readonly number[], beta: number): number {
    const { table } = this;
    const x = entry(a, b, 0);
    const y = entry(a, b, 1);
    const z = entry(a, b, 2);
    const inPlane = this.kineticAlong(x, b[0], beta) * table[y] + table[x] * this.kineticAlong(y, b[1], beta);
    return inPlane * table[z] + table[x] * table[y] * this.kineticAlong(z, b[2], beta);
  }
}
