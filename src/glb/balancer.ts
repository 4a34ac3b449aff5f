/** The load balancer's full API. */
import { showProgress } from "../common/progress.js";
import { checkFunction, spawner } from "../runtime/internal.js";
import { RunControl } from "./control.js";
import type { TaskFrame } from "./frame.js";
import type { MakeFrame } from "./frame-participant.js";
import type { Box, FrameJob } from "./job.js";
import { type Balanced, type BalancerOptions, checkBalancerOptions, type Progress, workingPlaces } from "./options.js";
import { runPlain } from "./plain-run.js";
import { type FrameControl, ResilientRun } from "./resilient/run.js";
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
   * @throws What a task throws, the reason of an aborted `signal`, a `TravelError`, or a `DeadPlaceError`.
   */
  async run<Result, Args extends unknown[]>(
    makeFrame: (...args: Args) => TaskFrame<Result> | Promise<TaskFrame<Result>>,
    ...args: Args
  ): Promise<Balanced<Result>> {
    checkFunction(makeFrame, "The argument of run");
    const { signal, onProgress, bound, n, w, l, z, group, offload, progress } = this.options;
    signal?.throwIfAborted();
    const { session } = spawner();
    const members = workingPlaces("the load balancer", this.options);
    // Refuses an `l` and a `z` that do not reach every place, before any place is asked.
    lifelineParameters(members.length, { l, z });
    const job: FrameJob = {
      id: session.newKey(),
      caller: session.id,
      members,
      lifelines: { w, l, z },
      batchSize: n,
      bound,
      reportsProgress: onProgress !== undefined || progress === true,
    };
    const control: FrameControl = new RunControl(session, job);
    const resilientRun = session.resilient
      ? new ResilientRun(control, (place) => !group && !(offload && place === 0))
      : undefined;
    const bar = progress ? showProgress({ done: 0, unit: "tasks" }) : undefined;
    const countProgress = progressCounter((now) => {
      bar?.update({ done: now.tasks, unit: "tasks" });
      onProgress?.(now);
    });
    control.onMessage = (from, message) => {
      if (message.kind === "backup") resilientRun?.onBackup(from, message);
      // A first report shows that places have begun to listen, so a halt that came too early for them is repeated.
      else if (control.isHalted) control.halt();
      else countProgress(from, message.tasks);
    };
    const { result, stopValue, ...outcome } = await control
      .supervise(signal, () =>
        resilientRun ? resilientRun.run(makeFrame as MakeFrame, args) : runPlain(job, makeFrame as MakeFrame, args),
      )
      .finally(() => bar?.stop());
    const { value } = (stopValue ?? result) as Box<Result>;
    return { result: value, stopped: stopValue !== undefined, bound: bound && outcome.bound, stats: outcome.stats };
  }
}
