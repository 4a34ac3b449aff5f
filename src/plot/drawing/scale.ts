/** A linear or logarithmic axis whose ends are known, so that points can be put on pixels before Plot sees them. */
import type * as Plot from "@observablehq/plot";
import { printable } from "../picture.js";
import { short } from "./figure.js";

export class Scale {
  /** The ends. On a logarithmic axis they, and all positions, are powers of ten. */
  readonly low: number;
  readonly high: number;

  /** `margin` is the share of the extent that is left free at each end. */
  constructor(
    [low, high]: readonly [number, number],
    private readonly isLog = false,
    margin = 0,
  ) {
    if (!(low <= high)) [low, high] = [0, 1];
    // Halves are subtracted, since the difference of two finite numbers may not be finite.
    const pad = low < high ? 2 * margin * (high / 2 - low / 2) : isLog ? 0.5 : Math.abs(low) / 10 || 1;
    this.low = Math.max(-Number.MAX_VALUE, low - pad);
    this.high = Math.min(Number.MAX_VALUE, high + pad);
  }

  /** Which of so many equal parts of the axis holds a position. */
  pixelOf(position: number, pixels: number): number {
    const share = (position / 2 - this.low / 2) / (this.high / 2 - this.low / 2);
    return Math.min(pixels - 1, Math.floor(share * pixels));
  }

  /** With about so many ticks, in enough digits to tell them apart. */
  options(label: string, count: number): Plot.ScaleOptions {
    const { low, high, isLog } = this;
    const shared = { label: printable(label), domain: [low, high], grid: true };
    if (isLog)
      return { ...shared, ticks: this.logTicks(count), tickFormat: (power) => short(10 ** power, this.digits(true)) };
    return { ...shared, ticks: count, tickFormat: (value) => short(value, this.digits(false)) };
  }

  private digits(isLog: boolean): number {
    const { low, high } = this;
    const relativeWidth = isLog ? high - low : (high - low) / Math.max(Math.abs(low), Math.abs(high));
    return Math.min(16, Math.max(3, 3 - Math.floor(Math.log10(relativeWidth))));
  }

  /** At powers of ten; over few of those, also at 2 and 5 times them; and in a narrow range, at its ends and middle. */
  private logTicks(count: number): number[] {
    const { low, high } = this;
    const step = Math.ceil((high - low) / count);
    const ticks: number[] = [];
    for (let power = Math.floor(low / step) * step; power <= high; power += step)
      for (const factor of high - low < 2.5 ? [1, 2, 5] : [1]) ticks.push(power + Math.log10(factor));
    const inside = ticks.filter((tick) => tick >= low && tick <= high);
    return inside.length >= 2 ? inside : [low, (low + high) / 2, high];
  }

  /** The margin that a vertical axis needs for its ticks. */
  get leftMargin(): number {
    return Math.max(64, 30 + 6.5 * this.digits(this.isLog));
  }
}
