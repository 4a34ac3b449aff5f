/** This process as one rank of an MPI job, from `MPI_Init` to its exit. A job may hold several sessions in turn. */

import { cpus } from "node:os";
import { cpuQuota, setHostShare } from "../../common/host.js";
import { NO_BUFFERS } from "../transport.js";
import { MPICH } from "./abi.js";
import { Communicators } from "./communicators.js";
import { initialize, type World } from "./init.js";
import { failedRanks, handleIn, type Library, loadLibrary, newCell } from "./library.js";
import { Monitor, silenceSeconds } from "./monitor.js";
import { Network, type Packet } from "./network.js";
import { nap, Poller } from "./poller.js";

/**
 * The first word of a label. Packets and stops go on with the session's number and size, deaths and exits with a
 * status, and a loss with the place that is lost, for the reason in its bytes.
 */
export const Kind = { Packet: 0, ResilientPacket: 1, Stop: 2, Death: 3, Loss: 4, Exit: 5 } as const;

/** How long the ranks wait for one that is still computing when the program has ended. */
const GRACE_MS = 3000;
/** Some libraries never return from `MPI_Finalize`. */
const FINALIZE_MS = 10_000;
/** Long enough for every rank to have come to the same point. */
const QUIET_MS = 300;
const LAUNCHER_NOTE =
  "The program has now ended. If the launcher still waits for a lost host, end it with Ctrl-C or SIGTERM";
const EMPTY = new Uint8Array(0);

/** How a launch that has joined a running job stands to it. */
export interface Admission {
  /** The place of its rank 0. */
  readonly first: number;
  /** Its connection to place 0. */
  readonly connection: BigInt64Array;
  readonly silenceSeconds: number;
}

export class Job {
  readonly library: Library = loadLibrary();
  readonly communicators = new Communicators(this.library);
  readonly world: World;
  readonly monitor: Monitor | undefined;
  /** This rank's place. */
  readonly id: number;
  /** How many places there can be: the ranks of the first launch, and those that have joined. */
  size: number;
  readonly silenceSeconds: number;
  readonly network: Network;
  readonly poller: Poller;
  /** Why each dead place is so. */
  readonly dead = new Map<number, string>();
  listener: { receive(packet: Packet): void; lose(place: number): void } | undefined;
  /** A call on another thread that may never return. */
  isConnecting = false;
  private readonly connections: BigInt64Array[] = [];
  /** The places that have gone without a word, and so will not come to the end of the job. */
  private readonly lost = new Set<number>();
  private status: number | undefined;
  private draining: (() => void)[] = [];

  /**
   * @param isJoinable Whether later launches may join this one.
   * @param join Makes this launch part of a running job.
   */
  constructor(isJoinable: boolean, join?: (library: Library, world: World, monitor: Monitor | undefined) => Admission) {
    const { library } = this;
    const world = initialize(library, isJoinable || join !== undefined);
    this.world = world;
    setHostShare({ places: world.local });
    const monitor = world.hasThreads
      ? new Monitor(library.file, ({ place, reason }) => this.onLoss(place, reason))
      : undefined;
    this.monitor = monitor;
    const admission = join?.(library, world, monitor);
    const first = admission?.first ?? 0;
    this.id = first + world.rank;
    this.size = first + world.size;
    this.silenceSeconds = admission?.silenceSeconds ?? silenceSeconds(world.outlivesRanks);
    const { COMM_WORLD } = library.handles;
    const network = new Network(library, this.id, {
      deliver: (packet) => this.receive(packet),
      onTraffic: (place) => monitor?.noteTraffic(place),
      onError: (communicator, place) => {
        const failed = communicator === COMM_WORLD ? failedRanks(library, COMM_WORLD).map((rank) => first + rank) : [];
        for (const each of new Set([...failed, ...(place === undefined ? [] : [place])]))
          this.onLoss(each, "MPI has found it dead");
      },
    });
    this.network = network;
    network.connect(COMM_WORLD, first, world.size);
    if (admission) this.connect(admission.connection, 0, 1);
    else if (world.size > 1) {
      const ranks = this.id > 0 ? [0] : Array.from({ length: world.size - 1 }, (_, i) => i + 1);
      monitor?.watch({ communicator: COMM_WORLD, first, ranks, isWorld: true }, this.silenceSeconds);
    }
    const isCrowded = world.local > Math.min(cpus().length, cpuQuota());
    this.poller = new Poller(
      () => this.poll(),
      () => network.isSending || network.isReceiving,
      isCrowded,
      this.id > 0,
    );
    this.poller.wake();
    process.on("exit", (status) => this.exit(status));
  }

  /** Takes in a connection to another launch, whose ranks are the places from `first` on. */
  connect(connection: BigInt64Array, first: number, count: number): void {
    const communicator = handleIn(connection, this.library.abi);
    this.connections.push(connection);
    this.size = Math.max(this.size, first + count);
    this.network.connect(communicator, first, count);
    const ranks = Array.from({ length: count }, (_, rank) => rank);
    this.monitor?.watch({ communicator, first, ranks, isWorld: false }, this.silenceSeconds);
  }

  /** A place has gone without a word. */
  private onLoss(place: number, reason: string): void {
    if (this.lost.has(place)) return;
    if (place === 0) process.kill(process.pid, "SIGKILL");
    this.lost.add(place);
    this.network.forget(place);
    if (this.id === 0) this.tellAll(Kind.Loss, place, Buffer.from(reason));
    this.lose(place, reason);
  }

  private lose(place: number, reason: string): void {
    this.dead.set(place, reason);
    this.listener?.lose(place);
  }

  poll(): boolean {
    const moved = this.network.progress();
    if (this.draining.length > 0 && !this.network.isSending) for (const resolve of this.draining.splice(0)) resolve();
    if (this.status !== undefined && !this.poller.stopped) process.exit(0);
    return moved;
  }

  drained(): Promise<void> | undefined {
    return this.network.isSending ? new Promise((resolve) => this.draining.push(resolve)) : undefined;
  }

  tellAll(kind: number, value: number, bytes = EMPTY): void {
    const label = [kind, value, 0] as const;
    for (let place = 0; place < this.size; place++)
      if (place !== this.id) this.network.send(place, label, bytes, NO_BUFFERS);
  }

  private receive(packet: Packet): void {
    const [kind, value] = packet.label;
    if (kind === Kind.Death) this.lose(packet.from, `it exited with code ${value}`);
    else if (kind === Kind.Loss) this.onLoss(value, Buffer.from(packet.parts[0]).toString());
    else if (kind === Kind.Exit) this.status = value;
    else this.listener?.receive(packet);
  }

  private pollUntil(isOver: () => boolean, milliseconds: number): boolean {
    const from = performance.now();
    while (!isOver()) {
      const waited = performance.now() - from;
      if (waited > milliseconds) return false;
      if (!this.network.progress()) nap(Math.min(10, 0.1 + waited / 20));
    }
    return true;
  }

  /** Whether every rank of this launch comes to the end in time. */
  private meets(patience: number): boolean {
    const { calls, handles, abi } = this.library;
    const [barrier, flag, status] = [
      newCell(),
      new Int32Array(new ArrayBuffer(4)),
      new Uint8Array(new ArrayBuffer(abi.statusBytes)),
    ];
    let code = calls.Ibarrier(handles.COMM_WORLD, barrier);
    const isOver = (): boolean => {
      code ||= calls.Test(barrier, flag, status);
      return code !== 0 || flag[0] !== 0;
    };
    return this.pollUntil(isOver, patience) && code === 0;
  }

  /** A rank that leaves early would take the job with it. So it tells the others, and stays until rank 0 ends the job. */
  private exit(ownStatus: number): void {
    const { calls, handles } = this.library;
    const { id, monitor, world } = this;
    this.poller.stopped = true;
    this.listener = undefined;
    if (id === 0) this.tellAll(Kind.Exit, ownStatus);
    else if (this.status === undefined) {
      this.tellAll(Kind.Death, ownStatus);
      this.pollUntil(() => this.status !== undefined, Infinity);
    }
    const status = id > 0 ? 0 : ownStatus;
    if (id > 0) process.exitCode = 0;
    const patience = id === 0 ? GRACE_MS : 2 * GRACE_MS;
    const first = id - world.rank;
    const missing = [...this.lost].find((place) => place >= first && place < first + world.size);
    const isWhole = missing === undefined;
    if (id === 0 && !isWhole) console.error(`note: Place ${missing} died: ${this.dead.get(missing)}. ${LAUNCHER_NOTE}`);
    const allCame = this.pollUntil(() => !this.network.isSending, patience) && isWhole && this.meets(patience);
    monitor?.stopBeating();
    monitor?.setDeadline({ milliseconds: this.isConnecting ? GRACE_MS : FINALIZE_MS, status });
    if (allCame) {
      this.network.close();
      if (this.lost.size === 0) for (const connection of this.connections) calls.Comm_disconnect(connection);
      // MPICH over UCX hangs here if one rank answers another's closing before it has begun its own. So none listens.
      if (this.library.abi === MPICH && world.local < world.size) nap(QUIET_MS);
      calls.Finalize();
    } else if (!world.outlivesRanks && (id > 0 || status === 0)) {
      // After a failure, rank 0 goes on to print the error, and the launcher or another rank ends the job. In a job that
      // outlives its ranks each just leaves, and one that is stuck ends itself when the beats of rank 0 cease.
      if (id > 0) nap(QUIET_MS);
      calls.Abort(handles.COMM_WORLD, this.status ?? status);
    }
  }
}
