/** What the solvers of the self-consistent field share: the problem, one point on the way, and the count of iterations. */
import type { DenseMatrix } from "apgas/gml";
import { densityOf, inner, type OrthonormalBasis } from "../orbitals.js";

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

/** A list "for each spin" has two items in UHF. In RHF it has one, which stands for both spins. */
export interface ScfProblem {
  readonly core: DenseMatrix;
  readonly basis: OrthonormalBasis;
  readonly nuclearRepulsion: number;
  /** For each spin. */
  readonly electrons: readonly number[];
  /** J of all electrons less K of one spin, for the density of each spin. */
  readonly twoElectron: (densities: DenseMatrix[]) => Promise<DenseMatrix[]>;
  /** The same for a small change of the densities, to fewer digits. J is multiplied by `coulomb`. */
  readonly response: (changes: DenseMatrix[], coulomb: number) => Promise<DenseMatrix[]>;
  readonly tolerance: number;
  readonly maxIterations: number;
  readonly onProgress?: (iteration: ScfIteration) => void;
  /** Awaited after each iteration of the first descent. The densities are all that is needed to go on from there. */
  readonly onDensities?: (densities: DenseMatrix[], iterations: number) => Promise<void>;
}

/** A determinant, with its energy and Fock matrices. */
export interface ScfPoint {
  readonly energy: number;
  readonly densities: DenseMatrix[];
  readonly focks: DenseMatrix[];
  /** For each spin, F and FDS - SDF in the orthonormal basis. */
  readonly transformed: { fock: DenseMatrix; error: DenseMatrix }[];
  /** The largest cell of those errors. */
  readonly error: number;
}

/** Where a solver ended. */
export interface ScfEnd {
  readonly point: ScfPoint;
  readonly converged: boolean;
}

export async function evaluate(problem: ScfProblem, densities: DenseMatrix[]): Promise<ScfPoint> {
  const { core, basis } = problem;
  const focks = (await problem.twoElectron(densities)).map((part) => core.add(part));
  const sum = densities.reduce((all, density, spin) => all + inner(density, core) + inner(density, focks[spin]), 0);
  const transformed = focks.map((fock, spin) => basis.transform(fock, densities[spin]));
  const error = Math.max(...transformed.map((step) => step.error.norm("max")));
  return { energy: problem.nuclearRepulsion + sum / densities.length, densities, focks, transformed, error };
}

/** The density of the first orbitals, with the highest of them turned by an angle towards the next. */
export function occupy(orbitals: DenseMatrix, count: number, angle = 0): DenseMatrix {
  const turned = orbitals.clone();
  const { rows, cols, data } = turned;
  if (count > 0 && count < cols) {
    for (let i = (count - 1) * rows; i < count * rows; i++) {
      data[i] = Math.cos(angle) * data[i] + Math.sin(angle) * data[i + rows];
    }
  }
  return densityOf(turned, new Float64Array(count).fill(1));
}

/** The eigenvectors of a point's Fock matrices. */
export const orbitalsOf = ({ basis, electrons }: ScfProblem, point: ScfPoint): SpinOrbitals[] =>
  point.transformed.map(({ fock }, spin) => {
    const { energies, coefficients } = basis.solve(fock);
    return { electrons: electrons[spin], energies: [...energies], coefficients, density: point.densities[spin] };
  });

/** Counts and reports iterations. `maxIterations` limits each descent to a stationary point, of which a search makes several. */
export class Iterations {
  private limit: number;
  private energy: number | undefined;
  private isFirstDescent = true;

  /** `count` is the number of iterations that were made before. */
  constructor(
    private readonly problem: ScfProblem,
    public count = 0,
  ) {
    this.limit = count + problem.maxIterations;
  }

  get areUsedUp(): boolean {
    return this.count >= this.limit;
  }

  beginDescent(): void {
    this.isFirstDescent = false;
    this.limit = this.count + this.problem.maxIterations;
  }

  /** Reports the point as an iteration, and tells whether it is stationary. */
  async record({ energy, error, densities }: ScfPoint): Promise<boolean> {
    const { tolerance, onProgress } = this.problem;
    const change = this.energy === undefined ? undefined : energy - this.energy;
    this.energy = energy;
    this.count++;
    onProgress?.({ iteration: this.count, energy, change, error });
    if (this.isFirstDescent) await this.problem.onDensities?.(densities, this.count);
    return error < tolerance && Math.abs(change ?? 0) < tolerance;
  }
}
