/** The caller's side of a run that survives deaths and takes on new places: it connects the `Coordinator` to them. */
import { AsyncResource } from "node:async_hooks";
import type { Parcel } from "../../codec/index.js";
import { at, DeadPlaceError } from "../../runtime/index.js";
import { encodeWork } from "../../runtime/internal.js";
import type { RunControl } from "../control.js";
import type { MakeFrame, ProgressMessage } from "../frame-participant.js";
import type { Box, FrameJob, Outcome } from "../job.js";
import type { PlaceStats } from "../options.js";
import { Coordinator } from "./coordinator.js";
import { type BackupMessage, joinRun, type ResilientMessage, reduceResults } from "./participant.js";

export type FrameControl = RunControl<ProgressMessage | BackupMessage, FrameJob>;

export class ResilientRun {
  private readonly coordinator: Coordinator<Parcel>;
  /** The places that have sent a backup, each with its latest statistics. */
  private readonly stats = new Map<number, PlaceStats>();
  private readonly dismissed = new Set<number>();
  /** What the run still waits for: each place's share, and the last reduction. None of them rejects. */
  private readonly pending: Promise<void>[] = [];
  private result: Box | undefined;
  private stopValue: Box | undefined;
  private bound: number | undefined;
  /** No task is left. */
  private isOver = false;

  /** `mayJoin` says which places are put to work, of those that the run did not start on. */
  constructor(
    private readonly control: FrameControl,
    private readonly mayJoin: (place: number) => boolean,
  ) {
    this.coordinator = new Coordinator<Parcel>(control.job.members, {
      sendTransfer: (place, transfer) => this.send(place, { ...transfer, loot: transfer.loot.clone() }),
      sendMembership: (place, membership) => this.send(place, { kind: "membership", ...membership }),
      finish: (results) => void this.pending.push(this.reduceAndEnd(results)),
      fail: (place) => control.fail(this.unrecoverable(place)),
    });
  }

  async run(makeFrame: MakeFrame, args: unknown[]): Promise<Outcome> {
    const { session, job, places } = this.control;
    // Encoded once, so that a place that joins later gets what the others got, whatever has happened to the captures since.
    const work = encodeWork(makeFrame, args);
    const observer = AsyncResource.bind(() => this.followMembers(work));
    for (const place of job.members) this.invite(place, work);
    session.observers.add(observer);
    try {
      while (this.pending.length > 0) await this.pending.pop();
    } finally {
      session.observers.delete(observer);
    }
    const { result, stopValue } = this;
    if (!result && !stopValue)
      throw this.unrecoverable([...places].findLast((place) => session.deaths.has(place)) ?? job.members[0]);
    const stats = [...this.stats.values()].sort((a, b) => a.place - b.place);
    return { result, stopValue, bound: this.bound as number, stats };
  }

  onBackup(from: number, { backup, bound, stats }: BackupMessage): void {
    const isFirst = !this.stats.has(from);
    this.stats.set(from, stats);
    if (this.improveBound(bound)) for (const place of this.stats.keys()) this.sendBound(place);
    else if (isFirst && this.control.job.bound) this.sendBound(from);
    if (this.isOver && isFirst) this.send(from, { kind: "done" });
    this.coordinator.record(from, backup);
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
    const onError = (error: unknown): void =>
      control.session.deaths.has(place) ? this.coordinator.lose(place) : control.fail(error);
    this.pending.push(at(place, joinRun, control.job, work.clone()).then(onEnd, onError));
  }

  /** Dismisses the places that are being retired, and invites those that have been added. */
  private followMembers(work: Parcel): void {
    const { session, places, isHalted } = this.control;
    for (const place of session.retired) {
      if (!places.has(place) || this.dismissed.has(place)) continue;
      this.dismissed.add(place);
      this.coordinator.dismiss(place);
    }
    if (this.isOver || isHalted) return;
    for (const place of session.members) if (!places.has(place) && this.mayJoin(place)) this.invite(place, work);
  }

  /** Has one place reduce the results, trying the caller's own first, and then lets all of them go. */
  private async reduceAndEnd(results: Parcel[]): Promise<void> {
    const { session, job } = this.control;
    this.isOver = true;
    for (const place of [session.id, ...this.stats.keys()]) {
      if (this.result || !this.stats.has(place)) continue;
      const copies = results.map((parcel) => parcel.clone());
      try {
        this.result = await at(place, reduceResults, job.id, copies);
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
