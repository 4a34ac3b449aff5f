/** How the indices of a launch are cut into blocks of threads. */
import type { DeviceInfo } from "../engine.js";

type Limits = DeviceInfo & { readonly sides: readonly number[] };

/** The threads along each dimension, of the whole grid and of a block, as the driver takes them. */
export type Sizes = readonly [whole: BigUint64Array, block: BigUint64Array];

/** The threads of a `foreach`'s block along each dimension. A block that divides the grid needs no test of its ends. */
function blockFor(
  sizes: readonly number[],
  { kind, sides, maxThreads, computeUnits }: Limits,
  stretch: number,
): number[] {
  // On a processor a block runs on one core. Large ones keep more in its cache, while each core still gets several.
  const share = 2 ** Math.floor(Math.log2(sizes.reduce((a, b) => a * b) / (8 * computeUnits)));
  let left = Math.min(maxThreads, kind === "cpu" ? Math.min(Math.max(share, 256 / stretch), 4096 / stretch) : 256);
  return sizes.map((size, n) => {
    const room = Math.min(left, sides[n], size);
    let side = room;
    while (size % side !== 0) side--;
    if (side < size && side < Math.min(room, 32) && n === 0) side = room;
    left = Math.floor(left / side);
    return side;
  });
}

export class Grid {
  /** Whether its blocks have no threads to spare. */
  readonly isExact: boolean;
  private readonly sizes: number[];
  private readonly usual: number[];
  private latest: { mostThreads: number; sizes: Sizes } | undefined;

  /** `shape` is a `foreach`'s axes, or with `threads` the number of blocks. A thread runs `stretch` indices of the last axis. */
  constructor(
    readonly shape: readonly number[],
    threads: number | undefined,
    stretch: number,
    limits: Limits,
  ) {
    this.sizes = threads ? [shape[0] * threads] : shape.toReversed();
    this.sizes[0] = Math.ceil(this.sizes[0] / stretch);
    this.usual = threads ? [threads] : blockFor(this.sizes, limits, stretch);
    this.isExact = this.sizes.every((size, n) => size % this.usual[n] === 0);
  }

  /** A kernel with many variables allows fewer threads in a block than its device does. */
  within(mostThreads: number): Sizes {
    if (this.latest?.mostThreads === mostThreads) return this.latest.sizes;
    const block = [...this.usual];
    while (block.reduce((a, b) => a * b) > mostThreads) {
      const n = block.findLastIndex((side) => side > 1);
      do block[n]--;
      while (this.sizes[n] % block[n] !== 0 && this.isExact);
    }
    const whole = this.sizes.map((size, n) => Math.ceil(size / block[n]) * block[n]);
    this.latest = { mostThreads, sizes: [BigUint64Array.from(whole, BigInt), BigUint64Array.from(block, BigInt)] };
    return this.latest.sizes;
  }
}
