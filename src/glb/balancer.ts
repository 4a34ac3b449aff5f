/** The load balancer's full API. */
import { showProgress } from "../common/progress.js";
import { checkFunction, spawner } from "../runtime/internal.js";
import { RunControl } from "./control.js";
import type { TaskFrame } from "./frame.js";
import type { MakeFrame, ProgressMessage } from "./frame-participant.js";
import type { Box, FrameJob, Outcome } from "./job.js";
import { type Balanced, type BalancerOptions, checkBalancerOptions, type Progress, workingPlaces } from "./options.js";
import { runPlain } from "./plain-run.js";
import { type FrameCall, runWithBackups } from "./resilient/attempts.js";
import { lifelineParameters } from "./topology.js";

const PROGRESS_MS = 100;

/** Returns the function that takes each place's count of tasks, and reports their sum now and then. */
function progressCounter(onProgress: (progress: Progress) => void): (place: number, tasks: number) => void {
  const counts = new Map<number, number>();
  const startedAt = performance.now();
  let reportedAt = startedAt;
  return (place, tasks) => {
    counts.set(place, tasks);
    const now = performance.now();
    if (now - reportedAt < PROGRESS_MS) return;
    reportedAt = now;
    onProgress({ tasks: [...counts.values()].reduce((a, b) => a + b), seconds: (now - startedAt) / 1000 });
  };
}

/**
 * Runs a bag of tasks to the end over many places, moving work from busy ones to idle ones.
 *
 * @example
 * const { result, stats } = await new GlobalLoadBalancer().run(() => new MyFrame());
 */
export class GlobalLoadBalancer {
  /**
   * Checks and keeps the options. Nothing runs until `run`. Not collective.
   * @param options The places, how they steal work, and how to watch or abort a run.
   * @throws {TypeError} If an option is unknown.
   */
  constructor(private readonly options: BalancerOptions = {}) {
    checkBalancerOptions(options, "GlobalLoadBalancer");
  }

  /**
   * Makes a frame at each place with `makeFrame(...args)`, which travels as for `at`, and runs until no task is left.
   * If a task throws, every place stops and the run rejects with that error. So does a death, unless the program is
   * resilient: then others take over from the dead place's backup, and every task still counts exactly once.
   * Not collective: one caller starts it.
   * @param makeFrame Gives a place's `TaskFrame`, which holds that place's tasks and runs them. It may be async.
   * @param args Its arguments.
   * @throws What a task throws, the reason of an aborted `signal`, a `TravelError`, a `DeadPlaceError`, or a
   * `CheckpointError`.
   */
  async run<Result, Args extends unknown[]>(
    makeFrame: (...args: Args) => TaskFrame<Result> | Promise<TaskFrame<Result>>,
    ...args: Args
  ): Promise<Balanced<Result>> {
    checkFunction(makeFrame, "The argument of run");
    const inputs = { "the frame's function": makeFrame, "its arguments": args };
    return await runFrames(this.options, { makeFrame: makeFrame as MakeFrame, args, inputs, setUp: makeFrame });
  }
}

/** A whole run, with options that have been checked. */
export async function runFrames<Result>(options: BalancerOptions, call: FrameCall): Promise<Balanced<Result>> {
  const { signal, onProgress, bound, n, w, l, z, progress, directory } = options;
  signal?.throwIfAborted();
  const { session } = spawner();
  const firstMembers = workingPlaces("the load balancer", options);
  // Refuses an `l` and a `z` that do not reach every place, before any place is asked.
  lifelineParameters(firstMembers.length, { l, z });
  const bar = progress ? showProgress({ done: 0, unit: "tasks" }) : undefined;

  function makeControl(members: readonly number[], initial = bound?.initial): RunControl<ProgressMessage, FrameJob> {
    const control = new RunControl<ProgressMessage, FrameJob>(session, {
      id: session.newKey(),
      caller: session.id,
      members,
      lifelines: { w, l, z },
      batchSize: n,
      bound: bound && { goal: bound.goal, initial },
      reportsProgress: onProgress !== undefined || progress === true,
    });
    const countProgress = progressCounter((now) => {
      bar?.update({ done: now.tasks, unit: "tasks" });
      onProgress?.(now);
    });
    // A first report shows that places have begun to listen, so a halt that came too early for them is repeated.
    control.onMessage = (from, { tasks }) => (control.isHalted ? control.halt() : countProgress(from, tasks));
    return control;
  }

  function runWithoutBackups(): Promise<Outcome & { resumed?: boolean }> {
    const control = makeControl(firstMembers);
    return control.supervise(signal, () => runPlain(control.job, call.makeFrame, call.args));
  }

  const hasBackups = session.resilient || directory !== undefined;
  const running = hasBackups ? runWithBackups(session, call, options, firstMembers, makeControl) : runWithoutBackups();
  const { result, stopValue, resumed, stats, ...outcome } = await running.finally(() => bar?.stop());
  const { value } = (stopValue ?? result) as Box<Result>;
  const stopped = stopValue !== undefined;
  return { result: value, stopped, bound: bound && outcome.bound, stats, ...(directory !== undefined && { resumed }) };
}
