/** The self-consistent field iteration, restricted (one set of orbitals) or unrestricted (two). */
import type { DenseMatrix } from "apgas/gml";
import { Diis, inner } from "./diis.js";
import { densityOf, type OrthonormalBasis } from "./orbitals.js";

/** One line of the iteration table. */
export interface ScfIteration {
  /** Counted from 1. */
  readonly iteration: number;
  /** The total energy in hartree, and its change, which the first iteration lacks. */
  readonly energy: number;
  readonly change: number | undefined;
  /** The largest cell of FDS - SDF in an orthonormal basis. */
  readonly error: number;
}

/** The orbitals of one spin. */
export interface SpinOrbitals {
  /** How many of them are occupied. */
  readonly electrons: number;
  /** In hartree, ascending. */
  readonly energies: number[];
  /** One orbital in each column. */
  readonly coefficients: DenseMatrix;
  /** The density matrix of this spin alone. */
  readonly density: DenseMatrix;
}

export interface ScfProblem {
  readonly core: DenseMatrix;
  readonly basis: OrthonormalBasis;
  readonly nuclearRepulsion: number;
  /** The electrons of each spin, or the number that both have. */
  readonly electrons: readonly number[];
  readonly guess: DenseMatrix;
  readonly twoElectron: (densities: DenseMatrix[]) => Promise<DenseMatrix[]>;
  readonly tolerance: number;
  readonly maxIterations: number;
  readonly onProgress?: (iteration: ScfIteration) => void;
}

export interface ScfSolution {
  readonly energy: number;
  readonly converged: boolean;
  readonly iterations: number;
  readonly spins: SpinOrbitals[];
  readonly focks: DenseMatrix[];
}

/** Every so many iterations DIIS has failed. It starts again from the lowest energy, after some steps downhill. */
const PATIENCE = 35;
const DOWNHILL_STEPS = 10;
/** From then on, each step lowers the occupied levels by this many hartree (Saunders and Hillier), which keeps it short. */
const LEVEL_SHIFT = 0.5;

/** The density of the first orbitals, with the highest of them turned by an angle towards the next. */
function occupy(orbitals: DenseMatrix, count: number, angle = 0): DenseMatrix {
  const turned = orbitals.clone();
  const { rows, cols, data } = turned;
  if (count > 0 && count < cols) {
    for (let i = (count - 1) * rows; i < count * rows; i++) {
      data[i] = Math.cos(angle) * data[i] + Math.sin(angle) * data[i + rows];
    }
  }
  return densityOf(turned, new Float64Array(count).fill(1));
}

/** The guess is not the density of any orbitals, so it gives the first ones and has no further part. */
async function firstDensities({ core, basis, electrons, guess, twoElectron }: ScfProblem): Promise<DenseMatrix[]> {
  const [field] = await twoElectron([guess]);
  const { coefficients } = basis.solve(basis.transform(core.add(field), guess).fock);
  // With like orbitals for α and β, an unrestricted singlet could never leave the restricted solution.
  const angle = electrons[0] === electrons[1] ? Math.PI / 6 : 0;
  return electrons.map((count, spin) => occupy(coefficients, count, spin === 0 ? angle : -angle));
}

/** Whether the density is that of the lowest orbitals. A stationary point with a hole below is no ground state. */
function isAufbau(basis: OrthonormalBasis, { coefficients, electrons, density }: SpinOrbitals): boolean {
  return inner(basis.projector(density), basis.projector(occupy(coefficients, electrons))) > electrons - 0.5;
}

export async function solveScf(problem: ScfProblem): Promise<ScfSolution> {
  const { core, basis, electrons, tolerance } = problem;
  let densities = await firstDensities(problem);
  let lowest = { energy: Infinity, densities };
  let diis = new Diis();
  let downhillUntil = 0;
  let before: number | undefined;
  for (let iteration = 1; ; iteration++) {
    const focks = (await problem.twoElectron(densities)).map((part) => core.add(part));
    const sum = densities.reduce((all, density, spin) => all + inner(density, core) + inner(density, focks[spin]), 0);
    const energy = problem.nuclearRepulsion + sum / electrons.length;
    const steps = focks.map((fock, spin) => basis.transform(fock, densities[spin]));
    const error = Math.max(...steps.map((step) => step.error.norm("max")));
    const change = before === undefined ? undefined : energy - before;
    before = energy;
    if (energy < lowest.energy) lowest = { energy, densities };
    problem.onProgress?.({ iteration, energy, change, error });

    const stationary = error < tolerance && Math.abs(change ?? 0) < tolerance;
    const isLast = iteration === problem.maxIterations;
    if (stationary || isLast) {
      const spins = steps.map(({ fock }, spin): SpinOrbitals => {
        const { energies, coefficients } = basis.solve(fock);
        return { electrons: electrons[spin], energies: [...energies], coefficients, density: densities[spin] };
      });
      const converged = stationary && spins.every((spin) => isAufbau(basis, spin));
      if (converged || isLast) return { energy, converged, iterations: iteration, spins, focks };
      densities = spins.map((spin) => occupy(spin.coefficients, spin.electrons, Math.PI / 4));
      [diis, downhillUntil] = [new Diis(), iteration + DOWNHILL_STEPS];
    } else if (iteration % PATIENCE === 0 && error > 100 * tolerance) {
      ({ densities } = lowest);
      [diis, downhillUntil] = [new Diis(), iteration + DOWNHILL_STEPS];
    } else {
      const shifted = steps.map(({ fock }, spin) =>
        downhillUntil > 0 ? fock.addScaled(-LEVEL_SHIFT, basis.projector(densities[spin])) : fock,
      );
      const errors = steps.map((step) => step.error);
      const next = iteration <= downhillUntil ? shifted : diis.extrapolate(shifted, errors);
      densities = next.map((fock, spin) => occupy(basis.solve(fock).coefficients, electrons[spin]));
    }
  }
}
