/** Places as the ranks of an MPI job. Rank 0 runs the program, and the others serve whatever session it begins. */
import { type NativeReduction, NO_BUFFERS, type Receiver, type Transport } from "../transport.js";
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
    public size: number,
    readonly resilient: boolean,
  ) {
    this.id = job.rank;
  }

  open(receiver: Receiver): void {
    this.receiver = receiver;
    for (const rank of this.job.dead.keys()) this.lose(rank);
  }

  lose(rank: number): void {
    const reason = this.job.dead.get(rank);
    if (reason && rank < this.size) this.receiver?.death(rank, reason);
  }

  receive({ from, label: [kind, session, size], parts: [bytes, ...parts] }: Arrival): void {
    if (kind === Kind.Stop || session !== this.session) return;
    if (size > this.size) this.growTo(size);
    this.receiver?.packet(
      from,
      bytes,
      parts.map((part) => part.buffer as ArrayBuffer),
    );
  }

  send(to: number, bytes: Uint8Array, length: number, buffers: readonly ArrayBuffer[]): void {
    const label = [this.resilient ? Kind.ResilientPacket : Kind.Packet, this.session, this.size] as const;
    this.job.endpoint.send(to, label, bytes.subarray(0, length), buffers);
    this.job.poller.wake();
  }

  /** The others learn of it from the label of the next packet. */
  grow(count: number): void {
    const spare = this.job.size - this.size;
    if (count > spare) {
      throw new RangeError(
        `${count} more places were asked for, but the MPI job has ${spare} spare ranks. Launch more ranks than places.`,
      );
    }
    this.growTo(this.size + count);
  }

  private growTo(size: number): void {
    const before = this.size;
    this.size = size;
    this.receiver?.growth(before);
    for (let rank = before; rank < size; rank++) this.lose(rank);
  }

  dismiss(place: number): void {
    this.job.endpoint.send(place, [Kind.Stop, this.session, 0], new Uint8Array(0), NO_BUFFERS);
  }

  poll(): void {
    this.job.poll();
  }

  drained(): Promise<void> | undefined {
    return this.job.drained();
  }

  /** Only sums: the libraries' `min` and `max` do not all keep a NaN. A death inside the call would never end it. */
  reducer(like: NodeJS.TypedArray, operator: unknown): NativeReduction | undefined {
    const { library, endpoint, size } = this.job;
    const { calls, handles, abi } = library;
    const datatype = DATATYPES[like[Symbol.toStringTag] as keyof typeof DATATYPES];
    if (
      operator !== "sum" ||
      !datatype ||
      this.size < size ||
      this.resilient ||
      this.job.outlivesRanks ||
      like.length >= 2 ** 31
    )
      return undefined;
    return (data, team) => {
      endpoint.pushAll();
      const communicator = this.job.communicators.of(team.id, team.rank);
      calls.Allreduce(abi.constants.IN_PLACE, data, data.length, handles[datatype], handles.SUM, communicator);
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
export function launchMpi(resilient: boolean, places = job().size): Transport {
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
  const transport = new MpiTransport(job(), ++sessions, places, resilient);
  job().listener = transport;
  return transport;
}

/** At any other rank: `change` is given the transport of each session that begins, and nothing when one is stopped. */
export function serveMpi(change: (transport: Transport | undefined) => void): void {
  let current: MpiTransport | undefined;
  const receive = (arrival: Arrival): void => {
    const [kind, session, size] = arrival.label;
    if (session > sessions || (kind === Kind.Stop && session === sessions)) {
      sessions = session;
      current = kind === Kind.Stop ? undefined : new MpiTransport(job(), session, size, kind === Kind.ResilientPacket);
      change(current);
    }
    current?.receive(arrival);
  };
  job().listener = { receive, lose: (rank) => current?.lose(rank) };
}
