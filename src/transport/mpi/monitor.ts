/** The main thread's side of the heartbeat thread. */
import { Worker } from "node:worker_threads";
import { summaryOf } from "../../common/checks.js";

/** The words that the two threads share. From `Traffic` on, there is a count for each place. */
export const Slot = { Orders: 0, HasStopped: 1, InCollective: 2, HasLoss: 3, Traffic: 4 } as const;

const MOST_PLACES = 2 ** 16;
const STOP_MS = 3000;

export interface HeartbeatSetup {
  readonly file: string;
  readonly shared: Int32Array;
}

/** Ranks of a communicator. Rank r there is place `first + r`. */
export interface Peers {
  readonly communicator: number;
  readonly first: number;
  readonly ranks: readonly number[];
  readonly isWorld: boolean;
}

/** After so long, the message is printed and the process ends with the status. */
export interface Deadline {
  readonly milliseconds: number;
  readonly status: number;
  readonly message?: string;
}

export type Order =
  | { readonly kind: "watch"; readonly peers: Peers; readonly silenceMs: number }
  | { readonly kind: "deadline"; readonly deadline: Deadline | undefined }
  | { readonly kind: "stop" };

export interface Loss {
  readonly place: number;
  readonly reason: string;
}

/** A job that outlives its ranks wants to know soon. Any other ends on a death, and so had better be sure. */
export function silenceSeconds(outlivesRanks: boolean): number {
  const given = process.env.APGAS_SILENCE_SECONDS?.trim();
  if (!given) return outlivesRanks ? 3 : 20;
  if (Number(given) > 0) return Number(given);
  throw new RangeError(`APGAS_SILENCE_SECONDS must be a number above 0, but it is ${summaryOf(given)}`);
}

export class Monitor {
  private readonly shared = new Int32Array(new SharedArrayBuffer(4 * (Slot.Traffic + MOST_PLACES)));
  private readonly thread: Worker;

  constructor(file: string, onLoss: (loss: Loss) => void) {
    const workerData: HeartbeatSetup = { file, shared: this.shared };
    this.thread = new Worker(new URL("heartbeat.js", import.meta.url), { workerData, execArgv: [] });
    this.thread.on("message", onLoss).unref();
  }

  private order(order: Order): void {
    this.thread.postMessage(order);
    Atomics.add(this.shared, Slot.Orders, 1);
    Atomics.notify(this.shared, Slot.Orders);
  }

  watch(peers: Peers, seconds: number): void {
    if (seconds < Infinity) this.order({ kind: "watch", peers, silenceMs: 1000 * seconds });
  }

  /** Anything that comes from a place shows that it lives, even while its beats wait behind that. */
  noteTraffic(place: number): void {
    this.shared[Slot.Traffic + place]++;
  }

  get hasLoss(): boolean {
    return Atomics.load(this.shared, Slot.HasLoss) === 1;
  }

  setDeadline(deadline: Deadline | undefined): void {
    this.order({ kind: "deadline", deadline });
  }

  /** Makes a call that a death would leave waiting for ever. */
  block(call: () => void): void {
    Atomics.store(this.shared, Slot.InCollective, 1);
    try {
      if (this.hasLoss) throw new Error("A place has died, so MPI's own collective cannot be called");
      call();
    } finally {
      Atomics.store(this.shared, Slot.InCollective, 0);
    }
  }

  /** Returns when the thread has left MPI. It still keeps a deadline. */
  stopBeating(): void {
    this.order({ kind: "stop" });
    Atomics.wait(this.shared, Slot.HasStopped, 0, STOP_MS);
  }
}
