/** Reports a child that has stopped without dying, as under a debugger or after SIGSTOP. It may yet go on. */
import type { Socket } from "node:net";
import { clearInterval, setInterval } from "node:timers";

/** Each child's watchdog thread writes to its lifeline this often. */
export const BEAT_MS = 500;
const USUAL_SECONDS = 20;

export class SilenceReporter {
  /** By place. Counting beats rather than time, a pause of the whole job, or of this event loop, harms nobody. */
  private readonly missed = new Map<number, number>();
  private readonly seconds = Math.max(2, Number(process.env.APGAS_SILENCE_SECONDS) || USUAL_SECONDS);
  private readonly timer = setInterval(() => this.count(), BEAT_MS).unref();

  /** A child is watched from its first beat. */
  watch(place: number, lifeline: Socket): void {
    lifeline.on("data", () => this.missed.set(place, 0)).on("close", () => this.missed.delete(place));
  }

  private count(): void {
    for (const [place, beats] of this.missed) {
      this.missed.set(place, beats + 1);
      if (beats !== Math.ceil((1000 * this.seconds) / BEAT_MS)) continue;
      console.error(
        `warning: Place ${place} has been silent for ${this.seconds} s. Its process is stopped, or starved`,
      );
    }
  }

  stop(): void {
    clearInterval(this.timer);
  }
}
