/**
 * The sums over pairs of a place's own leaves, on its workers. The list of pairs is cut into parts of equal cost. Each
 * is summed on a copy of the atoms in its worker's kernel memory, and the parts are added in order, so that the result
 * does not depend on timing.
 */
import { foreach, sharedArray, workerCount } from "apgas/workers";
import { Arena } from "../coulomb/code.js";
import { BLOCK, FIELDS, type PairKernels, pairKernels } from "../coulomb/pairs.js";

/** A part of fewer pairs of atoms is not worth a worker. */
const LEAST_PAIRS = 2 ** 20;

/** Below this many atoms, nothing is noted and each pair of leaves is summed at once. */
export const isWorthSharing = (atoms: number): boolean => workerCount() > 1 && atoms >= 2048;

interface Part {
  /** Four bounds for each pair of runs, as `between` takes them. A run that is paired with itself stands twice. */
  readonly bounds: Uint32Array;
  /** The blocks that they touch begin at this address. On return `blocks` holds only this part's fields. */
  readonly origin: number;
  readonly blocks: Float64Array;
}

function sumPairs(kernels: PairKernels, bounds: ArrayLike<number>, shift: number): void {
  for (let k = 0; k < bounds.length; k += 4) {
    const [a, aEnd] = [bounds[k] + shift, bounds[k + 1] + shift];
    if (bounds[k] === bounds[k + 2]) kernels.within(a, aEnd);
    else kernels.between(a, aEnd, bounds[k + 2] + shift, bounds[k + 3] + shift);
  }
}

let own: { arena: Arena; kernels: PairKernels } | undefined;

/** Exported so that workers import it. */
export function sumPart(index: number, parts: readonly Part[]): void {
  if (!own) {
    const arena = new Arena();
    own = { arena, kernels: pairKernels(arena) };
  }
  const { arena, kernels } = own;
  const { bounds, origin, blocks } = parts[index];
  arena.top = 0;
  const base = arena.put(blocks);
  sumPairs(kernels, bounds, base - origin);
  blocks.set(arena.doubles.subarray(base / 8, base / 8 + blocks.length));
}

/** Pairs of runs, noted now and summed later. The atoms' fields must still be zero then. */
export class NearField {
  private readonly bounds: number[] = [];
  private pairs = 0;

  within(a: number, aEnd: number): void {
    this.between(a, aEnd, a, aEnd);
  }

  between(a: number, aEnd: number, b: number, bEnd: number): void {
    this.bounds.push(a, aEnd, b, bEnd);
    this.pairs += this.costAt(this.bounds.length - 4);
  }

  private costAt(k: number): number {
    const { bounds } = this;
    const blocks = ((bounds[k + 1] - bounds[k]) * (bounds[k + 3] - bounds[k + 2])) / BLOCK ** 2;
    return blocks * (bounds[k] === bounds[k + 2] ? 2 : 4);
  }

  private cut(doubles: Float64Array, count: number): Part[] {
    const all = sharedArray(Uint32Array, this.bounds);
    const parts: Part[] = [];
    for (let k = 0, cost = 0; k < all.length; ) {
      const from = k;
      let [origin, end] = [Infinity, 0];
      do {
        origin = Math.min(origin, all[k], all[k + 2]);
        end = Math.max(end, all[k + 1], all[k + 3]);
        cost += this.costAt(k);
        k += 4;
      } while (k < all.length && cost * count < this.pairs * (parts.length + 1));
      parts.push({
        bounds: all.subarray(from, k),
        origin,
        blocks: sharedArray(Float64Array, doubles.subarray(origin / 8, end / 8)),
      });
    }
    return parts;
  }

  /** Adds the sums to the atoms in `arena`, whose own kernels these are. */
  async sum(arena: Arena, kernels: PairKernels): Promise<void> {
    const count = Math.min(workerCount(), Math.floor(this.pairs / LEAST_PAIRS));
    if (count < 2) return sumPairs(kernels, this.bounds, 0);
    const parts = this.cut(arena.doubles, count);
    await foreach(parts.length, sumPart, { args: [parts], schedule: "block" });
    const { doubles } = arena;
    for (const { origin, blocks } of parts) {
      for (let block = 0; block < blocks.length; block += BLOCK / 8)
        for (let at = block + FIELDS / 8; at < block + BLOCK / 8; at++) doubles[origin / 8 + at] += blocks[at];
    }
  }
}
