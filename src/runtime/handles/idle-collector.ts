/**
 * An idle place never collects garbage, so a dead handle there would keep memory at every other place. While a place
 * has handles, this collects now and then: ever more rarely, and for at most a hundredth of the time. A collection also
 * discards optimised code, so a place that is at work is left alone for a while.
 */
import { createRequire } from "node:module";
import { clearTimeout, setTimeout } from "node:timers";
import { runInNewContext } from "node:vm";

const FIRST_MS = 500;
const LONGEST_MS = 600_000;
const TIME_SHARE = 0.01;
const MOST_MS_PER_BYTE = 2e-6;
const BUSY_SHARE = 0.5;
const BUSY_GRACE_MS = 4000;

let collect: (() => void) | undefined = globalThis.gc;

export function collectGarbage(): void {
  // The flag holds for the whole process, so it is set only for a moment. Another thread may unset it in that moment.
  while (!collect) {
    const { setFlagsFromString } = createRequire(import.meta.url)("node:v8");
    setFlagsFromString("--expose-gc");
    collect = runInNewContext("globalThis.gc");
    setFlagsFromString("--no-expose-gc");
  }
  collect();
}

export class IdleCollector {
  private timer: NodeJS.Timeout | undefined;
  private shortest = FIRST_MS;
  private delay = 0;

  constructor(private readonly isNeeded: () => boolean) {}

  /** A new handle has come. */
  wake(): void {
    if (!this.timer || this.delay > 2 * this.shortest) this.schedule(this.shortest);
  }

  private schedule(delay: number): void {
    clearTimeout(this.timer);
    this.delay = delay;
    const since = performance.eventLoopUtilization();
    this.timer = setTimeout(
      () => this.collectIfIdle(performance.eventLoopUtilization(since).utilization),
      delay,
    ).unref();
  }

  private collectIfIdle(utilization: number): void {
    this.timer = undefined;
    if (!this.isNeeded()) return;
    if (utilization > BUSY_SHARE && this.delay < BUSY_GRACE_MS) {
      this.schedule(2 * this.delay);
      return;
    }
    const from = performance.now();
    collectGarbage();
    // On a crowded machine most of the measured time is spent waiting for a core.
    const cost = Math.min(performance.now() - from, MOST_MS_PER_BYTE * process.memoryUsage().heapUsed);
    this.shortest = Math.max(FIRST_MS, cost / TIME_SHARE);
    this.schedule(Math.max(this.shortest, Math.min(2 * this.delay, LONGEST_MS)));
  }
}
