/**
 * Stealing among a fixed set of places, with termination detection by the `Ledger` that `finish` uses. No I/O.
 *
 * A place is active while it has work or awaits a random victim's answer, so random loot never reaches an inactive place
 * and needs no counting. Loot along a lifeline wakes a place, so it is counted like a spawned activity, and acknowledged.
 */
import { Ledger } from "../runtime/internal.js";
import type { TaskBag } from "./frame.js";
import { type Host, Stealing, type StealMessage } from "./stealing.js";
import { childrenOf, type LifelineParameters, parentOf, thievesOf } from "./topology.js";

export type LifelineMessage =
  | StealMessage
  /** So many of the spawns that the receiver counted towards the sender have ended. */
  | { readonly kind: "acknowledge"; readonly spawns: number }
  /** From rank 0 down the tree: no task is left anywhere. */
  | { readonly kind: "done" };

export interface LifelineHost extends Host {
  send(rank: number, message: LifelineMessage): void;
}

const isSpawn = (message: LifelineMessage): boolean => message.kind === "loot" && message.byLifeline;

export class Lifelines extends Stealing {
  private readonly ledger: Ledger;
  /** The messages that come before `begin`, which handles them. */
  private early: { from: number; message: LifelineMessage }[] | undefined = [];

  constructor(
    rank: number,
    size: number,
    private readonly parameters: LifelineParameters,
    protected override readonly host: LifelineHost,
  ) {
    super(host);
    this.setRank(rank, size, parameters);
    // Every place starts out active, as if its parent in the spanning tree had spawned it.
    this.ledger = new Ledger(rank === 0);
    if (rank > 0) this.ledger.receivedFrom(parentOf(rank));
    for (const child of childrenOf(rank, size)) this.ledger.sentTo(child);
  }

  /** A place that starts empty counts as having asked its buddies already, so that the first tasks spread at once. */
  begin(startsWithWork: (rank: number) => boolean): void {
    const { rank, size, parameters, early = [] } = this;
    this.lifelineThieves = thievesOf(rank, size, parameters).filter((thief) => !startsWithWork(thief));
    if (startsWithWork(rank)) this.hasWork = true;
    else {
      for (const buddy of this.buddies) this.askedBuddies.add(buddy);
      this.lifelineSteals.attempted += this.buddies.length;
    }
    this.early = undefined;
    for (const { from, message } of early) this.receive(from, message);
    this.detectTermination();
  }

  protected send(rank: number, message: LifelineMessage): void {
    if (isSpawn(message)) this.ledger.sentTo(rank);
    this.host.send(rank, message);
  }

  receive(from: number, message: LifelineMessage): void {
    if (this.early) return void this.early.push({ from, message });
    if (isSpawn(message)) this.ledger.receivedFrom(from);
    if (message.kind === "acknowledge") this.ledger.acknowledged(from, message.spawns);
    else if (message.kind === "done") this.end();
    else this.onStealMessage(from, message);
    this.detectTermination();
  }

  serve(bag: TaskBag, isMidTask: boolean): void {
    this.mergeAndShare(bag, isMidTask);
  }

  onEmptyBag(): void {
    this.seekWork();
    this.detectTermination();
  }

  private detectTermination(): void {
    const { ledger } = this;
    ledger.active = this.hasWork || this.awaitsAnswer ? 1 : 0;
    ledger.settle((to, spawns) => this.send(to, { kind: "acknowledge", spawns }));
    if (this.rank === 0 && ledger.isQuiet && !this.isDone) this.end();
  }

  private end(): void {
    this.isDone = true;
    for (const child of childrenOf(this.rank, this.size)) this.send(child, { kind: "done" });
    this.host.wake();
  }
}
