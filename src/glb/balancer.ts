/** A run from beginning to end: an `atEach` in which every place sets up a frame, works, and joins a reduction. */
import { shareModule } from "../codec/index.js";
import { PlaceGroup } from "../runtime/index.js";
import { checkFunction, checkReducer, handle, Message, perSession, session, spawner } from "../runtime/internal.js";
import type { TaskFrame } from "./frame.js";
import { type Balanced, type BalancerOptions, checkOptions, type PlaceStats } from "./options.js";
import { shapeFor } from "./topology.js";
import { checkMore, type Job, Notice, Worker } from "./worker.js";

const runs = perSession(() => ({
  workers: new Map<number, Worker<unknown>>(),
  callers: new Map<number, (rank: number, tasks: number) => void>(),
}));

handle(Message.Balance, (session, _from, [id, rank, kind, count], parcel) => {
  // Requests along lifelines may still arrive when a run is over.
  if (kind === Notice.Progress) runs(session).callers.get(id)?.(rank, count);
  else runs(session).workers.get(id)?.receive(rank, kind, count, parcel);
});

/** What a run of ranks has come to. It has no `result` if any of them was halted. */
interface Part {
  readonly result: [unknown] | undefined;
  readonly found: [unknown] | undefined;
  readonly bound: number;
  readonly stats: PlaceStats[];
}

function checkFrame(frame: TaskFrame<unknown>): void {
  for (const name of ["getTaskBag", "getReducer", "getResult", "runAtMostNTasks"] as const) {
    checkFunction(frame?.[name], `A frame's ${name}`);
  }
}

async function takePart(
  job: Job,
  makeFrame: (...args: unknown[]) => TaskFrame<unknown>,
  ...args: unknown[]
): Promise<Part | undefined> {
  const running = session();
  const { team } = PlaceGroup.of(job.members);
  const worker = new Worker(running, job);
  const onLoss = (place: number | undefined, error: () => Error): void => {
    if (place === undefined || place === job.caller || job.members.includes(place)) worker.fail(error());
  };
  runs(running).workers.set(job.id, worker);
  running.listeners.add(onLoss);
  try {
    const frame = await makeFrame(...args);
    checkFrame(frame);
    await frame.initTask?.(worker);
    for (const name of ["split", "merge"] as const) checkFunction(frame.getTaskBag()?.[name], `A bag's ${name}`);
    const given = frame.getReducer();
    if (typeof given !== "function") checkReducer(given, "a frame's reducer");
    const reduce = typeof given === "function" ? given : given.reduce;

    const seeded = new Uint8Array(job.members.length);
    seeded[worker.rank] = Number(checkMore(await frame.runAtMostNTasks(0, worker)));
    await team.allreduce(seeded, "or", { out: seeded });
    await worker.work(frame, (rank) => seeded[rank] === 1);
    if (worker.failure) throw worker.failure[0];

    const { halted, found, bound } = worker;
    const own: Part = { result: halted ? undefined : [frame.getResult()], found, bound, stats: [worker.stats()] };
    const all = await team.reduce(
      own,
      (a, b): Part => ({
        result: a.result && b.result && [reduce(a.result[0], b.result[0])],
        found: a.found ?? b.found,
        bound: Math[job.bound?.goal ?? "min"](a.bound, b.bound),
        stats: a.stats.concat(b.stats),
      }),
    );
    if (all?.result && typeof given !== "function") all.result[0] = reduce(given.initial, all.result[0]);
    return all;
  } finally {
    runs(running).workers.delete(job.id);
    running.listeners.delete(onLoss);
  }
}
shareModule(import.meta.url, { takePart });

/**
 * Runs a bag of tasks to the end over many places, moving work from busy ones to idle ones.
 *
 * @example
 * const { result, stats } = await new GlobalLoadBalancer().run(() => new MyFrame());
 */
export class GlobalLoadBalancer {
  constructor(private readonly options: BalancerOptions = {}) {
    checkOptions(options, "GlobalLoadBalancer");
  }

  /**
   * Makes a frame at each place with `makeFrame(...args)`, which travels as for `at`, and runs until no task is left.
   * If a task throws or a place dies, every place stops and the run rejects with that error.
   */
  async run<Result, Args extends unknown[]>(
    makeFrame: (...args: Args) => TaskFrame<Result> | Promise<TaskFrame<Result>>,
    ...args: Args
  ): Promise<Balanced<Result>> {
    checkFunction(makeFrame, "The argument of run");
    const { signal, onProgress, bound, n, group = PlaceGroup.world } = this.options;
    signal?.throwIfAborted();
    const running = spawner().session;
    const shape = shapeFor(group.size, this.options);
    const job: Job = {
      id: running.newKey(),
      caller: running.id,
      members: group.ids,
      shape,
      n,
      bound,
      reportsProgress: !!onProgress,
    };

    let reason: [unknown] | undefined;
    const halt = (why: unknown): void => {
      reason ??= [why];
      for (const place of job.members) running.link.send(place, Message.Balance, [job.id, 0, Notice.Halt, 0]);
    };
    const abort = (): void => halt(signal?.reason);
    const counts = new Float64Array(group.size);
    const from = performance.now();
    let shownAt = from;
    runs(running).callers.set(job.id, (rank, tasks) => {
      // The first report says that all places listen, so a halt that came too early is repeated.
      if (reason) return halt(reason[0]);
      counts[rank] = tasks;
      const now = performance.now();
      if (now - shownAt < 100) return;
      shownAt = now;
      try {
        onProgress?.({ tasks: counts.reduce((a, b) => a + b), seconds: (now - from) / 1000 });
      } catch (error) {
        halt(error);
      }
    });
    signal?.addEventListener("abort", abort);
    try {
      const [all] = (await group.atEach(takePart, job, makeFrame as never, ...args)) as Part[];
      if (reason) throw reason[0];
      const [result] = (all.found ?? all.result) as [Result];
      return { result, stopped: all.found !== undefined, bound: bound && all.bound, stats: all.stats };
    } finally {
      runs(running).callers.delete(job.id);
      signal?.removeEventListener("abort", abort);
    }
  }
}
