/** Which place owns which indices. Arrays describe theirs by regions, and matrices by grids of blocks. */
import { summaryOf } from "../common/checks.js";
import { PlaceGroup } from "../runtime/index.js";

/** An assignment of indices to the places of a group. It never changes, and every place can work out all of it. */
export abstract class Layout {
  /** The places, in order. */
  abstract readonly group: PlaceGroup;
}

export function checkGroup(group: unknown = PlaceGroup.world): PlaceGroup {
  if (group instanceof PlaceGroup) return group;
  throw new TypeError(`\`group\` must be a PlaceGroup, but is ${summaryOf(group)}. PlaceGroup.of([0, 1]) makes one`);
}

/** The places of all these groups, in order of first appearance. */
export function unionOf(groups: readonly PlaceGroup[]): PlaceGroup {
  const [first] = groups;
  if (groups.every((group) => group === first || group.equals(first))) return first;
  return PlaceGroup.of(new Set(groups.flatMap((group) => group.ids)));
}
