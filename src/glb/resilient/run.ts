/** The caller's side of one attempt at a run with backups: it connects the `Coordinator` to the places. */
import { AsyncResource } from "node:async_hooks";
import type { Parcel } from "../../codec/index.js";
import { at, DeadPlaceError } from "../../runtime/index.js";
import type { RunControl } from "../control.js";
import type { ProgressMessage } from "../frame-participant.js";
import type { Box, FrameJob, Outcome } from "../job.js";
import type { PlaceStats } from "../options.js";
import { Coordinator, type Loss } from "./coordinator.js";
import type { RunDisk } from "./disk.js";
import { forSending, joinRun, type ResilientMessage, reduceResults, type Start } from "./participant.js";
import type { Message } from "./protocol.js";

export type FrameControl = RunControl<ProgressMessage | Message<Parcel>, FrameJob>;

const cloneAll = (parcels: readonly Parcel[]): Parcel[] => parcels.map((parcel) => parcel.clone());

export class ResilientRun {
  readonly coordinator: Coordinator<Parcel>;
  /** The death that this attempt has failed by, if another attempt could make up for it. */
  loss: { readonly place: number; readonly kind: Loss } | undefined;
  /** The places that have sent a backup, each with its latest statistics. */
  private readonly stats = new Map<number, PlaceStats>();
  private readonly dismissed = new Set<number>();
  /** What the run still waits for: each place's share, and the last reduction. None of them rejects. */
  private readonly pending: Promise<void>[] = [];
  private disk: RunDisk | undefined;
  private result: Box | undefined;
  private stopValue: Box | undefined;
  private bound: number | undefined;
  /** No task is left. */
  private isOver = false;

  /**
   * @param mayJoin Says which places are put to work, of those that the run did not start on.
   * @param startOf Says where the first tasks of a rank come from.
   */
  constructor(
    private readonly control: FrameControl,
    private readonly mayJoin: (place: number) => boolean,
    private readonly startOf: (rank: number) => Start,
  ) {
    const { session, job, onMessage: onProgress } = control;
    this.coordinator = new Coordinator<Parcel>(job.members, {
      send: (place, message) => this.send(place, forSending(message)),
      isSafe: (place) => !session.resilient || place === session.id,
      onBound: (bound) => {
        if (this.improveBound(bound)) for (const place of this.stats.keys()) this.sendBound(place);
      },
      finish: (results) => void this.pending.push(this.reduceAndEnd(results)),
      fail: (place, kind) => {
        if (!control.isHalted) this.loss = { place, kind };
        control.fail(this.unrecoverable(place));
      },
    });
    control.onMessage = (from, message, bytes) =>
      message.kind === "progress" ? onProgress?.(from, message, bytes) : this.onMessage(from, message);
  }

  async run(work: Parcel, disk: RunDisk | undefined): Promise<Outcome> {
    const { session, job, places } = this.control;
    const observer = AsyncResource.bind(() => this.followMembers(work));
    this.disk = disk;
    for (const place of job.members) this.invite(place, work);
    session.observers.add(observer);
    observer();
    try {
      while (this.pending.length > 0) await this.pending.pop();
    } finally {
      session.observers.delete(observer);
    }
    const { result, stopValue } = this;
    if (!result && !stopValue)
      throw this.unrecoverable([...places].findLast((place) => session.deaths.has(place)) ?? job.members[0]);
    for (const [place, { summary }] of this.coordinator.states)
      if (summary.stats && !this.dismissed.has(place)) this.stats.set(place, summary.stats as PlaceStats);
    const stats = [...this.stats.values()].sort((a, b) => a.place - b.place);
    return { result, stopValue, bound: this.bound as number, stats };
  }

  private onMessage(from: number, message: Message<Parcel>): void {
    if (message.kind === "backup" && !this.stats.has(from)) {
      this.stats.set(from, message.summary.stats as PlaceStats);
      if (this.control.job.bound && this.bound !== undefined) this.sendBound(from);
      if (this.isOver) this.send(from, { kind: "done" });
    }
    this.coordinator.receive(from, message);
  }

  private send(place: number, message: ResilientMessage): void {
    this.control.send(place, message);
  }

  private sendBound(place: number): void {
    this.send(place, { kind: "bound", bound: this.bound as number });
  }

  /** Returns whether the run has a bound, and this one is better. */
  private improveBound(other: number): boolean {
    const goal = this.control.job.bound?.goal;
    const before = this.bound;
    this.bound = Math[goal ?? "min"](before ?? other, other);
    return goal !== undefined && this.bound !== before;
  }

  private invite(place: number, work: Parcel): void {
    const { control } = this;
    const { session, job } = control;
    control.places.add(place);
    const onEnd = (outcome: Outcome | undefined): void => {
      if (!outcome) return;
      this.stats.set(place, outcome.stats[0]);
      this.improveBound(outcome.bound);
      this.stopValue ??= outcome.stopValue;
      // A place that ends early without being dismissed was halted by another. That one tells only the run's first
      // places, and may die while it does, so the caller tells all.
      if (this.stopValue || !(this.isOver || this.dismissed.has(place))) control.halt();
    };
    const onError = (error: unknown): void => {
      // A collective in the set-up fails at the survivors too, and that may be heard first.
      const dead = [place, ...(this.stats.has(place) ? [] : job.members)].filter((id) => session.deaths.has(id));
      if (session.resilient) for (const id of dead) this.coordinator.lose(id);
      if (!session.resilient || dead[0] !== place) control.fail(error);
    };
    const start = this.startOf(job.members.indexOf(place));
    const states = start.states?.map(({ tasks, results }) => ({ tasks: cloneAll(tasks), results: cloneAll(results) }));
    this.pending.push(at(place, joinRun, job, work.clone(), { ...start, states }).then(onEnd, onError));
  }

  /** Dismisses the places that are being retired, and invites those that have been added. */
  private followMembers(work: Parcel): void {
    const { session, places, isHalted } = this.control;
    for (const place of session.retired) {
      if (!places.has(place) || this.dismissed.has(place)) continue;
      this.dismissed.add(place);
      this.coordinator.dismiss(place);
    }
    if (this.isOver || isHalted || !session.resilient) return;
    for (const place of session.members) if (!places.has(place) && this.mayJoin(place)) this.invite(place, work);
  }

  /** Has one place reduce the results, trying the caller's own first, and then lets all of them go. */
  private async reduceAndEnd(results: Parcel[]): Promise<void> {
    const { session, job } = this.control;
    this.isOver = true;
    await this.disk?.saveLast();
    for (const place of [session.id, ...this.stats.keys()]) {
      if (this.result || !this.stats.has(place)) continue;
      try {
        this.result = await at(place, reduceResults, job.id, cloneAll(results));
      } catch (error) {
        if (!session.deaths.has(place)) this.control.fail(error);
      }
    }
    for (const place of this.stats.keys()) this.send(place, { kind: "done" });
  }

  private unrecoverable(place: number): DeadPlaceError {
    const cause = this.control.session.lossOf(place);
    return new DeadPlaceError(place, "it had no backup yet, or no place is left to take over its work", { cause });
  }
}
