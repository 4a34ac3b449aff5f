/**
 * One place's part in lifeline work stealing (Saraswat and others, 2011). No I/O, and no clock.
 *
 * An empty place asks `w` random victims in turn, then leaves a request with each lifeline buddy and goes idle. A buddy
 * keeps the request until it has work to share. How the end is found is left to the classes that extend this one.
 */
import type { TaskBag } from "./frame.js";
import { buddiesOf, type LifelineParameters } from "./topology.js";

/** A random victim answers `steal` with loot or a `refusal`. A buddy answers `lifeline` with loot, when it has some. */
export interface StealRequest {
  readonly kind: "steal" | "refusal" | "lifeline";
}

export interface LootMessage<Loot = unknown> {
  readonly kind: "loot";
  /** What the victim's `split` gave. */
  readonly loot: Loot;
  /** Whether it answers a request along a lifeline, and not a random one. */
  readonly byLifeline: boolean;
  /** How many places in a row have passed these tasks on without running any. */
  readonly hops: number;
}

export type StealMessage = StealRequest | LootMessage;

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

/** After this many hops a place runs a batch before it shares again, so that no `split` can keep tasks circling. */
const MOST_HOPS = 32;

export abstract class Stealing {
  hasWork = false;
  isDone = false;
  readonly randomSteals: Steals = { attempted: 0, succeeded: 0, served: 0 };
  readonly lifelineSteals: Steals = { attempted: 0, succeeded: 0, served: 0 };
  protected rank = 0;
  protected size = 1;
  /** A random victim has yet to answer. */
  protected awaitsAnswer = false;
  protected buddies: number[] = [];
  /** The buddies that hold a request of this place. */
  protected readonly askedBuddies = new Set<number>();
  /** The places whose requests this one holds. */
  protected lifelineThieves: number[] = [];
  private randomThieves: number[] = [];
  /** Loot waits here until the bag is not in use. */
  private readonly unmergedLoot: unknown[] = [];
  private randomAttempts = 0;
  private attemptsLeft = 0;
  /** The most hops of any unmerged loot. */
  private hops = 0;

  constructor(protected readonly host: Host) {}

  protected abstract send(rank: number, message: StealMessage): void;

  /** Takes a rank among `size` places, and forgets every request. */
  protected setRank(rank: number, size: number, parameters: LifelineParameters): void {
    this.rank = rank;
    this.size = size;
    this.buddies = buddiesOf(rank, size, parameters);
    this.randomAttempts = size > 1 ? parameters.w : 0;
    this.awaitsAnswer = false;
    this.askedBuddies.clear();
    this.randomThieves = [];
    this.lifelineThieves = [];
  }

  protected onStealMessage(from: number, message: StealMessage): void {
    switch (message.kind) {
      case "steal":
        if (this.hasWork) this.randomThieves.push(from);
        else this.send(from, { kind: "refusal" });
        break;
      case "lifeline":
        this.lifelineThieves.push(from);
        break;
      case "refusal":
        this.awaitsAnswer = false;
        if (!this.hasWork) this.steal();
        break;
      case "loot":
        if (message.byLifeline) this.askedBuddies.delete(from);
        else this.awaitsAnswer = false;
        this.acceptLoot(message);
    }
  }

  protected acceptLoot({ loot, byLifeline, hops }: LootMessage): void {
    const steals = byLifeline ? this.lifelineSteals : this.randomSteals;
    steals.succeeded++;
    this.unmergedLoot.push(loot);
    this.hops = Math.max(this.hops, hops);
    this.hasWork = true;
    this.host.wake();
  }

  /** At a point where the bag is not in use: takes in loot, and answers thieves. */
  protected mergeAndShare(bag: TaskBag, isMidTask: boolean): void {
    const { unmergedLoot, randomThieves, lifelineThieves } = this;
    while (unmergedLoot.length > 0) bag.merge(unmergedLoot.pop());
    const hops = this.hops + 1;
    this.hops = 0;
    if (hops > MOST_HOPS) return;
    while (randomThieves.length + lifelineThieves.length > 0) {
      const loot = bag.split(isMidTask) ?? undefined;
      if (loot === undefined) break;
      const byLifeline = randomThieves.length === 0;
      const thief = (byLifeline ? lifelineThieves : randomThieves).shift() as number;
      const steals = byLifeline ? this.lifelineSteals : this.randomSteals;
      steals.served++;
      this.send(thief, { kind: "loot", loot, byLifeline, hops });
    }
    this.refuseRandomThieves();
  }

  protected refuseRandomThieves(): void {
    while (this.randomThieves.length > 0) this.send(this.randomThieves.pop() as number, { kind: "refusal" });
  }

  /** The bag is empty. Unless loot waits to be merged, the place goes looking. */
  protected seekWork(): void {
    if (this.unmergedLoot.length > 0) return;
    this.hasWork = false;
    this.refuseRandomThieves();
    this.attemptsLeft = this.randomAttempts;
    if (!this.awaitsAnswer) this.steal();
  }

  /** Asks the next random victim, or when those are used up, every buddy that holds no request yet. */
  private steal(): void {
    const { rank, size } = this;
    if (this.attemptsLeft > 0) {
      this.attemptsLeft--;
      this.randomSteals.attempted++;
      this.awaitsAnswer = true;
      const victim = (rank + 1 + Math.floor(this.host.random() * (size - 1))) % size;
      this.send(victim, { kind: "steal" });
      return;
    }
    for (const buddy of this.buddies) {
      if (this.askedBuddies.has(buddy)) continue;
      this.askedBuddies.add(buddy);
      this.lifelineSteals.attempted++;
      this.send(buddy, { kind: "lifeline" });
    }
  }
}
