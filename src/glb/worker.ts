/** One place's part in a run: it drives a frame and the lifelines, in slices between which the place stays responsive. */
import { setImmediate } from "node:timers";
import { decode, encode, type Parcel } from "../codec/index.js";
import { Message, type Session, summaryOf } from "../runtime/internal.js";
import type { TaskContext, TaskFrame } from "./frame.js";
import { Lifelines } from "./lifelines.js";
import type { Bound, PlaceStats } from "./options.js";
import { nextBatch, SLICE_MS } from "./pace.js";
import { childrenOf, parentOf, type Shape } from "./topology.js";

/** What every place is told of a run. */
export interface Job {
  readonly id: number;
  readonly caller: number;
  readonly members: readonly number[];
  readonly shape: Shape;
  readonly n: number | undefined;
  readonly bound: Bound | undefined;
  readonly reportsProgress: boolean;
}

/** Messages beside those of the lifelines. */
export const Notice = { Bound: 16, Halt: 17, Progress: 18 } as const;

/** The event loop gets a turn this often, for timers, output and other activities. */
const TURN_MS = 1;
const PROGRESS_MS = 100;
const RESOLVED = Promise.resolve();

export class Worker<Result> implements TaskContext<Result> {
  readonly rank: number;
  readonly size: number;
  bound: number;
  halted = false;
  /** What a task gave to `stop`. */
  found: [Result] | undefined;
  failure: [error: unknown] | undefined;
  readonly lifelines: Lifelines;
  private frame: TaskFrame<Result> | undefined;
  private boundIsNews = false;
  private wake: (() => void) | undefined;
  private turn: Promise<void> | undefined;
  private servedAt = 0;
  private turnedAt = 0;
  private reportedAt = 0;
  private busyMs = 0;
  private totalMs = 0;

  constructor(
    private readonly session: Session,
    private readonly job: Job,
  ) {
    this.rank = job.members.indexOf(session.id);
    this.size = job.members.length;
    this.bound = job.bound?.initial ?? (job.bound?.goal === "max" ? -Infinity : Infinity);
    this.lifelines = new Lifelines(this.rank, this.size, job.shape, {
      send: (to, kind, count, loot) => this.send(job.members[to], kind, count, loot),
      wake: () => this.wake?.(),
      random: Math.random,
    });
  }

  private send(place: number, kind: number, count: number, value?: unknown): void {
    const parcel = value === undefined ? undefined : encode(value, "the loot");
    this.session.link.send(place, Message.Balance, [this.job.id, this.rank, kind, count], parcel);
  }

  receive(from: number, kind: number, count: number, parcel: Parcel | undefined): void {
    try {
      if (kind === Notice.Halt) this.halt(false);
      else if (kind === Notice.Bound) this.improve(decode(parcel as Parcel) as number);
      else if (!this.halted) this.lifelines.receive(from, kind, count, parcel && decode(parcel));
      if (!this.lifelines.hasWork) this.shareBound();
    } catch (error) {
      this.fail(error);
    }
  }

  improve(bound: number): boolean {
    const goal = this.job.bound?.goal;
    if (!goal) throw new Error('improve needs the option `bound`, such as { bound: { goal: "min" } }');
    if (typeof bound !== "number" || Number.isNaN(bound))
      throw new TypeError(`A bound is a number, but got ${summaryOf(bound)}`);
    if (goal === "min" ? bound >= this.bound : bound <= this.bound) return false;
    this.bound = bound;
    this.boundIsNews = true;
    return true;
  }

  /** A better bound floods the spanning tree, and stops wherever it is no news. */
  private shareBound(): void {
    if (!this.boundIsNews || !this.frame) return;
    this.boundIsNews = false;
    const neighbours = [...childrenOf(this.rank, this.size), ...(this.rank > 0 ? [parentOf(this.rank)] : [])];
    for (const rank of neighbours) this.send(this.job.members[rank], Notice.Bound, 0, this.bound);
  }

  stop(result: Result): void {
    this.found ??= [result];
    this.halt(true);
  }

  fail(error: unknown): void {
    this.failure ??= [error];
    this.halt(true);
  }

  private halt(tellsAll: boolean): void {
    if (tellsAll && !this.halted) this.haltAll();
    this.halted = true;
    this.wake?.();
  }

  private haltAll(): void {
    for (const place of this.job.members) if (place !== this.session.id) this.send(place, Notice.Halt, 0);
    this.session.link.flush();
  }

  yield(): Promise<void> {
    const now = performance.now();
    if (!this.frame || now - this.servedAt < SLICE_MS) return RESOLVED;
    this.serve(now, true);
    return this.needsTurn(now) ? this.nextTurn() : RESOLVED;
  }

  private serve(now: number, busy: boolean): void {
    this.servedAt = now;
    this.session.transport.poll?.();
    if (this.halted) return;
    try {
      this.lifelines.serve((this.frame as TaskFrame<Result>).getTaskBag(), busy);
    } catch (error) {
      // The loot may be lost, so a task that catches errors around `yield` must not be able to hide this one.
      this.fail(error);
    }
    this.shareBound();
    if (this.job.reportsProgress && now - this.reportedAt > PROGRESS_MS * Math.max(1, this.size / 64)) this.report(now);
    this.session.link.flush();
  }

  private report(now: number): void {
    this.reportedAt = now;
    this.send(this.job.caller, Notice.Progress, this.taskCount() ?? 0);
  }

  private needsTurn(now: number): boolean {
    return now - this.turnedAt >= (this.session.transport.poll ? TURN_MS : 4 * SLICE_MS);
  }

  private nextTurn(): Promise<void> {
    this.turn ??= new Promise((resolve) =>
      setImmediate(() => {
        this.turn = undefined;
        this.turnedAt = performance.now();
        resolve();
      }),
    );
    return this.turn;
  }

  /** Resolves when the run is over or halted. What went wrong is in `failure`. */
  async work(frame: TaskFrame<Result>, startsWithWork: (rank: number) => boolean): Promise<void> {
    const { lifelines } = this;
    const from = performance.now();
    this.frame = frame;
    // Every place listens by now, which those that were halted while they were set up could not count on.
    if (this.halted) this.haltAll();
    else lifelines.begin(startsWithWork);
    if (this.rank === 0) this.report(from);
    while (!this.halted && !lifelines.isDone) {
      if (lifelines.hasWork) {
        const since = performance.now();
        await this.drain(frame).catch((error) => this.fail(error));
        this.busyMs += performance.now() - since;
      } else {
        this.shareBound();
        await new Promise<void>((resolve) => {
          this.wake = resolve;
        });
      }
    }
    this.totalMs = performance.now() - from;
  }

  /** Runs batches until the bag is empty. They start small again, since loot may be dearer than what came before. */
  private async drain(frame: TaskFrame<Result>): Promise<void> {
    let n = this.job.n ?? 1;
    for (let now = performance.now(); this.lifelines.hasWork; ) {
      if (this.needsTurn(now)) await this.nextTurn();
      this.serve(now, false);
      // Loot must have left before a long task starts.
      const sending = this.job.n === undefined && n > 1 ? undefined : this.session.transport.drained?.();
      if (sending) await Promise.race([sending, this.nextTurn()]);
      if (this.halted) break;
      const before = performance.now();
      let more = frame.runAtMostNTasks(n, this);
      if (typeof more !== "boolean") more = checkMore(await more);
      now = performance.now();
      if (more) n = this.job.n ?? nextBatch(n, now - before);
      else if (!this.halted) this.lifelines.ranDry();
    }
  }

  private taskCount(): number | undefined {
    return this.frame?.getTaskCount?.() ?? (this.frame?.getTaskBag() as { taken?: number } | undefined)?.taken;
  }

  stats(): PlaceStats {
    return {
      place: this.session.id,
      tasks: this.taskCount(),
      randomSteals: this.lifelines.random,
      lifelineSteals: this.lifelines.lifeline,
      busySeconds: this.busyMs / 1000,
      idleSeconds: (this.totalMs - this.busyMs) / 1000,
    };
  }
}

/** A frame that forgot to return would otherwise end the run early, with a wrong result. */
export function checkMore(more: unknown): boolean {
  if (typeof more === "boolean") return more;
  throw new TypeError(
    `runAtMostNTasks must return whether tasks are left, true or false, but returned ${summaryOf(more)}`,
  );
}
