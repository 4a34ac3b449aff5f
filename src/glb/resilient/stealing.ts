/** One place's part in stealing that survives deaths. README.md has the protocol. No I/O, and no clock. */
import { checkHasMore, type TaskContext, type TaskFrame } from "../frame.js";
import { type Host, Stealing, type StealMessage } from "../stealing.js";
import { childrenOf, type LifelineParameters, lifelineParameters, parentOf } from "../topology.js";
import { Holder } from "./holder.js";
import {
  apply,
  type Backup,
  COORDINATOR,
  confirm,
  copyOf,
  type Delivery,
  type EpochMessage,
  emptyState,
  holderOf,
  type Membership,
  type Merge,
  type Message,
  type Receipt,
  type Send,
  type State,
  type Summary,
  type Transfer,
} from "./protocol.js";

export interface ResilientHost<Encoded> extends Host {
  readonly send: Send<Encoded>;
  encode(value: unknown): Encoded;
  decode(encoded: Encoded): unknown;
  summarize(): Summary;
}

/** While a bag is split up for a backup, a task is run after this many splits, in case `split` gives empty loot for ever. */
const MOST_SPLITS = 64;

export class ResilientStealing<Encoded> extends Stealing {
  private epoch = 0;
  private members: readonly number[] = [];
  private ranks = new Map<number, number>();
  private holder = COORDINATOR;
  private readonly held: Holder<Encoded>;
  /** This place's own, as of its latest backup. */
  private state: State<Encoded> | undefined;
  /** Messages from places that heard of a new membership before this one did. */
  private early: { from: number; message: EpochMessage }[] = [];
  /** By place, the serial of the last transfer to it, and of the last from it. */
  private readonly sent = new Map<number, number>();
  private readonly received = new Map<number, number>();
  /** The places in whose names the coordinator has sent transfers here. */
  private readonly represented = new Set<number>();
  private accepted = 0;
  /** What goes with the next backup. */
  private outgoing: Transfer<Encoded>[] = [];
  private merges: Merge[] = [];
  private confirmed: Receipt[] = [];
  /** The poll that has yet to be answered. */
  private poll: { awaited: number; accepted: number } | undefined;
  private cut = 0;
  private stateAtCut: State<Encoded> | undefined;
  private isLeaving = false;

  /** @param inherited Results of an earlier run, which are now this place's. */
  constructor(
    private readonly id: number,
    private readonly parameters: Partial<LifelineParameters>,
    private readonly frame: TaskFrame<unknown>,
    private readonly context: TaskContext,
    protected override readonly host: ResilientHost<Encoded>,
    private readonly inherited: readonly Encoded[] = [],
  ) {
    super(host);
    this.held = new Holder(host.send);
    // So the place runs a first batch, even from an empty bag, and `serve` before that batch sends its first backup.
    this.hasWork = true;
  }

  protected send(rank: number, message: StealMessage): void {
    const { epoch, host } = this;
    const to = this.members[rank];
    if (message.kind !== "loot") return void host.send(to, { kind: message.kind, epoch });
    const serial = (this.sent.get(to) ?? 0) + 1;
    this.sent.set(to, serial);
    this.outgoing.push({ ...message, loot: host.encode(message.loot), from: this.id, to, serial, epoch });
  }

  receive(from: number, message: Message<Encoded>): void {
    if (this.isDone) return;
    switch (message.kind) {
      case "membership":
        this.onMembership(message);
        break;
      case "loot":
        this.onTransfer(message);
        break;
      case "receipt":
        this.stateAt(message.cut);
        confirm(this.state as State<Encoded>, message);
        this.confirmed.push(message);
        break;
      case "backup":
        this.held.record(from, message);
        break;
      case "recover": {
        const { place, epoch } = message;
        this.host.send(COORDINATOR, { kind: "state", place, state: this.held.seal(place, epoch) });
        break;
      }
      default:
        this.onEpochMessage(from, message as EpochMessage);
    }
    this.answerPoll();
  }

  /** This place's part of a checkpoint on disk: its state when it first heard of that cut. */
  stateAt(cut: number): State<Encoded> {
    if (cut > this.cut) this.stateAtCut = copyOf(this.state as State<Encoded>);
    this.cut = Math.max(cut, this.cut);
    return this.stateAtCut as State<Encoded>;
  }

  /** A place that is not among the members is to leave. */
  private onMembership(membership: Membership): void {
    const { id } = this;
    this.epoch = membership.epoch;
    this.holder = holderOf(id, membership);
    this.isLeaving = !membership.members.includes(id);
    this.members = this.isLeaving ? [id] : membership.members;
    this.ranks = ranksOf(membership.members);
    this.poll = undefined;
    const size = this.members.length;
    // Only one of `l` and `z` is kept, since both together may not reach a larger membership.
    const { w, l, z } = this.parameters;
    this.setRank(this.ranks.get(id) ?? 0, size, lifelineParameters(size, l === undefined ? { w, z } : { w, l }));
    const { tasks, results, merged, unconfirmed, summary } = this.state as State<Encoded>;
    // The receipts go out again too, since the last holder may have died with them.
    const merges = Array.from(merged, ([from, serial]) => ({
      from,
      serial,
      sender: this.represented.has(from) ? COORDINATOR : from,
    }));
    this.post({ isWhole: true, tasks, results, merges, outgoing: unconfirmed, summary, isLeaving: false });
    if (!this.hasWork) {
      if (this.isLeaving) this.onEmptyBag();
      else this.seekWork();
    }
    for (const { from, message } of this.early.splice(0)) this.onEpochMessage(from, message);
  }

  private onEpochMessage(from: number, message: EpochMessage): void {
    const { epoch, host } = this;
    if (message.epoch > epoch) this.early.push({ from, message });
    if (message.epoch !== epoch) return;
    if (message.kind === "poll") {
      const children = childrenOf(this.rank, this.size);
      this.poll = { awaited: children.length, accepted: 0 };
      for (const child of children) host.send(this.members[child], message);
    } else if (message.kind === "quiet") {
      const poll = this.poll as { awaited: number; accepted: number };
      poll.awaited--;
      poll.accepted += message.accepted;
    } else if (message.kind === "collect") {
      host.send(COORDINATOR, { kind: "results", epoch, results: (this.state as State<Encoded>).results });
    } else this.onStealMessage(this.ranks.get(from) as number, message);
  }

  private answerPoll(): void {
    const { poll, epoch, rank } = this;
    if (poll?.awaited !== 0 || this.hasWork || this.state?.unconfirmed.length !== 0) return;
    this.poll = undefined;
    const parent = rank === 0 ? COORDINATOR : this.members[parentOf(rank)];
    this.host.send(parent, { kind: "quiet", epoch, accepted: poll.accepted + this.accepted });
  }

  private onTransfer(delivery: Delivery<Encoded>): void {
    const { from, serial, sender } = delivery;
    this.stateAt(delivery.cut);
    if (sender === COORDINATOR) this.represented.add(from);
    this.merges.push({ from, serial, sender });
    if (serial <= (this.received.get(from) ?? 0)) {
      // It is a repeat, so its receipt may have been lost.
      if (!this.hasWork) this.backUp([], this.merges.length);
      return;
    }
    this.received.set(from, serial);
    this.accepted++;
    const loot = this.host.decode(delivery.loot);
    const { byLifeline, hops } = delivery;
    if (delivery.epoch === this.epoch)
      this.onStealMessage(this.ranks.get(from) as number, { kind: "loot", loot, byLifeline, hops });
    else this.acceptLoot({ kind: "loot", loot, byLifeline: true, hops: 0 });
  }

  /** Loot leaves only with a backup, and in the middle of a task none can be made: that task is in neither bag nor result. */
  serve(isMidTask: boolean, backupIsDue: boolean): Promise<void> | undefined {
    if (isMidTask) return void this.refuseRandomThieves();
    const bag = this.frame.getTaskBag();
    this.mergeAndShare(bag, false);
    if (!backupIsDue && !this.isLeaving && this.outgoing.length === 0) return undefined;
    const merged = this.merges.length;
    if (bag.snapshot) return void this.backUp([this.host.encode(bag.snapshot())], merged);
    return this.snapshotBySplitting().then((parts) => this.backUp(parts, merged));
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
    if (!this.hasWork) this.backUp([], this.merges.length);
    this.answerPoll();
  }

  /** `merged` is how many of the transfers that have come since the last backup are in `tasks`. */
  private backUp(tasks: Encoded[], merged: number): void {
    const { outgoing, isLeaving, host } = this;
    if (this.context.halted || this.isDone) return;
    this.outgoing = [];
    const isWhole = this.state === undefined;
    const results = [host.encode(this.frame.getResult()), ...(isWhole ? this.inherited : [])];
    const merges = this.merges.splice(0, merged);
    const backup = this.post({ isWhole, tasks, results, merges, outgoing, summary: host.summarize(), isLeaving });
    this.state ??= emptyState(0);
    apply(this.state, backup);
    if (isLeaving) this.end();
  }

  private post(contents: Omit<Backup<Encoded>, "kind" | "epoch" | "cut" | "absent" | "confirmed">): Backup<Encoded> {
    const { id, epoch, cut, confirmed, holder } = this;
    this.confirmed = [];
    const absent = contents.outgoing.flatMap(({ to }) => (this.ranks.has(to) ? [] : to));
    const backup: Backup<Encoded> = { kind: "backup", epoch, cut, absent, confirmed, ...contents };
    if (holder === id) this.held.record(id, backup);
    else this.host.send(holder, backup);
    return backup;
  }

  end(): void {
    this.isDone = true;
    this.host.wake();
  }
}

const known = new WeakMap<readonly number[], Map<number, number>>();

/** By place, its rank. Places in one thread, as on the simulated network, share the table. */
function ranksOf(members: readonly number[]): Map<number, number> {
  if (!known.has(members)) known.set(members, new Map(members.map((place, rank) => [place, rank])));
  return known.get(members) as Map<number, number>;
}
