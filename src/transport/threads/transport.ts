/**
 * Places as threads. Small packets go through a ring in shared memory. A message port beside each ring wakes a
 * sleeping place, hands over large buffers with no copy, and takes what does not fit.
 */

import { setImmediate } from "node:timers";
import { type MessagePort, receiveMessageOnPort } from "node:worker_threads";
import { copyOf, shouldDetach } from "../../codec/index.js";
import { usableCores } from "../../common/host.js";
import { NO_BUFFERS, type Receiver, type Transport } from "../transport.js";
import { Ring } from "./ring.js";

/** What a place needs to reach another. The rings of a pair lie in the memory of its later place. */
export interface Contact {
  readonly memory: SharedArrayBuffer;
  /** A place has none to itself. */
  readonly port: MessagePort | undefined;
}

export interface ThreadSetup {
  readonly id: number;
  readonly resilient: boolean;
  /** By place. */
  readonly contacts: readonly Contact[];
}

/** What goes by the port, in order with the ring: a packet, or from place 0 the contacts of new places. */
type Detour = [bytes: ArrayBuffer, ...buffers: ArrayBuffer[]] | { readonly contacts: readonly Contact[] };

/** One word per place, in a cache line of its own. A sender that finds `Asleep` rings the port. */
const Door = { Asleep: 0, Awake: 1, Mail: 2 } as const;
const DOOR_WORDS = 16;

/** After traffic a place watches its door for this long, in turns of the event loop that each spin for a part of it. */
const WATCH_MS = 0.5;
const TURN_MS = 0.02;

/** A smaller packet is copied by the port, in a thread that has never detached a buffer. */
const LEAST_HANDED_OVER = 2 ** 21;

/** From 256 KiB for a few places down to 4 KiB, which keeps the rings of many places small. */
const ringCapacity = (size: number): number => 2 ** Math.max(12, Math.min(18, 24 - 2 * Math.ceil(Math.log2(size))));

/** A place's door, and its two rings with each earlier place. */
export const memoryFor = (id: number, size: number): SharedArrayBuffer =>
  new SharedArrayBuffer(4 * DOOR_WORDS + 2 * id * Ring.bytesFor(ringCapacity(size)));

function ringIn(memory: SharedArrayBuffer, from: number, to: number): Ring {
  const bytes = (memory.byteLength - 4 * DOOR_WORDS) / (2 * Math.max(from, to));
  const index = 2 * Math.min(from, to) + Number(from < to);
  return new Ring(memory, 4 * DOOR_WORDS + index * bytes, bytes - Ring.bytesFor(0));
}

interface Peer {
  readonly port: MessagePort;
  readonly door: Int32Array;
  readonly incoming: Ring;
  readonly outgoing: Ring;
}

export class ThreadTransport implements Transport {
  readonly name = "threads";
  readonly id: number;
  readonly resilient: boolean;
  size: number;
  protected receiver: Receiver | undefined;
  private readonly peers: (Peer | undefined)[] = [];
  private readonly door: Int32Array;
  /** With more places than cores, spinning would take the core from the place that is awaited. */
  private spins = false;
  private watching = false;
  private watchUntil = 0;
  private hadTraffic = false;

  constructor(private readonly setup: ThreadSetup) {
    this.id = setup.id;
    this.resilient = setup.resilient;
    this.size = setup.contacts.length;
    this.door = new Int32Array(setup.contacts[this.id].memory, 0, 1);
  }

  open(receiver: Receiver): void {
    this.receiver = receiver;
    this.meet(this.setup.contacts);
  }

  /** Takes the contacts as those of the next ids. */
  private meet(contacts: readonly Contact[]): void {
    for (const { memory, port } of contacts) {
      const id = this.peers.push(undefined) - 1;
      if (!port) continue;
      const rings = id > this.id ? memory : (this.door.buffer as SharedArrayBuffer);
      const door = new Int32Array(memory, 0, 1);
      this.peers[id] = { port, door, incoming: ringIn(rings, id, this.id), outgoing: ringIn(rings, this.id, id) };
      port.on("message", (detour: Detour | null) => {
        if (detour) this.takeDetour(id, detour);
        this.collect();
        this.watch();
      });
      // Place 0 learns more from the worker's own events, and the others keep it from exiting no longer than it wants.
      if (this.id === 0) port.unref();
      else port.on("close", () => this.lose(id, "its thread ended"));
    }
    this.size = this.peers.length;
    this.spins = this.size <= usableCores();
  }

  protected welcome(contacts: readonly Contact[]): void {
    const before = this.size;
    this.meet(contacts);
    this.receiver?.growth(before);
    // What the new places have sent already rang for a place that did not yet look at their rings.
    Atomics.store(this.door, 0, Door.Mail);
    this.watch();
  }

  send(to: number, bytes: Uint8Array, length: number, buffers: readonly ArrayBuffer[]): void {
    const peer = this.peers[to] as Peer;
    if (buffers.length === 0 && peer.outgoing.write(bytes, length)) this.ring(peer);
    else {
      const detour: Detour = [copyOf(bytes.subarray(0, length)), ...buffers];
      const own = detour.filter((buffer) => !(buffer instanceof SharedArrayBuffer));
      const size = own.reduce((sum, buffer) => sum + buffer.byteLength, 0);
      this.post(to, detour, shouldDetach(size, LEAST_HANDED_OVER) ? own : []);
    }
  }

  protected post(to: number, detour: Detour, transfer: (ArrayBuffer | MessagePort)[]): void {
    const peer = this.peers[to] as Peer;
    peer.outgoing.countPosted();
    peer.port.postMessage(detour, transfer);
    this.ring(peer);
  }

  private ring({ door, port }: Peer): void {
    if (Atomics.exchange(door, 0, Door.Mail) === Door.Asleep) port.postMessage(null);
    this.hadTraffic = true;
    if (this.spins) this.watch();
  }

  poll(): void {
    this.collect();
    this.hadTraffic = false;
    this.watchUntil = 0;
  }

  async close(): Promise<void> {
    this.receiver = undefined;
    for (const peer of this.peers) peer?.port.close();
  }

  /** What a place sent before it died is still delivered. */
  protected lose(peer: number, reason: string, cause?: unknown): void {
    this.drain(peer);
    this.receiver?.death(peer, reason, cause);
  }

  private drainRing(from: number, ring: Ring): void {
    const { end } = ring;
    for (let packet = ring.read(end); packet; packet = ring.read(end)) this.receiver?.packet(from, packet, NO_BUFFERS);
  }

  private takeDetour(from: number, detour: Detour): void {
    const { incoming } = this.peers[from] as Peer;
    this.drainRing(from, incoming);
    incoming.countTaken();
    if (Array.isArray(detour)) this.receiver?.packet(from, Buffer.from(detour[0]), detour.slice(1));
    else this.welcome(detour.contacts);
  }

  private drain(from: number): void {
    const peer = this.peers[from];
    if (!peer) return;
    this.drainRing(from, peer.incoming);
    while (this.receiver && peer.incoming.detoured) {
      const taken = receiveMessageOnPort(peer.port);
      if (!taken) break;
      if (taken.message) this.takeDetour(from, taken.message);
    }
  }

  private collect(): boolean {
    if (Atomics.load(this.door, 0) !== Door.Mail) return false;
    Atomics.store(this.door, 0, Door.Awake);
    // An awake place gets no ring on the port, so the watch has to put it back to sleep.
    this.watch();
    this.hadTraffic = true;
    for (let from = 0; from < this.size; from++) this.drain(from);
    return true;
  }

  private watch(): void {
    if (this.watching) return;
    this.watching = true;
    Atomics.compareExchange(this.door, 0, Door.Asleep, Door.Awake);
    setImmediate(this.turn);
  }

  private readonly turn = (): void => {
    let now = performance.now();
    if (this.hadTraffic && this.spins) this.watchUntil = now + WATCH_MS;
    this.hadTraffic = false;
    const until = Math.min(this.watchUntil, now + TURN_MS);
    while (now < until && Atomics.load(this.door, 0) !== Door.Mail) now = performance.now();
    const done = now >= this.watchUntil || !this.receiver;
    if (done && Atomics.compareExchange(this.door, 0, Door.Awake, Door.Asleep) !== Door.Mail) {
      this.watching = false;
      return;
    }
    setImmediate(this.turn);
    this.collect();
  };
}
