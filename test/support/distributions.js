/** Random groups and distributions on seven places. */
import { PlaceGroup } from "apgas";
import { Dist } from "apgas/regionarray";
import fc from "fast-check";
import { int } from "./regions.js";

export const PLACES = 7;

/** The ids of one to seven places, in any order. */
export const groups = fc.shuffledSubarray([...Array(PLACES).keys()], { minLength: 1 });

class Diagonals extends Dist {
  member(...index) {
    return Math.abs(index.reduce((a, b) => a + b)) % this.group.size;
  }
}

const makers = {
  block: (region, axis, group) => Dist.block(region, { axis, group }),
  blockBlock: (region, axis, group) =>
    region.rank > 1
      ? Dist.blockBlock(region, { axes: [axis, (axis + 1) % region.rank], group })
      : Dist.block(region, { group }),
  cyclic: (region, axis, group) => Dist.cyclic(region, { axis, group }),
  blockCyclic: (region, axis, group) => Dist.blockCyclic(region, 2, { axis, group }),
  constant: (region, _, group) => Dist.constant(region, group.get(0)),
  restricted: (region, axis, group) => Dist.blockCyclic(region.halo(1), 3, { axis, group }).restriction(region),
  own: (region, _, group) => new Diagonals(region, group),
};

/** Descriptions for `distribute`. */
export const plans = (kinds = Object.keys(makers)) =>
  fc.record({ kind: fc.constantFrom(...kinds), axis: int(0, 11), ids: groups });

export const distribute = (region, { kind, axis, ids }) => makers[kind](region, axis % region.rank, PlaceGroup.of(ids));
