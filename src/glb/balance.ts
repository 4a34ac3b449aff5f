/** `balance`: the load balancer for tasks that are plain values. */

import { CapturedObjects, classesOf, copy, shareModule, sharesObjects } from "../codec/index.js";
import { summaryOf } from "../common/checks.js";
import { generate } from "../common/generated.js";
import { at, here, type Reducer } from "../runtime/index.js";
import { checkFunction, checkReducer } from "../runtime/internal.js";
import { ListBag } from "./bags.js";
import { runFrames } from "./balancer.js";
import { type TaskContext, TaskFrame } from "./frame.js";
import type { MakeFrame } from "./frame-participant.js";
import { type Balanced, type BalancerOptions, checkBalancerOptions, workingPlaces } from "./options.js";

export interface BalanceOptions<Task, Result> extends BalancerOptions {
  /** The first tasks. They start at one place. */
  readonly roots?: Iterable<Task>;
  /** Runs at every place, and gives first tasks for that place. */
  readonly seed?: (context: TaskContext<Result>) => Iterable<Task> | Promise<Iterable<Task>>;
  /** Runs one task, which may `push` more. What it returns joins the result, unless that is `undefined`. */
  readonly run: (
    task: Task,
    push: (task: Task) => void,
    context: TaskContext<Result>,
    // biome-ignore lint/suspicious/noConfusingVoidType: a task may have no return statement
  ) => Result | undefined | void | Promise<Result | undefined | void>;
  /** Associative and commutative. It may be left out, with `initial`, if tasks return nothing. */
  readonly reduce?: (a: Result, b: Result) => Result;
  /** It enters the result exactly once, so it need not be an identity. */
  readonly initial?: Result;
}

/** The user's functions, which travel to every place. */
type Functions = Pick<BalanceOptions<unknown, unknown>, "seed" | "run" | "reduce"> & {
  /** Those of the roots. They go in the same call as `run`, so that their methods see the objects that it sees. */
  readonly classes: readonly object[];
  /** The roots themselves go too, if they are or hold objects that `run` captures. */
  readonly roots: readonly unknown[] | undefined;
};
type Loop = (n: number, context: TaskContext) => boolean | Promise<boolean>;

/**
 * The hot loop. Each run compiles its own copy, so that the engine can inline that run's functions into it. Two cases
 * end the batch and go to `addValue`: the place's first value, which has to be copied, and a promise.
 */
const LOOP = `
  const { items } = bag;
  const push = (task) => { items.push(task); };
  return (n, context) => {
    let total = frame.total;
    let count = 0;
    while (count < n && items.length > 0) {
      count++;
      const value = run(items.pop(), push, context);
      if (value === undefined) continue;
      if (total === undefined || (typeof value === "object" && value instanceof Promise)) {
        frame.total = total;
        bag.taken += count;
        return frame.addValue(value);
      }
      total = reduce(total, value);
      if (total === undefined) frame.throwUndefinedTotal();
    }
    frame.total = total;
    bag.taken += count;
    return items.length > 0;
  };`;

/** Goes into each copy's text, since the engine would share the compiled code of equal texts. */

function noReduce(): never {
  throw new TypeError("A task of balance returned a value, but there is no `reduce` and `initial` to take it");
}

/** The frame that `balance` makes at each place: a stack of tasks, and the reduction of their values so far. */
class ListFrame extends TaskFrame<unknown> {
  total: unknown;
  private readonly bag = new ListBag<unknown>();
  private readonly reduce: (a: unknown, b: unknown) => unknown;
  readonly runAtMostNTasks: Loop;

  constructor(
    private readonly functions: Functions,
    private readonly address: RootsAddress,
  ) {
    super();
    this.reduce = functions.reduce ?? noReduce;
    this.runAtMostNTasks = generate("balance", LOOP, {
      frame: this,
      bag: this.bag,
      run: functions.run,
      reduce: this.reduce,
    });
  }

  override async initTask(context: TaskContext): Promise<void> {
    const { seed, run, classes } = this.functions;
    const { caller, key, startsAtCaller } = this.address;
    const hasRoots = startsAtCaller ? here().id === caller : context.rank === 0;
    const roots = hasRoots ? (this.functions.roots ?? (await at(caller, rootsOf, key))) : [];
    const captured = new CapturedObjects([run, ...classes]);
    for (const task of roots) this.bag.push(task);
    if (seed) {
      for (const task of (await seed(context)) ?? []) this.bag.push(task);
      captured.forgetChanged();
    }
    this.checkWrites = () => captured.warnIfLost("A task of balance", "Return values, for `reduce` to combine.");
  }

  throwUndefinedTotal(): never {
    throw new TypeError("The `reduce` of balance returned undefined");
  }

  private combine(total: unknown, value: unknown): unknown {
    if (value === undefined) return total;
    if (this.reduce === noReduce) noReduce();
    // `reduce` may change its first argument, which must then not be something that tasks share.
    if (total === undefined) return copy(value, "a task's result");
    const both = this.reduce(total, value);
    return both === undefined ? this.throwUndefinedTotal() : both;
  }

  /** Adds a task's value to the total, and returns whether tasks are left. */
  addValue(value: unknown): boolean | Promise<boolean> {
    if (value instanceof Promise) return value.then((resolved) => this.addValue(resolved));
    this.total = this.combine(this.total, value);
    return this.bag.size > 0;
  }

  getTaskBag(): ListBag<unknown> {
    return this.bag;
  }

  getReducer(): (a: unknown, b: unknown) => unknown {
    return (a, b) => this.combine(a, b);
  }

  getResult(): unknown {
    return this.total;
  }
}

/** The roots wait at the caller, and go only to the one place that starts with them. */
const waitingRoots = new Map<number, unknown[]>();
let nextRootsKey = 0;

interface RootsAddress {
  readonly caller: number;
  /** Their key in the caller's `waitingRoots`. */
  readonly key: number;
  /** Otherwise the first of the run's places fetches them. */
  readonly startsAtCaller: boolean;
}

/** After an abort they are gone. */
const rootsOf = (key: number): unknown[] => waitingRoots.get(key) ?? [];

const makeFrame = (functions: Functions, address: RootsAddress): ListFrame => new ListFrame(functions, address);
shareModule(import.meta.url, { rootsOf, makeFrame });

/**
 * Runs the roots, and all the tasks that they push, over every place. The functions travel as for `at`, and so do
 * tasks when they are stolen. Not collective: one caller starts it.
 *
 * @param options The tasks (`roots` or `seed`), `run`, how values combine, and the load balancer's options.
 * @throws What a task throws, the reason of an aborted `signal`, a `DeadPlaceError`, or a `CheckpointError`.
 * @throws {TypeError} If there are neither `roots` nor a `seed`, or a task returns a value and there is no `reduce`.
 * @example
 * const { result } = await balance({
 *   roots: [30],
 *   run: (n, push) => { if (n < 2) return n; push(n - 1); push(n - 2); return 0; },
 *   reduce: (a, b) => a + b,
 *   initial: 0,
 * }); // 832040
 */
export async function balance<Task, Result = undefined>(
  options: BalanceOptions<Task, Result>,
): Promise<Balanced<Result>> {
  checkBalancerOptions(options, "balance", ["roots", "seed", "run", "reduce", "initial"]);
  const { roots, seed, run, reduce, initial, ...rest } = options;
  checkFunction(run, "The `run` of balance");
  if (reduce !== undefined) checkReducer(options as Reducer<unknown>, "balance");
  if (seed !== undefined) checkFunction(seed, "The `seed` of balance");
  if (roots === undefined ? !seed : typeof roots?.[Symbol.iterator] !== "function") {
    throw new TypeError(`balance needs a list of \`roots\`, or a \`seed\` function, but roots is ${summaryOf(roots)}`);
  }
  const startsAtCaller = workingPlaces("balance", rest).includes(here().id);
  const key = nextRootsKey++;
  const tasks = Array.from(roots ?? []);
  waitingRoots.set(key, tasks);
  try {
    const functions = {
      seed,
      run,
      reduce,
      classes: classesOf(tasks),
      roots: sharesObjects(tasks, [run, seed]) ? tasks : undefined,
    } as Functions;
    const outcome = await runFrames(rest, {
      makeFrame: makeFrame as MakeFrame,
      args: [functions, { caller: here().id, key, startsAtCaller }],
      inputs: { roots: tasks, seed, run, reduce },
      setUp: seed,
    });
    const total = outcome.result as Result | undefined;
    if (outcome.stopped) return outcome as Balanced<Result>;
    const result = total === undefined || !reduce ? initial : reduce(copy(initial as Result, "initial"), total);
    return { ...outcome, result: result as Result };
  } finally {
    waitingRoots.delete(key);
  }
}
