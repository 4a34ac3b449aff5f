/** One place's part in a run of task frames. It drives the user's frame, and is the `context` that tasks see. */
import { summaryOf } from "../common/checks.js";
import { checkFunction, checkReducer, type Session } from "../runtime/internal.js";
import { BATCH_MS, nextBatchSize } from "./batch-size.js";
import { checkHasMore, type TaskContext, type TaskFrame } from "./frame.js";
import type { Box, FrameJob, RunMessage } from "./job.js";
import type { PlaceStats } from "./options.js";
import { Participant } from "./participant.js";
import type { Host, Stealing } from "./stealing.js";

const PROGRESS_MS = 100;
/** With more places than this, each reports less often, so that the caller hears no more in all. */
const MOST_REPORTERS = 64;
const RESOLVED = Promise.resolve();

export type MakeFrame = (...args: unknown[]) => TaskFrame<unknown> | Promise<TaskFrame<unknown>>;

/** To the caller: how many tasks the sender has run so far. */
export interface ProgressMessage {
  readonly kind: "progress";
  readonly tasks: number;
}

/** A better bound for branch and bound. */
export interface BoundMessage {
  readonly kind: "bound";
  readonly bound: number;
}

export abstract class FrameParticipant<Incoming extends RunMessage>
  extends Participant<Incoming, FrameJob>
  implements TaskContext
{
  /** At a place that joins later, it is -1. */
  readonly rank: number;
  readonly size: number;
  bound: number;
  /** What a task gave to `stop`. */
  protected stopValue: Box | undefined;
  protected frame!: TaskFrame<unknown>;
  /** `bound` has improved, and the other places have not been told yet. */
  protected hasUnsentBound = false;
  protected readonly host: Host = { wake: () => this.wake(), random: Math.random };
  private servedAt = 0;
  private reportedAt = 0;

  constructor(session: Session, job: FrameJob) {
    super(session, job);
    this.rank = job.members.indexOf(session.id);
    this.size = job.members.length;
    this.bound = job.bound?.initial ?? (job.bound?.goal === "max" ? -Infinity : Infinity);
  }

  protected abstract override readonly protocol: Stealing & { onEmptyBag(): void };
  /** Takes in loot, answers thieves and passes on a better bound. */
  protected abstract exchangeWork(now: number, isMidTask: boolean): Promise<void> | undefined;

  protected async makeFrame(makeFrame: MakeFrame, args: unknown[]): Promise<TaskFrame<unknown>> {
    this.shared = this.arrival?.shareObjects();
    const frame = await makeFrame(...args);
    for (const name of ["getTaskBag", "getReducer", "getResult", "runAtMostNTasks"] as const)
      checkFunction(frame?.[name], `A frame's ${name}`);
    return frame;
  }

  protected async setUp(frame: TaskFrame<unknown>, makesTasks: boolean): Promise<void> {
    if (makesTasks) await frame.initTask?.(this);
    this.checkWrites = frame.checkWrites;
    for (const name of ["split", "merge"] as const) checkFunction(frame.getTaskBag()?.[name], `A bag's ${name}`);
    const reducer = frame.getReducer();
    if (typeof reducer !== "function") checkReducer(reducer, "a frame's reducer");
    this.frame = frame;
  }

  /** With `withInitial`, the reducer's `initial` joins the results. That must happen once in a run. */
  reduce(results: unknown[], { withInitial }: { withInitial: boolean }): unknown {
    const reducer = this.frame.getReducer();
    if (typeof reducer === "function") return results.reduce((a, b) => reducer(a, b));
    return (withInitial ? [reducer.initial, ...results] : results).reduce((a, b) => reducer.reduce(a, b));
  }

  improve(bound: number): boolean {
    const goal = this.job.bound?.goal;
    if (!goal) throw new Error('improve needs the option `bound`, such as { bound: { goal: "min" } }');
    if (typeof bound !== "number" || Number.isNaN(bound))
      throw new TypeError(`A bound is a number, but got ${summaryOf(bound)}`);
    if (goal === "min" ? bound >= this.bound : bound <= this.bound) return false;
    this.bound = bound;
    this.hasUnsentBound = true;
    return true;
  }

  stop(result: unknown): void {
    this.stopValue ??= { value: result };
    this.haltEverywhere();
  }

  yield(): Promise<void> {
    const now = performance.now();
    if (this.startedAt === undefined || now - this.servedAt < BATCH_MS) return RESOLVED;
    this.serve(now, true);
    return this.needsTurn(now) ? this.nextTurn() : RESOLVED;
  }

  /** Reads the messages that have come, and answers them. */
  private serve(now: number, isMidTask: boolean): Promise<void> | undefined {
    const { transport, link } = this.session;
    this.servedAt = now;
    transport.poll?.();
    if (this.halted) return undefined;
    const reportMs = PROGRESS_MS * Math.max(1, this.size / MOST_REPORTERS);
    if (this.job.reportsProgress && now - this.reportedAt > reportMs) this.reportProgress(now);
    try {
      return this.exchangeWork(now, isMidTask);
    } catch (error) {
      // The loot may be lost, so a task that catches errors around `yield` must not be able to hide this one.
      return void this.fail(error);
    } finally {
      link.flush();
    }
  }

  protected reportProgress(now: number): void {
    this.reportedAt = now;
    this.sendToCaller<ProgressMessage>({ kind: "progress", tasks: this.taskCount() ?? 0 });
  }

  /** Batches start small each time, since loot may cost more than the tasks that came before it. */
  protected async runTasks(): Promise<void> {
    const { frame, protocol } = this;
    const fixedSize = this.job.batchSize;
    let batchSize = fixedSize ?? 1;
    for (let now = performance.now(); protocol.hasWork; ) {
      if (this.needsTurn(now)) await this.nextTurn();
      const serving = this.serve(now, false);
      if (serving) await serving;
      // Loot may need this place's event loop in order to leave, so it must have left before a long batch starts.
      const mayBeLong = fixedSize !== undefined || batchSize === 1;
      const sending = mayBeLong ? this.session.transport.drained?.() : undefined;
      if (sending) await Promise.race([sending, this.nextTurn()]);
      if (this.halted || protocol.isDone) break;
      const before = performance.now();
      let hasMore = frame.runAtMostNTasks(batchSize, this);
      if (typeof hasMore !== "boolean") hasMore = checkHasMore(await hasMore);
      now = performance.now();
      if (hasMore) batchSize = fixedSize ?? nextBatchSize(batchSize, now - before);
      else if (!this.halted) this.onEmptyBag();
    }
  }

  protected onEmptyBag(): void {
    this.protocol.onEmptyBag();
  }

  private taskCount(): number | undefined {
    return this.frame.getTaskCount?.() ?? (this.frame.getTaskBag() as { taken?: number }).taken;
  }

  protected stats(): PlaceStats {
    const { randomSteals, lifelineSteals } = this.protocol;
    return { place: this.session.id, tasks: this.taskCount(), randomSteals, lifelineSteals, ...this.times() };
  }
}
