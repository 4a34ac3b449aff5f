/**
 * The ghost protocol at one place, as a state machine with no I/O (Milthorpe's thesis, section 3.3.2).
 *
 * In each phase a place sends to its neighbours and then waits for their messages of that phase. There is no barrier
 * and no acknowledgement: a message that comes early is kept until its phase is collected, so ghosts never change
 * under a reader. It cannot deadlock, since sending never waits. Being neighbours is mutual, so none gets more than
 * one phase ahead, and at most two phases are ever kept.
 */
import { CollectiveError } from "../../runtime/index.js";

/**
 * Phases that each place begins for itself are counted. One that a single caller begins everywhere has a name, so it
 * needs no agreement with the counters or with other callers.
 */
export type Phase = number | string;

export interface Message<P> {
  readonly phase: Phase;
  /** The sender's id. A neighbour sends one message in each phase. */
  readonly from: number;
  /** What the phase is for. All places must agree on it. */
  readonly purpose: string;
  readonly payload: P;
}

export class GhostPhases<P> {
  /** The number of the next counted phase. */
  counter = 0;
  /** Whether a counted phase has failed, so that the counters may differ from place to place. */
  broken = false;
  /** The counted phase that has been begun and not collected. */
  open: number | undefined;
  private readonly inbox = new Map<Phase, Message<P>[]>();
  private readonly abandoned = new Set<Phase>();

  /** `expected` is the number of messages that come in each phase. */
  constructor(private readonly expected: number) {}

  /** How many phases have messages waiting. */
  get backlog(): number {
    return this.inbox.size;
  }

  /** Begins the next counted phase. */
  begin(): number {
    if (this.broken) {
      throw new Error("An earlier ghost exchange of this array failed. Call updateGhosts() once to start afresh");
    }
    if (this.open !== undefined) {
      this.broken = true;
      throw new Error("The ghosts were sent twice. Await waitForGhosts() after each sendGhosts()");
    }
    this.open = this.counter++;
    return this.open;
  }

  receive(message: Message<P>): void {
    const { phase } = message;
    if (typeof phase === "number" ? phase < (this.open ?? this.counter) : this.abandoned.has(phase)) return;
    const messages = this.inbox.get(phase);
    if (messages) messages.push(message);
    else this.inbox.set(phase, [message]);
  }

  isComplete(phase: Phase): boolean {
    return (this.inbox.get(phase)?.length ?? 0) === this.expected;
  }

  hasHeard(phase: Phase, from: number): boolean {
    return this.inbox.get(phase)?.some((message) => message.from === from) ?? false;
  }

  /** Ends a complete phase. Returns the payloads by sender. `me` is this place's id, for errors. */
  collect(phase: Phase, purpose: string, me: number): Map<number, P> {
    const messages = this.inbox.get(phase) ?? [];
    const other = messages.find((message) => message.purpose !== purpose);
    if (other) {
      this.abandon(phase);
      const clash = `Place ${me} is in a ghost ${purpose}, but place ${other.from} is in a ghost ${other.purpose}`;
      throw new CollectiveError(`${clash}. Every place must make the same calls in the same order`);
    }
    this.inbox.delete(phase);
    if (phase === this.open) this.open = undefined;
    return new Map(messages.map(({ from, payload }) => [from, payload]));
  }

  /** Gives up a phase. Its messages are dropped, now and when they come. */
  abandon(phase: Phase): void {
    this.inbox.delete(phase);
    if (typeof phase === "string") this.abandoned.add(phase);
    else {
      this.broken = true;
      this.open = undefined;
    }
  }

  /** Starts afresh from a counter that no place has passed. */
  restart(counter: number): void {
    for (const phase of this.inbox.keys()) if (typeof phase === "number" && phase < counter) this.inbox.delete(phase);
    this.counter = counter;
    this.open = undefined;
    this.broken = false;
  }
}
