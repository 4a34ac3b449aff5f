/** Which place owns which part of an array or a matrix. */

import { DistributedArray } from "../../array/distributed/distributed-array.js";
import { type AnyPartition, Partition } from "../../array/distributed/partition.js";
import type { Space } from "../../array/space/space.js";
import { summaryOf } from "../../common/checks.js";
import { GlobalOperand } from "../../gml/index.js";
import type { PlaceGroup } from "../../runtime/index.js";
import { counted, draw, type Legend, loadPlot, type Plotting, WIDTH } from "../drawing/figure.js";
import { Axis, binNote, gridFigure, rampOf } from "../drawing/raster.js";
import { checkPictureOptions, type Picture, type PictureOptions } from "../picture.js";

/** The options of `ownership`. */
export interface OwnershipOptions extends PictureOptions {
  /** Of three or more axes, the two that are drawn. The default is `[0, 1]`. */
  readonly axes?: readonly [number, number];
  /** A point that the drawn plane goes through. The default is the middle of the bounds. */
  readonly through?: readonly number[];
}

interface Plane {
  readonly y: Axis;
  readonly x: Axis;
  readonly labels: [string | null, string];
  readonly note: string;
  readonly group: PlaceGroup;
  /** A position in the group, or -1. */
  memberAt(row: number, col: number): number;
}

function planeOfMatrix(matrix: GlobalOperand): Plane {
  const { grid, group, rows, cols } = matrix;
  if (matrix.isDuplicated)
    throw new TypeError("ownership needs a distributed matrix, but every place has all of this one");
  const members = new Int32Array(grid.size);
  for (const [member, place] of group.ids.entries()) for (const id of matrix.blocksAt(place)) members[id] = member;
  return {
    y: new Axis(0, rows),
    x: new Axis(0, cols),
    labels: ["Row", "Column"],
    note: `${counted(rows)} × ${counted(cols)} in ${grid.rowBlocks} × ${grid.colBlocks} blocks`,
    group,
    memberAt: (row, col) => members[grid.id(grid.rowBlockOf(row), grid.colBlockOf(col))],
  };
}

function planeOfArray(dist: AnyPartition, { axes = [0, 1], through }: OwnershipOptions): Plane {
  const region: Space = dist.region;
  const { bounds, rank } = region;
  const [down, across] = rank === 1 ? [-1, 0] : axes;
  if (rank > 1 && (down === across || !bounds[down] || !bounds[across]))
    throw new RangeError(
      `The \`axes\` of ownership must be two different ones from 0 to ${rank - 1}, but got [${axes}]`,
    );
  if (through && (through.length !== rank || !through.every(Number.isInteger)))
    throw new RangeError(`The \`through\` of ownership must be ${rank} whole numbers, but got [${through}]`);
  const index = bounds.map(([first, last], axis) => through?.[axis] ?? Math.floor((first + last) / 2));
  const [y, x] = [down, across].map((axis) => {
    const [first, last] = bounds[axis] ?? [0, 0];
    return new Axis(first, Math.max(0, last - first + 1));
  });
  const section = index.map((i, axis) => (axis === down || axis === across ? ":" : i)).join(", ");
  return {
    y,
    x,
    labels: rank === 1 ? [null, "Index"] : [`Axis ${down}`, `Axis ${across}`],
    note: `${counted(region.size)} points${rank > 2 ? `, in the plane [${section}]` : ""}`,
    group: dist.group,
    memberAt(row, col) {
      if (rank > 1) index[down] = row;
      index[across] = col;
      return region.contains(...index) ? dist.group.indexOf(dist.placeOf(...index)) : -1;
    },
  };
}

function coloursFor(plot: Plotting, ids: readonly number[]): [colours: string[], legend: Legend] {
  if (ids.length > 10) {
    const colours = rampOf(plot, "turbo", Math.min(255, ids.length), 0.05, 0.95);
    return [colours, { ramp: { colours, labels: [`Place ${ids[0]}`, `Place ${ids.at(-1)}`] } }];
  }
  const { apply } = plot.scale({ color: { type: "categorical", domain: ids } });
  const keys = ids.map((id) => ({ label: `Place ${id}`, colour: apply(id) as string }));
  return [keys.map(({ colour }) => colour), { keys }];
}

/**
 * Colours each point of a distribution, a distributed array or a distributed matrix by its place. No place is asked.
 * @param options The title and the other settings of the picture.
 * @throws {TypeError | RangeError} If it is not distributed, or an option is unknown or unfit.
 */
export async function ownership(
  distributed: AnyPartition | { readonly dist: AnyPartition } | GlobalOperand,
  options: OwnershipOptions = {},
): Promise<Picture> {
  checkPictureOptions("ownership", options, "axes", "through");
  const { title = "Which place owns what", width = WIDTH } = options;
  const given = distributed instanceof DistributedArray ? distributed.dist : distributed;
  if (!(given instanceof Partition || given instanceof GlobalOperand))
    throw new TypeError(
      `ownership needs a distribution, or a distributed array or matrix, but got ${summaryOf(given)}`,
    );
  const { y, x, labels, note, group, memberAt } =
    given instanceof Partition ? planeOfArray(given, options) : planeOfMatrix(given);
  const plot = await loadPlot();
  const [colours, legend] = coloursFor(plot, group.ids);
  // Samples at even steps could fall in step with a cyclic distribution, and show one place alone.
  const sample = (axis: Axis, bin: number): number =>
    axis.first + bin * axis.step + Math.floor(((bin * 0.6180339887) % 1) * axis.lengthOf(bin));
  const pixels = new Uint8Array(y.bins * x.bins).map((_, k) => {
    const member = memberAt(sample(y, Math.floor(k / x.bins)), sample(x, k % x.bins));
    return member < 0 ? 0 : 1 + Math.floor((member * colours.length) / group.size);
  });
  const height = labels[0] === null ? 48 : undefined;
  return draw({
    title,
    note: note + binNote(y, x, "the owner of one of its points"),
    ...legend,
    ...gridFigure(plot, { y, x, labels, pixels, palette: ["#ffffff", ...colours], height }, width),
  });
}
