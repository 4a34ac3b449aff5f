/** Copies elements between two layouts, straight from owner to owner. */
import { copy } from "../../codec/index.js";
import { type Communicator, ExchangePlan } from "../../distributed/index.js";
import type { AnySpace } from "../space/space.js";
import type { Cells } from "../storage/elements.js";
import type { Stored } from "../storage/layout.js";
import { combine, flatten, scatterFrom } from "../storage/operations.js";
import type { Part } from "./part.js";
import type { AnyPartition } from "./partition.js";

/** One side of a copy: an array, or a matrix that is seen as one. */
export interface Side {
  /** The regions that a place holds. Of a source with several copies, only those that it sends to `reader`. */
  regionsAt(place: number, reader: number): readonly AnySpace[];
  /** The elements of this place's region number `n`. */
  stored(n: number): Stored;
}

/** `part` is asked for only at a place that owns some points. */
export const sideOf = (dist: AnyPartition, holder: { readonly part: Part }): Side => ({
  regionsAt: (place) => [dist.regionAt(place)],
  stored: () => holder.part.stored,
});

/** Some points, and the numbers of the regions that have them at each side. */
interface Overlap {
  readonly points: AnySpace;
  readonly source: number;
  readonly target: number;
}

/** Copies the elements at the points that both sides have. */
export async function copyElements(comm: Communicator, from: Side, to: Side): Promise<void> {
  const plan = ExchangePlan.between(comm.me, comm.group.ids, (sender, receiver): Overlap[] => {
    const wanted = to.regionsAt(receiver, receiver);
    const overlaps = from
      .regionsAt(sender, receiver)
      .flatMap((held, source) =>
        wanted.map((region, target) => ({ points: held.intersection(region), source, target })),
      );
    return overlaps.filter(({ points }) => !points.isEmpty);
  });
  const read = ({ points, source }: Overlap): Cells => flatten(points, from.stored(source));
  const write = ({ points, target }: Overlap, cells: Cells) => scatterFrom(points, to.stored(target), cells, 0);
  plan.begin(comm, (parts) => parts.map(read));
  await plan.end<Cells[]>(
    comm,
    (parts, lists) => {
      for (const [n, part] of parts.entries()) write(part, lists[n]);
    },
    (parts) => {
      for (const part of parts) {
        const source = from.stored(part.source);
        // Objects are copied here too, as those that travel are.
        if (source.type === "object") write(part, copy(read(part)));
        else combine(part.points, to.stored(part.target), [source]);
      }
    },
  );
}
