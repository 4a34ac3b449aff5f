/**
 * The checkpoint coordinator of a run that survives deaths, at its caller's place. No I/O.
 *
 * Places ask each other for work directly, but all loot goes through the coordinator, in one message with the victim's
 * backup from after the split. So at every moment each task is in exactly one of these: a place's latest backup, as a
 * task or as part of its result; or a transfer that no backup of its receiver has yet confirmed. When a place dies, what
 * it did since its backup has reached nobody. Its backed-up result is kept, and its tasks and unconfirmed transfers go to
 * another place. The run is over when every place has said that it is idle, and has confirmed all its transfers.
 *
 * `Encoded` is a user's value in a form that later changes to the value do not reach.
 */
import type { LootMessage } from "../stealing.js";

/** Loot on its way from one place to another. */
export interface Transfer<Encoded> extends LootMessage<Encoded> {
  readonly from: number;
  readonly to: number;
  /** The epoch of the request that it answers. Tasks recovered from a dead place answer none, and have 0. */
  readonly epoch: number;
}

export interface Backup<Encoded> {
  /** The whole bag, as pieces of loot. */
  readonly tasks: readonly Encoded[];
  readonly result: Encoded;
  /** How many transfers, of all that the place was sent, it includes. */
  readonly transfersMerged: number;
  /** What was split off since the last backup. */
  readonly outgoing: readonly Transfer<Encoded>[];
  readonly isIdle: boolean;
  /** The place has been asked to leave, and runs no more tasks. */
  readonly isLeaving: boolean;
}

/** The places that steal from each other. The epoch counts its changes, from 1. */
export interface Membership {
  readonly epoch: number;
  readonly members: readonly number[];
}

export interface CoordinatorHost<Encoded> {
  sendTransfer(place: number, transfer: Transfer<Encoded>): void;
  sendMembership(place: number, membership: Membership): void;
  /** Called once, unless `fail` is. The run's result is the reduction of these. */
  finish(results: Encoded[]): void;
  /** This place died before its first backup, or was the last one. */
  fail(place: number): void;
}

/** All that is needed to take over from a place. */
interface Checkpoint<Encoded> {
  backup: Backup<Encoded>;
  /** The transfers sent to it that the backup does not include, oldest first. */
  readonly unconfirmed: Transfer<Encoded>[];
}

export class Coordinator<Encoded> {
  private readonly checkpoints = new Map<number, Checkpoint<Encoded>>();
  /** Those of the run's first places that have sent no backup yet. Only they know their first tasks. */
  private readonly awaited: Set<number>;
  private readonly dismissed = new Set<number>();
  private readonly gone = new Set<number>();
  /** The results of the places that are gone. */
  private readonly results: Encoded[] = [];
  /** Their tasks, until the next membership gives them a place. */
  private readonly unassigned: Transfer<Encoded>[] = [];
  private members: number[] = [];
  private epoch = 0;
  private isOver = false;

  constructor(
    firstPlaces: readonly number[],
    private readonly host: CoordinatorHost<Encoded>,
  ) {
    this.awaited = new Set(firstPlaces);
  }

  /** Takes a place's backup. With its first, the place joins the run. */
  record(place: number, backup: Backup<Encoded>): void {
    if (this.isOver || this.gone.has(place)) return;
    const checkpoint = this.checkpoints.get(place);
    if (checkpoint) {
      checkpoint.unconfirmed.splice(0, backup.transfersMerged - checkpoint.backup.transfersMerged);
      checkpoint.backup = backup;
    } else {
      this.checkpoints.set(place, { backup, unconfirmed: [] });
      this.awaited.delete(place);
      this.changeMembership(place);
    }
    for (const transfer of backup.outgoing) this.forward(transfer);
    if (backup.isLeaving) this.lose(place);
    else if (backup.isIdle) this.checkEnd();
  }

  /** Asks a place to hand over its work and leave. */
  dismiss(place: number): void {
    this.dismissed.add(place);
    if (this.checkpoints.has(place)) this.changeMembership(place);
  }

  /** A place has died or left. The others take over from its checkpoint. */
  lose(place: number): void {
    const checkpoint = this.checkpoints.get(place);
    this.gone.add(place);
    if (this.awaited.has(place)) this.fail(place);
    if (!checkpoint || this.isOver) return;
    this.checkpoints.delete(place);
    this.results.push(checkpoint.backup.result);
    for (const loot of checkpoint.backup.tasks)
      this.unassigned.push({ kind: "loot", loot, byLifeline: true, hops: 0, from: place, to: place, epoch: 0 });
    this.unassigned.push(...checkpoint.unconfirmed);
    this.changeMembership(place);
    this.checkEnd();
  }

  /** `changed` is the place that has come or gone. */
  private changeMembership(changed: number): void {
    if (this.awaited.size > 0 || this.isOver) return;
    this.members = [...this.checkpoints.keys()].filter((place) => !this.dismissed.has(place)).sort((a, b) => a - b);
    if (this.members.length === 0) this.fail(changed);
    if (this.isOver) return;
    this.epoch++;
    const { epoch, members } = this;
    for (const place of this.checkpoints.keys()) this.host.sendMembership(place, { epoch, members });
    for (const transfer of this.unassigned.splice(0)) this.forward(transfer);
  }

  /** Sends a transfer to its receiver, or if that is no longer a member, to one that is idle. */
  private forward(transfer: Transfer<Encoded>): void {
    if (this.isOver) return;
    const isMember = this.checkpoints.has(transfer.to) && !this.dismissed.has(transfer.to);
    const to = isMember ? transfer.to : (this.members.find((place) => this.isIdle(place)) ?? this.members[0]);
    this.checkpoints.get(to)?.unconfirmed.push(transfer);
    this.host.sendTransfer(to, transfer);
  }

  private isIdle(place: number): boolean {
    const { backup, unconfirmed } = this.checkpoints.get(place) as Checkpoint<Encoded>;
    return backup.isIdle && unconfirmed.length === 0;
  }

  private checkEnd(): void {
    if (this.isOver || this.awaited.size > 0) return;
    for (const place of this.checkpoints.keys()) if (!this.isIdle(place)) return;
    this.isOver = true;
    this.host.finish([...this.results, ...[...this.checkpoints.values()].map(({ backup }) => backup.result)]);
  }

  private fail(place: number): void {
    if (!this.isOver) this.host.fail(place);
    this.isOver = true;
  }
}
