/**
 * SUMMA (van de Geijn and Watts, 1997): the result stays where it is, and panels of both factors come to it. A place
 * sends its part of the next panel before it multiplies by the present one, so moving and computing overlap.
 */

import type { Communicator } from "../../../distributed/index.js";
import { gemm, syrk } from "../../../kernels/index.js";
import { allocate, type BlockBounds, type Dense, mirror } from "../../local/storage/dense.js";
import { multiply } from "../../local/storage/product.js";
import { isDense, type Storage, type Tile } from "../../local/storage/tiles.js";
import { beginFetch, discardFetched, exactly, type Rectangles, shapeIn } from "../storage/transfer.js";
import { colsOf, distinct, evenRuns, type Factor, type Run, rectangle, rowsOf } from "./factor.js";

/** The widest dense panel. Wider ones cost memory, and narrower ones more passes over the result. */
const PANEL = 256;

/** A dense tile from the corner of `bounds` on, as the kernels take it. */
const operand = ({ row, col, storage }: Tile, bounds: BlockBounds): [Float64Array, number, number] => [
  (storage as Dense).data,
  bounds.rowStart - row + (bounds.colStart - col) * storage.rows,
  storage.rows,
];

/**
 * Adds alpha A B to `sums`, which has the running sum of each of this place's `targets`, or undefined for zeros. No target
 * is empty. With `symmetric`, the sums on the diagonal start undefined, and only one triangle of each is computed.
 */
export async function summa(
  comm: Communicator,
  alpha: number,
  a: Factor,
  b: Factor,
  targets: Rectangles,
  sums: (Storage | undefined)[],
  symmetric = false,
): Promise<void> {
  const { size, ids } = comm.group;
  const needs = new Map(ids.map((id) => [id, [rowsOf, colsOf].map((side) => distinct(targets(id).map(side)))]));
  const need = (place: number, side: number) => (needs.get(place) as ReturnType<typeof distinct>[])[side];
  const left =
    (panel: Run): Rectangles =>
    (place) =>
      need(place, 0).runs.map((rows) => a.turn(rectangle(rows, panel)));
  const right =
    (panel: Run): Rectangles =>
    (place) =>
      need(place, 1).runs.map((cols) => b.turn(rectangle(panel, cols)));
  const dense = a.cells.blockKind === "dense" && b.cells.blockKind === "dense";
  const moves = size > 1 && (a.cells.layout.owners || b.cells.layout.owners);
  const panels = evenRuns(a.cols, !moves ? 1 : dense ? a.cols / PANEL : Math.min(size, a.cols / PANEL));
  const begin = (panel: Run) => [beginFetch(comm, a.cells, left(panel)), beginFetch(comm, b.cells, right(panel))];
  const own = targets(comm.me);
  const halved = (bounds: BlockBounds) => symmetric && dense && bounds.rowStart === bounds.colStart;

  let [endLeft, endRight] = begin(panels[0]);
  for (const [step, panel] of panels.entries()) {
    const lefts = await endLeft();
    const rights = await endRight();
    await comm.flush();
    if (step + 1 < panels.length) [endLeft, endRight] = begin(panels[step + 1]);
    for (const [t, bounds] of own.entries()) {
      const [x, y] = [lefts[need(comm.me, 0).at[t]], rights[need(comm.me, 1).at[t]]];
      const inX = a.turn(rectangle(rowsOf(bounds), panel));
      const inY = b.turn(rectangle(panel, colsOf(bounds)));
      const sum = sums[t];
      if (!isDense(x.storage) || !isDense(y.storage) || (sum && !isDense(sum))) {
        sums[t] = multiply(a.trans, b.trans, alpha, exactly(x, inX), exactly(y, inY), sum);
        continue;
      }
      const { rows, cols } = shapeIn(bounds);
      const depth = panel[1] - panel[0];
      const beta = sum ? 1 : 0;
      const c = sum ?? allocate(rows, cols);
      if (halved(bounds)) syrk("L", a.trans, rows, depth, alpha, ...operand(x, inX), beta, c.data, 0, rows);
      else
        gemm(a.trans, b.trans, rows, cols, depth, alpha, ...operand(x, inX), ...operand(y, inY), beta, c.data, 0, rows);
      sums[t] = c;
    }
    discardFetched([...lefts, ...rights]);
  }
  for (const [t, bounds] of own.entries()) if (sums[t] && halved(bounds)) mirror(sums[t] as Dense, "lower");
}
