/**
 * Places as processes, which talk over local sockets. Place 0 has a socket pair with each child. Children connect to
 * each other when they first have something to say, one connection for each direction, in a private folder.
 */

import { connect, createServer, Socket } from "node:net";
import { join } from "node:path";
import type { HostShare } from "../../common/host.js";
import { NO_BUFFERS, type Receiver, type Transport } from "../transport.js";
import { framePieces, frameReader } from "./frames.js";

/** The descriptors that a child inherits: its socket to place 0, and one for its heartbeats, whose closing ends it. */
export const PARENT_FD = 3;
export const LIFELINE_FD = 4;

export interface ProcessSetup {
  readonly id: number;
  readonly size: number;
  readonly resilient: boolean;
  readonly folder: string;
  readonly argv: string[];
  readonly host: HostShare;
}

const RETRY_MS = 5;
const MOST_GATHERED = 2 ** 20;

/** The way out to one place. */
class Outlet {
  socket: Socket | undefined;
  private queue: Uint8Array[] = [];
  private next = 0;
  private writing = 0;
  private waiting: (() => void)[] = [];
  lost = false;

  push(pieces: readonly Uint8Array[]): void {
    if (this.lost) return;
    this.queue.push(...pieces);
    this.pump();
  }

  pump(): void {
    const { socket, queue } = this;
    while (socket && this.next < queue.length && socket.writableLength < MOST_GATHERED) {
      this.writing++;
      socket.write(queue[this.next++], this.written);
    }
    if (this.next * 2 >= queue.length) {
      this.queue = queue.slice(this.next);
      this.next = 0;
    }
    if (this.isIdle) for (const resolve of this.waiting.splice(0)) resolve();
  }

  private readonly written = (): void => {
    this.writing--;
    this.pump();
  };

  private get isIdle(): boolean {
    return this.lost || (this.queue.length === 0 && this.writing === 0);
  }

  drained(): Promise<void> | undefined {
    return this.isIdle ? undefined : new Promise((resolve) => this.waiting.push(resolve));
  }

  lose(): void {
    this.lost = true;
    this.queue = [];
    this.socket?.destroy();
    this.pump();
  }
}

/** Added to a size, it is the label that announces it. */
const GROWTH = 2 ** 30;

/** A frame's label is its sender. From place 0, a negative label announces the death of that place. */
export abstract class SocketTransport implements Transport {
  readonly name = "processes";
  protected receiver: Receiver | undefined;
  protected readonly outlets = new Map<number, Outlet>();
  private readonly deaths = new Map<number, string>();

  constructor(
    readonly id: number,
    public size: number,
    readonly resilient: boolean,
    protected readonly folder: string,
  ) {}

  abstract open(receiver: Receiver): void;
  abstract close(): Promise<void>;

  protected listenTo(socket: Socket): void {
    // A broken socket means a dead place, which place 0 hears of from the system.
    socket.on("error", () => {});
    socket.on(
      "data",
      frameReader((label, bytes, buffers) => {
        if (label >= GROWTH) this.growTo(label - GROWTH);
        else if (label >= 0) this.receiver?.packet(label, bytes, buffers);
        else this.lose(-label, Buffer.from(bytes).toString());
      }),
    );
  }

  protected attach(peer: number, socket: Socket): void {
    const outlet = this.outlets.get(peer) ?? new Outlet();
    this.outlets.set(peer, outlet);
    outlet.socket = socket;
    this.listenTo(socket);
    outlet.pump();
  }

  /** A new place must hear of earlier deaths, or it would dial the dead for ever, and its sends would never drain. */
  protected tellOfDeaths(newcomer: number): void {
    for (const [peer, reason] of this.deaths)
      this.outlets.get(newcomer)?.push(framePieces(-peer, Buffer.from(reason), NO_BUFFERS));
  }

  protected lose(peer: number, reason: string): void {
    this.deaths.set(peer, reason);
    const outlet = this.outlets.get(peer) ?? new Outlet();
    this.outlets.set(peer, outlet);
    outlet.lose();
    this.announce(-peer, reason);
    this.receiver?.death(peer, reason);
  }

  protected growTo(size: number): void {
    const before = this.size;
    if (size <= before) return;
    this.size = size;
    this.announce(GROWTH + size, "");
    this.receiver?.growth(before);
  }

  private announce(label: number, text: string): void {
    if (this.id > 0) return;
    for (const outlet of this.outlets.values()) outlet.push(framePieces(label, Buffer.from(text), NO_BUFFERS));
  }

  protected pathOf(place: number): string {
    return process.platform === "win32" ? join("\\\\?\\pipe", this.folder, `${place}`) : join(this.folder, `${place}`);
  }

  /** The peer may not be listening yet. If it never will, its death is announced. */
  private dial(peer: number, outlet: Outlet): void {
    const socket = connect(this.pathOf(peer));
    const retry = (error: NodeJS.ErrnoException): void => {
      if (!["ENOENT", "ECONNREFUSED", "EAGAIN", "ECONNRESET"].includes(error.code ?? "")) throw error;
      if (!outlet.lost) setTimeout(() => this.dial(peer, outlet), RETRY_MS);
    };
    socket.once("error", retry).once("connect", () => this.attach(peer, socket.off("error", retry)));
  }

  send(to: number, bytes: Uint8Array, length: number, buffers: readonly ArrayBuffer[]): void {
    let outlet = this.outlets.get(to);
    if (!outlet) {
      outlet = new Outlet();
      this.outlets.set(to, outlet);
      this.dial(to, outlet);
    }
    outlet.push(framePieces(this.id, bytes.subarray(0, length), buffers));
  }

  drained(): Promise<void> | undefined {
    const pending = [...this.outlets.values()].flatMap((outlet) => outlet.drained() ?? []);
    return pending.length > 0 ? Promise.all(pending).then(() => {}) : undefined;
  }
}

export class ChildTransport extends SocketTransport {
  open(receiver: Receiver): void {
    this.receiver = receiver;
    this.attach(0, new Socket({ fd: PARENT_FD, readable: true, writable: true }));
    if (this.size > 2 || this.resilient) createServer((socket) => this.listenTo(socket)).listen(this.pathOf(this.id));
  }

  async close(): Promise<void> {}
}
