/** Fine-grained integer tasks on work-stealing deques, in phases. */

import { shareModule } from "../codec/index.js";
import { summaryOf } from "../common/checks.js";
import { checkFunction } from "../runtime/internal.js";
import { DEQUE_WORDS, Ring, Stack } from "./deque.js";
import { checkOutsideJob, controlWords, runJob } from "./dispatch.js";
import { self, workerCount } from "./identity.js";
import { refusePromise, STOP } from "./job.js";
import { QUIESCENCE_WORDS, Quiescence } from "./quiescence.js";

/** What a task can do. Tasks are 32-bit signed integers. */
export interface Tasks {
  /** The present phase, from 0 up. */
  readonly phase: number;
  /**
   * Adds a task to this phase.
   * @throws {RangeError} If it is not a 32-bit signed integer.
   */
  push(task: number): void;
  /**
   * Adds a task to the next phase, which begins when every task of this one has ended.
   * @throws {RangeError} If it is not a 32-bit signed integer.
   */
  defer(task: number): void;
}

/** What `runTasks` did. */
export interface TaskStats {
  readonly phases: number;
  /** By worker: the tasks that it ran, and the batches that it stole. */
  readonly workers: readonly { readonly tasks: number; readonly steals: number }[];
}

type Run = (task: number, tasks: Tasks) => unknown;

/** An idle worker looks for work so many times, then naps between looks, and yields after so many naps. */
const SPINS = 400;
const NAPS = 64;

function checked(task: number): number {
  if (typeof task === "number" && (task | 0) === task) return task;
  throw new RangeError(`A task must be a whole number from -2^31 to 2^31 - 1, but got ${summaryOf(task)}`);
}

class Worker implements Tasks {
  phase = 0;
  tasks = 0;
  steals = 0;
  private now = new Stack();
  private later = new Stack();
  private readonly own: Ring;
  private readonly others: Ring[];
  private readonly quiescence: Quiescence;

  constructor(private readonly control: Int32Array) {
    [this.own, ...this.others] = Array.from({ length: self.count }, (_, n) => {
      const from = QUIESCENCE_WORDS + ((self.id + n) % self.count) * DEQUE_WORDS;
      return new Ring(control.subarray(from, from + DEQUE_WORDS));
    });
    this.quiescence = new Quiescence(control);
  }

  push(task: number): void {
    this.now.push(checked(task));
  }

  defer(task: number): void {
    this.later.push(checked(task));
  }

  /** Runs this worker's tasks until it has none, and rests. */
  drain(run: Run): void {
    const { now, own, control } = this;
    const shares = this.others.length > 0;
    this.phase = this.quiescence.phase;
    while (now.top > now.bottom || own.takeInto(now)) {
      if (control[STOP] !== 0) return;
      if (shares && own.looksEmpty && now.size > 1) own.fillFrom(now);
      const value = run(now.items[--now.top], this);
      if (value !== undefined) refusePromise(value);
      this.tasks++;
    }
    this.quiescence.rest(this.later.size > 0);
  }

  /** Whether this worker has become busy, by a new phase or for a theft. */
  private findWork(): boolean {
    if (this.quiescence.advance()) {
      [this.now, this.later] = [this.later, this.now];
      return true;
    }
    const victim = this.others.find((ring) => !ring.isEmpty);
    if (!victim || !this.quiescence.join()) return false;
    if (victim.takeInto(this.now)) this.steals++;
    return true;
  }

  *work(run: Run): Generator<void, void> {
    for (let idle = 0; !this.quiescence.isDone && Atomics.load(this.control, STOP) === 0; idle++) {
      if (this.findWork()) {
        this.drain(run);
        idle = 0;
      } else if (idle > SPINS) {
        this.quiescence.nap(Math.min(1, (idle - SPINS) / 50));
        if ((idle - SPINS) % NAPS === 0) yield;
      }
    }
  }
}

function* tasksPart(control: Int32Array, run: Run, roots: Int32Array): Generator<void, number[]> {
  const worker = new Worker(control);
  if (self.id === 0) {
    for (const root of roots) worker.push(root);
    worker.drain(run);
  }
  yield* worker.work(run);
  return [worker.tasks, worker.steals, worker.phase];
}
shareModule(import.meta.url, { tasksPart });

/**
 * Runs the `roots`, and every task that they add, on the workers of this place, and resolves when none is left. A task
 * is an integer, such as a vertex. A worker runs its newest first, and an idle one steals another's oldest. `run` is a
 * synchronous closure under the rules of `foreach`, and an error stops all workers.
 * Not collective: no other place takes part.
 *
 * @param roots The tasks of phase 0.
 * @param run Runs one task. It can add more with `tasks.push` and `tasks.defer`.
 * @throws {RangeError} If a task is not a 32-bit signed integer.
 * @throws {Error} At once, if it is called from the body of a `foreach` or `runTasks`.
 * @example
 * await runTasks([source], (v, tasks) => {
 *   for (let e = starts[v]; e < starts[v + 1]; e++)
 *     if (Atomics.compareExchange(level, targets[e], -1, tasks.phase + 1) === -1) tasks.defer(targets[e]);
 * });
 */
export function runTasks(roots: Iterable<number>, run: (task: number, tasks: Tasks) => unknown): Promise<TaskStats> {
  checkOutsideJob("runTasks");
  return runAll(roots, run);
}

async function runAll(roots: Iterable<number>, run: Run): Promise<TaskStats> {
  if (!(Symbol.iterator in Object(roots))) throw new TypeError(`Expected a list of tasks, but got ${summaryOf(roots)}`);
  checkFunction(run, "The second argument of runTasks");
  const count = workerCount();
  const control = controlWords(QUIESCENCE_WORDS + count * DEQUE_WORDS);
  Quiescence.prepare(control);
  const first = Int32Array.from(roots, checked);
  const reports = await runJob({
    part: tasksPart,
    args: [run, first],
    names: ["run"],
    count,
    control,
    body: { fn: run, indices: 2, isStrided: true, args: [] },
  });
  return {
    phases: first.length > 0 ? 1 + Math.max(...reports.map((report) => report[2])) : 0,
    workers: reports.map(([tasks, steals]) => ({ tasks, steals })),
  };
}
