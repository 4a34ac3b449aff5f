/**
 * Stealing among a fixed set of places, whose end is found by the ledger of `finish`. No I/O. A place is active while it
 * has work or awaits a victim's answer, so random loot needs no counting. Loot along a lifeline is a spawn.
 */
import { Ledger } from "../runtime/internal.js";
import type { TaskBag } from "./frame.js";
import { type Host, Kind, Stealing } from "./stealing.js";
import { buddiesOf, childrenOf, parentOf, type Shape } from "./topology.js";

export interface LifelineHost extends Host {
  send(rank: number, kind: number, count: number, loot?: unknown): void;
}

export class Lifelines extends Stealing {
  private readonly ledger: Ledger;
  /** Until `begin`: what has come already. */
  private early: Parameters<Lifelines["receive"]>[] | undefined = [];

  constructor(
    rank: number,
    size: number,
    private readonly shape: Shape,
    protected override readonly host: LifelineHost,
  ) {
    super(host);
    this.arrange(rank, size, shape);
    // All start in a tree.
    this.ledger = new Ledger(rank === 0);
    if (rank > 0) this.ledger.receivedFrom(parentOf(rank));
    for (const child of childrenOf(rank, size)) this.ledger.sentTo(child);
  }

  /** The places that start empty have their lifelines laid from the outset, so that the first tasks spread at once. */
  begin(startsWithWork: (rank: number) => boolean): void {
    const { rank, size, shape, early = [] } = this;
    for (let other = 0; other < size; other++) {
      if (!startsWithWork(other) && buddiesOf(other, size, shape).includes(rank)) this.lifelineThieves.push(other);
    }
    if (startsWithWork(rank)) this.hasWork = true;
    else {
      for (const buddy of this.buddies) this.asked.add(buddy);
      this.lifeline.attempted += this.buddies.length;
    }
    this.early = undefined;
    for (const message of early) this.receive(...message);
    this.settle();
  }

  protected send(rank: number, kind: number, count: number, loot?: unknown): void {
    if (kind === Kind.Delivery) this.ledger.sentTo(rank);
    this.host.send(rank, kind, count, loot);
  }

  receive(from: number, kind: number, count: number, loot?: unknown): void {
    if (this.early) return void this.early.push([from, kind, count, loot]);
    if (kind === Kind.Delivery) this.ledger.receivedFrom(from);
    if (kind === Kind.Acknowledge) this.ledger.acknowledged(from, count);
    else if (kind === Kind.Done) this.end();
    else this.hear(from, kind, count, loot);
    this.settle();
  }

  serve(bag: TaskBag, busy: boolean): void {
    this.share(bag, busy);
  }

  ranDry(): void {
    this.seekWork();
    this.settle();
  }

  private settle(): void {
    const { ledger } = this;
    ledger.active = this.hasWork || this.awaitsAnswer ? 1 : 0;
    ledger.settle((to, count) => this.send(to, Kind.Acknowledge, count));
    if (this.rank === 0 && ledger.isQuiet && !this.isDone) this.end();
  }

  private end(): void {
    this.isDone = true;
    for (const child of childrenOf(this.rank, this.size)) this.send(child, Kind.Done, 0);
    this.host.wake();
  }
}
