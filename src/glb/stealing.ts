/**
 * One place's part in lifeline work stealing (Saraswat and others, 2011). No I/O, and no clock.
 *
 * An empty place asks `w` random victims in turn, then leaves a request with each lifeline buddy and goes idle. A buddy
 * keeps the request until it has work to share. How the end is found is left to the classes that extend this one.
 */
import type { TaskBag } from "./frame.js";
import { buddiesOf, type Shape } from "./topology.js";

export const Kind = { Steal: 0, Refusal: 1, Loot: 2, Lifeline: 3, Delivery: 4, Acknowledge: 5, Done: 6 } as const;

export interface Host {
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

export abstract class Stealing {
  hasWork = false;
  isDone = false;
  readonly random: Steals = { attempted: 0, succeeded: 0, served: 0 };
  readonly lifeline: Steals = { attempted: 0, succeeded: 0, served: 0 };
  protected rank = 0;
  protected size = 1;
  protected awaitsAnswer = false;
  /** The buddies that hold a request of this place. */
  protected readonly asked = new Set<number>();
  protected lifelineThieves: number[] = [];
  protected buddies: number[] = [];
  private randomThieves: number[] = [];
  private readonly loot: unknown[] = [];
  private attempts = 0;
  private attemptsLeft = 0;
  private hops = 0;

  constructor(protected readonly host: Host) {}

  /** With loot, `count` is how often it has been passed on. */
  protected abstract send(rank: number, kind: number, count: number, loot?: unknown): void;

  /** Takes a position among so many places, and forgets every request. */
  protected arrange(rank: number, size: number, shape: Shape): void {
    this.rank = rank;
    this.size = size;
    this.buddies = buddiesOf(rank, size, shape);
    this.attempts = size > 1 ? shape.w : 0;
    this.awaitsAnswer = false;
    this.asked.clear();
    this.randomThieves = [];
    this.lifelineThieves = [];
  }

  protected hear(from: number, kind: number, count: number, loot?: unknown): void {
    if (kind === Kind.Steal) {
      if (this.hasWork) this.randomThieves.push(from);
      else this.send(from, Kind.Refusal, 0);
    } else if (kind === Kind.Lifeline) this.lifelineThieves.push(from);
    else if (kind === Kind.Refusal) {
      this.awaitsAnswer = false;
      if (!this.hasWork) this.steal();
    } else {
      if (kind === Kind.Delivery) this.asked.delete(from);
      else this.awaitsAnswer = false;
      this.take(kind, loot, count);
    }
  }

  protected take(kind: number, loot: unknown, hops: number): void {
    (kind === Kind.Loot ? this.random : this.lifeline).succeeded++;
    this.loot.push(loot);
    this.hops = Math.max(this.hops, hops);
    this.hasWork = true;
    this.host.wake();
  }

  /** At a point where the bag is not in use: takes in loot, and answers thieves. */
  protected share(bag: TaskBag, busy: boolean): void {
    const { loot, randomThieves, lifelineThieves } = this;
    while (loot.length > 0) bag.merge(loot.pop());
    const hops = this.hops + 1;
    this.hops = 0;
    if (hops > MOST_HOPS) return;
    while (randomThieves.length + lifelineThieves.length > 0) {
      const given = bag.split(busy) ?? undefined;
      if (given === undefined) break;
      const isRandom = randomThieves.length > 0;
      (isRandom ? this.random : this.lifeline).served++;
      this.send(
        (isRandom ? randomThieves : lifelineThieves).shift() as number,
        isRandom ? Kind.Loot : Kind.Delivery,
        hops,
        given,
      );
    }
    this.refuse();
  }

  protected refuse(): void {
    while (this.randomThieves.length > 0) this.send(this.randomThieves.pop() as number, Kind.Refusal, 0);
  }

  /** The bag is empty. Unless loot waits to be merged, the place goes looking. */
  protected seekWork(): void {
    if (this.loot.length > 0) return;
    this.hasWork = false;
    this.refuse();
    this.attemptsLeft = this.attempts;
    if (!this.awaitsAnswer) this.steal();
  }

  private steal(): void {
    const { rank, size } = this;
    if (this.attemptsLeft > 0) {
      this.attemptsLeft--;
      this.random.attempted++;
      this.awaitsAnswer = true;
      this.send((rank + 1 + Math.floor(this.host.random() * (size - 1))) % size, Kind.Steal, 0);
      return;
    }
    for (const buddy of this.buddies) {
      if (this.asked.has(buddy)) continue;
      this.asked.add(buddy);
      this.lifeline.attempted++;
      this.send(buddy, Kind.Lifeline, 0);
    }
  }
}
