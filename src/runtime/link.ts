/**
 * Messages over a transport's packets. It batches small messages, sends each piece of code to a place only once, holds
 * messages back while a module that they need is imported, and counts the traffic.
 */

import { setImmediate } from "node:timers";
import { type Anchor, Definition, loadAll, Parcel, Reader, Writer } from "../codec/index.js";
import { NO_BUFFERS, type Transport } from "../transport/transport.js";
import type { Heads, MessageNumber } from "./messages.js";

/** Told of each handle that leaves or arrives, so that references can be counted. */
export interface ReferenceCounter {
  sent(anchor: Anchor, to: number): void;
  received(key: number, from: number): Anchor;
}

/** This many messages to a place leave at once in each turn, since the sender may compute next. The rest are batched. */
const AT_ONCE = 4;
const BATCH_BYTES = 8192;
const MOST_DEFINITIONS = 4096;
const NOTHING: readonly never[] = [];
const RESOLVED = Promise.resolve();

class Peer {
  readonly writer = new Writer(1024);
  buffers: ArrayBuffer[] = [];
  sentThisTurn = 0;
  readonly numbers = new Map<Definition, number>();
  readonly definitions: Definition[] = [];
  messages = 0;
  packets = 0;
  bytes = 0;
}

interface Received {
  readonly from: number;
  readonly message: number;
  readonly head: number[];
  readonly parcel: Parcel | undefined;
}

export class Link {
  private readonly peers: (Peer | undefined)[] = [];
  private touched: number[] = [];
  private inbox: Received[] = [];
  private delivered = 0;
  private state: "idle" | "delivering" | "importing" | "closed" = "idle";
  private local: Received[] = [];
  private readonly lost = new Set<number>();

  constructor(
    readonly transport: Transport,
    private readonly handle: (message: number, from: number, head: number[], parcel: Parcel | undefined) => void,
    private readonly referenceCounter: () => ReferenceCounter,
  ) {}

  private peer(id: number): Peer {
    this.peers[id] ??= new Peer();
    return this.peers[id];
  }

  /** The parcel's buffers are given away. A message to a dead place is dropped. */
  send<M extends MessageNumber>(to: number, message: M, head: Heads[M], parcel?: Parcel): void {
    if (this.state === "closed" || this.lost.has(to)) return;
    if (to === this.transport.id) {
      // Through the event loop, so that a place that talks to itself still hears the others.
      if (this.local.push({ from: to, message, head, parcel }) === 1) setImmediate(this.deliverLocal);
      return;
    }
    const peer = this.peer(to);
    const { writer } = peer;
    writer.uint(message);
    writer.uint(head.length);
    for (let i = 0; i < head.length; i++) writer.uint(head[i]);
    if (parcel) this.writeParcel(peer, to, parcel);
    else writer.uint(0);
    peer.messages++;
    if (peer.sentThisTurn++ === 0 && this.touched.push(to) === 1) RESOLVED.then(this.flush);
    if (peer.sentThisTurn <= AT_ONCE || writer.length >= BATCH_BYTES || peer.buffers.length > 0) this.post(to, peer);
  }

  private writeParcel(peer: Peer, to: number, { bytes, start, end, definitions, buffers, anchors }: Parcel): void {
    const { writer, numbers } = peer;
    writer.uint(end - start);
    writer.raw(bytes, start, end);
    writer.uint(definitions.length);
    for (const definition of definitions) {
      const known = numbers.get(definition);
      if (known === undefined) {
        if (numbers.size >= MOST_DEFINITIONS) numbers.clear();
        writer.uint(2 * numbers.size + 1);
        writer.text(definition.text);
        numbers.set(definition, numbers.size);
      } else writer.uint(2 * known);
    }
    writer.uint(anchors.length);
    for (const anchor of anchors) {
      writer.uint(anchor.key);
      this.referenceCounter().sent(anchor, to);
    }
    writer.uint(buffers.length);
    for (const buffer of buffers) {
      peer.buffers.push(buffer);
      peer.bytes += buffer.byteLength;
    }
  }

  private post(to: number, peer: Peer): void {
    const { writer, buffers } = peer;
    if (writer.length === 0 || this.state === "closed") return;
    if (buffers.length > 0) peer.buffers = [];
    peer.packets++;
    peer.bytes += writer.length;
    this.transport.send(to, writer.buffer, writer.length, buffers.length > 0 ? buffers : NO_BUFFERS);
    writer.reset();
  }

  /** Sends what is batched. It runs by itself when the present turn ends. */
  readonly flush = (): void => {
    const { touched } = this;
    if (touched.length === 0) return;
    this.touched = [];
    for (const to of touched) {
      const peer = this.peer(to);
      peer.sentThisTurn = 0;
      this.post(to, peer);
    }
  };

  receive(from: number, bytes: Uint8Array, buffers: readonly ArrayBuffer[]): void {
    if (this.state === "closed" || this.lost.has(from)) return;
    const reader = new Reader(bytes);
    const known = this.peer(from).definitions;
    while (reader.position < bytes.length) {
      const message = reader.uint();
      const head: number[] = [];
      for (let count = reader.uint(); count > 0; count--) head.push(reader.uint());
      const length = reader.uint();
      let parcel: Parcel | undefined;
      if (length > 0) {
        const start = reader.position;
        reader.position += length;
        const definitions: Definition[] = [];
        for (let count = reader.uint(); count > 0; count--) {
          const code = reader.uint();
          if (code & 1) known[code >> 1] = Definition.fromText(reader.text());
          definitions.push(known[code >> 1]);
        }
        const handles = reader.uint();
        const anchors =
          handles === 0
            ? NOTHING
            : Array.from({ length: handles }, () => this.referenceCounter().received(reader.uint(), from));
        // A message with buffers ends its packet, so they are all its own.
        parcel = new Parcel(bytes, start, start + length, definitions, reader.uint() > 0 ? buffers : NOTHING, anchors);
      }
      this.inbox.push({ from, message, head, parcel });
    }
    this.deliver();
  }

  private readonly deliverLocal = (): void => {
    const { local } = this;
    this.local = [];
    for (const received of local) this.inbox.push(received);
    this.deliver();
  };

  private deliver(): void {
    if (this.state !== "idle") return;
    this.state = "delivering";
    try {
      while (this.state === "delivering" && this.delivered < this.inbox.length) {
        const received = this.inbox[this.delivered++];
        const imported = received.parcel && loadAll(received.parcel.definitions);
        if (imported) this.waitFor(imported, received);
        else this.dispatch(received);
      }
    } finally {
      if (this.state === "delivering") this.state = "idle";
    }
    if (this.delivered < this.inbox.length) return;
    this.inbox = [];
    this.delivered = 0;
  }

  private dispatch({ from, message, head, parcel }: Received): void {
    if (!this.lost.has(from)) this.handle(message, from, head, parcel);
  }

  private waitFor(imported: Promise<unknown>, received: Received): void {
    this.state = "importing";
    imported.then(() => {
      if (this.state === "closed") return;
      this.dispatch(received);
      if (this.state === "importing") this.state = "idle";
      this.deliver();
    });
  }

  /** A place that has been declared dead is never heard again. */
  lose(place: number): void {
    this.lost.add(place);
  }

  /** What this place has sent to each other one. */
  traffic(): { messages: number; packets: number; bytes: number }[] {
    return Array.from({ length: this.transport.size }, (_, to) => {
      const { messages = 0, packets = 0, bytes = 0 } = this.peers[to] ?? {};
      return { messages, packets, bytes };
    });
  }

  close(): void {
    this.state = "closed";
  }
}
