/** What all iterative algorithms share: their state is one object, which takes one step at a time. */

import { setImmediate } from "node:timers/promises";
import { shareModule } from "../../codec/index.js";
import { checkOptions, summaryOf } from "../../common/checks.js";
import type { Communicator } from "../../distributed/index.js";
import { collective, isInside } from "../../distributed/index.js";
import { CHECKPOINT_OPTIONS, checkCheckpointOptions } from "../../resilience/disk/options.js";
import type { IterativeOptions } from "../../resilience/index.js";
import { repeatOnDeath } from "../../resilience/repeat.js";
import type { PlaceGroup } from "../../runtime/index.js";
import { checkFunction, currentActivity, session } from "../../runtime/internal.js";
import { checkCount, LinearAlgebraError } from "../local/checks.js";

/** How far an algorithm has come. */
export interface IterationProgress {
  /** The number of steps taken. */
  readonly iterations: number;
  /** The algorithm's measure of what is left to do. It is Infinity until it is known. */
  readonly residual: number;
  /** Whether `residual` is within the tolerance. */
  readonly converged: boolean;
}

/** When an algorithm stops. Each says what its tolerance applies to, and gives its defaults. */
export interface IterationOptions {
  readonly tolerance?: number;
  readonly maxIterations?: number;
}

/** How a run is watched, where it keeps checkpoints on disk, and how it survives a death in a resilient program. */
export interface RunOptions extends Omit<IterativeOptions, "group"> {
  /** Called after each step, at the caller's place. */
  readonly onProgress?: (progress: IterationProgress) => void;
  /** Ends the run after the present step. It then rejects with the signal's reason. */
  readonly signal?: AbortSignal;
}

/** `[advance](comm)` is one place's share of a step. It changes distributed fields in place, and returns the others. */
export const advance: unique symbol = Symbol("advance");

/** `[constants]` names the fields that no step changes, which checkpoints therefore share. */
export const constants: unique symbol = Symbol("constants");

const RUN_OPTIONS = ["onProgress", "signal", "checkpointInterval", "replace", "onRecovery", ...CHECKPOINT_OPTIONS];

/** The options that each state was made with. They are among the inputs that a checkpoint on disk must match. */
const madeWith = new WeakMap<Iteration, object>();

/** Options from which `runToEnd` has taken those of the run. An error lists those too. */
const ofWholeRuns = new WeakSet<object>();

const stepOf = (comm: Communicator, state: Iteration) => state[advance](comm);
shareModule(import.meta.url, { stepOf });

/** A long run lets its place's other work in this often. */
const TURN_MS = 20;

export function checkAmount(name: string, value: number): number {
  if (typeof value === "number" && value >= 0 && value < Infinity) return value;
  throw new RangeError(`${name} must be a finite number from 0 up, but is ${summaryOf(value)}`);
}

export function checkIterationOptions(name: string, options: IterationOptions, more: readonly string[]): void {
  checkOptions(name, options, [
    ...more,
    "tolerance",
    "maxIterations",
    ...(ofWholeRuns.has(options) ? RUN_OPTIONS : []),
  ]);
  checkAmount("tolerance", options.tolerance ?? 0);
  checkCount("maxIterations", options.maxIterations ?? 0);
}

/**
 * The whole state of an iterative algorithm. Its fields are numbers, local arrays and distributed objects, and nothing
 * else carries over from one step to the next, so a copy of them is a checkpoint.
 */
export abstract class Iteration implements IterationProgress {
  iterations = 0;
  residual = Infinity;
  /** Whether `run` went on from a checkpoint on disk. */
  resumed = false;
  tolerance: number;
  maxIterations: number;

  protected constructor(options: IterationOptions, tolerance: number, maxIterations: number) {
    madeWith.set(this, { ...options });
    this.tolerance = options.tolerance ?? tolerance;
    this.maxIterations = options.maxIterations ?? maxIterations;
  }

  /** The places that do the work. */
  abstract get group(): PlaceGroup;

  abstract get [constants](): readonly string[];

  abstract [advance](comm: Communicator): Promise<{ residual: number }>;

  get converged(): boolean {
    return this.residual <= this.tolerance;
  }

  /** Whether it has converged or has taken `maxIterations` steps. */
  get isFinished(): boolean {
    return this.converged || this.iterations >= this.maxIterations;
  }

  /**
   * Takes one step. Collective.
   * @throws {LinearAlgebraError} If a number overflows.
   */
  async step(): Promise<void> {
    await this.takeStep();
  }

  /** @internal */
  protected async takeStep(): Promise<void> {
    const { name } = this.constructor;
    const changes = await collective(`a step of ${name}(state)`, stepOf, [this], this.group);
    if (Number.isNaN(changes.residual))
      throw new LinearAlgebraError("non-finite", `${name} went past the range of a double. Scale the input`);
    Object.assign(this, changes);
    this.iterations++;
  }

  /**
   * Takes steps until it is finished. Look at `converged` to see why. In a resilient program, and outside `atEach`, it
   * survives deaths, after which the distributed fields are new objects on another group. Collective.
   * @param options How to watch the run, end it early, keep checkpoints on disk, and recover from a death.
   * @throws {CheckpointError} If the checkpoint on disk is damaged, or is from other inputs.
   * @throws What `step` throws, or the reason of an aborted `signal`.
   */
  async run(options: RunOptions = {}): Promise<this> {
    checkOptions("run", options, RUN_OPTIONS);
    const { onProgress, signal, ...recovery } = options;
    if (onProgress !== undefined) checkFunction(onProgress, "`onProgress`");
    let turn = performance.now();
    const step = async (): Promise<void> => {
      signal?.throwIfAborted();
      await this.step();
      onProgress?.({ iterations: this.iterations, residual: this.residual, converged: this.converged });
      if (performance.now() - turn < TURN_MS) return;
      await setImmediate();
      turn = performance.now();
    };
    checkCheckpointOptions(options);
    const usesDisk = options.directory !== undefined;
    if (usesDisk && isInside(this.group))
      throw new TypeError("A run with a `directory` needs one caller. Call it outside atEach");
    if (usesDisk || (session().resilient && !isInside(this.group))) {
      const { runWithCheckpoints } = await import("./checkpoints.js");
      const run = { state: this, constant: this[constants], settings: madeWith.get(this) ?? {}, step };
      this.resumed = await runWithCheckpoints(run, recovery);
    } else while (!this.isFinished) await step();
    return this;
  }
}

/** Makes an algorithm's state and runs it. After a death that no checkpoint covers, it starts again from the arguments. */
export async function runToEnd<Options, State extends Iteration>(
  options: Options & RunOptions,
  make: (options: Options) => Promise<State>,
): Promise<State> {
  const part = (isForRun: boolean): object =>
    Object.fromEntries(Object.entries(options).filter(([name]) => RUN_OPTIONS.includes(name) === isForRun));
  const own = part(false);
  ofWholeRuns.add(own);
  const attempt = async (): Promise<State> => (await make(own as Options)).run(part(true));
  return await (currentActivity()?.spmd ? attempt() : repeatOnDeath(attempt));
}
