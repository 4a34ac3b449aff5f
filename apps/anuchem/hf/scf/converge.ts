/** From first densities to a stationary point: by DIIS, and by Newton's method if that stalls. */
import type { DenseMatrix } from "apgas/gml";
import { inner, type OrthonormalBasis } from "../orbitals.js";
import { Diis } from "./diis.js";
import { minimize } from "./newton.js";
import {
  evaluate,
  type Iterations,
  occupy,
  orbitalsOf,
  type ScfEnd,
  type ScfPoint,
  type ScfProblem,
  type SpinOrbitals,
} from "./point.js";

/** DIIS has stalled when so many iterations have not halved its least error. */
const PATIENCE = 12;
/** After so many iterations DIIS starts again from the lowest energy, with some steps downhill. After twice as many it ends. */
const RESTART = 35;
const DOWNHILL_STEPS = 10;
/** From the restart on, each step lowers the occupied levels by this many hartree (Saunders and Hillier), which keeps it short. */
const LEVEL_SHIFT = 0.5;
/** With an error below this, it is settled which stationary point is near. */
const NEAR = 1e-5;

/** Whether the density is that of the lowest orbitals. A stationary point with a hole below is no ground state. */
function isAufbau(basis: OrthonormalBasis, { coefficients, electrons, density }: SpinOrbitals): boolean {
  return inner(basis.projector(density), basis.projector(occupy(coefficients, electrons))) > electrons - 0.5;
}

async function iterate(problem: ScfProblem, iterations: Iterations, start: ScfPoint, hurry: boolean): Promise<ScfEnd> {
  const { basis, electrons, tolerance } = problem;
  let diis = new Diis();
  let point = start;
  let lowest = start;
  let progress = { error: Infinity, step: 0 };
  let isShifted = false;
  for (let step = 1; ; step++) {
    const converged = await iterations.record(point);
    if (converged || iterations.areUsedUp) return { point, converged };
    if (point.energy < lowest.energy) lowest = point;
    if (point.error < progress.error / 2) progress = { error: point.error, step };
    const hasStalled = step - progress.step >= PATIENCE && (hurry || point.error < NEAR);
    if (hasStalled || step >= (hurry ? RESTART : 2 * RESTART)) {
      return minimize(problem, iterations, point.error < NEAR ? point : lowest);
    }
    if (step === RESTART && point.error > 100 * tolerance) {
      diis = new Diis();
      isShifted = true;
      point = lowest;
      continue;
    }
    const { transformed, densities } = point;
    let focks = transformed.map(({ fock }, spin) =>
      isShifted ? fock.addScaled(-LEVEL_SHIFT, basis.projector(densities[spin])) : fock,
    );
    const errors = transformed.map(({ error }) => error);
    if (!isShifted || step > RESTART + DOWNHILL_STEPS) focks = diis.extrapolate(focks, errors);
    const next = focks.map((fock, spin) => occupy(basis.solve(fock).coefficients, electrons[spin]));
    point = await evaluate(problem, next);
  }
}

/**
 * Finds a stationary point whose electrons are in the lowest orbitals. It may be a saddle point. With `hurry`, Newton's
 * method takes over at the first stall. Otherwise a level shift comes first, which tends to keep the start's symmetry.
 */
export async function converge(
  problem: ScfProblem,
  iterations: Iterations,
  start: ScfPoint,
  hurry: boolean,
): Promise<ScfEnd> {
  let end = await iterate(problem, iterations, start, hurry);
  while (end.converged) {
    const spins = orbitalsOf(problem, end.point);
    if (spins.every((spin) => isAufbau(problem.basis, spin))) break;
    if (iterations.areUsedUp) return { point: end.point, converged: false };
    const mixed: DenseMatrix[] = spins.map((spin) => occupy(spin.coefficients, spin.electrons, Math.PI / 4));
    end = await minimize(problem, iterations, await evaluate(problem, mixed));
  }
  return end;
}
