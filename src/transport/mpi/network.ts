/**
 * Messages between places, whichever launch they came with. The ranks of one launch talk directly. Place 0 has a
 * connection to each launch that has joined, and passes on what goes from one launch to another.
 */
import { type Arrival, Endpoint, type EndpointEvents } from "./endpoint.js";
import type { Library } from "./library.js";

/** Three words for the user of the network. */
export type Label = readonly [kind: number, first: number, second: number];

export interface Packet {
  readonly from: number;
  readonly label: Label;
  readonly parts: Uint8Array[];
}

/** Rank r of the endpoint is place `first + r`. */
interface Route {
  readonly endpoint: Endpoint;
  readonly first: number;
  readonly count: number;
}

export interface NetworkEvents {
  deliver(packet: Packet): void;
  onTraffic(place: number): void;
  /** MPI has failed a transfer on this communicator. */
  onError(communicator: number, place: number | undefined): void;
}

export class Network {
  private readonly routes: Route[] = [];
  private readonly forgotten = new Set<number>();

  constructor(
    private readonly library: Library,
    readonly id: number,
    private readonly events: NetworkEvents,
  ) {}

  /** Reaches `count` places from `first` on through a communicator. */
  connect(communicator: number, first: number, count: number): void {
    const events: EndpointEvents = {
      deliver: (arrival) => this.receive(arrival),
      onTraffic: (rank) => this.events.onTraffic(first + rank),
      onError: (rank) => this.events.onError(communicator, rank === undefined ? undefined : first + rank),
    };
    this.routes.push({ endpoint: new Endpoint(this.library, communicator, events), first, count });
  }

  private routeTo(place: number): Route | undefined {
    for (const route of this.routes) if (place >= route.first && place < route.first + route.count) return route;
    return undefined;
  }

  send(to: number, [kind, a, b]: Label, bytes: Uint8Array, buffers: readonly ArrayBuffer[], from = this.id): void {
    const route = this.routeTo(to);
    const { endpoint, first } = route ?? (this.routeTo(0) as Route);
    endpoint.send((route ? to : 0) - first, [kind, a, b, from, to], bytes, buffers);
  }

  private receive({ label: [kind, a, b, from, to], parts }: Arrival): void {
    if (this.forgotten.has(from)) return;
    if (to === this.id) return void this.events.deliver({ from, label: [kind, a, b], parts });
    const buffers = parts.slice(1).map((part) => part.buffer as ArrayBuffer);
    if (this.routeTo(to)) this.send(to, [kind, a, b], parts[0], buffers, from);
  }

  /** Moves transfers on, and delivers what is complete. Returns whether anything happened. */
  progress(): boolean {
    let moved = false;
    for (const { endpoint } of this.routes) moved = endpoint.progress() || moved;
    return moved;
  }

  get isSending(): boolean {
    return this.routes.some(({ endpoint }) => endpoint.isSending);
  }

  get isReceiving(): boolean {
    return this.routes.some(({ endpoint }) => endpoint.isReceiving);
  }

  /** Hands the library all that waits here, before a call that blocks. */
  pushAll(): void {
    for (const { endpoint } of this.routes) endpoint.pushAll();
  }

  forget(place: number): void {
    const route = this.routeTo(place);
    this.forgotten.add(place);
    route?.endpoint.forget(place - route.first);
  }

  close(): void {
    for (const { endpoint } of this.routes) endpoint.close();
  }
}
