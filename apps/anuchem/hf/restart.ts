/** The state from which an SCF goes on, after a death or in a later run: the densities of its first descent. */
import { DenseMatrix } from "apgas/gml";
import { CheckpointError } from "apgas/resilience";
import type { SavedState } from "../checkpoints.js";
import type { HartreeFockOptions } from "./options.js";
import { evaluate, type ScfProblem } from "./scf/point.js";
import type { Starts } from "./scf/starts.js";

/** As it is on disk. */
export interface ScfProgress {
  readonly iterations: number;
  /** Of each spin. There are none before the first iteration. */
  readonly densities: Float64Array[];
  /** For each basis function, its weight in the occupied orbitals of the option `guess`. */
  readonly guess: number[];
}

/** Guesses that differ by no more than this are the same but for rounding. */
const SAME_GUESS = 1e-3;

function weightsOf(guess: HartreeFockOptions["guess"], electrons: readonly number[]): number[] {
  return [guess?.alpha, guess?.beta].flatMap((orbitals, spin) => {
    const occupied = orbitals?.coefficients.slice(0, orbitals.coefficients.rows, 0, electrons[spin] ?? electrons[0]);
    return occupied ? Array.from(occupied.cellMult(occupied).rowSums().data) : [];
  });
}

export class Restart {
  private progress: ScfProgress;

  constructor(
    private readonly checkpoints: SavedState<ScfProgress> | undefined,
    { guess, directory }: HartreeFockOptions,
    electrons: readonly number[],
  ) {
    const weights = checkpoints ? weightsOf(guess, electrons) : [];
    this.progress = checkpoints?.saved ?? { iterations: 0, densities: [], guess: weights };
    const saved = this.progress.guess;
    if (saved.length !== weights.length || saved.some((weight, i) => Math.abs(weight - weights[i]) > SAME_GUESS))
      throw new CheckpointError(
        `The checkpoint in ${directory} is from other inputs: they differ in guess. Use another folder`,
      );
  }

  readonly onDensities = async (densities: DenseMatrix[], iterations: number): Promise<void> => {
    this.progress = { ...this.progress, iterations, densities: densities.map(({ data }) => data) };
    await this.offer();
  };

  /** Takes a checkpoint if one is due. */
  async offer(isLast = false): Promise<void> {
    await this.checkpoints?.offer(() => this.progress, isLast);
  }

  /** The usual starts, with the first moved on to where it had come. A search among minima still has the others. */
  async apply(problem: ScfProblem, starts: Starts): Promise<Starts> {
    const { densities, iterations } = this.progress;
    if (densities.length === 0) return starts;
    const { rows } = problem.core;
    const first = await evaluate(
      problem,
      densities.map((data) => new DenseMatrix(rows, rows, data)),
    );
    return { ...starts, first, iterations };
  }
}
