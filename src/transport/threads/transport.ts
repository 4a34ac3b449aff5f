/**
 * Places as threads. Small packets go through a ring in shared memory. A message port beside each ring wakes a
 * sleeping place, hands over large buffers with no copy, and takes what does not fit.
 */
import { availableParallelism } from "node:os";
import { setImmediate } from "node:timers";
import { type MessagePort, receiveMessageOnPort } from "node:worker_threads";
import { copyOf } from "../../codec/index.js";
import { NO_BUFFERS, type Receiver, type Transport } from "../transport.js";
import { Ring } from "./ring.js";

export interface ThreadSetup {
  readonly id: number;
  readonly memory: SharedArrayBuffer;
  /** By place. A place has none to itself. */
  readonly ports: readonly (MessagePort | undefined)[];
}

type Detour = [bytes: ArrayBuffer, ...buffers: ArrayBuffer[]];

/** One word per place, each in a cache line of its own. A sender that finds `Asleep` rings the port. */
const Door = { Asleep: 0, Awake: 1, Mail: 2 } as const;
const DOOR_WORDS = 16;

/** After traffic a place watches its door for this long, in turns of the event loop that each spin for a part of it. */
const WATCH_MS = 0.1;
const TURN_MS = 0.02;

/** From 256 KiB for a few places down to 4 KiB, which keeps the rings of many places small. */
const ringCapacity = (size: number): number => 2 ** Math.max(12, Math.min(18, 24 - 2 * Math.ceil(Math.log2(size))));

export const memoryFor = (size: number): SharedArrayBuffer =>
  new SharedArrayBuffer(size * (4 * DOOR_WORDS + size * Ring.bytesFor(ringCapacity(size))));

export class ThreadTransport implements Transport {
  readonly name = "threads";
  readonly id: number;
  readonly size: number;
  protected receiver: Receiver | undefined;
  private readonly ports: ThreadSetup["ports"];
  private readonly doors: Int32Array;
  private readonly door: number;
  private readonly incoming: Ring[];
  private readonly outgoing: Ring[];
  /** With more places than cores, spinning would take the core from the place that is awaited. */
  private readonly spins: boolean;
  private watching = false;
  private watchUntil = 0;
  private hadTraffic = false;

  constructor({ id, memory, ports }: ThreadSetup) {
    const size = ports.length;
    const capacity = ringCapacity(size);
    const ring = (from: number, to: number): Ring =>
      new Ring(memory, size * 4 * DOOR_WORDS + (to * size + from) * Ring.bytesFor(capacity), capacity);
    this.id = id;
    this.size = size;
    this.ports = ports;
    this.doors = new Int32Array(memory, 0, size * DOOR_WORDS);
    this.door = id * DOOR_WORDS;
    this.incoming = ports.map((_, peer) => ring(peer, id));
    this.outgoing = ports.map((_, peer) => ring(id, peer));
    this.spins = size <= availableParallelism();
  }

  open(receiver: Receiver): void {
    this.receiver = receiver;
    for (const [peer, port] of this.ports.entries()) {
      port?.on("message", (detour: Detour | null) => {
        if (detour) this.takeDetour(peer, detour);
        this.collect();
        this.watch();
      });
      // Place 0 learns more from the worker's own events, and the others keep it from exiting no longer than it wants.
      if (this.id === 0) port?.unref();
      else port?.on("close", () => this.lose(peer, "its thread ended"));
    }
  }

  send(to: number, bytes: Uint8Array, length: number, buffers: readonly ArrayBuffer[]): void {
    const ring = this.outgoing[to];
    if (buffers.length > 0 || !ring.write(bytes, length)) {
      const detour: Detour = [copyOf(bytes.subarray(0, length)), ...buffers];
      ring.countPosted();
      this.ports[to]?.postMessage(detour, detour);
    }
    if (Atomics.exchange(this.doors, to * DOOR_WORDS, Door.Mail) === Door.Asleep) this.ports[to]?.postMessage(null);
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
    for (const port of this.ports) port?.close();
  }

  /** What a place sent before it died is still delivered. */
  protected lose(peer: number, reason: string, cause?: unknown): void {
    this.drain(peer);
    this.receiver?.death(peer, reason, cause);
  }

  private drainRing(from: number): void {
    const ring = this.incoming[from];
    const { end } = ring;
    for (let packet = ring.read(end); packet; packet = ring.read(end)) this.receiver?.packet(from, packet, NO_BUFFERS);
  }

  private takeDetour(from: number, [bytes, ...buffers]: Detour): void {
    this.drainRing(from);
    this.incoming[from].countTaken();
    this.receiver?.packet(from, Buffer.from(bytes), buffers);
  }

  private drain(from: number): void {
    const port = this.ports[from];
    if (!port) return;
    this.drainRing(from);
    while (this.receiver && this.incoming[from].detoured) {
      const taken = receiveMessageOnPort(port);
      if (!taken) break;
      if (taken.message) this.takeDetour(from, taken.message);
    }
  }

  private collect(): boolean {
    if (Atomics.load(this.doors, this.door) !== Door.Mail) return false;
    Atomics.store(this.doors, this.door, Door.Awake);
    // An awake place gets no ring on the port, so the watch has to put it back to sleep.
    this.watch();
    this.hadTraffic = true;
    for (let from = 0; from < this.size; from++) this.drain(from);
    return true;
  }

  private watch(): void {
    if (this.watching) return;
    this.watching = true;
    Atomics.compareExchange(this.doors, this.door, Door.Asleep, Door.Awake);
    setImmediate(this.turn);
  }

  private readonly turn = (): void => {
    let now = performance.now();
    if (this.hadTraffic && this.spins) this.watchUntil = now + WATCH_MS;
    this.hadTraffic = false;
    const until = Math.min(this.watchUntil, now + TURN_MS);
    while (now < until && Atomics.load(this.doors, this.door) !== Door.Mail) now = performance.now();
    const done = now >= this.watchUntil || !this.receiver;
    if (done && Atomics.compareExchange(this.doors, this.door, Door.Awake, Door.Asleep) !== Door.Mail) {
      this.watching = false;
      return;
    }
    setImmediate(this.turn);
    this.collect();
  };
}
