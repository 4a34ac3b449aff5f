/**
 * A thread in each rank, since MPI says nothing of a lost host or a cut link. Rank 0 and every other rank send each other
 * beats. They come from this thread, so a rank that only computes for long is not taken for dead. The thread also ends
 * the process if the main one is stuck in a call of MPI.
 */
import { writeSync } from "node:fs";
import { hostname } from "node:os";
import { type MessagePort, parentPort, receiveMessageOnPort, workerData } from "node:worker_threads";
import { NO_BUFFERS } from "../transport.js";
import { Endpoint } from "./endpoint.js";
import { failedRanks, loadLibrary } from "./library.js";
import { type Deadline, type HeartbeatSetup, type Loss, type Order, type Peers, Slot } from "./monitor.js";

const BEATS_PER_SILENCE = 20;
/** A rank has this many silences for its first beat, since its thread has yet to start. */
const FIRST_SILENCES = 5;
/** A silence is reported when it is half over, unless that is shorter than this. */
const LEAST_REPORTED_MS = 2000;
const LONGEST_TURN_MS = 100;
const TAG = 3;
const EMPTY = new Uint8Array(0);

const { file, shared } = workerData as HeartbeatSetup;
const library = loadLibrary([file]);
const port = parentPort as MessagePort;

interface Watched {
  readonly endpoint: Endpoint;
  readonly rank: number;
  /** Counting beats rather than time, a pause of the whole job harms nobody. */
  missed: number;
  /** The main thread's count of what has come from it. */
  traffic: number;
}

const watched = new Map<number, Watched>();
const endpoints: Endpoint[] = [];
let silenceMs = Infinity;
let deadline: (Deadline & { at: number }) | undefined;

function say(text: string): void {
  try {
    writeSync(2, `${text}\n`);
  } catch {
    // The launcher has gone too.
  }
}

function lose(place: number, reason: string): void {
  const lost = watched.get(place);
  if (!lost) return;
  watched.delete(place);
  lost.endpoint.forget(lost.rank);
  if (place === 0) {
    // Rank 0 is gone, or has given this rank up.
    say(`error: A rank on host ${hostname()} is ending, since place 0 is lost: ${reason}`);
    process.kill(process.pid, "SIGKILL");
  }
  port.postMessage({ place, reason } satisfies Loss);
  Atomics.store(shared, Slot.HasLoss, 1);
  if (Atomics.load(shared, Slot.InCollective) === 0) return;
  say(`error: Place ${place} died: ${reason}. The job was in one of MPI's own collectives, which cannot go on`);
  library.exit(1);
}

function watch({ communicator, first, ranks, isWorld }: Peers): void {
  const hear = (rank: number): void => {
    const peer = watched.get(first + rank);
    if (peer) peer.missed = 0;
  };
  const onError = (): void => {
    for (const rank of isWorld ? failedRanks(library, communicator) : []) lose(first + rank, "MPI has found it dead");
  };
  const endpoint = new Endpoint(library, communicator, { deliver: ({ from }) => hear(from), onError }, TAG);
  endpoints.push(endpoint);
  const missed = (1 - FIRST_SILENCES) * BEATS_PER_SILENCE;
  for (const rank of ranks) watched.set(first + rank, { endpoint, rank, missed, traffic: 0 });
}

function beat(): void {
  const seconds = silenceMs / 1000;
  for (const [place, peer] of watched) {
    const { endpoint, rank } = peer;
    const traffic = Atomics.load(shared, Slot.Traffic + place);
    if (traffic !== peer.traffic) peer.missed = 0;
    peer.traffic = traffic;
    if (peer.missed === BEATS_PER_SILENCE / 2 && place > 0 && silenceMs / 2 >= LEAST_REPORTED_MS)
      say(
        `warning: Place ${place} has been silent for ${seconds / 2} s. After ${seconds} s it is taken for dead (APGAS_SILENCE_SECONDS)`,
      );
    if (peer.missed++ >= BEATS_PER_SILENCE) lose(place, `it has sent no heartbeat for ${seconds} s`);
    else if (!endpoint.isSendingTo(rank)) endpoint.send(rank, [0, 0, 0, 0, 0], EMPTY, NO_BUFFERS);
  }
}

function obey(order: Order): void {
  if (order.kind === "watch") {
    silenceMs = order.silenceMs;
    watch(order.peers);
  } else if (order.kind === "deadline") {
    deadline = order.deadline && { ...order.deadline, at: performance.now() + order.deadline.milliseconds };
  } else {
    watched.clear();
    for (const endpoint of endpoints.splice(0)) endpoint.close();
    Atomics.store(shared, Slot.HasStopped, 1);
    Atomics.notify(shared, Slot.HasStopped);
  }
}

for (let beatAt = 0; ; ) {
  const orders = Atomics.load(shared, Slot.Orders);
  for (let next = receiveMessageOnPort(port); next; next = receiveMessageOnPort(port)) obey(next.message);
  for (const endpoint of endpoints) while (endpoint.progress());
  if (performance.now() - beatAt >= silenceMs / BEATS_PER_SILENCE) {
    beatAt = performance.now();
    beat();
  }
  if (deadline && performance.now() > deadline.at) {
    if (deadline.message) say(deadline.message);
    library.exit(deadline.status);
  }
  Atomics.wait(shared, Slot.Orders, orders, Math.min(LONGEST_TURN_MS, silenceMs / BEATS_PER_SILENCE));
}
