/**
 * Auxiliary integrals (μν|nlm). Each φ satisfies ∇²φ = -λ²φ, so its mean over a Gaussian of exponent p at P is
 * exp(-λ²/4p) φ(P), and its integral with a Hermite Gaussian is a derivative of that by P.
 */
import type { Shell } from "../basis/shells.js";
import { hermiteIndex, hermites } from "../integrals/classes.js";
import { Field, type Pair } from "../integrals/pairs.js";
import { Harmonics } from "./harmonics.js";
import type { RadialTerm } from "./truncation.js";

/** Products of primitives with a smaller bound, times q, are left out. */
const NEGLIGIBLE = 1e-14;

/** The integrals of one radial term. */
export class AuxiliaryIntegrals {
  /** The number of functions lm. */
  readonly count: number;
  private readonly harmonics: Harmonics;
  /** For each Hermite index: the one that it is a derivative of, along which axis, and room for its integrals. */
  private readonly steps: { parent: number; axis: number; degree: number; values: Float64Array }[];

  /** `highest` is the largest degree of any pair. */
  constructor(
    private readonly term: RadialTerm,
    private readonly origin: readonly number[],
    highest: number,
  ) {
    this.count = (term.degree + 1) ** 2;
    this.harmonics = new Harmonics(term.degree + highest);
    this.steps = hermites(highest).map((powers) => {
      const axis = powers.findLastIndex(Boolean);
      const [t, u, v] = powers.map((power, i) => (i === axis ? power - 1 : power));
      const values = new Float64Array((term.degree + highest + 1) ** 2);
      return { parent: hermiteIndex(t, u, v), axis, degree: powers[0] + powers[1] + powers[2], values };
    });
  }

  /** The integrals of one shell's μ with all n functions ν, from the pairs that have it. lm runs fastest, then ν. */
  ofShell(shell: Shell, pairs: readonly Pair[], n: number): Float64Array {
    const { count, steps } = this;
    const out = new Float64Array(shell.size * n * count);
    for (const { a, b, type, primitives, fields } of pairs) {
      const starts = type.entries.map(({ index }) => {
        const [i, j] = [index % type.na, Math.floor(index / type.na)];
        return count * (a === shell ? i * n + b.first + j : j * n + a.first + i);
      });
      for (const { at } of primitives) {
        if (fields[at + Field.Bound] * this.term.q < NEGLIGIBLE) break;
        this.hermiteIntegrals(fields, at, type.l, a === b ? 2 : 1);
        for (let e = 0; e < starts.length; e++) {
          const coefficient = fields[at + Field.Coefficients + e];
          if (coefficient === 0) continue;
          const { values } = steps[type.entries[e].hermite];
          for (let k = 0, to = starts[e]; k < count; k++, to++) out[to] += coefficient * values[k];
        }
      }
    }
    return out;
  }

  private hermiteIntegrals(fields: Float64Array, at: number, l: number, factor: number): void {
    const { harmonics, steps } = this;
    const { q, lambda, degree } = this.term;
    const [x, y, z] = this.origin.map((from, axis) => lambda * (fields[at + Field.Center + axis] - from));
    const scale = factor * q * Math.exp((-lambda * lambda * fields[at + Field.Width]) / 4);
    harmonics.evaluate(x, y, z, degree + l, scale, steps[0].values);
    for (let h = 1; h < steps.length && steps[h].degree <= l; h++) {
      const step = steps[h];
      harmonics.differentiate(step.axis, steps[step.parent].values, degree + l - step.degree, lambda, step.values);
    }
  }
}
