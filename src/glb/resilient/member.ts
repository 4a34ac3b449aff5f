/** One place's part in a run that survives deaths. keeper.ts has the protocol. No I/O, and no clock. */
import { checkMore, type TaskContext, type TaskFrame } from "../frame.js";
import { type Host, Kind, Stealing } from "../stealing.js";
import { type Shape, shapeFor } from "../topology.js";
import type { Backup, Gift } from "./keeper.js";

export interface MemberHost<Sealed> extends Host {
  /** A request or a refusal, straight to another place. */
  ask(place: number, kind: number, epoch: number): void;
  backUp(backup: Backup<Sealed>): void;
  /** A copy that later changes do not reach. */
  seal(value: unknown): Sealed;
  open(sealed: Sealed): unknown;
}

/** A `split` that gives empty loot must not keep a backup from ending, so after this many a task is run. */
const MOST_SPLITS = 64;

export class Member<Sealed> extends Stealing {
  /** Counts the changes of membership. Requests hold only within one. */
  private epoch = 0;
  private members: readonly number[] = [];
  private ahead: [from: number, kind: number, epoch: number][] = [];
  private received = 0;
  private gifts: Gift<Sealed>[] = [];
  private leaves = false;

  constructor(
    private readonly id: number,
    private readonly shape: Partial<Shape>,
    private readonly frame: TaskFrame<unknown>,
    private readonly context: TaskContext,
    protected override readonly host: MemberHost<Sealed>,
  ) {
    super(host);
    // The first backup comes from `serve`, or from `ranDry` if the bag is empty.
    this.hasWork = true;
  }

  protected send(rank: number, kind: number, hops: number, loot?: unknown): void {
    const { id: from, epoch, host } = this;
    const to = this.members[rank];
    if (loot === undefined) host.ask(to, kind, epoch);
    else this.gifts.push({ from, to, kind, epoch, hops, loot: host.seal(loot) });
  }

  /** From the keeper. A place that is not among the members is to leave. */
  regroup(epoch: number, members: readonly number[]): void {
    this.epoch = epoch;
    this.leaves = !members.includes(this.id);
    this.members = this.leaves ? [this.id] : members;
    const { length } = this.members;
    const { w, l, z } = this.shape;
    this.arrange(this.members.indexOf(this.id), length, shapeFor(length, l === undefined ? { w, z } : { w, l }));
    if (!this.hasWork) this.ranDry(this.leaves);
    for (const request of this.ahead.splice(0)) this.request(...request);
  }

  request(from: number, kind: number, epoch: number): void {
    if (epoch > this.epoch) this.ahead.push([from, kind, epoch]);
    else if (epoch === this.epoch) this.hear(this.members.indexOf(from), kind, 0);
  }

  /** From the keeper. */
  accept({ from, to, kind, epoch, hops, loot }: Gift<Sealed>): void {
    if (this.isDone) return;
    this.received++;
    if (epoch === this.epoch && to === this.id) this.hear(this.members.indexOf(from), kind, hops, this.host.open(loot));
    else this.take(Kind.Delivery, this.host.open(loot), 0);
  }

  /** Between tasks the bag and the result fit together, and can be backed up. In mid-task they do not. */
  serve(busy: boolean, backupIsDue: boolean): Promise<void> | undefined {
    if (busy) return void this.refuse();
    const bag = this.frame.getTaskBag();
    this.share(bag, false);
    if (!backupIsDue && !this.leaves && this.gifts.length === 0) return undefined;
    const merged = this.received;
    if (bag.snapshot) return void this.backUp([this.host.seal(bag.snapshot())], merged);
    return this.takeApart().then((parts) => this.backUp(parts, merged));
  }

  /** A copy of the bag, by its contract alone. A task that cannot be split off is run. */
  private async takeApart(): Promise<Sealed[]> {
    const { frame, context } = this;
    const parts: unknown[] = [];
    for (let step = 1; checkMore(await frame.runAtMostNTasks(0, context)) && !context.halted; step++) {
      const part = step % MOST_SPLITS === 0 ? undefined : (frame.getTaskBag().split(true) ?? undefined);
      if (part === undefined) await frame.runAtMostNTasks(1, context);
      else parts.push(part);
    }
    const sealed = parts.map((part) => this.host.seal(part));
    for (const part of parts) frame.getTaskBag().merge(part);
    return sealed;
  }

  ranDry(backsUp = true): void {
    this.seekWork();
    if (backsUp && !this.hasWork) this.backUp([], this.received);
  }

  private backUp(tasks: Sealed[], merged: number): void {
    const { gifts, leaves, hasWork, host } = this;
    if (this.context.halted || this.isDone) return;
    this.gifts = [];
    host.backUp({ tasks, result: host.seal(this.frame.getResult()), merged, gifts, isIdle: !hasWork, leaves });
    if (leaves) this.end();
  }

  end(): void {
    this.isDone = true;
    this.host.wake();
  }
}
