/** One place's part in stealing that survives deaths. coordinator.ts has the protocol. No I/O, and no clock. */
import { checkHasMore, type TaskContext, type TaskFrame } from "../frame.js";
import { type Host, Stealing, type StealMessage, type StealRequest } from "../stealing.js";
import { type LifelineParameters, lifelineParameters } from "../topology.js";
import type { Backup, Membership, Transfer } from "./coordinator.js";

/** A request or a refusal holds only within the epoch in which it was sent. */
export interface EpochRequest extends StealRequest {
  readonly epoch: number;
}

export interface ResilientHost<Encoded> extends Host {
  /** Straight to another place. */
  sendRequest(place: number, request: EpochRequest): void;
  /** To the coordinator. */
  sendBackup(backup: Backup<Encoded>): void;
  encode(value: unknown): Encoded;
  decode(encoded: Encoded): unknown;
}

/** While a bag is split up for a backup, a task is run after this many splits, in case `split` gives empty loot for ever. */
const MOST_SPLITS = 64;

export class ResilientStealing<Encoded> extends Stealing {
  private epoch = 0;
  private members: readonly number[] = [];
  /** Requests from places that heard of a new membership before this one did. */
  private earlyRequests: { from: number; request: EpochRequest }[] = [];
  private transfersReceived = 0;
  /** Loot that leaves with the next backup. */
  private outgoing: Transfer<Encoded>[] = [];
  private isLeaving = false;

  constructor(
    private readonly id: number,
    private readonly parameters: Partial<LifelineParameters>,
    private readonly frame: TaskFrame<unknown>,
    private readonly context: TaskContext,
    protected override readonly host: ResilientHost<Encoded>,
  ) {
    super(host);
    // So the place runs a first batch, even from an empty bag, and `serve` before that batch sends its first backup.
    this.hasWork = true;
  }

  protected send(rank: number, message: StealMessage): void {
    const { epoch, host } = this;
    const to = this.members[rank];
    if (message.kind !== "loot") host.sendRequest(to, { kind: message.kind, epoch });
    else this.outgoing.push({ ...message, loot: host.encode(message.loot), from: this.id, to, epoch });
  }

  /** A place that is not among the members is to leave. */
  onMembership({ epoch, members }: Membership): void {
    this.epoch = epoch;
    this.isLeaving = !members.includes(this.id);
    this.members = this.isLeaving ? [this.id] : members;
    const size = this.members.length;
    // Only one of `l` and `z` is kept, since both together may not reach a larger membership.
    const { w, l, z } = this.parameters;
    const parameters = lifelineParameters(size, l === undefined ? { w, z } : { w, l });
    this.setRank(this.members.indexOf(this.id), size, parameters);
    if (!this.hasWork) {
      if (this.isLeaving) this.onEmptyBag();
      else this.seekWork();
    }
    for (const { from, request } of this.earlyRequests.splice(0)) this.onRequest(from, request);
  }

  onRequest(from: number, request: EpochRequest): void {
    if (request.epoch > this.epoch) this.earlyRequests.push({ from, request });
    else if (request.epoch === this.epoch) this.onStealMessage(this.members.indexOf(from), request);
  }

  onTransfer(transfer: Transfer<Encoded>): void {
    if (this.isDone) return;
    this.transfersReceived++;
    const loot = this.host.decode(transfer.loot);
    const answersOpenRequest = transfer.epoch === this.epoch && transfer.to === this.id;
    if (answersOpenRequest) this.onStealMessage(this.members.indexOf(transfer.from), { ...transfer, loot });
    else this.acceptLoot({ kind: "loot", loot, byLifeline: true, hops: 0 });
  }

  /** Loot leaves only with a backup, and in the middle of a task none can be made: that task is in neither bag nor result. */
  serve(isMidTask: boolean, backupIsDue: boolean): Promise<void> | undefined {
    if (isMidTask) return void this.refuseRandomThieves();
    const bag = this.frame.getTaskBag();
    this.mergeAndShare(bag, false);
    if (!backupIsDue && !this.isLeaving && this.outgoing.length === 0) return undefined;
    const transfersMerged = this.transfersReceived;
    if (bag.snapshot) return void this.backUp([this.host.encode(bag.snapshot())], transfersMerged);
    return this.snapshotBySplitting().then((parts) => this.backUp(parts, transfersMerged));
  }

  /** Copies a bag that has no `snapshot`: splits it down to nothing, and merges it again. What will not split is run. */
  private async snapshotBySplitting(): Promise<Encoded[]> {
    const { frame, context } = this;
    const parts: unknown[] = [];
    for (let step = 1, hasMore = true; hasMore && !context.halted; step++) {
      const part = step % MOST_SPLITS === 0 ? undefined : (frame.getTaskBag().split(true) ?? undefined);
      if (part === undefined) hasMore = checkHasMore(await frame.runAtMostNTasks(1, context));
      else parts.push(part);
    }
    const encoded = parts.map((part) => this.host.encode(part));
    for (const part of parts) frame.getTaskBag().merge(part);
    return encoded;
  }

  onEmptyBag(): void {
    this.seekWork();
    if (!this.hasWork) this.backUp([], this.transfersReceived);
  }

  private backUp(tasks: Encoded[], transfersMerged: number): void {
    const { outgoing, isLeaving, host } = this;
    if (this.context.halted || this.isDone) return;
    this.outgoing = [];
    const result = host.encode(this.frame.getResult());
    host.sendBackup({ tasks, result, transfersMerged, outgoing, isIdle: !this.hasWork, isLeaving });
    if (isLeaving) this.end();
  }

  end(): void {
    this.isDone = true;
    this.host.wake();
  }
}
