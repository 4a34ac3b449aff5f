/** This process as one rank of an MPI job, from `MPI_Init` to its exit. A job may hold several sessions in turn. */

import { cpus } from "node:os";
import { Worker } from "node:worker_threads";
import { setHostShare } from "../../common/host.js";
import { NO_BUFFERS } from "../transport.js";
import { Communicators, handleIn } from "./communicators.js";
import { type Arrival, Endpoint } from "./endpoint.js";
import type { HeartbeatSetup } from "./heartbeat.js";
import { findLauncher } from "./launcher.js";
import { type Library, loadLibrary } from "./library.js";
import { nap, Poller } from "./poller.js";

/**
 * The first word of a label. Packets and stops go on with the session's number and size, deaths and exits with a
 * status, and a silence with the rank that has fallen silent.
 */
export const Kind = { Packet: 0, ResilientPacket: 1, Stop: 2, Death: 3, Silence: 4, Exit: 5 } as const;

/** A rank that sends no heartbeat for this long is dead. */
const SILENCE_MS =
  1000 * (Number(process.env.APGAS_SILENCE_SECONDS) > 0 ? Number(process.env.APGAS_SILENCE_SECONDS) : 3);

/** How long the ranks wait for one that is still computing when the program has ended. */
const GRACE_MS = 3000;
const EMPTY = new Uint8Array(0);

export class Job {
  readonly library: Library = loadLibrary();
  readonly communicators = new Communicators(this.library);
  readonly rank: number;
  readonly size: number;
  readonly endpoint: Endpoint;
  readonly poller: Poller;
  /** Why each dead rank is so. */
  readonly dead = new Map<number, string>();
  listener: { receive(arrival: Arrival): void; lose(rank: number): void } | undefined;
  readonly outlivesRanks = /^(1|true)$/.test(process.env.OMPI_MCA_orte_enable_recovery ?? "");
  private heartbeat: Int32Array | undefined;
  private hasSilent = false;
  private status: number | undefined;
  private draining: (() => void)[] = [];

  constructor() {
    const { calls, handles, abi, file } = this.library;
    // MPICH tells of a death by this signal, on which Node would open its debugger's port.
    if (process.platform !== "win32") process.on("SIGUSR1", () => {});
    const answer = new Int32Array(2);
    const ask = (call: "Comm_rank" | "Comm_size", communicator: number): number =>
      calls[call](communicator, answer) + answer[0];
    const { THREAD_FUNNELED, THREAD_MULTIPLE } = abi.constants;
    const recovers = this.outlivesRanks;
    calls.Init_thread(null, null, recovers ? THREAD_MULTIPLE : THREAD_FUNNELED, answer);
    if (recovers && answer[0] < THREAD_MULTIPLE)
      throw new Error(`--enable-recovery needs an MPI built for threads, which ${file} is not`);
    this.rank = ask("Comm_rank", handles.COMM_WORLD);
    this.size = ask("Comm_size", handles.COMM_WORLD);
    const launcher = findLauncher();
    if (launcher && launcher.size !== this.size) {
      throw new Error(
        `${launcher.name} started ${launcher.size} ranks, but ${file} sees ${this.size}. Set APGAS_MPI_LIBRARY to the ` +
          "library that belongs to the launcher, or give srun its --mpi option.",
      );
    }
    const host = new BigInt64Array(1);
    calls.Comm_split_type(handles.COMM_WORLD, abi.constants.COMM_TYPE_SHARED, 0, handles.INFO_NULL, host);
    const local = ask("Comm_size", handleIn(host, abi));
    calls.Comm_free(host);
    setHostShare({ places: local });

    const endpoint = new Endpoint(this.library, (arrival) => this.receive(arrival));
    this.endpoint = endpoint;
    this.poller = new Poller(
      () => this.poll(),
      () => endpoint.isSending || endpoint.isReceiving,
      local > cpus().length,
      this.rank > 0,
    );
    this.poller.wake();
    process.on("exit", (status) => this.exit(status));
    if (recovers) this.startHeartbeat();
  }

  private startHeartbeat(): void {
    this.heartbeat = new Int32Array(new SharedArrayBuffer(4));
    const { rank, size, library, heartbeat: state } = this;
    const workerData: HeartbeatSetup = { file: library.file, rank, size, silenceMs: SILENCE_MS, state };
    const thread = new Worker(new URL("heartbeat.js", import.meta.url), { workerData, execArgv: [] });
    thread.on("message", (silent: number) => {
      this.endpoint.forget(silent);
      this.tellAll(Kind.Silence, silent);
      this.loseSilent(silent);
    });
    thread.unref();
  }

  private loseSilent(rank: number): void {
    this.hasSilent = true;
    this.endpoint.forget(rank);
    this.lose(rank, `it has sent no heartbeat for ${SILENCE_MS / 1000} s`);
  }

  private lose(rank: number, reason: string): void {
    this.dead.set(rank, reason);
    this.listener?.lose(rank);
  }

  poll(): boolean {
    const moved = this.endpoint.progress();
    if (this.draining.length > 0 && !this.endpoint.isSending) for (const resolve of this.draining.splice(0)) resolve();
    if (this.status !== undefined && !this.poller.stopped) process.exit(0);
    return moved;
  }

  drained(): Promise<void> | undefined {
    return this.endpoint.isSending ? new Promise((resolve) => this.draining.push(resolve)) : undefined;
  }

  tellAll(kind: number, value: number): void {
    for (let rank = 0; rank < this.size; rank++)
      if (rank !== this.rank) this.endpoint.send(rank, [kind, value, 0], EMPTY, NO_BUFFERS);
  }

  private receive(arrival: Arrival): void {
    const [kind, value] = arrival.label;
    if (kind === Kind.Death) this.lose(arrival.from, `it exited with code ${value}`);
    else if (kind === Kind.Silence) this.loseSilent(value);
    else if (kind === Kind.Exit) this.status = value;
    else this.listener?.receive(arrival);
  }

  private pollUntil(isOver: () => boolean, milliseconds: number): boolean {
    const from = performance.now();
    while (!isOver()) {
      const waited = performance.now() - from;
      if (waited > milliseconds) return false;
      if (!this.endpoint.progress()) nap(Math.min(10, 0.1 + waited / 20));
    }
    return true;
  }

  /** A rank that leaves early would take the job with it. So it tells the others, and stays until rank 0 ends the job. */
  private exit(status: number): void {
    const { calls, handles } = this.library;
    this.poller.stopped = true;
    this.listener = undefined;
    if (this.rank === 0) this.tellAll(Kind.Exit, status);
    else if (this.status === undefined) {
      this.tellAll(Kind.Death, status);
      this.pollUntil(() => this.status !== undefined, Infinity);
    }
    if (this.rank > 0) process.exitCode = 0;
    const patience = this.rank === 0 ? GRACE_MS : 2 * GRACE_MS;
    const barrier = new Uint8Array(new ArrayBuffer(8));
    const meets = (): boolean =>
      calls.Ibarrier(handles.COMM_WORLD, barrier) === 0 && this.pollUntil(() => this.endpoint.test(barrier), patience);
    const allCame = this.pollUntil(() => !this.endpoint.isSending, patience) && !this.hasSilent && meets();
    if (this.heartbeat) {
      Atomics.store(this.heartbeat, 0, 1);
      Atomics.notify(this.heartbeat, 0);
      Atomics.wait(this.heartbeat, 0, 1, GRACE_MS);
    }
    if (allCame) {
      this.endpoint.close();
      calls.Finalize();
    } else if (!this.heartbeat && (this.rank > 0 || status === 0)) {
      // After a failure, rank 0 goes on to print the error, and the launcher or another rank ends the job. Where there
      // are heartbeats, each rank just leaves, and one that is stuck ends itself when those of rank 0 cease.
      calls.Abort(handles.COMM_WORLD, this.status ?? status);
    }
  }
}
