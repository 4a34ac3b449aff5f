/** One thread's integrals, and the jobs on them as numbered tasks. A task is a pair's row of integrals, or an atom's guess. */
import { DenseMatrix } from "apgas/gml";
import type { System } from "./basis/shells.js";
import { addAtomicGuess } from "./guess.js";
import { GradientSums } from "./integrals/derivatives.js";
import { Engine } from "./integrals/engine.js";
import { addOneElectron, OneElectron } from "./integrals/one-electron.js";
import { pairsOf } from "./integrals/pairs.js";
import { RowStore } from "./integrals/repulsion.js";

/** The first `keptRows` rows are stored by the thread that computes them in the set-up. The others are direct. */
export type Job =
  | { readonly kind: "setUp"; readonly keptRows: number }
  | { readonly kind: "fock"; readonly keptRows: number; readonly densities: Float64Array[]; readonly coulomb: number }
  | { readonly kind: "gradient"; readonly spins: Float64Array[]; readonly weighted: Float64Array };

/** Any thread may run any task. The results of all threads add up to the job's. The last tasks are the largest. */
export interface Tasks {
  readonly count: number;
  run(task: number): void;
  result(): Float64Array;
}

/** The length of a job's result. */
export function resultLength({ size, nuclei }: System, job: Job): number {
  if (job.kind === "gradient") return 3 * nuclei.length;
  return size * size * (job.kind === "fock" ? job.densities.length : OneElectron.Count + 1);
}

export class Integrals {
  readonly engine: Engine;
  private readonly store: RowStore;

  /** `budget` is in bytes, for all threads together. `pairs` are the parts that `computePairs` gave. */
  constructor(system: System, budget: number, pairs: readonly Float64Array[]) {
    this.engine = new Engine(system, budget, { pairs: pairsOf(system, pairs) });
    this.store = new RowStore(this.engine);
  }

  tasksOf(job: Job): Tasks {
    const { bras } = this.engine;
    if (job.kind === "setUp") return this.setUp(job);
    if (job.kind === "gradient") {
      const sums = new GradientSums(this.engine, job.spins, job.weighted);
      return { count: bras.length, run: (task) => sums.add(bras[task]), result: () => sums.gradient };
    }
    const sums = this.store.sums(job.densities);
    return {
      count: bras.length - job.keptRows,
      run: (task) => sums.addDirect(bras[job.keptRows + task]),
      result: () => sums.result(job.coulomb),
    };
  }

  /** Gives the one-electron matrices and then the guess. */
  private setUp(job: Extract<Job, { kind: "setUp" }>): Tasks {
    const { engine, store } = this;
    const { bras, system } = engine;
    const n = system.size;
    const elements = [...new Set(system.nuclei.map(({ charge }) => charge))];
    const result = new Float64Array(resultLength(system, job));
    const guess = new DenseMatrix(n, n, result.subarray(OneElectron.Count * n * n));
    const run = (task: number): void => {
      if (task >= bras.length) addAtomicGuess(system, elements[task - bras.length], guess);
      else {
        addOneElectron(engine, bras[task], result);
        if (task < job.keptRows) store.add(bras[task]);
      }
    };
    return { count: bras.length + elements.length, run, result: () => result };
  }
}
