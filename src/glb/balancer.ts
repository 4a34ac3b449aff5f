/** The load balancer's full API. */
import { PlaceGroup } from "../runtime/index.js";
import { checkFunction, spawner } from "../runtime/internal.js";
import { Control } from "./control.js";
import type { TaskFrame } from "./frame.js";
import { type Job, runs } from "./job.js";
import { type Balanced, type BalancerOptions, checkBalancerOptions } from "./options.js";
import { runPlain } from "./plain-run.js";
import { runResilient } from "./resilient/run.js";
import { shapeFor } from "./topology.js";
import type { MakeFrame } from "./worker.js";

/**
 * Runs a bag of tasks to the end over many places, moving work from busy ones to idle ones.
 *
 * @example
 * const { result, stats } = await new GlobalLoadBalancer().run(() => new MyFrame());
 */
export class GlobalLoadBalancer {
  constructor(private readonly options: BalancerOptions = {}) {
    checkBalancerOptions(options, "GlobalLoadBalancer");
  }

  /**
   * Makes a frame at each place with `makeFrame(...args)`, which travels as for `at`, and runs until no task is left.
   * If a task throws, every place stops and the run rejects with that error. So does a death, unless the program is
   * resilient: then others take over from the dead place's backup, and every task still counts exactly once.
   */
  async run<Result, Args extends unknown[]>(
    makeFrame: (...args: Args) => TaskFrame<Result> | Promise<TaskFrame<Result>>,
    ...args: Args
  ): Promise<Balanced<Result>> {
    checkFunction(makeFrame, "The argument of run");
    const { signal, onProgress, bound, n, w, l, z, group } = this.options;
    signal?.throwIfAborted();
    const { session } = spawner();
    const members = (group ?? PlaceGroup.world).ids;
    shapeFor(members.length, { l, z });
    const job: Job = {
      id: session.newKey(),
      caller: session.id,
      members,
      shape: { w, l, z },
      n,
      bound,
      reportsProgress: !!onProgress,
    };
    const control = new Control(session, job, onProgress);
    const abort = (): void => control.fail(signal?.reason);
    runs(session).callers.set(job.id, control);
    signal?.addEventListener("abort", abort);
    try {
      const outcome = session.resilient
        ? await runResilient(control, !group, makeFrame as MakeFrame, args)
        : await runPlain(job, makeFrame as MakeFrame, args);
      if (control.failure) throw control.failure[0];
      const [result] = (outcome.found ?? outcome.result) as [Result];
      return { result, stopped: outcome.found !== undefined, bound: bound && outcome.bound, stats: outcome.stats };
    } finally {
      runs(session).callers.delete(job.id);
      signal?.removeEventListener("abort", abort);
    }
  }
}
