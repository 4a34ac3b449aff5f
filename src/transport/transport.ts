/** What every transport does: it moves packets between numbered places, in order for each pair, and reports deaths. */

export const TRANSPORT_NAMES = ["threads", "processes", "mpi"] as const;
export type TransportName = (typeof TRANSPORT_NAMES)[number];

export interface Receiver {
  /** The receiver owns the bytes and the buffers. */
  packet(from: number, bytes: Uint8Array, buffers: readonly ArrayBuffer[]): void;
  /** `reason` completes "Place 2 died: ". It may be reported more than once. */
  death(place: number, reason: string, cause?: unknown): void;
  /** The size has grown from `before`. It comes ahead of all that place 0 sends after `grow`. */
  growth(before: number): void;
}

/** A team of all places, and this one's rank in it. */
export interface NativeTeam {
  readonly id: number;
  readonly rank: number;
}

/** The network's own. They block, so every place must call them in the same order. Sizes in bytes are below 2 GiB. */
export interface NativeCollectives {
  /** It only sums: the libraries' `min` and `max` do not all keep a NaN. */
  canSum(data: NodeJS.TypedArray): boolean;
  sum(team: NativeTeam, data: NodeJS.TypedArray): void;
  broadcast(team: NativeTeam, data: NodeJS.TypedArray, root: number): void;
  /** `counts` has the bytes of each member. Each has put its own in their position. */
  allgather(team: NativeTeam, all: Uint8Array, counts: Int32Array): void;
  alltoall(team: NativeTeam, from: NodeJS.TypedArray, to: NodeJS.TypedArray): void;
}

export interface Transport {
  readonly name: TransportName;
  readonly id: number;
  /** How many ids have been given out, those of the dead included. */
  readonly size: number;
  /** Whether the program goes on after a death. Every place is told at its start. */
  readonly resilient: boolean;
  /** Starts delivering. It is called once, before any send. */
  open(receiver: Receiver): void;
  /** Never blocks. The first `length` bytes are copied before it returns, and the buffers are given away. */
  send(to: number, bytes: Uint8Array, length: number, buffers: readonly ArrayBuffer[]): void;
  /** Delivers what has arrived, for a place that is computing. A transport without it needs the event loop. */
  poll?(): void;
  /** A promise, if some of what was sent still needs this place's event loop to leave. */
  drained?(): Promise<void> | undefined;
  /** The network's own collectives over all places, if it has any. */
  collectives?(): NativeCollectives | undefined;
  /** At place 0: starts places with the next ids. */
  grow?(count: number): void;
  /** At place 0: ends one place. */
  dismiss?(place: number): void;
  /** At place 0: ends the other places. */
  close(): Promise<void>;
}

export const NO_BUFFERS: readonly ArrayBuffer[] = [];
