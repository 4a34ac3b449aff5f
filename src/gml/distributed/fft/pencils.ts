/** The exchanges under a 3-D transform in pencils: from the boxes that hold one axis whole to those that hold another. */

import { type Communicator, ExchangePlan, release } from "../../../distributed/index.js";
import type { PlaceGroup } from "../../../runtime/index.js";
import { type IndexRange, lengthOf } from "./slabs.js";

/** A range along each of three axes. Its complex numbers lie in row-major order. */
export type Box = readonly [IndexRange, IndexRange, IndexRange];

export const doublesIn = (box: Box): number => box.reduce((size, range) => size * Math.max(0, lengthOf(range)), 2);

/** One of `parts` even parts of so many indices. The larger come first. */
export function evenPart(length: number, parts: number, part: number): IndexRange {
  const startOf = (k: number): number => k * Math.floor(length / parts) + Math.min(k, length % parts);
  return { start: startOf(part), end: startOf(part + 1) };
}

function intersection(a: Box, b: Box): Box {
  const along = (k: number): IndexRange => ({
    start: Math.max(a[k].start, b[k].start),
    end: Math.min(a[k].end, b[k].end),
  });
  return [along(0), along(1), along(2)];
}

/** Copies the cells of `part` between the arrays of two boxes that contain it. */
function copyPart(part: Box, fromBox: Box, from: Float64Array, toBox: Box, to: Float64Array): Float64Array {
  const offsetIn = (box: Box, i: number, j: number): number =>
    2 * (((i - box[0].start) * lengthOf(box[1]) + j - box[1].start) * lengthOf(box[2]) + part[2].start - box[2].start);
  for (let i = part[0].start; i < part[0].end; i++) {
    for (let j = part[1].start; j < part[1].end; j++) {
      const at = offsetIn(fromBox, i, j);
      to.set(from.subarray(at, at + 2 * lengthOf(part[2])), offsetIn(toBox, i, j));
    }
  }
  return to;
}

/** Moves a grid from one box at each rank to another. */
export class Transposition {
  private plan: ExchangePlan<Box> | undefined;

  constructor(
    private readonly group: PlaceGroup,
    private readonly before: (rank: number) => Box,
    private readonly after: (rank: number) => Box,
  ) {}

  async run(comm: Communicator, x: Float64Array, y: Float64Array): Promise<void> {
    const { group, before, after } = this;
    this.plan ??= ExchangePlan.between(comm.me, group.ids, (from, to) => {
      const part = intersection(before(group.indexOf(from)), after(group.indexOf(to)));
      return from !== to && doublesIn(part) > 0 ? [part] : [];
    });
    const [source, target] = [before(group.indexOf(comm.me)), after(group.indexOf(comm.me))];
    this.plan.begin(comm, ([part]) => copyPart(part, source, x, part, new Float64Array(doublesIn(part))), release);
    const own = intersection(source, target);
    if (doublesIn(own) > 0) copyPart(own, source, x, target, y);
    const unpack = ([part]: readonly Box[], cells: Float64Array): void => {
      copyPart(part, part, cells, target, y);
      release(cells);
    };
    await this.plan.end(comm, unpack, () => {});
    await comm.flush();
  }
}
