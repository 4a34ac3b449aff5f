/** Counts a map's items, for `onProgress` and the bar. */
import { type ProgressBar, showProgress } from "../../common/progress.js";
import type { MapOptions } from "./options.js";

const REPORT_MS = 100;

export class ProgressCounter {
  private done = 0;
  private readonly startedAt = performance.now();
  private reportedAt = this.startedAt;
  private bar: ProgressBar | undefined;

  constructor(
    private readonly options: MapOptions,
    private total: number | undefined,
  ) {
    if (options.progress) this.bar = showProgress({ done: 0, total, unit: "items" });
  }

  add(count: number): void {
    this.done += count;
    if (performance.now() - this.reportedAt >= REPORT_MS && this.done !== this.total) this.report();
  }

  setTotal(total: number): void {
    this.total = total;
  }

  report(): void {
    const { done, total } = this;
    this.reportedAt = performance.now();
    this.bar?.update({ done, total, unit: "items" });
    this.options.onProgress?.({ done, total, seconds: (this.reportedAt - this.startedAt) / 1000 });
  }

  stop(): void {
    const { done, total } = this;
    this.bar?.update({ done, total, unit: "items" });
    this.bar?.stop({ keep: true });
    this.bar = undefined;
  }
}
