/** The caller's hold on a run: it hears of progress, and can halt it. */
import type { Parcel } from "../codec/index.js";
import type { Session } from "../runtime/internal.js";
import { type Job, type Listener, Notice, sendInRun } from "./job.js";
import type { Progress } from "./options.js";

const PROGRESS_MS = 100;

export class Control implements Listener {
  /** Every place that has been asked to take part. */
  readonly places: Set<number>;
  isHalted = false;
  failure: [error: unknown] | undefined;
  onBackup: ((from: number, parcel: Parcel) => void) | undefined;
  private readonly counts = new Map<number, number>();
  private readonly startedAt = performance.now();
  private shownAt = this.startedAt;

  constructor(
    readonly session: Session,
    readonly job: Job,
    private readonly onProgress: ((progress: Progress) => void) | undefined,
  ) {
    this.places = new Set(job.members);
  }

  halt(): void {
    this.isHalted = true;
    for (const place of this.places) sendInRun(this.session, this.job, place, Notice.Halt, 0);
  }

  fail(error: unknown): void {
    this.failure ??= [error];
    this.halt();
  }

  receive(from: number, kind: number, count: number, parcel: Parcel | undefined): void {
    try {
      if (kind === Notice.Backup) this.onBackup?.(from, parcel as Parcel);
      // A first report says that places have begun to listen, so a halt that came too early is repeated.
      else if (this.isHalted) this.halt();
      else this.progress(from, count);
    } catch (error) {
      this.fail(error);
    }
  }

  private progress(place: number, count: number): void {
    this.counts.set(place, count);
    const now = performance.now();
    if (now - this.shownAt < PROGRESS_MS) return;
    this.shownAt = now;
    this.onProgress?.({
      tasks: [...this.counts.values()].reduce((a, b) => a + b),
      seconds: (now - this.startedAt) / 1000,
    });
  }
}
