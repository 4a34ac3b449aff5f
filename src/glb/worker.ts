/** One place's part in a run: it drives a frame and a protocol, in slices between which the place stays responsive. */

import { setImmediate } from "node:timers";
import { decode, type Parcel } from "../codec/index.js";
import { summaryOf } from "../common/checks.js";
import { checkFunction, checkReducer, currentActivity, journal, type Session } from "../runtime/internal.js";
import { checkMore, type TaskContext, type TaskFrame } from "./frame.js";
import { type Job, Notice, runs, sendInRun } from "./job.js";
import type { PlaceStats } from "./options.js";
import { nextBatch, SLICE_MS } from "./pace.js";
import { type Host, Kind, type Stealing } from "./stealing.js";

/** The event loop gets a turn this often, for timers, output and other activities. */
const TURN_MS = 1;
const PROGRESS_MS = 100;
const RESOLVED = Promise.resolve();

export type MakeFrame = (...args: unknown[]) => TaskFrame<unknown> | Promise<TaskFrame<unknown>>;

export abstract class Worker implements TaskContext {
  /** At a place that joins later, it is -1. */
  readonly rank: number;
  readonly size: number;
  bound: number;
  halted = false;
  /** What a task gave to `stop`. */
  found: [unknown] | undefined;
  protected frame!: TaskFrame<unknown>;
  protected boundIsNews = false;
  protected readonly host: Host = { wake: () => this.wake?.(), random: Math.random };
  private failure: [error: unknown] | undefined;
  private wake: (() => void) | undefined;
  private turn: Promise<void> | undefined;
  private servedAt = 0;
  private turnedAt = 0;
  private reportedAt = 0;
  private startedAt: number | undefined;
  private busySince: number | undefined;
  private busyMs = 0;

  constructor(
    protected readonly session: Session,
    protected readonly job: Job,
  ) {
    this.rank = job.members.indexOf(session.id);
    this.size = job.members.length;
    this.bound = job.bound?.initial ?? (job.bound?.goal === "max" ? -Infinity : Infinity);
  }

  protected abstract readonly protocol: Stealing & { ranDry(): void };
  protected abstract hear(from: number, kind: number, count: number, value: unknown): void;
  /** Takes in loot, answers thieves and passes on a better bound. */
  protected abstract share(now: number, busy: boolean): Promise<void> | undefined;

  /** Listens for the run's messages and for the deaths that end it, while `body` runs. */
  async attend<T>(needs: (place: number) => boolean, body: () => Promise<T>): Promise<T> {
    const { session, job } = this;
    const onLoss = (place: number | undefined, error: () => Error): void => {
      if (place === undefined || place === job.caller || needs(place)) this.fail(error());
    };
    runs(session).workers.set(job.id, this);
    session.listeners.add(onLoss);
    try {
      return await body();
    } finally {
      runs(session).workers.delete(job.id);
      session.listeners.delete(onLoss);
    }
  }

  protected async setUp(makeFrame: MakeFrame, args: unknown[]): Promise<void> {
    const frame = await makeFrame(...args);
    for (const name of ["getTaskBag", "getReducer", "getResult", "runAtMostNTasks"] as const)
      checkFunction(frame?.[name], `A frame's ${name}`);
    if (this.rank >= 0) await frame.initTask?.(this);
    for (const name of ["split", "merge"] as const) checkFunction(frame.getTaskBag()?.[name], `A bag's ${name}`);
    const reducer = frame.getReducer();
    if (typeof reducer !== "function") checkReducer(reducer, "a frame's reducer");
    this.frame = frame;
  }

  /** With `isWhole`, they are all the run's results, and the reducer's `initial` joins them. */
  reduce(results: unknown[], isWhole: boolean): unknown {
    const given = this.frame.getReducer();
    if (typeof given === "function") return results.reduce((a, b) => given(a, b));
    return (isWhole ? [given.initial, ...results] : results).reduce((a, b) => given.reduce(a, b));
  }

  protected send(place: number, kind: number, count: number, value?: unknown): void {
    sendInRun(this.session, this.job, place, kind, count, value);
  }

  receive(from: number, kind: number, count: number, parcel: Parcel | undefined): void {
    if (kind === Kind.Loot || kind === Kind.Delivery) journal.open?.steal(from, kind === Kind.Delivery);
    try {
      if (kind === Notice.Halt) this.halt(false);
      else if (!this.halted) this.hear(from, kind, count, parcel && decode(parcel));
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

  stop(result: unknown): void {
    this.found ??= [result];
    this.halt(true);
  }

  private fail(error: unknown): void {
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
    if (this.startedAt === undefined || now - this.servedAt < SLICE_MS) return RESOLVED;
    this.serve(now, true);
    return this.needsTurn(now) ? this.nextTurn() : RESOLVED;
  }

  private serve(now: number, busy: boolean): Promise<void> | undefined {
    const { transport, link } = this.session;
    this.servedAt = now;
    transport.poll?.();
    if (this.halted) return undefined;
    if (this.job.reportsProgress && now - this.reportedAt > PROGRESS_MS * Math.max(1, this.size / 64)) this.report(now);
    try {
      return this.share(now, busy);
    } catch (error) {
      // The loot may be lost, so a task that catches errors around `yield` must not be able to hide this one.
      return void this.fail(error);
    } finally {
      link.flush();
    }
  }

  protected report(now: number): void {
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

  /** Resolves when the run is over or halted, and rejects if it failed here. */
  protected async work(): Promise<void> {
    const { protocol } = this;
    this.startedAt = performance.now();
    const endRun = journal.open?.begin("balancing");
    // Tasks differ from place to place, so what they ask of a distributed object is no share of a collective.
    const activity = currentActivity();
    const gathering = activity?.gathering;
    if (activity) activity.gathering = undefined;
    // The others may not have been listening when this place was halted during its set-up.
    if (this.halted) this.haltAll();
    while (!this.halted && !protocol.isDone) {
      if (protocol.hasWork) {
        this.busySince = performance.now();
        const endTasks = journal.open?.begin("tasks");
        await this.drain().catch((error) => this.fail(error));
        endTasks?.();
        this.busyMs += performance.now() - this.busySince;
        this.busySince = undefined;
      } else {
        await new Promise<void>((resolve) => {
          this.wake = resolve;
        });
      }
    }
    if (activity) activity.gathering = gathering;
    endRun?.();
    if (this.failure) throw this.failure[0];
  }

  /** Runs batches until the bag is empty. They start small again, since loot may be dearer than what came before. */
  private async drain(): Promise<void> {
    const { frame, protocol, job } = this;
    let n = job.n ?? 1;
    for (let now = performance.now(); protocol.hasWork; ) {
      if (this.needsTurn(now)) await this.nextTurn();
      const serving = this.serve(now, false);
      if (serving) await serving;
      // Loot must have left before a long task starts.
      const sending = job.n === undefined && n > 1 ? undefined : this.session.transport.drained?.();
      if (sending) await Promise.race([sending, this.nextTurn()]);
      if (this.halted || protocol.isDone) break;
      const before = performance.now();
      let more = frame.runAtMostNTasks(n, this);
      if (typeof more !== "boolean") more = checkMore(await more);
      now = performance.now();
      if (more) n = job.n ?? nextBatch(n, now - before);
      else if (!this.halted) this.ranDry();
    }
  }

  protected ranDry(): void {
    this.protocol.ranDry();
  }

  private taskCount(): number | undefined {
    return this.frame.getTaskCount?.() ?? (this.frame.getTaskBag() as { taken?: number }).taken;
  }

  stats(): PlaceStats {
    const now = performance.now();
    const busyMs = this.busyMs + now - (this.busySince ?? now);
    return {
      place: this.session.id,
      tasks: this.taskCount(),
      randomSteals: this.protocol.random,
      lifelineSteals: this.protocol.lifeline,
      busySeconds: busyMs / 1000,
      idleSeconds: Math.max(0, now - (this.startedAt ?? now) - busyMs) / 1000,
    };
  }
}
