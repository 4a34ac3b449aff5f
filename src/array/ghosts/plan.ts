/** Which boxes of elements a place exchanges with which others. It is geometry only. */
import { commonBounds, ExchangePlan } from "../../distributed/index.js";
import type { Bounds } from "../rank.js";
import { boxOf, type IterationSpace } from "../space/iteration-space.js";

export interface GhostGeometry {
  readonly whole: readonly Bounds[];
  /** The block of each member of the group. Together they tile `whole`; some may be empty. */
  readonly blocks: readonly (readonly Bounds[])[];
  readonly widths: readonly number[];
  readonly periodic: readonly boolean[];
}

/** Some of one place's ghosts, and the elements that they stand for. The two boxes differ by whole periods, if at all. */
export interface Image {
  readonly ghost: IterationSpace;
  readonly source: IterationSpace;
}

const isEmpty = (bounds: readonly Bounds[]): boolean => bounds.some(([first, last]) => last < first);

/** A block with its ghosts. Only along a periodic axis do they reach past the whole. An empty block has none. */
export function haloOf({ whole, blocks, widths, periodic }: GhostGeometry, member: number): readonly Bounds[] {
  if (isEmpty(blocks[member])) return blocks[member];
  const grown = blocks[member].map(([first, last], axis): Bounds => [first - widths[axis], last + widths[axis]]);
  return commonBounds(grown, whole).map((clipped, axis) => (periodic[axis] ? grown[axis] : clipped));
}

/** The most periodic images of the whole that one halo may take in. */
const MOST_IMAGES = 65536;

export function checkImages({ whole, widths, periodic }: Omit<GhostGeometry, "blocks">): void {
  const turns = whole.map(([first, last], a) => (periodic[a] ? 2 * Math.ceil(widths[a] / (last - first + 1)) + 1 : 1));
  const count = turns.reduce((a, b) => a * b);
  if (isEmpty(whole) || count <= MOST_IMAGES) return;
  throw new RangeError(`Ghosts of widths ${widths} take in ${count} periodic images, and the limit is ${MOST_IMAGES}`);
}

/** Each periodic image of the owner's block that meets the holder's halo: where it does, and where that came from. */
function images(geometry: GhostGeometry, holder: number, owner: number): Image[] {
  const halo = haloOf(geometry, holder);
  const block = geometry.blocks[owner];
  if (isEmpty(halo) || isEmpty(block)) return [];
  let shifts: number[][] = [[]];
  for (const [axis, [first, last]] of block.entries()) {
    const period = geometry.whole[axis][1] - geometry.whole[axis][0] + 1;
    const along: number[] = [];
    const most = Math.floor((halo[axis][1] - first) / period);
    for (let turns = Math.ceil((halo[axis][0] - last) / period); turns <= most; turns++) along.push(turns * period);
    shifts = shifts.flatMap((shift) => along.map((x) => [...shift, x]));
  }
  const moved = (box: readonly Bounds[], shift: number[], sign: number): Bounds[] =>
    box.map(([first, last], axis) => [first + sign * shift[axis], last + sign * shift[axis]]);
  return shifts
    .filter((shift) => holder !== owner || shift.some((x) => x !== 0))
    .map((shift) => {
      const ghost = commonBounds(halo, moved(block, shift, 1));
      return { ghost: boxOf(ghost), source: boxOf(moved(ghost, shift, -1)) };
    });
}

/**
 * The plan of an update at place `me`, where `places` has the id of each member. Widths are the same on both sides, so a
 * place sends to just those from which it receives.
 */
export const ghostPlan = (geometry: GhostGeometry, places: readonly number[], me: number): ExchangePlan<Image> => {
  const members = new Map(places.map((place, member) => [place, member]));
  return ExchangePlan.between(me, places, (from, to) =>
    images(geometry, members.get(to) as number, members.get(from) as number),
  );
};
