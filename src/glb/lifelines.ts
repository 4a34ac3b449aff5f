/**
 * One place's part in lifeline work stealing (Saraswat and others, 2011). No I/O, and no clock.
 *
 * An empty place asks `w` random victims in turn, then leaves a request with each lifeline buddy and goes idle. A buddy
 * keeps the request until it has work to share. The end is found by the ledger of `finish`. A place is active while it
 * has work or awaits a victim's answer, so random loot needs no counting; loot along a lifeline is a spawn.
 */
import { Ledger } from "../runtime/internal.js";
import type { TaskBag } from "./frame.js";
import { buddiesOf, childrenOf, parentOf, type Shape } from "./topology.js";

export const Kind = { Steal: 0, Refusal: 1, Loot: 2, Lifeline: 3, Delivery: 4, Acknowledge: 5, Done: 6 } as const;

export interface Host {
  send(to: number, kind: number, count: number, loot?: unknown): void;
  /** `hasWork` or `isDone` has become true. */
  wake(): void;
  /** From 0 up to 1. */
  random(): number;
}

export interface Steals {
  /** Requests sent. */
  attempted: number;
  /** Those that brought work. */
  succeeded: number;
  /** Other places' requests to which this one gave work. */
  served: number;
}

/** Loot that has been passed on this often with no task run is run first, so that no `split` can keep it circling. */
const MOST_HOPS = 32;

export class Lifelines {
  hasWork = false;
  isDone = false;
  readonly random: Steals = { attempted: 0, succeeded: 0, served: 0 };
  readonly lifeline: Steals = { attempted: 0, succeeded: 0, served: 0 };
  private readonly ledger: Ledger;
  private readonly buddies: number[];
  /** The buddies that hold a request of this place. */
  private readonly asked = new Set<number>();
  private readonly randomThieves: number[] = [];
  private readonly lifelineThieves: number[] = [];
  private readonly loot: unknown[] = [];
  private awaitsAnswer = false;
  private attemptsLeft = 0;
  private hops = 0;
  private begun = false;
  private readonly early: Parameters<Lifelines["receive"]>[] = [];

  constructor(
    private readonly rank: number,
    private readonly size: number,
    private readonly shape: Shape,
    private readonly host: Host,
  ) {
    this.buddies = buddiesOf(rank, size, shape);
    // All start active, in a tree, and may hear from each other before they `begin`.
    this.ledger = new Ledger(rank === 0);
    this.ledger.active = 1;
    if (rank > 0) this.ledger.receivedFrom(parentOf(rank));
    for (const child of childrenOf(rank, size)) this.ledger.sentTo(child);
  }

  /** The places that start empty have their lifelines laid from the outset, so that the first tasks spread at once. */
  begin(startsWithWork: (rank: number) => boolean): void {
    const { rank, size, shape } = this;
    for (let other = 0; other < size; other++) {
      if (!startsWithWork(other) && buddiesOf(other, size, shape).includes(rank)) this.lifelineThieves.push(other);
    }
    if (startsWithWork(rank)) this.hasWork = true;
    else {
      for (const buddy of this.buddies) this.asked.add(buddy);
      this.lifeline.attempted += this.buddies.length;
    }
    this.begun = true;
    for (const message of this.early.splice(0)) this.receive(...message);
    this.settle();
  }

  receive(from: number, kind: number, count: number, loot?: unknown): void {
    if (!this.begun) return void this.early.push([from, kind, count, loot]);
    if (kind === Kind.Steal) {
      if (this.hasWork) this.randomThieves.push(from);
      else this.host.send(from, Kind.Refusal, 0);
    } else if (kind === Kind.Lifeline) this.lifelineThieves.push(from);
    else if (kind === Kind.Acknowledge) this.ledger.acknowledged(from, count);
    else if (kind === Kind.Done) this.end();
    else if (kind === Kind.Delivery) {
      this.ledger.receivedFrom(from);
      this.asked.delete(from);
      this.take(this.lifeline, loot, count);
    } else {
      this.awaitsAnswer = false;
      if (kind === Kind.Loot) this.take(this.random, loot, count);
      else if (!this.hasWork) this.steal();
    }
    this.settle();
  }

  /** At a point where the bag is not in use: takes in loot, and answers thieves. */
  serve(bag: TaskBag, busy: boolean): void {
    const { loot, randomThieves, lifelineThieves } = this;
    while (loot.length > 0) bag.merge(loot.pop());
    const hops = this.hops + 1;
    this.hops = 0;
    if (hops > MOST_HOPS) return;
    while (randomThieves.length + lifelineThieves.length > 0) {
      const given = bag.split(busy) ?? undefined;
      if (given === undefined) break;
      const isRandom = randomThieves.length > 0;
      const thief = (isRandom ? randomThieves : lifelineThieves).shift() as number;
      (isRandom ? this.random : this.lifeline).served++;
      if (!isRandom) this.ledger.sentTo(thief);
      this.host.send(thief, isRandom ? Kind.Loot : Kind.Delivery, hops, given);
    }
    this.refuse();
  }

  /** The bag is empty. */
  ranDry(): void {
    if (this.loot.length > 0) return;
    this.hasWork = false;
    this.refuse();
    this.attemptsLeft = this.size > 1 ? this.shape.w : 0;
    if (!this.awaitsAnswer) this.steal();
    this.settle();
  }

  private take(steals: Steals, loot: unknown, hops: number): void {
    steals.succeeded++;
    this.loot.push(loot);
    this.hops = Math.max(this.hops, hops);
    this.hasWork = true;
    this.host.wake();
  }

  private refuse(): void {
    while (this.randomThieves.length > 0) this.host.send(this.randomThieves.pop() as number, Kind.Refusal, 0);
  }

  private steal(): void {
    const { rank, size, host } = this;
    if (this.attemptsLeft > 0) {
      this.attemptsLeft--;
      this.random.attempted++;
      this.awaitsAnswer = true;
      host.send((rank + 1 + Math.floor(host.random() * (size - 1))) % size, Kind.Steal, 0);
      return;
    }
    for (const buddy of this.buddies) {
      if (this.asked.has(buddy)) continue;
      this.asked.add(buddy);
      this.lifeline.attempted++;
      host.send(buddy, Kind.Lifeline, 0);
    }
  }

  private settle(): void {
    const { ledger } = this;
    ledger.active = this.hasWork || this.awaitsAnswer ? 1 : 0;
    ledger.settle((to, count) => this.host.send(to, Kind.Acknowledge, count));
    if (this.rank === 0 && ledger.isQuiet && !this.isDone) this.end();
  }

  private end(): void {
    this.isDone = true;
    for (const child of childrenOf(this.rank, this.size)) this.host.send(child, Kind.Done, 0);
    this.host.wake();
  }
}
