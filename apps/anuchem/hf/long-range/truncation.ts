/**
 * The resolution of the long-range Coulomb operator (Limpanuparb, Milthorpe, Rendell and Gill, 2013):
 *
 *   erf(ω r₁₂) / r₁₂ = Σ φ(r₁) φ(r₂),     φₙₗₘ(r) = qₙ jₗ(λₙ r) Yₗₘ(r),     qₙ = 4 √(bₙ ω),   λₙ = 2 βₙ ω,
 *
 * where βₙ and bₙ are the positive roots and weights of a Gauss-Hermite rule. This file chooses where the sums end.
 */
import { DenseMatrix } from "apgas/gml";
import { ChemistryInputError } from "../../errors.js";
import { momentumOf, type System } from "../basis/shells.js";
import { distance } from "../molecule.js";
import { sphericalBessel } from "./harmonics.js";

/** One n: its q and λ, and the highest l that it needs. */
export interface RadialTerm {
  readonly q: number;
  readonly lambda: number;
  readonly degree: number;
}

export interface Resolution {
  readonly omega: number;
  readonly origin: readonly number[];
  readonly terms: readonly RadialTerm[];
}

const MOST_ROOTS = 320;
const MOST_DEGREE = 120;
/** Of the factor of K for one radial term: 4 GB, at all places together. */
const MOST_CELLS = 5e8;

/** The positive half of the rule with twice `count` points (Golub and Welsch). */
function gaussHermite(count: number): { root: number; weight: number }[] {
  const n = 2 * count;
  const jacobi = DenseMatrix.make(n, n, (i, j) => (Math.abs(i - j) === 1 ? Math.sqrt(Math.max(i, j) / 2) : 0));
  return [...jacobi.eigvalsh().data.subarray(count)].map((root) => {
    // The weight is 1 over the sum of the squares of the orthonormal polynomials. It may underflow to 0.
    let [before, value, sum] = [0, Math.PI ** -0.25, 0];
    for (let k = 0; k < n && sum < Infinity; k++) {
      sum += value * value;
      [before, value] = [value, (root * value - Math.sqrt(k / 2) * before) / Math.sqrt((k + 1) / 2)];
    }
    return { root, weight: 1 / sum };
  });
}

type Rule = ReturnType<typeof gaussHermite>;

/** The energy by a rule of two unit Gaussian charges r apart, whose exponents have 1/p + 1/q = `spread`. */
function interaction(rule: Rule, omega: number, r: number, spread: number): number {
  let sum = 0;
  for (const { root, weight } of rule) {
    const lambda = 2 * root * omega;
    sum += weight * Math.exp((-lambda * lambda * spread) / 4) * (r === 0 ? 1 : Math.sin(lambda * r) / (lambda * r));
  }
  return (4 * omega * sum) / Math.PI;
}

/** The same exactly: erf(μ r) / r with 1/μ² = 1/ω² + spread, by the series of the error function. */
function exactInteraction(omega: number, r: number, spread: number): number {
  const mu = 1 / Math.sqrt(1 / omega ** 2 + spread);
  const t = (mu * r) ** 2;
  if (t > 40) return 1 / r;
  let sum = 0;
  for (let k = 1, term = Math.exp(-t); term > 1e-17 * sum; k += 2, term *= (2 * t) / k) sum += term;
  return (2 * mu * sum) / Math.sqrt(Math.PI);
}

/** The first rule that is within the threshold for charges from points to the most diffuse, at any distance. */
function radialRule(omega: number, width: number, spread: number, threshold: number): Rule | undefined {
  for (let count = 2; count <= MOST_ROOTS; count += Math.ceil(count / 8)) {
    const rule = gaussHermite(count);
    const holds = (r: number, s: number): boolean =>
      Math.abs(interaction(rule, omega, r, s) - exactInteraction(omega, r, s)) < threshold;
    const distances = Array.from({ length: 33 }, (_, i) => (width * i) / 32);
    if ([0, 0.25, 0.5, 1].every((part) => distances.every((r) => holds(r, part * spread)))) return rule;
  }
  return undefined;
}

/** The least L for which the sum over l > L of (2l + 1) jₗ(x)² is below `allowed`. The sum over all l is 1. */
function degreeFor(x: number, allowed: number): number {
  const bessel = new Float64Array(Math.ceil(1.5 * x) + 30);
  sphericalBessel(x, bessel);
  let l = bessel.length - 1;
  for (let tail = 0; l > 0; l--) {
    tail += (2 * l + 1) * bessel[l] ** 2;
    if (tail >= allowed) break;
  }
  return l;
}

/** The terms that give the operator within `threshold` between any two of the molecule's charge distributions. */
export function resolve(system: System, occupied: number, omega: number, threshold: number): Resolution {
  const { nuclei, shells } = system;
  const origin = [0, 1, 2].map((axis) => {
    const along = nuclei.map(({ center }) => center[axis]);
    return (Math.min(...along) + Math.max(...along)) / 2;
  });
  const radius = Math.max(...nuclei.map(({ center }) => distance(center, origin)));
  // A factor of r^l widens a Gaussian about as much as dividing its exponent by 1 + l / 2.
  const spread = Math.max(...shells.map(({ kind, exponents }) => (1 + momentumOf(kind) / 2) / Math.min(...exponents)));
  const highest = Math.max(...shells.map(({ kind }) => momentumOf(kind)));
  const rule = radialRule(omega, 2 * radius, spread, threshold / 2);
  const allowed = threshold / (2 * (rule?.length ?? 1));
  const terms = (rule ?? [])
    .map(({ root, weight }) => ({ lambda: 2 * root * omega, weight, size: (4 * omega * weight) / Math.PI }))
    .filter(({ size }, n) => n === 0 || size >= allowed)
    .map(({ lambda, weight, size }) => ({
      q: 4 * Math.sqrt(weight * omega),
      lambda,
      degree: degreeFor(lambda * radius, allowed / size) + 2 * highest,
    }));
  const mostDegree = Math.min(MOST_DEGREE, Math.floor(Math.sqrt(MOST_CELLS / (system.size * occupied))) - 1);
  if (rule && terms.every(({ degree }) => degree <= mostDegree)) return { omega, origin, terms };
  const problem = `ω = ${omega} is too large for a molecule ${(2 * radius).toFixed(1)} bohr wide in this basis`;
  const limits = `its resolution would pass ${MOST_ROOTS} radial terms or l = ${mostDegree}`;
  throw new ChemistryInputError(`${problem}: ${limits}. Lower ω, or raise the long-range threshold`);
}
