/**
 * Ordered messages of any size between ranks, with calls that never block.
 *
 * A message starts with a head, for which one receive from any rank is always posted. A small message lies inside its
 * head. A large one lists the lengths of its parts there, and they follow under another tag, in chunks.
 */
import type { Library } from "./library.js";

const HEAD_BYTES = 2 ** 16;
/** A head starts with five words for the caller, and the length of the inline bytes or minus the count of parts. */
const PREFIX_BYTES = 24;
/** Small enough that progress shows, even on a slow link. */
const CHUNK_BYTES = 2 ** 20;
/** A chunk leaves only when its receive is posted. So no more than these many are ever in a heartbeat's way. */
const MOST_POSTED = 4;
/** Requests are a finite resource of the library, so the rest wait here. */
const MOST_IN_FLIGHT = 128;

export type Label = readonly [number, number, number, number, number];

export interface Arrival {
  readonly from: number;
  readonly label: Label;
  readonly parts: Uint8Array[];
}

export interface EndpointEvents {
  deliver(arrival: Arrival): void;
  /** A head or a chunk has come from a rank. */
  onTraffic?(rank: number): void;
  /** MPI has failed a transfer with this rank, or a receive from any. Only a communicator whose errors return does so. */
  onError?(rank: number | undefined): void;
}

/** A transfer under way. It holds its memory, so that the collector leaves that alone. */
interface Request {
  readonly handle: Uint8Array;
  readonly memory: Uint8Array;
}

interface Outgoing {
  readonly waiting: [memory: Uint8Array, tag: number][];
  next: number;
  readonly inFlight: Request[];
}

interface Incoming extends Arrival {
  readonly requests: Request[];
  /** The chunks whose receives have yet to be posted, the next one last. */
  unposted: Uint8Array[];
  /** The lengths of the parts, while those are themselves on their way. */
  lengths?: Float64Array;
}

function* chunksOf(part: Uint8Array): Generator<Uint8Array> {
  for (let at = 0; at < part.length; at += CHUNK_BYTES) yield part.subarray(at, at + CHUNK_BYTES);
}

export class Endpoint {
  private readonly head = Buffer.allocUnsafeSlow(HEAD_BYTES);
  private readonly headRequest = new Uint8Array(new ArrayBuffer(8));
  private readonly flag = new Int32Array(new ArrayBuffer(4));
  private readonly status: Int32Array;
  private readonly spareHandles: Uint8Array[] = [];
  /** Transfers with a dead rank. They never end, and the library may still touch their memory. */
  private readonly abandoned = new Map<number, unknown>();
  private readonly outgoing = new Map<number, Outgoing>();
  /** By rank: messages that are incomplete, or stand behind one that is. */
  private readonly incoming = new Map<number, Incoming[]>();

  constructor(
    private readonly library: Library,
    private readonly communicator: number,
    private readonly events: EndpointEvents,
    /** Heads have this tag and chunks the next, so that endpoints with other tags can work beside this one. */
    private readonly tag = 1,
  ) {
    this.status = new Int32Array(new ArrayBuffer(library.abi.statusBytes));
    this.listen();
  }

  get isSending(): boolean {
    return this.outgoing.size > 0;
  }

  get isReceiving(): boolean {
    return this.incoming.size > 0;
  }

  private listen(): void {
    const { calls, handles, abi } = this.library;
    calls.Irecv(
      this.head,
      HEAD_BYTES,
      handles.BYTE,
      abi.constants.ANY_SOURCE,
      this.tag,
      this.communicator,
      this.headRequest,
    );
  }

  private test(handle: Uint8Array): "pending" | "complete" | "failed" {
    this.flag[0] = 0;
    if (this.library.calls.Test(handle, this.flag, this.status) !== 0) return "failed";
    return this.flag[0] === 0 ? "pending" : "complete";
  }

  private hasHead(): boolean {
    const outcome = this.test(this.headRequest);
    if (outcome !== "failed") return outcome === "complete";
    // A death elsewhere leaves the receive posted. That of the rank whose head was on its way ends it.
    if (this.flag[0] !== 0) this.listen();
    this.events.onError?.(undefined);
    return false;
  }

  private fail(rank: number): false {
    this.forget(rank);
    this.events.onError?.(rank);
    return false;
  }

  /** Adds a request to a list, and returns whether it could. */
  private begin(call: "Isend" | "Irecv", memory: Uint8Array, rank: number, tag: number, requests: Request[]): boolean {
    const { calls, handles } = this.library;
    const handle = this.spareHandles.pop() ?? new Uint8Array(new ArrayBuffer(8));
    if (calls[call](memory, memory.length, handles.BYTE, rank, tag, this.communicator, handle) !== 0)
      return this.fail(rank);
    requests.push({ handle, memory });
    return true;
  }

  /** Drops the requests at the front that are complete. Returns whether there were any. */
  private reap(requests: Request[], rank: number): boolean {
    const before = requests.length;
    while (requests.length > 0) {
      const outcome = this.test(requests[0].handle);
      if (outcome === "failed") return this.fail(rank);
      if (outcome === "pending") break;
      this.spareHandles.push((requests.shift() as Request).handle);
    }
    return requests.length < before;
  }

  /** `bytes` is copied, and the buffers are kept until they have left. */
  send(to: number, label: Label, bytes: Uint8Array, buffers: readonly ArrayBuffer[]): void {
    if (this.abandoned.has(to)) return;
    const queue = this.outgoing.get(to) ?? { waiting: [], next: 0, inFlight: [] };
    const isInline = buffers.length === 0 && bytes.length <= HEAD_BYTES - PREFIX_BYTES;
    const head = Buffer.allocUnsafe(PREFIX_BYTES + (isInline ? bytes.length : 0));
    for (let i = 0; i < label.length; i++) head.writeInt32LE(label[i], 4 * i);
    head.writeInt32LE(isInline ? bytes.length : -1 - buffers.length, PREFIX_BYTES - 4);
    queue.waiting.push([head, this.tag]);
    if (isInline) head.set(bytes, PREFIX_BYTES);
    else {
      const parts = [Buffer.from(bytes), ...buffers.map((buffer) => new Uint8Array(buffer))];
      const lengths = new Uint8Array(Float64Array.from(parts, (part) => part.length).buffer);
      for (const part of [lengths, ...parts])
        for (const chunk of chunksOf(part)) queue.waiting.push([chunk, this.tag + 1]);
    }
    this.outgoing.set(to, queue);
    this.push(to, queue, MOST_IN_FLIGHT);
  }

  private push(to: number, queue: Outgoing, most: number): boolean {
    const { waiting, inFlight } = queue;
    while (queue.next < waiting.length && inFlight.length < most) {
      const [memory, tag] = waiting[queue.next++];
      if (!this.begin("Isend", memory, to, tag, inFlight)) return false;
    }
    if (2 * queue.next >= waiting.length) {
      waiting.splice(0, queue.next);
      queue.next = 0;
    }
    const moved = this.reap(inFlight, to);
    if (inFlight.length + waiting.length === 0) this.outgoing.delete(to);
    return moved;
  }

  /** Hands the library all that waits here, before a call that blocks. */
  pushAll(): void {
    for (const [to, queue] of this.outgoing) this.push(to, queue, Infinity);
  }

  /** Moves transfers on, and delivers what is complete. Returns whether anything happened. */
  progress(): boolean {
    let moved = false;
    for (let count = 0; count < MOST_IN_FLIGHT && this.hasHead(); count++) {
      moved = true;
      this.takeHead();
    }
    if (this.isSending) for (const [to, queue] of this.outgoing) moved = this.push(to, queue, MOST_IN_FLIGHT) || moved;
    if (this.isReceiving) for (const [from, queue] of this.incoming) moved = this.pull(from, queue) || moved;
    return moved;
  }

  private takeHead(): void {
    const { head } = this;
    const from = this.status[this.library.abi.sourceOffset / 4];
    const word = (index: number): number => head.readInt32LE(4 * index);
    const length = word(5);
    const label = [word(0), word(1), word(2), word(3), word(4)] as const;
    const message: Incoming = { from, label, parts: [], requests: [], unposted: [] };
    if (length >= 0) message.parts.push(Buffer.from(head.subarray(PREFIX_BYTES, PREFIX_BYTES + length)));
    else {
      message.lengths = new Float64Array(new ArrayBuffer(-8 * length));
      message.unposted = [...chunksOf(new Uint8Array(message.lengths.buffer))].reverse();
    }
    this.listen();
    if (this.abandoned.has(from)) return;
    this.events.onTraffic?.(from);
    const queue = this.incoming.get(from);
    if (queue) queue.push(message);
    else if (message.lengths) this.incoming.set(from, [message]);
    else this.events.deliver(message);
  }

  /** Chunks match receives in order, so only the first message from a rank has any posted. */
  private pull(from: number, queue: Incoming[]): boolean {
    let moved = false;
    while (queue.length > 0 && !this.abandoned.has(from)) {
      const [message] = queue;
      const { lengths, requests, unposted, parts } = message;
      while (unposted.length > 0 && requests.length < MOST_POSTED)
        if (!this.begin("Irecv", unposted.pop() as Uint8Array, from, this.tag + 1, requests)) return moved;
      if (requests.length > 0) {
        if (!this.reap(requests, from)) break;
        moved = true;
        this.events.onTraffic?.(from);
      } else if (lengths) {
        for (const length of lengths) parts.push(Buffer.allocUnsafeSlow(length));
        message.unposted = parts.flatMap((part) => [...chunksOf(part)]).reverse();
        message.lengths = undefined;
      } else {
        queue.shift();
        if (queue.length === 0) this.incoming.delete(from);
        this.events.deliver(message);
      }
    }
    return moved;
  }

  isSendingTo(rank: number): boolean {
    return this.outgoing.has(rank);
  }

  forget(rank: number): void {
    if (!this.abandoned.has(rank)) this.abandoned.set(rank, [this.outgoing.get(rank), this.incoming.get(rank)]);
    this.outgoing.delete(rank);
    this.incoming.delete(rank);
  }

  /** The library must have no receive posted when it is finalised. */
  close(): void {
    this.library.calls.Cancel(this.headRequest);
    while (this.test(this.headRequest) === "pending");
  }
}
