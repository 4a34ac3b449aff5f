/** A worker's part in a job. It is a module of its own, so that workers import it and keep their integrals. */
import type { WorkerLocal } from "apgas/workers";
import type { System } from "./basis/shells.js";
import { Integrals, type Job } from "./tasks.js";

export type WorkerStates = WorkerLocal<{ integrals?: Integrals }>;

export interface Assignment {
  readonly job: Job;
  /** The number of the place's first worker among those of all places, and how many they are. */
  readonly first: number;
  readonly threads: number;
  /** Room for each worker's result. */
  readonly results: readonly Float64Array[];
  /** Given with the set-up. */
  readonly inputs?: [system: System, budget: number, pairs: readonly Float64Array[]];
}

/** Tasks are dealt to the threads back and forth, which evens out their rising sizes, and is the same in every run. */
export function runShare(
  worker: number,
  states: WorkerStates,
  { job, first, threads, results, inputs }: Assignment,
): void {
  if (worker >= results.length) return;
  const state = states.get();
  if (inputs) state.integrals ??= new Integrals(...inputs);
  if (!state.integrals) throw new Error("A worker has ended, and its integrals are lost. Run the calculation again");
  const tasks = state.integrals.tasksOf(job);
  for (let task = 0; task < tasks.count; task++) {
    const turn = task % (2 * threads);
    if (Math.min(turn, 2 * threads - 1 - turn) === first + worker) tasks.run(task);
  }
  results[worker].set(tasks.result());
}
