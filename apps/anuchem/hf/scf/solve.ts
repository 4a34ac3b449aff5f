/** The self-consistent field, restricted or unrestricted: convergence, the test of stability, and the way down. */
import type { DenseMatrix } from "apgas/gml";
import { inner } from "../orbitals.js";
import { converge } from "./converge.js";
import { OrbitalHessian } from "./hessian.js";
import { minimize } from "./newton.js";
import {
  evaluate,
  Iterations,
  orbitalsOf,
  type ScfEnd,
  type ScfPoint,
  type ScfProblem,
  type SpinOrbitals,
} from "./point.js";
import { findInstability } from "./stability.js";
import { type Starts, spinFlips } from "./starts.js";

/** Whether to test that a solution is a minimum, and whether to go on downhill if it is not. */
export type Stability = "off" | "check" | "follow";

export interface ScfSolution {
  readonly energy: number;
  readonly converged: boolean;
  readonly iterations: number;
  readonly spins: SpinOrbitals[];
  readonly focks: DenseMatrix[];
  readonly verdict: { stable?: boolean; stableAsUhf?: boolean };
}

/** The angles that are tried along an instability, in radians. */
const ANGLES = [0.01, 0.04, 0.15, 0.4, 0.8, 1.2, Math.PI / 2];
const MOST_DESCENTS = 30;
const MOST_FLIP_ROUNDS = 6;
/** In hartree. A later solution replaces an earlier one only if it is lower by more than this. */
const SAME_ENERGY = 1e-7;

/** The lowest of some points on the line of an instability. */
async function lowestAlong(problem: ScfProblem, hessian: OrbitalHessian, way: DenseMatrix): Promise<ScfPoint> {
  const at = (angle: number): Promise<ScfPoint> => evaluate(problem, hessian.densitiesAt(way.scale(angle)));
  const middle = 2;
  let lowest = await at(ANGLES[middle]);
  for (const sense of [1, -1]) {
    for (let i = middle + sense; i >= 0 && i < ANGLES.length; i += sense) {
      const point = await at(ANGLES[i]);
      if (point.energy >= lowest.energy) break;
      lowest = point;
    }
    if (sense === 1 && lowest.energy < hessian.energy) break;
  }
  return lowest;
}

interface Minimum extends ScfEnd {
  readonly stable: boolean;
  readonly descents: number;
}

/** Follows instabilities from a stationary point until there is none. `seed` chooses among the ways down. */
async function descend(problem: ScfProblem, iterations: Iterations, from: ScfEnd, seed: number): Promise<Minimum> {
  let end = from;
  let descents = 0;
  for (; end.converged && descents < MOST_DESCENTS; descents++) {
    const hessian = new OrbitalHessian(problem, end.point);
    const way = await findInstability(hessian, { steepest: true, seed: seed >> 1 });
    if (!way) return { ...end, stable: true, descents };
    const isAlong = inner(way, hessian.genericRotation(seed >> 1)) > 0;
    const start = await lowestAlong(problem, hessian, way.scale(isAlong === (seed % 2 === 0) ? 1 : -1));
    iterations.beginDescent();
    end = await minimize(problem, iterations, start);
  }
  return { ...end, stable: false, descents };
}

/**
 * A saddle point, a choice of orbitals or a singlet of broken spin symmetry is a sign of several minima. Then other ways
 * down are tried too.
 */
async function search(problem: ScfProblem, iterations: Iterations, first: ScfEnd, starts: Starts): Promise<Minimum> {
  let best = await descend(problem, iterations, first, 0);
  const [alpha, beta] = best.point.densities;
  const breaksSpin = problem.electrons[0] === problem.electrons[1] && alpha.sub(beta).norm("max") > 1e-2;
  if (!starts.others || (best.descents === 0 && !starts.isOpen && !breaksSpin)) return best;
  const consider = async (from: ScfEnd, seed: number): Promise<void> => {
    const other = await descend(problem, iterations, from, seed);
    if (other.stable && (!best.stable || other.point.energy < best.point.energy - SAME_ENERGY)) best = other;
  };
  if (best.descents > 0) await consider(first, 1);
  const considerStart = async (densities: DenseMatrix[]): Promise<void> => {
    iterations.beginDescent();
    await consider(await minimize(problem, iterations, await evaluate(problem, densities)), 2);
  };
  for (const densities of starts.others(best.point)) await considerStart(densities);
  for (let round = 0, from: Minimum | undefined; round < MOST_FLIP_ROUNDS && from !== best; round++) {
    from = best;
    for (const densities of spinFlips(problem, from.point)) {
      await considerStart(densities);
      if (best !== from) break;
    }
  }
  return best;
}

/** `stable` is what is known already. */
async function judge(problem: ScfProblem, point: ScfPoint, stable?: boolean): Promise<ScfSolution["verdict"]> {
  const isRestricted = problem.electrons.length === 1;
  if (!isRestricted && stable !== undefined) return { stable };
  const hessian = new OrbitalHessian(problem, point);
  if (!isRestricted) return { stable: !(await findInstability(hessian)) };
  // The Hessian within RHF is that towards UHF plus a Coulomb matrix, which is positive. So one test often settles both.
  const stableAsUhf = stable !== false && !(await findInstability(hessian, { coulomb: 0 }));
  return { stable: stable ?? (stableAsUhf || !(await findInstability(hessian))), stableAsUhf };
}

export async function solveScf(problem: ScfProblem, starts: Starts, stability: Stability): Promise<ScfSolution> {
  const iterations = new Iterations(problem, starts.iterations);
  const first = await converge(problem, iterations, starts.first, stability === "follow");
  const minimum =
    first.converged && stability === "follow" ? await search(problem, iterations, first, starts) : undefined;
  const { point, converged } = minimum ?? first;
  return {
    energy: point.energy,
    converged,
    iterations: iterations.count,
    spins: orbitalsOf(problem, point),
    focks: point.focks,
    verdict: converged && stability !== "off" ? await judge(problem, point, minimum?.stable) : {},
  };
}
