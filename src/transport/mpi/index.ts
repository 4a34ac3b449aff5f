/** Places as the ranks of an MPI job. Rank 0 runs the program, and the others serve whatever session it begins. */
import type { Receiver, Transport } from "../transport.js";
import type { Arrival } from "./endpoint.js";
import { Job, Kind } from "./job.js";

const DATATYPES = { Float64Array: "DOUBLE", Float32Array: "FLOAT", Int32Array: "INT" } as const;

let joined: Job | undefined;
let sessions = 0;

function job(): Job {
  joined ??= new Job();
  return joined;
}

class MpiTransport implements Transport {
  readonly name = "mpi";
  readonly id: number;
  private receiver: Receiver | undefined;

  constructor(
    private readonly job: Job,
    readonly session: number,
    readonly size: number,
  ) {
    this.id = job.rank;
  }

  open(receiver: Receiver): void {
    this.receiver = receiver;
    for (const rank of this.job.dead.keys()) this.lose(rank);
  }

  private lose(rank: number): void {
    if (rank < this.size) this.receiver?.death(rank, `it exited with code ${this.job.dead.get(rank)}`);
  }

  receive({ from, label: [kind, session], parts: [bytes, ...parts] }: Arrival): void {
    if (kind === Kind.Death) this.lose(from);
    else if (kind === Kind.Packet && session === this.session) {
      this.receiver?.packet(
        from,
        bytes,
        parts.map((part) => part.buffer as ArrayBuffer),
      );
    }
  }

  send(to: number, bytes: Uint8Array, length: number, buffers: readonly ArrayBuffer[]): void {
    this.job.endpoint.send(to, [Kind.Packet, this.session, this.size], bytes.subarray(0, length), buffers);
    this.job.poller.wake();
  }

  poll(): void {
    this.job.poll();
  }

  drained(): Promise<void> | undefined {
    return this.job.drained();
  }

  /** Only sums: the libraries' `min` and `max` do not all keep a NaN. */
  reducer(like: NodeJS.TypedArray, operator: unknown): ((data: NodeJS.TypedArray) => void) | undefined {
    const { library, endpoint, size } = this.job;
    const { calls, handles, abi } = library;
    const datatype = DATATYPES[like[Symbol.toStringTag] as keyof typeof DATATYPES];
    if (operator !== "sum" || !datatype || this.size < size || like.length >= 2 ** 31) return undefined;
    return (data) => {
      endpoint.pushAll();
      calls.Allreduce(abi.constants.IN_PLACE, data, data.length, handles[datatype], handles.SUM, handles.COMM_WORLD);
    };
  }

  async close(): Promise<void> {
    this.receiver = undefined;
    this.job.tellAll(Kind.Stop, this.session);
  }
}

/** Joins the job, if this process has not yet. */
export const rank = (): number => job().rank;

/** At rank 0: begins a session on the first ranks, by default all. */
export function launchMpi(places = job().size): Transport {
  if (rank() !== 0) {
    throw new Error(
      "Under MPI only rank 0 runs the program. Run it with `apgas run`, or begin it with `await start()`.",
    );
  }
  if (places > job().size) {
    throw new RangeError(
      `${places} places were asked for, but the MPI job has ${job().size}. Give the launcher -n ${places}.`,
    );
  }
  const transport = new MpiTransport(job(), ++sessions, places);
  job().listener = (arrival) => transport.receive(arrival);
  return transport;
}

/** At any other rank: `change` is given the transport of each session that begins, and nothing when one is stopped. */
export function serveMpi(change: (transport: Transport | undefined) => void): void {
  let current: MpiTransport | undefined;
  job().listener = (arrival) => {
    const [kind, session, size] = arrival.label;
    if (kind !== Kind.Death && (session > sessions || (kind === Kind.Stop && session === sessions))) {
      sessions = session;
      current = kind === Kind.Packet ? new MpiTransport(job(), session, size) : undefined;
      change(current);
    }
    current?.receive(arrival);
  };
}
