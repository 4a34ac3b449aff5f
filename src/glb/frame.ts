/** What users give the load balancer (Zhang and others, "GLB: Lifeline-based Global Load Balancing Library in X10"). */
import { summaryOf } from "../common/checks.js";
import type { Reducer } from "../runtime/index.js";

/** A place's tasks, in no order. `Loot` is whatever part of it can travel: by default another bag. */
export abstract class TaskBag<Loot = unknown> {
  /**
   * Takes out about half of the work for a thief, or returns nothing if there is too little to share. `busy` is true
   * in the middle of a long task, when even the last task in the bag is better given away.
   */
  abstract split(busy?: boolean): Loot | undefined | null;

  /** Adds what `split` gave at another place. */
  abstract merge(loot: Loot): void;

  /**
   * All the tasks as loot, leaving the bag as it is. A resilient run backs bags up with it. Without it, the run splits
   * the bag down to nothing and merges it again, which is slower.
   */
  snapshot?(): Loot;
}

/** Checks what `runAtMostNTasks` returned. A forgotten `return` would otherwise end the run early, with a wrong result. */
export function checkHasMore(more: unknown): boolean {
  if (typeof more === "boolean") return more;
  throw new TypeError(
    `runAtMostNTasks must return whether tasks are left, true or false, but returned ${summaryOf(more)}`,
  );
}

/** A run, as its tasks see it at one place. */
export interface TaskContext<Result = unknown> {
  /** This place's position among the run's places, and their number. */
  readonly rank: number;
  readonly size: number;
  /** The best bound that this place has heard of. Another may know a better one already. */
  readonly bound: number;
  /** Whether the run is being cut short, so that a long task may as well return. */
  readonly halted: boolean;
  /** Shares a bound with all places if it is better than `bound`. Returns whether it was. */
  improve(bound: number): boolean;
  /** Ends the run at every place, with this as its result. If several places do so at once, one of them wins. */
  stop(result: Result): void;
  /**
   * Answers thieves in the middle of a long task, which may split the bag or merge into it. It is cheap to call often.
   * Process places hear thieves only if the promise is awaited. A resilient run gives nothing away in mid-task.
   */
  yield(): Promise<void>;
}

/** The work of one place. Its methods are never called while another of them runs, except through `context.yield`. */
export abstract class TaskFrame<Result> {
  /** @internal */
  declare checkWrites?: () => void;

  abstract getTaskBag(): TaskBag;

  /** How the places' results are combined. It must be associative and commutative. */
  abstract getReducer(): Reducer<Result> | ((a: Result, b: Result) => Result);

  /** The reduction of all tasks that have run here. */
  abstract getResult(): Result;

  /** Fills the bag: at one place (say, where `context.rank` is 0) or at many. A place that joins later skips it, and so does a run that goes on from a checkpoint. */
  initTask?(context: TaskContext<Result>): void | Promise<void>;

  /** Runs up to `n` tasks from the bag, and returns whether any are left. */
  abstract runAtMostNTasks(n: number, context: TaskContext<Result>): boolean | Promise<boolean>;

  /** How many tasks have run here, for statistics and progress. A frame with a ready-made bag does not need it. */
  getTaskCount?(): number;
}
