/** One set of places, from its start to its stop, as one of them sees it. */

import { createRequire } from "node:module";
import { clearInterval, setInterval } from "node:timers";
import { importing, type Parcel } from "../codec/index.js";
import { setHostShare } from "../common/host.js";
import { checkHost } from "../common/installation.js";
import { launchThreads } from "../transport/threads/launch.js";
import type { Transport } from "../transport/transport.js";
import { DeadPlaceError } from "./errors.js";
import { firstIds, PLACE_RANGE } from "./ids.js";
import { journal } from "./journal.js";
import { Link, type ReferenceCounter } from "./link.js";
import { type Heads, Message, type MessageNumber } from "./messages.js";
import { adoptWorkers, coresEach, MOST_LOCAL_PLACES, type StartOptions, withDefaults } from "./settings.js";

/** Hears that a place has died, or with no place, that all have been stopped. */
export type LossListener = (place: number | undefined, error: () => Error) => void;

/** What a place does when a message arrives. It must not throw. */
export type Handler<Head> = (session: Session, from: number, head: Head, parcel: Parcel | undefined) => void;

const handlers: Handler<number[]>[] = [];

export function handle<M extends MessageNumber>(message: M, handler: Handler<Heads[M]>): void {
  handlers[message] = handler as Handler<number[]>;
}

// A run that fails early halts places that may not have loaded the load balancer yet.
handle(Message.Balance, () => {});

/** Serial numbers outlive a session, so that a handle from before `stop` is never taken for a new one. */
let serial = 0;

export class Session {
  /** Set by the module that counts references, which stands above this one. */
  static referenceCounter: (session: Session) => ReferenceCounter;
  readonly id: number;
  readonly resilient: boolean;
  /** The places that work: all, or if it is resilient, those that have joined and have neither died nor retired. */
  members: readonly number[];
  readonly retired = new Set<number>();
  /** Called when `members` has changed, or the size has grown from the number that is given. */
  readonly observers = new Set<(sizeBefore?: number) => void>();
  readonly link: Link;
  stopped = false;
  readonly listeners = new Set<LossListener>();
  /** See `perSession`. */
  readonly states: unknown[] = [];
  readonly deaths = new Map<number, () => Error>();
  private holds = 0;
  private endSpan: (() => void) | undefined;
  private readonly keepAlive = setInterval(() => {}, 2 ** 30).unref();

  constructor(readonly transport: Transport) {
    this.id = transport.id;
    this.resilient = transport.resilient;
    this.members = firstIds(transport.size);
    this.link = new Link(
      transport,
      (message, from, head, parcel) => handlers[message](this, from, head, parcel),
      () => Session.referenceCounter(this),
    );
  }

  /** How many ids have been given out. */
  get size(): number {
    return this.transport.size;
  }

  /** The ids that have not died, whether or not they are members. */
  living(): number[] {
    return firstIds(this.size).filter((id) => !this.deaths.has(id));
  }

  setMembers(ids: readonly number[]): void {
    this.members = Object.freeze(ids.filter((id) => !this.deaths.has(id) && !this.retired.has(id)));
    for (const observer of [...this.observers]) observer();
  }

  newKey(): number {
    return ++serial * PLACE_RANGE + this.id;
  }

  /** Places keep the process alive only while something waits for them. */
  hold(): void {
    if (this.holds++ !== 0) return;
    this.keepAlive.ref();
    this.endSpan = journal.open?.begin("awaiting");
  }

  release(): void {
    if (--this.holds !== 0) return;
    this.keepAlive.unref();
    this.endSpan?.();
  }

  /** Why a place cannot be reached, if it cannot. */
  lossOf(place: number): Error | undefined {
    return this.stopped ? stopError() : this.deaths.get(place)?.();
  }

  lose(place: number, reason: string, cause?: unknown): void {
    if (this.stopped || this.deaths.has(place)) return;
    const why = this.retired.has(place) ? "it was retired" : reason;
    const error = (): Error => new DeadPlaceError(place, why, cause === undefined ? undefined : { cause });
    this.deaths.set(place, error);
    this.link.lose(place);
    for (const listener of [...this.listeners]) listener(place, error);
    if (this.resilient) this.setMembers(this.members);
  }

  end(): void {
    this.stopped = true;
    journal.open = undefined;
    this.link.close();
    clearInterval(this.keepAlive);
    for (const listener of [...this.listeners]) listener(undefined, stopError);
    if (running === this) running = undefined;
    void threads.close?.();
  }
}

/** Filled in by `apgas/workers`, which stands above this file. */
export const threads: {
  /** Ends this place's workers. */
  close?: () => Promise<void>;
  /** On a worker's thread: the place that it belongs to. */
  owner?: number;
} = {};

export const stopError = (): Error => new Error("The places were stopped while this was waiting for them");

let running: Session | undefined;

export const runningSession = (): Session | undefined => running;

/** The state that must be there from a session's start, since it has to hear of every death, and first. */
export const openers: ((session: Session) => unknown)[] = [];

export function openSession(transport: Transport): Session {
  const opened = new Session(transport);
  running = opened;
  for (const open of openers) open(opened);
  try {
    transport.open({
      packet: (from, bytes, buffers) => opened.link.receive(from, bytes, buffers),
      death: (place, reason, cause) => opened.lose(place, reason, cause),
      growth: (before) => {
        for (const observer of [...opened.observers]) observer(before);
      },
    });
  } catch (error) {
    opened.end();
    void transport.close();
    throw error;
  }
  return opened;
}

/** Places start on first use, which cannot wait for an import. So the larger transports are required. */
const loadModule = <T>(path: string): T => createRequire(import.meta.url)(path);

export const loadMpi = (): typeof import("../transport/mpi/index.js") => loadModule("../transport/mpi/index.js");

export function launch(options: StartOptions): Session {
  if (threads.owner !== undefined) {
    throw new Error("A worker cannot use the places. Do that before or after the loop, and capture what it needs.");
  }
  checkHost();
  const { places, transport, resilient, workers } = withDefaults(options);
  adoptWorkers(workers);
  if (transport === "mpi") {
    return openSession(loadMpi().launchMpi(resilient, places));
  }
  const size = places ?? Math.min(coresEach(workers ?? 1), MOST_LOCAL_PLACES);
  setHostShare({ places: size });
  if (transport === "threads")
    return openSession(launchThreads(size, resilient, new URL("main/thread.js", import.meta.url)));
  const { launchProcesses } = loadModule<typeof import("../transport/processes/launch.js")>(
    "../transport/processes/launch.js",
  );
  return openSession(launchProcesses(size, resilient, new URL("main/process.js", import.meta.url)));
}

/** The running session. At place 0, the first use starts one. */
export const session = (): Session => running ?? launch({});

/** Refuses to start work from a module that is being imported only because one of its exports was sent. */
export function checkNotImporting(): void {
  const module = importing.getStore();
  if (module?.pending) {
    throw new Error(
      `${module.name} starts work on the places while it is imported, and each place imports it to use its exports. ` +
        "Move that work into a function, or into the entry script.",
    );
  }
}

let slots = 0;

/** State that is made when a session first needs it, and dropped with the session. */
export function perSession<T>(make: (session: Session) => T): (session: Session) => T {
  const slot = slots++;
  return (session) => {
    session.states[slot] ??= make(session);
    return session.states[slot] as T;
  };
}
