/**
 * One member's end of a series of collectives: it numbers them, and matches messages with those who wait. No I/O.
 *
 * A member that waits for long asks the awaited one whether it is coming. One that never will answers with a failure.
 */
import { Failure, type Mailbox } from "./tree.js";

export interface ChannelWire {
  send(place: number, serial: number, value: unknown): void;
  /** The failure that stands for the death of one of these places, if one is dead. */
  lossAmong(places: readonly number[]): Failure | undefined;
}

/** What one place has sent for one collective, or who waits for it. */
interface Slot {
  readonly values: unknown[];
  resolve?: (value: unknown) => void;
}

export class Channel {
  /** The number of the next collective. */
  next = 0;
  /** How many messages have been sent and received. */
  messages = 0;
  /** Why collectives that are still under way were given up. */
  private readonly aborted = new Map<number, Failure>();
  /** The collectives under way, with their members. */
  private readonly active = new Map<number, readonly number[]>();
  private readonly slots = new Map<number, Map<number, Slot>>();

  /** Any member's death ends every wait, unless the channel is `tolerant`: then only the waits for that member. */
  constructor(
    private readonly wire: ChannelWire,
    private readonly tolerant = false,
  ) {}

  private lossFor(serial: number, place: number): Failure | undefined {
    return this.aborted.get(serial) ?? this.wire.lossAmong(this.tolerant ? [place] : (this.active.get(serial) ?? []));
  }

  get isBusy(): boolean {
    return this.active.size > 0;
  }

  private slot(serial: number, place: number): Slot {
    const byPlace = this.slots.get(serial) ?? new Map<number, Slot>();
    const slot = byPlace.get(place) ?? { values: [] };
    this.slots.set(serial, byPlace.set(place, slot));
    return slot;
  }

  /** Runs the next collective, as the member with this rank. `open` turns what was delivered into what it receives. */
  async run<T>(
    members: readonly number[],
    rank: number,
    collective: (mailbox: Mailbox) => Promise<T>,
    open: (delivered: unknown) => unknown = (value) => value,
  ): Promise<T> {
    const serial = this.next++;
    this.active.set(serial, members);
    try {
      return await collective({
        rank,
        size: members.length,
        nameOf: (other) => `place ${members[other]}`,
        send: (to, value) => {
          this.messages++;
          this.wire.send(members[to], serial, value);
        },
        receive: (from) => this.receive(serial, members[from], open),
      });
    } finally {
      this.active.delete(serial);
      this.aborted.delete(serial);
      this.slots.delete(serial);
    }
  }

  private receive(serial: number, place: number, open: (delivered: unknown) => unknown): Promise<unknown> {
    return new Promise((resolve) => {
      const slot = this.slot(serial, place);
      if (slot.values.length > 0) return resolve(open(slot.values.shift()));
      const loss = this.lossFor(serial, place);
      if (loss) resolve(loss);
      else slot.resolve = (value) => resolve(open(value));
    });
  }

  deliver(place: number, serial: number, value: unknown): void {
    if (this.isOver(serial)) return;
    this.messages++;
    const slot = this.slot(serial, place);
    const { resolve } = slot;
    slot.resolve = undefined;
    if (resolve) resolve(value);
    else slot.values.push(value);
  }

  /** Every message that is waited for. */
  *awaited(): Generator<[place: number, serial: number]> {
    for (const serial of this.active.keys()) {
      for (const [place, { resolve }] of this.slots.get(serial) ?? []) if (resolve) yield [place, serial];
    }
  }

  /** Ends the waits for places that have died. */
  checkLosses(): void {
    for (const [place, serial] of this.awaited()) {
      const loss = this.lossFor(serial, place);
      if (loss) this.deliver(place, serial, loss);
    }
  }

  /** Ends every wait of the collectives that are under way. */
  abort(failure: Failure): void {
    for (const serial of this.active.keys()) this.aborted.set(serial, failure);
    this.checkLosses();
  }

  isOver(serial: number): boolean {
    return serial < this.next && !this.active.has(serial);
  }

  /** Answers a place that waits. `absence` says why this one will not come, if it will not. Returns whether it did so. */
  probe(from: number, serial: number, absence: string | undefined): boolean {
    const refuses = serial >= this.next && absence !== undefined;
    // If the collective ran to its end here, its messages arrive first and this failure is ignored. If it was skipped,
    // the failure ends the wait.
    if (refuses || this.isOver(serial))
      this.wire.send(from, serial, new Failure(absence ?? "another member gave it up"));
    return refuses;
  }

  /** Gives up the collectives up to this one that have not begun here, to be in step with those that have failed in it. */
  skip(serial: number): void {
    for (; this.next <= serial; this.next++) this.slots.delete(this.next);
  }
}
