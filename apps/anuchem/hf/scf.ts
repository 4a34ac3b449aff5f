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
  readonly onIteration?: (iteration: ScfIteration) => void;
}

export interface ScfSolution {
  readonly energy: number;
  readonly converged: boolean;
  readonly iterations: number;
  readonly spins: SpinOrbitals[];
  readonly focks: DenseMatrix[];
}

/** Turns the highest occupied orbital towards the lowest empty one. */
function mixFrontier({ rows, cols, data }: DenseMatrix, occupied: number, angle: number): void {
  if (occupied === cols) return;
  for (let i = (occupied - 1) * rows; i < occupied * rows; i++) {
    data[i] = Math.cos(angle) * data[i] + Math.sin(angle) * data[i + rows];
  }
}

export async function solveScf(problem: ScfProblem): Promise<ScfSolution> {
  const { core, basis, electrons, tolerance } = problem;
  const diis = new Diis();
  const occupy = (orbitals: DenseMatrix, spin: number): DenseMatrix =>
    densityOf(orbitals, new Float64Array(electrons[spin]).fill(1));

  // The guess is not the density of any orbitals, so it gives the first ones and has no further part.
  const [field] = await problem.twoElectron([problem.guess]);
  const start = basis.solve(basis.transform(core.add(field), problem.guess).fock).coefficients;
  let densities = electrons.map((count, spin) => {
    const orbitals = start.clone();
    // With like orbitals for α and β, an unrestricted singlet could never leave the restricted solution.
    if (electrons[0] === electrons[1]) mixFrontier(orbitals, count, (spin === 0 ? 1 : -1) * (Math.PI / 6));
    return occupy(orbitals, spin);
  });

  let before: number | undefined;
  for (let iteration = 1; ; iteration++) {
    const focks = (await problem.twoElectron(densities)).map((part) => core.add(part));
    const sum = densities.reduce((all, density, spin) => all + inner(density, core) + inner(density, focks[spin]), 0);
    const energy = problem.nuclearRepulsion + sum / electrons.length;
    const steps = focks.map((fock, spin) => basis.transform(fock, densities[spin]));
    const error = Math.max(...steps.map((step) => step.error.norm("max")));
    const change = before === undefined ? undefined : energy - before;
    problem.onIteration?.({ iteration, energy, change, error });
    const converged = error < tolerance && Math.abs(change ?? 0) < tolerance;
    if (converged || iteration === problem.maxIterations) {
      const spins = steps.map(({ fock }, spin): SpinOrbitals => {
        const { energies, coefficients } = basis.solve(fock);
        return { electrons: electrons[spin], energies: [...energies], coefficients, density: densities[spin] };
      });
      return { energy, converged, iterations: iteration, spins, focks };
    }
    const mixed = diis.extrapolate(
      steps.map((step) => step.fock),
      steps.map((step) => step.error),
    );
    densities = mixed.map((fock, spin) => occupy(basis.solve(fock).coefficients, spin));
    before = energy;
  }
}
