/** Places as the ranks of an MPI job. Rank 0 runs the program, and the others serve whatever session it begins. */
import { type NativeCollectives, NO_BUFFERS, type Receiver, type Transport } from "../transport.js";
import { collectivesOf } from "./collectives.js";
import { Job, Kind } from "./job.js";
import type { Packet } from "./network.js";

let joined: Job | undefined;
let sessions = 0;

function job(isJoinable = false): Job {
  joined ??= new Job(isJoinable);
  return joined;
}

class MpiTransport implements Transport {
  readonly name = "mpi";
  readonly id: number;
  private receiver: Receiver | undefined;
  private native: NativeCollectives | undefined;

  constructor(
    private readonly job: Job,
    readonly session: number,
    public size: number,
    readonly resilient: boolean,
  ) {
    this.id = job.id;
  }

  open(receiver: Receiver): void {
    this.receiver = receiver;
    for (const rank of this.job.dead.keys()) this.lose(rank);
  }

  lose(rank: number): void {
    const reason = this.job.dead.get(rank);
    if (reason && rank < this.size) this.receiver?.death(rank, reason);
  }

  receive({ from, label: [kind, session, size], parts: [bytes, ...parts] }: Packet): void {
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
    this.job.network.send(to, label, bytes.subarray(0, length), buffers);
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
    this.job.size = Math.max(size, this.job.size);
    this.size = size;
    this.receiver?.growth(before);
    for (let rank = before; rank < size; rank++) this.lose(rank);
  }

  dismiss(place: number): void {
    this.job.network.send(place, [Kind.Stop, this.session, 0], new Uint8Array(0), NO_BUFFERS);
  }

  poll(): void {
    this.job.poll();
  }

  drained(): Promise<void> | undefined {
    return this.job.drained();
  }

  /** A death inside one of them would end the job, so a program that could go on does without. */
  collectives(): NativeCollectives | undefined {
    const { world } = this.job;
    if (this.size !== world.size || this.resilient || world.outlivesRanks) return undefined;
    this.native ??= collectivesOf(this.job);
    return this.native;
  }

  async close(): Promise<void> {
    this.receiver = undefined;
    this.job.tellAll(Kind.Stop, this.session);
  }
}

/** Joins the job, if this process has not yet. */
export const rank = (isJoinable = false): number => job(isJoinable).id;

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

/** At rank 0: lets later launches join. `onJoin` is told how many places there can now be. */
export async function acceptJoiners(file: string, onJoin: (size: number) => void): Promise<void> {
  const { openToJoiners } = await import("./join/admit.js");
  openToJoiners(job(), file, () => onJoin(job().size));
}

/** Makes this process's launch part of the running job that wrote the file. Resolves to how place 0 was started. */
export async function joinJob(path: string): Promise<{ argv: string[]; folder: string }> {
  const [{ readJoinFile }, { requestToJoin }] = await Promise.all([
    import("./join/file.js"),
    import("./join/request.js"),
  ]);
  const file = readJoinFile(path);
  let welcome!: ReturnType<typeof requestToJoin>;
  joined = new Job(false, (...launch) => {
    welcome = requestToJoin(file, ...launch);
    return welcome;
  });
  return welcome;
}

/** At any other rank: `change` is given the transport of each session that begins, and nothing when one is stopped. */
export function serveMpi(change: (transport: Transport | undefined) => void): void {
  let current: MpiTransport | undefined;
  const receive = (arrival: Packet): void => {
    const [kind, session, size] = arrival.label;
    if (session > sessions || (kind === Kind.Stop && session === sessions)) {
      sessions = session;
      current = kind === Kind.Stop ? undefined : new MpiTransport(job(), session, size, kind === Kind.ResilientPacket);
      if (current) job().size = Math.max(size, job().size);
      change(current);
    }
    current?.receive(arrival);
  };
  job().listener = { receive, lose: (rank) => current?.lose(rank) };
}
