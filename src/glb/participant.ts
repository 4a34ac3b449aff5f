/**
 * One place's part in any run. It runs batches of tasks, and between them answers other places and gives the event loop
 * a turn. Its subclasses say what a task is, and where tasks come from.
 */
import { setImmediate } from "node:timers";
import { type Arrival, type CallObjects, type Parcel, warnOfReplay } from "../codec/index.js";
import { currentActivity, journal, type Session } from "../runtime/internal.js";
import { BATCH_MS } from "./batch-size.js";
import {
  type Box,
  decodeMessage,
  type HaltMessage,
  type Job,
  type Listener,
  listeners,
  type RunMessage,
  sendMessage,
} from "./job.js";

/** The event loop gets a turn this often, for timers, output and other activities. */
const TURN_MS = 1;
/** More often where the transport cannot be polled, since messages then arrive only in a turn. */
const TURN_WITHOUT_POLL_MS = 4 * BATCH_MS;

/** What the loop needs to know of the protocol that brings tasks to this place. */
export interface WorkSource {
  readonly hasWork: boolean;
  /** The run has ended at every place, or this one has left it. */
  readonly isDone: boolean;
}

export abstract class Participant<Incoming extends RunMessage, J extends Job = Job> implements Listener {
  halted = false;
  /** What the run's call has brought. Tasks and items that come later are instances of its classes. */
  protected get arrival(): Arrival | undefined {
    return this.activity?.arrival;
  }
  private readonly activity = currentActivity();
  /** A task that is, or holds, one of the call's objects has the thief's own once it is stolen. */
  protected shared: CallObjects | undefined;
  /** When `work` began. */
  protected startedAt: number | undefined;
  /** Warns if the tasks have written to what they captured, which is only this place's copy. */
  protected checkWrites: (() => void) | undefined;
  private failure: Box | undefined;
  private endSleep: (() => void) | undefined;
  private turn: Promise<void> | undefined;
  private turnedAt = 0;
  private busySince: number | undefined;
  private busyMs = 0;

  constructor(
    protected readonly session: Session,
    protected readonly job: J,
  ) {}

  protected abstract readonly protocol: WorkSource;
  /** Whether the run cannot go on after the death of this place. The caller's always ends it. */
  protected abstract dependsOn(place: number): boolean;
  protected abstract onMessage(from: number, message: Incoming): void;
  /** Runs batches until this place has no task left, or the run is halted. */
  protected abstract runTasks(): Promise<void>;

  /**
   * This place's whole share of a run, from its receipt of the user's functions to its last task. It listens for the
   * run's messages and for deaths while `body` runs.
   */
  async participate<T>(body: () => Promise<T>): Promise<T> {
    const { session, job } = this;
    const onLoss = (place: number | undefined, error: () => Error): void => {
      if (place === undefined || place === job.caller || this.dependsOn(place)) this.fail(error());
    };
    listeners(session).participant.set(job.id, this);
    session.listeners.add(onLoss);
    try {
      const outcome = await body();
      this.checkWrites?.();
      if (session.id !== job.caller) warnOfReplay(this.arrival);
      return outcome;
    } finally {
      listeners(session).participant.delete(job.id);
      session.listeners.delete(onLoss);
    }
  }

  protected send(place: number, message: Incoming | HaltMessage): void {
    sendMessage(this.session, this.job, "participant", place, message, this.shared);
  }

  protected sendToCaller<M extends RunMessage>(message: M, shared?: CallObjects): void {
    sendMessage(this.session, this.job, "caller", this.job.caller, message, shared);
  }

  receive(from: number, parcel: Parcel): void {
    if (this.halted) return;
    try {
      const message = decodeMessage<Incoming | HaltMessage>(parcel, this.arrival);
      if (message.kind === "halt") this.halt();
      else this.onMessage(from, message as Incoming);
    } catch (error) {
      this.fail(error);
    }
  }

  /** Ends the sleep of `work`, after the protocol's `hasWork` or `isDone` has become true. */
  protected wake(): void {
    this.endSleep?.();
  }

  protected fail(error: unknown): void {
    this.failure ??= { value: error };
    this.haltEverywhere();
  }

  protected haltEverywhere(): void {
    if (!this.halted) this.broadcastHalt();
    this.halt();
  }

  private halt(): void {
    this.halted = true;
    this.wake();
  }

  private broadcastHalt(): void {
    for (const place of this.job.members) if (place !== this.session.id) this.send(place, { kind: "halt" });
    this.session.link.flush();
  }

  protected needsTurn(now: number): boolean {
    return now - this.turnedAt >= (this.session.transport.poll ? TURN_MS : TURN_WITHOUT_POLL_MS);
  }

  protected nextTurn(): Promise<void> {
    this.turn ??= new Promise((resolve) =>
      setImmediate(() => {
        this.turn = undefined;
        this.turnedAt = performance.now();
        resolve();
      }),
    );
    return this.turn;
  }

  /** Runs tasks when there are some, and sleeps otherwise. Resolves when the run is over, and rejects if it failed here. */
  protected async work(): Promise<void> {
    const { protocol } = this;
    this.startedAt = performance.now();
    const endRun = journal.open?.begin("balancing");
    // Tasks differ from place to place. So a task that uses a distributed object is a single caller, and is not taken
    // for one member of a collective call by the `atEach` in which the run takes place.
    const activity = currentActivity();
    const region = activity?.spmd;
    if (activity) activity.spmd = undefined;
    // If this place was halted during its set-up, the others may not have been listening yet.
    if (this.halted) this.broadcastHalt();
    while (!this.halted && !protocol.isDone) {
      if (protocol.hasWork) {
        this.busySince = performance.now();
        const endTasks = journal.open?.begin("tasks");
        await this.runTasks().catch((error) => this.fail(error));
        endTasks?.();
        this.busyMs += performance.now() - this.busySince;
        this.busySince = undefined;
      } else {
        await new Promise<void>((resolve) => {
          this.endSleep = resolve;
        });
      }
    }
    if (activity) activity.spmd = region;
    endRun?.();
    if (this.failure) throw this.failure.value;
  }

  protected times(): { busySeconds: number; idleSeconds: number } {
    const now = performance.now();
    const busyMs = this.busyMs + now - (this.busySince ?? now);
    const idleMs = Math.max(0, now - (this.startedAt ?? now) - busyMs);
    return { busySeconds: busyMs / 1000, idleSeconds: idleMs / 1000 };
  }
}
