/**
 * The messages of one operation. A whole operation is a single collective of its places' team, so operations that
 * overlap never mix, and a place that fails or stays away ends the others' waits.
 */

import { MessageChannel, type MessagePort } from "node:worker_threads";
import { shouldDetach } from "../../../codec/index.js";
import { summaryOf } from "../../../common/checks.js";
import { CollectiveError, type Operator, PlaceGroup, pack } from "../../../runtime/index.js";
import { Failure, gather, type Mailbox, raise, reduce, runCollective, session } from "../../../runtime/internal.js";

export function checkGroup(group: PlaceGroup = PlaceGroup.world): PlaceGroup {
  if (group instanceof PlaceGroup) return group;
  throw new TypeError(`\`group\` must be a PlaceGroup, but is ${summaryOf(group)}. Make one with PlaceGroup.of`);
}

/** One place's end of an operation. Places are named by their ids. Messages from one place arrive in order. */
export class Crew {
  readonly me: number;
  private readonly mailbox: Mailbox;
  private keys = 0;

  constructor(
    readonly group: PlaceGroup,
    mailbox: Mailbox,
    signature: string,
    private readonly name = "",
  ) {
    this.me = group.ids[mailbox.rank];
    this.mailbox = {
      ...mailbox,
      send: (rank, value) => mailbox.send(rank, value instanceof Failure ? value : [signature, value]),
      receive: async (rank) => {
        const message = (await mailbox.receive(rank)) as [string, unknown] | Failure;
        if (message instanceof Failure) return message;
        if (message?.[0] === signature) return message[1];
        const problem = `Place ${this.me} called ${signature}, but ${mailbox.nameOf(rank)} called ${message?.[0]}`;
        throw new CollectiveError(`${problem}. Inside atEach, all places must call the same operations in turn`);
      },
    };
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

  /** Waits until what was sent has left, which on some transports it does not while this place computes. */
  async flush(): Promise<void> {
    const { link, transport } = session();
    link.flush();
    await transport.drained?.();
  }

  /** Reduces the places' arrays, element by element, to the same bits everywhere. It may overwrite its argument. */
  async reduce(values: Float64Array, operator: Operator<Float64Array> = "sum"): Promise<Float64Array> {
    const all = (await reduce(this.mailbox, values, operator, undefined, () => values)) as Float64Array;
    await this.flush();
    return all;
  }

  async sum(value: number): Promise<number> {
    return (await this.reduce(Float64Array.of(value)))[0];
  }

  /** Every place's value, in the group's order. */
  all<T>(value: T): Promise<T[]> {
    return gather(this.mailbox, () => "allgather", value) as Promise<T[]>;
  }

  /** A name for a new object, on which all places agree without a message. */
  newKey(): string {
    return `${this.name}.${this.keys++}`;
  }
}

/** Runs this place's side of an operation. The places must agree on `signature`. */
export function converse<T>(
  group: PlaceGroup,
  signature: string,
  body: (crew: Crew) => T | Promise<T>,
  name?: string,
): Promise<T> {
  const { team } = group;
  return runCollective({ id: team[pack]()[0], members: group.ids, rank: team.rank }, async (mailbox) => {
    const crew = new Crew(group, mailbox, signature, name);
    const result = await body(crew);
    await crew.flush();
    return result;
  });
}

/** Smaller arrays are left to the garbage collector: always, and in a thread that has never detached a buffer. */
const [LEAST_RELEASED, WORTH_DETACHING] = [2 ** 16, 2 ** 20];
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
