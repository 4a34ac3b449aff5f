/** The caller's side of any run: it hears from the places, and halts them on an error or an abort. */
import { CallObjects, type Parcel, type Receiver } from "../codec/index.js";
import { currentActivity, type Session } from "../runtime/internal.js";
import { type Box, decodeMessage, type Job, type Listener, listeners, type RunMessage, sendMessage } from "./job.js";

export class RunControl<Incoming extends RunMessage, J extends Job = Job> implements Listener {
  /** Every place that has been asked to take part. */
  readonly places: Set<number>;
  isHalted = false;
  /** The first error, or the signal's reason. */
  failure: Box | undefined;
  onMessage: ((from: number, message: Incoming, bytes: number) => void) | undefined;
  private reject: ((error: unknown) => void) | undefined;

  /** Results are instances of the caller's own classes. */
  private readonly receiver: Receiver;
  private readonly shared: CallObjects | undefined;

  /** @param work The call that the places get, if data that goes to and fro may name its objects. */
  constructor(
    readonly session: Session,
    readonly job: J,
    work?: Parcel,
  ) {
    const objects = work?.objects;
    this.receiver = { classes: currentActivity()?.arrival?.classes, objects };
    this.shared = objects && new CallObjects(objects);
    this.places = new Set(job.members);
  }

  /**
   * Listens to the places until `body` has settled, and resolves as it does. An abort or a call of `fail` rejects at
   * once: a place hears of the halt only between tasks, and its present task may never end.
   */
  supervise<T>(signal: AbortSignal | undefined, body: () => Promise<T>): Promise<T> {
    const { caller } = listeners(this.session);
    const abort = (): void => this.fail(signal?.reason);
    caller.set(this.job.id, this);
    signal?.addEventListener("abort", abort);
    return new Promise((resolve, reject) => {
      this.reject = reject;
      const running = body().finally(() => {
        caller.delete(this.job.id);
        signal?.removeEventListener("abort", abort);
      });
      running.then(resolve, reject);
    });
  }

  /** Returns the size in bytes. */
  send<M extends RunMessage>(place: number, message: M): number {
    return sendMessage(this.session, this.job, "participant", place, message, this.shared);
  }

  halt(): void {
    this.isHalted = true;
    for (const place of this.places) this.send(place, { kind: "halt" });
  }

  fail(error: unknown): void {
    if (this.failure) return;
    this.failure = { value: error };
    this.halt();
    this.reject?.(error);
  }

  receive(from: number, parcel: Parcel): void {
    try {
      const bytes = parcel.byteLength;
      this.onMessage?.(from, decodeMessage(parcel, this.receiver), bytes);
    } catch (error) {
      this.fail(error);
    }
  }
}
