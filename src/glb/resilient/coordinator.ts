/** The caller's part in stealing that survives deaths. It is on no steal's way. README.md has the protocol. No I/O. */
import { Holder } from "./holder.js";
import {
  apply,
  type Backup,
  COORDINATOR,
  confirm,
  copyOf,
  type Delivery,
  emptyState,
  holderOf,
  type Membership,
  type Message,
  type Send,
  type State,
  type Transfer,
} from "./protocol.js";

/** Why a run cannot go on as it is: a place died before its first backup, with its holder, or as the last one. */
export type Loss = "set-up" | "holder" | "last";

export interface CoordinatorHost<Encoded> {
  readonly send: Send<Encoded>;
  /** The places that cannot die while the run goes on. */
  isSafe(place: number): boolean;
  /** A state includes the solution that has this bound. */
  onBound(bound: number): void;
  /** Called once, unless `fail` is. The run's result is the reduction of these. */
  finish(results: Encoded[]): void;
  fail(place: number, loss: Loss): void;
}

/** The coordinator's share of a checkpoint on disk. */
export interface Cut<Encoded> {
  readonly number: number;
  /** It counts only if this is still the epoch when those places have given their states. */
  readonly epoch: number;
  readonly places: readonly number[];
  /** Its own, and those of the places that have gone. */
  readonly states: ReadonlyMap<number, State<Encoded>>;
}

export class Coordinator<Encoded> {
  /** The first state of each of the run's first places. Together they are the whole run. */
  readonly firstStates: State<Encoded>[] = [];
  /** The states of the places that have gone, less their tasks, and one for the transfers that this makes itself. */
  readonly states = new Map<number, State<Encoded>>([[COORDINATOR, emptyState(0)]]);
  /** By epoch, from 1. */
  private readonly memberships: Membership[] = [];
  private readonly held = new Holder<Encoded>((to, message) => this.send(to, message));
  /** Those of the first places that have sent no backup yet. Only they know their first tasks. */
  private readonly awaited: Set<number>;
  /** The places that have sent a backup and have not gone, each with the epoch before its first. */
  private readonly present = new Map<number, number>();
  private readonly dismissed = new Set<number>();
  private readonly gone = new Set<number>();
  /** By dead place: the holder that has been asked for its state, and for which epoch. */
  private readonly recovering = new Map<number, { holder: number; epoch: number; joinedAfter: number }>();
  /** Transfers for places whose states have not come here yet. */
  private waiting: Delivery<Encoded>[] = [];
  /** By place, the serial of the last transfer that this has made for it. */
  private readonly sent = new Map<number, number>();
  private accepted = 0;
  private cut = 0;
  private isPolling = false;
  /** The count of the last poll, if nothing has happened here since. */
  private lastCount: number | undefined;
  private collected: Map<number, readonly Encoded[]> | undefined;
  private isOver = false;

  constructor(
    firstPlaces: readonly number[],
    private readonly host: CoordinatorHost<Encoded>,
  ) {
    this.awaited = new Set(firstPlaces);
  }

  get epoch(): number {
    return this.memberships.length;
  }

  private get members(): readonly number[] {
    return this.memberships.at(-1)?.members ?? [];
  }

  private send(to: number, message: Message<Encoded>): void {
    if (to === COORDINATOR) this.handle(COORDINATOR, message);
    else this.host.send(to, message);
  }

  receive(from: number, message: Message<Encoded>): void {
    if (!this.isOver && !this.gone.has(from)) this.handle(from, message);
    this.pollIfQuiet();
  }

  private handle(from: number, message: Message<Encoded>): void {
    switch (message.kind) {
      case "backup":
        return void this.onBackup(from, message);
      case "loot":
        return void this.onTransfer(message);
      case "receipt":
        return void confirm(this.states.get(message.from) as State<Encoded>, message);
      case "bound":
        return void this.host.onBound(message.bound);
      case "state":
        return void this.onState(message.place, message.state);
      case "quiet":
        return void (message.epoch === this.epoch && this.onQuiet(message.accepted));
      case "results":
        return void (message.epoch === this.epoch && this.onResults(from, message.results));
    }
  }

  /** With its first backup, a place joins the run. */
  private onBackup(place: number, backup: Backup<Encoded>): void {
    this.held.record(place, backup);
    if (backup.isLeaving) return void this.remove(place);
    if (this.present.has(place)) return;
    this.present.set(place, this.epoch);
    if (this.awaited.delete(place)) {
      const first = emptyState<Encoded>(0);
      apply(first, backup);
      this.firstStates.push(first);
    }
    this.changeMembership(place);
  }

  /** Asks a place to hand over its work and leave. */
  dismiss(place: number): void {
    this.dismissed.add(place);
    if (this.present.has(place)) this.changeMembership(place);
    this.pollIfQuiet();
  }

  /** A place has died. */
  lose(place: number): void {
    this.remove(place);
    this.pollIfQuiet();
  }

  private remove(place: number): void {
    const joinedAfter = this.present.get(place);
    this.gone.add(place);
    if (this.awaited.has(place)) this.fail(place, "set-up");
    for (const [dead, { holder }] of this.recovering) if (holder === place) this.fail(dead, "holder");
    if (joinedAfter === undefined || this.isOver) return;
    const { epoch } = this;
    this.present.delete(place);
    this.changeMembership(place);
    this.recover(place, epoch, joinedAfter);
  }

  /** Asks the holder that a place had in an epoch. Before its first epoch, that was the coordinator. */
  private recover(place: number, epoch: number, joinedAfter: number): void {
    if (this.isOver) return;
    const holder = epoch > joinedAfter ? holderOf(place, this.memberships[epoch - 1]) : COORDINATOR;
    this.recovering.set(place, { holder, epoch, joinedAfter });
    if (holder === COORDINATOR) this.onState(place, this.held.seal(place, epoch > joinedAfter ? epoch : 0));
    else if (this.gone.has(holder)) this.fail(place, "holder");
    else this.send(holder, { kind: "recover", place, epoch });
  }

  private onState(place: number, state: State<Encoded> | undefined): void {
    const { epoch, joinedAfter } = this.recovering.get(place) as { epoch: number; joinedAfter: number };
    if (!state) return void this.recover(place, epoch - 1, joinedAfter);
    this.recovering.delete(place);
    this.states.set(place, { ...state, tasks: [] });
    for (const transfer of state.unconfirmed) this.dispatch(transfer);
    for (const loot of state.tasks) this.reassign(loot, place);
    for (const delivery of this.waiting.splice(0)) this.onTransfer(delivery);
  }

  /** Takes a transfer in the name of a place that has gone. */
  private onTransfer(delivery: Delivery<Encoded>): void {
    const { from, to, serial, sender } = delivery;
    const state = this.states.get(to);
    if (!state) return void this.waiting.push(delivery);
    if (serial > (state.merged.get(from) ?? 0)) {
      state.merged.set(from, serial);
      this.accepted++;
      this.reassign(delivery.loot, to);
    }
    this.send(sender, { kind: "receipt", from, to, serial, cut: this.cut });
  }

  /** Gives a member tasks that were another place's. Before the first epoch, they go to that place, and so come back. */
  private reassign(loot: Encoded, owner: number): void {
    const { members } = this;
    const to = members[owner % members.length] ?? owner;
    const serial = (this.sent.get(to) ?? 0) + 1;
    this.sent.set(to, serial);
    const transfer = {
      kind: "loot",
      loot,
      byLifeline: true,
      hops: 0,
      from: COORDINATOR,
      to,
      serial,
      epoch: 0,
    } as const;
    const own = this.states.get(COORDINATOR) as State<Encoded>;
    own.unconfirmed = [...own.unconfirmed, transfer];
    this.dispatch(transfer);
  }

  private dispatch(transfer: Transfer<Encoded>): void {
    if (this.epoch === 0) return;
    const to = this.members.includes(transfer.to) ? transfer.to : COORDINATOR;
    this.send(to, { ...transfer, epoch: 0, sender: COORDINATOR, cut: this.cut });
  }

  /** `changed` is the place that has come or gone. */
  private changeMembership(changed: number): void {
    if (this.awaited.size > 0 || this.isOver) return;
    const members = [...this.present.keys()].filter((place) => !this.dismissed.has(place)).sort((a, b) => a - b);
    if (members.length === 0) return void this.fail(changed, "last");
    const safe = members.filter((place) => this.host.isSafe(place));
    const membership: Membership = { kind: "membership", epoch: this.epoch + 1, members, safe };
    this.memberships.push(membership);
    this.isPolling = false;
    this.lastCount = undefined;
    this.collected = undefined;
    for (const place of this.present.keys()) this.send(place, membership);
    for (const transfer of [...this.states.values()].flatMap(({ unconfirmed }) => unconfirmed)) this.dispatch(transfer);
  }

  /** Whether every task is with a member, or on its way from one. */
  private get isQuiet(): boolean {
    if (this.epoch === 0 || this.recovering.size > 0 || this.present.size > this.members.length) return false;
    return [...this.states.values()].every(({ unconfirmed }) => unconfirmed.length === 0);
  }

  private pollIfQuiet(): void {
    if (this.isOver || this.isPolling || this.collected || !this.isQuiet) return;
    this.isPolling = true;
    this.send(this.members[0], { kind: "poll", epoch: this.epoch });
  }

  private onQuiet(accepted: number): void {
    const count = this.isQuiet ? accepted + this.accepted : undefined;
    this.isPolling = false;
    if (count !== undefined && count === this.lastCount) {
      this.collected = new Map();
      for (const place of this.members) this.send(place, { kind: "collect", epoch: this.epoch });
    }
    this.lastCount = count;
  }

  private onResults(place: number, results: readonly Encoded[]): void {
    const { collected, members } = this;
    if (collected?.set(place, results).size !== members.length) return;
    this.isOver = true;
    const ofGone = [...this.states.values()].flatMap((state) => state.results);
    this.host.finish([...ofGone, ...members.flatMap((member) => collected.get(member) ?? [])]);
  }

  /** Begins a checkpoint on disk, unless some state is not to be had just now. */
  beginCut(): Cut<Encoded> | undefined {
    if (this.epoch === 0 || this.recovering.size > 0) return undefined;
    const states = new Map(Array.from(this.states, ([place, state]) => [place, copyOf(state)]));
    return { number: ++this.cut, epoch: this.epoch, places: [...this.present.keys()], states };
  }

  private fail(place: number, loss: Loss): void {
    if (!this.isOver) this.host.fail(place, loss);
    this.isOver = true;
  }
}

/** What `inTransit` needs of a state. */
export interface Ledger {
  readonly merged: ReadonlyMap<number, number>;
  readonly unconfirmed: readonly { readonly to: number; readonly serial: number }[];
}

/** Given every state of a cut, the positions of those transfers of a place that their receivers had not merged. */
export function inTransit(place: number, states: ReadonlyMap<number, Ledger>): number[] {
  const { unconfirmed } = states.get(place) as Ledger;
  return unconfirmed.flatMap(({ to, serial }, i) => (serial > (states.get(to)?.merged.get(place) ?? 0) ? i : []));
}
