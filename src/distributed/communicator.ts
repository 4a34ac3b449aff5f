/** The messages of one distributed operation, as one of its places sees them. */
import { MessageChannel, type MessagePort } from "node:worker_threads";
import { shouldDetach } from "../codec/index.js";
import type { Operator, PlaceGroup } from "../runtime/index.js";
import { Failure, gather, type Mailbox, raise, reduce, session } from "../runtime/internal.js";
import type { Port } from "./exchange.js";

/**
 * Like an MPI communicator that is made for a single operation, so operations that overlap never mix their messages.
 * Places are named by their ids. Messages from one place arrive in order. If a place fails, dies or stays away, the
 * waits for it reject.
 */
export class Communicator implements Port {
  /** The id of this place. */
  readonly me: number;
  private keys = 0;

  constructor(
    readonly group: PlaceGroup,
    /** Its ranks are the positions in `group`. */
    private readonly mailbox: Mailbox,
    /** The same at all its places, and different for every operation. */
    private readonly name: string,
  ) {
    this.me = group.ids[mailbox.rank];
  }

  /** The other places, starting with the next, so that all do not send to the same one at once. */
  get others(): number[] {
    const { ids } = this.group;
    return [...ids.slice(this.mailbox.rank + 1), ...ids.slice(0, this.mailbox.rank)];
  }

  /** Sends a copy, and does not wait. */
  send(place: number, value: unknown): void {
    this.mailbox.send(this.group.indexOf(place), value);
  }

  async receive<T>(place: number): Promise<T> {
    const value = await this.mailbox.receive(this.group.indexOf(place));
    return value instanceof Failure ? raise(value) : (value as T);
  }

  /** Waits until what was sent has left. Call it before computing, since some transports send only while a place waits. */
  async flush(): Promise<void> {
    const { link, transport } = session();
    link.flush();
    await transport.drained?.();
  }

  /** Reduces the places' arrays, element by element, to the same bits everywhere. It may overwrite its argument. */
  async allreduce(values: Float64Array, operator: Operator<Float64Array> = "sum"): Promise<Float64Array> {
    if (this.group.size === 1) return values;
    const all = (await reduce(this.mailbox, values, operator, undefined, () => values)) as Float64Array;
    await this.flush();
    return all;
  }

  async sum(value: number): Promise<number> {
    return this.group.size === 1 ? value : (await this.allreduce(Float64Array.of(value)))[0];
  }

  /** Every place's value, in the group's order. This place's own may be `value` itself. */
  allgather<T>(value: T): Promise<T[]> {
    if (this.group.size === 1) return Promise.resolve([value]);
    return gather(this.mailbox, () => "allgather", value) as Promise<T[]>;
  }

  /** A name for a new object, on which all places agree without a message. */
  newKey(): string {
    return `${this.name}.${this.keys++}`;
  }
}

/** Smaller arrays are always left to the garbage collector. */
const LEAST_RELEASED = 2 ** 16;
/** So are those below this size, in a thread that has never detached a buffer: the first time slows all its loops. */
const WORTH_DETACHING = 2 ** 20;
let drain: MessagePort | undefined;

/** Frees an array that nothing else uses at once, by handing its buffer to a closed port. */
export function release({ buffer, byteLength }: Float64Array): void {
  if (byteLength < LEAST_RELEASED || byteLength !== buffer.byteLength || !shouldDetach(byteLength, WORTH_DETACHING))
    return;
  if (!drain) {
    drain = new MessageChannel().port1;
    drain.close();
  }
  drain.postMessage(null, [buffer as ArrayBuffer]);
}
