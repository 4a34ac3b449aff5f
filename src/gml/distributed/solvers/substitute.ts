/** Solving with factors in column panels: forward through L, and back through U or Lᵀ. */

import type { Communicator } from "../../../distributed/index.js";
import { gemm, laswp, trsm } from "../../../kernels/index.js";
import type { Dense } from "../../local/storage/dense.js";
import { asDense } from "../../local/storage/tiles.js";
import { BlockLayout, layoutFor } from "../storage/layout.js";
import { MatrixStorage } from "../storage/matrix-storage.js";
import { beginFetch, discardFetched, type Rectangles, redistribute } from "../storage/transfer.js";
import type { Factors } from "./panels.js";

/** Up to this many right-hand sides go to the factors. For more, the factors come to them. */
const MOST_TRAVELLING = 32;

interface Step {
  readonly id: number;
  readonly forward: boolean;
}

function stepsOf({ cells }: Factors): Step[] {
  const ids = Array.from({ length: cells.rows > 0 ? cells.layout.grid.size : 0 }, (_, id) => id);
  return [...ids.map((id) => ({ id, forward: true })), ...ids.reverse().map((id) => ({ id, forward: false }))];
}

/** `panel` holds the rows from `top` on of the step's panel. */
function apply({ cells, pivots }: Factors, { id, forward }: Step, panel: Dense, top: number, x: Dense): void {
  const n = x.rows;
  const start = cells.layout.grid.colStarts[id];
  const width = panel.cols;
  const { data: a, rows: ld } = panel;
  const { data, cols } = x;
  const end = start + width;
  const corner = start - top;
  if (cols === 0) return;
  if (forward) {
    if (pivots && id === 0) laswp(n, cols, data, 0, n, 0, n, pivots);
    trsm("L", "L", "N", pivots ? "U" : "N", width, cols, 1, a, corner, ld, data, start, n);
    gemm("N", "N", n - end, cols, width, -1, a, corner + width, ld, data, start, n, 1, data, end, n);
  } else if (pivots) {
    trsm("L", "U", "N", "N", width, cols, 1, a, corner, ld, data, start, n);
    gemm("N", "N", start, cols, width, -1, a, 0, ld, data, start, n, 1, data, 0, n);
  } else {
    gemm("T", "N", width, cols, n - end, -1, a, corner + width, ld, data, end, n, 1, data, start, n);
    trsm("L", "L", "T", "N", width, cols, 1, a, corner, ld, data, start, n);
  }
}

/** Passes the right-hand sides from panel to panel. They start and end at the place of the first. */
async function passAlong(comm: Communicator, factors: Factors, b: MatrixStorage): Promise<MatrixStorage> {
  const { cells } = factors;
  const ownerOf = (id: number) => cells.layout.holdersOf(id)[0];
  const { grid } = BlockLayout.duplicated(b, comm.group);
  const layout = new BlockLayout(grid, comm.group, [ownerOf(0)]);
  const given = await redistribute(comm, b, layout);
  let x = comm.me === ownerOf(0) ? asDense(given.blocks[0]) : undefined;
  let holder = ownerOf(0);
  for (const step of stepsOf(factors)) {
    const owner = ownerOf(step.id);
    if (owner !== holder && comm.me === holder) comm.send(owner, x);
    if (owner !== holder && comm.me === owner) x = await comm.receive(holder);
    if (comm.me === owner) apply(factors, step, asDense(cells.blocks[step.id]), 0, x as Dense);
    holder = owner;
  }
  return MatrixStorage.make(comm, layout, "dense", () => x as Dense);
}

/** Shares the right-hand sides out by columns, and sends each panel to all, one step ahead. */
async function shareOut(comm: Communicator, factors: Factors, b: MatrixStorage): Promise<MatrixStorage> {
  const { cells, pivots } = factors;
  const { group } = comm;
  const given = await redistribute(comm, b, layoutFor(b, { group, placeGrid: [1, group.size] }));
  const x = MatrixStorage.make(comm, given.layout, "dense", (id) => given.blocks[id]);
  const wants = ({ id, forward }: Step): Rectangles => {
    const bounds = cells.layout.grid.bounds(id);
    return () => [forward || !pivots ? { ...bounds, rowStart: bounds.colStart } : { ...bounds, rowEnd: bounds.colEnd }];
  };
  const steps = stepsOf(factors);
  if (steps.length === 0) return x;
  let endFetch = beginFetch(comm, cells, wants(steps[0]));
  for (const [i, step] of steps.entries()) {
    const tiles = await endFetch();
    await comm.flush();
    if (steps[i + 1]) endFetch = beginFetch(comm, cells, wants(steps[i + 1]));
    apply(factors, step, asDense(tiles[0].storage), tiles[0].row, asDense(x.tiles[0].storage));
    discardFetched(tiles);
  }
  return x;
}

/** The X of A X = B, in whatever layout suits the solver. */
export const substitute = (comm: Communicator, factors: Factors, b: MatrixStorage): Promise<MatrixStorage> =>
  (b.cols <= MOST_TRAVELLING ? passAlong : shareOut)(comm, factors, b);
