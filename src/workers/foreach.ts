/** The parallel loop. */

import { copy, shareModule } from "../codec/index.js";
import { checkOptions, summaryOf } from "../common/checks.js";
import { compiledOf } from "../common/compiled.js";
import type { Reducer } from "../runtime/index.js";
import { checkFunction, checkReducer } from "../runtime/internal.js";
import { compiledLoopOver } from "./compiled.js";
import { checkOutsideJob, controlWords, runJob } from "./dispatch.js";
import { self, workerCount } from "./identity.js";
import { type Axis, type LoopState, loopOver } from "./loops.js";
import { controlLength, follow, prepare, SCHEDULES, type Schedule } from "./schedules.js";

/** An `IterationSpace`, or a `Region` that is a rectangle. It may have strides. */
export interface Rectangle {
  readonly rank: number;
  readonly axes: readonly (readonly [first: number, last: number, step: number])[] | undefined;
}

/** Options of `foreach`. */
export interface ForeachOptions<Args extends unknown[] = []> {
  /** The default is `"bisect"`. */
  readonly schedule?: Schedule;
  /** Given to the body after the index. For a short loop they are quicker than captured variables. */
  readonly args?: readonly [...Args];
  /** Receives the id of the worker that ran each index, in row-major order. */
  readonly ranBy?: Int32Array;
  /** Keeps the calling thread out of the loop, so that its event loop stays responsive, as a server needs. */
  readonly offload?: boolean;
}

type Indices<Range, Args extends unknown[]> = Range extends number
  ? [i: number, ...args: Args]
  : Range extends { rank: 1 }
    ? [i: number, ...args: Args]
    : Range extends { rank: 2 }
      ? [i: number, j: number, ...args: Args]
      : Range extends { rank: 3 }
        ? [i: number, j: number, k: number, ...args: Args]
        : [...number[], ...Args];

const OPTIONS = ["schedule", "args", "ranBy", "offload", "reduce", "initial"];
const NAMES = ["the body", "reduce", "args"];

function axesOf(range: number | Rectangle): Axis[] {
  if (typeof range === "number" && Number.isSafeInteger(range) && range >= 0) return [[0, range, 1]];
  const axes = (range as Rectangle | undefined)?.axes;
  if (Array.isArray(axes) && axes.length > 0) {
    return axes.map(([first, last, step]) => [first, Math.max(0, Math.floor((last - first) / step) + 1), step]);
  }
  throw new TypeError(
    `foreach takes a count from 0 up or a rectangle, such as IterationSpace.rect([1, 8]), but got ${summaryOf(range)}`,
  );
}

const sizeOf = (axes: readonly Axis[]): number => axes.reduce((size, [, count]) => size * count, 1);

function checkForeachOptions(options: ForeachOptions<unknown[]>, size: number): void {
  checkOptions("foreach", options, OPTIONS);
  const { schedule = "bisect", args = [], ranBy, offload = false } = options;
  if (typeof offload !== "boolean")
    throw new TypeError(`offload must be true or false, but it is ${summaryOf(offload)}`);
  if (!SCHEDULES.includes(schedule)) {
    throw new RangeError(`schedule must be one of ${SCHEDULES.join(", ")}, but it is ${summaryOf(schedule)}`);
  }
  if (!Array.isArray(args)) throw new TypeError(`args must be an array, but it is ${summaryOf(args)}`);
  if (!Number.isSafeInteger(size)) throw new RangeError(`foreach takes fewer than 2^53 indices, but got ${size}`);
  if (ranBy !== undefined && !(ranBy instanceof Int32Array && ranBy.length === size)) {
    throw new TypeError(`ranBy must be an Int32Array of length ${size}, but it is ${summaryOf(ranBy)}`);
  }
  if ("reduce" in options || "initial" in options) checkReducer(options as Reducer<unknown>, "a foreach that reduces");
}

function* loopPart(
  control: Int32Array,
  body: LoopState["body"],
  reduce: LoopState["reduce"],
  args: readonly unknown[],
  axes: Axis[],
  schedule: Schedule,
  ranBy: Int32Array | undefined,
): Generator<void, unknown[] | undefined> {
  const { id, count } = self;
  const total: unknown[] = [];
  const state = { body, args, reduce, control, total };
  const compiled = compiledOf(body);
  const run = compiled ? compiledLoopOver(axes, state, compiled) : loopOver(axes, state);
  follow(schedule, control, sizeOf(axes), id, count, (from, to, step) => {
    if (ranBy) for (let at = from; at < to; at += step) ranBy[at] = id;
    run(from, to, step);
  });
  return reduce && total;
}
shareModule(import.meta.url, { loopPart });

/**
 * Calls `body` once for each index below a count, or each point of a rectangle, on the workers of this place. With
 * `reduce` and `initial`, it resolves to the reduction of what the body returns.
 *
 * The body is a synchronous closure. Its writes to typed arrays, and so to rails, arrays and dense matrices, are all
 * there when the loop has ended. Other captured objects are copies, and changing one is an error. An error in any
 * worker stops the loop, and rejects it once all have stopped. Not collective: no other place takes part.
 *
 * @param range A count n, for the indices 0 to n - 1, or an `IterationSpace` or rectangular `Region`.
 * @param body Gets one index for each axis, and then `options.args`. If it came from `jit`, the whole loop is compiled.
 * @param options The schedule, further arguments of the body, and the reduction.
 * @throws {TypeError} If `range` is neither a count nor a rectangle, or `body` is not a function.
 * @throws {RangeError} If the schedule is unknown.
 * @throws {Error} At once, if it is called from the body of a `foreach` or `runTasks`.
 * @example
 * const y = sharedArray(Float64Array, n);
 * await foreach(n, (i) => { y[i] = Math.sqrt(i); });
 * await foreach(n, (i) => y[i], { reduce: (a, b) => a + b, initial: 0 });
 */
export function foreach<Range extends number | Rectangle, T, Args extends unknown[] = []>(
  range: Range,
  body: (...index: Indices<Range, Args>) => T,
  options: ForeachOptions<Args> & Reducer<T>,
): Promise<T>;
export function foreach<Range extends number | Rectangle, Args extends unknown[] = []>(
  range: Range,
  body: (...index: Indices<Range, Args>) => unknown,
  options?: ForeachOptions<Args>,
): Promise<void>;
export function foreach(
  range: number | Rectangle,
  body: unknown,
  options: ForeachOptions<unknown[]> = {},
): Promise<unknown> {
  // Thrown, not rejected: a body cannot await.
  checkOutsideJob("foreach");
  return loop(range, body, options);
}

async function loop(
  range: number | Rectangle,
  body: unknown,
  options: ForeachOptions<unknown[]> & Partial<Reducer<unknown>>,
): Promise<unknown> {
  const axes = axesOf(range);
  const size = sizeOf(axes);
  checkFunction(body, "The body of foreach");
  checkForeachOptions(options, size);
  const { schedule = "bisect", args = [], ranBy, offload, reduce, initial } = options;
  if (size === 0) return initial;
  const count = offload ? Math.max(1, workerCount() - 1) : workerCount();
  const control = controlWords(controlLength(count));
  prepare(control, size, count);
  const totals = await runJob({
    part: loopPart,
    args: [body as LoopState["body"], reduce, args, axes, schedule, ranBy],
    names: NAMES,
    body: { fn: body as object, indices: axes.length, isStrided: axes.some(([, , step]) => step !== 1), args },
    count,
    control,
    offload,
  });
  return reduce && totals.flat().reduce((a, b) => reduce(a, b), copy(initial, "initial"));
}
