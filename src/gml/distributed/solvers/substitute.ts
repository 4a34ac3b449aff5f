/** Solving with block-cyclic factors: forward through L, and back through U or Lᵀ. */

import type { Communicator } from "../../../distributed/index.js";
import { axpy, type Diagonal, gemm, gemv, laswp, type Transpose, type Triangle, trsm } from "../../../kernels/index.js";
import { allocate, copyCells, type Dense, sliceDense, whole } from "../../local/storage/dense.js";
import { asDense } from "../../local/storage/tiles.js";
import { everywhere } from "../ops/cells.js";
import { BlockLayout, layoutFor } from "../storage/layout.js";
import { MatrixStorage } from "../storage/matrix-storage.js";
import { beginFetch, discardFetched, type Rectangles, redistribute } from "../storage/transfer.js";
import type { Factors } from "./factorise.js";
import { PlaceGrid } from "./place-grid.js";

/** Up to this many right-hand sides go to the factors. For more, the factors come to them. */
const MOST_TRAVELLING = 32;

interface Step {
  readonly id: number;
  readonly forward: boolean;
}

function stepsOf({ cells }: Factors): Step[] {
  const ids = Array.from({ length: cells.rows > 0 ? cells.layout.grid.colBlocks : 0 }, (_, id) => id);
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

/**
 * Solves with one triangle of the factors, which stay where they are. Each place sums its blocks' terms. For block row
 * k, those sums go to the holder of the diagonal block, which solves and sends the result to the holders of block column
 * k. Block row k of X is read and written at that holder alone.
 */
async function fanIn(
  comm: Communicator,
  cells: MatrixStorage,
  triangle: Triangle,
  trans: Transpose,
  diagonal: Diagonal,
  x: Dense,
): Promise<void> {
  const { rows: n, cols } = x;
  const grid = new PlaceGrid(n, cells.group, comm.me);
  const { side, count } = grid;
  const order = Array.from({ length: count }, (_, k) => ((triangle === "L") === (trans === "N") ? k : count - 1 - k));
  const holder = (i: number, j: number): number => (trans === "N" ? grid.placeAt(i, j) : grid.placeAt(j, i));
  const block = (i: number, j: number): [Float64Array, number, number] => {
    const [row, col] = trans === "N" ? [i, j] : [j, i];
    const { rows, data } = asDense(cells.blocks[cells.layout.grid.id(grid.down === 1 ? 0 : row, col)]);
    return [data, grid.down === 1 ? row * side : 0, rows];
  };
  const sums = allocate(n, cols);
  for (const [step, k] of order.entries()) {
    const width = grid.sizeOf(k);
    const bounds = { rowStart: k * side, rowEnd: k * side + width, colStart: 0, colEnd: cols };
    const root = holder(k, k);
    const contributors = new Set(order.slice(Math.max(0, step - grid.across), step).map((j) => holder(k, j)));
    const users = new Set(order.slice(step + 1, step + 1 + grid.across).map((i) => holder(i, k)));
    let solved: Dense;
    if (comm.me === root) {
      solved = sliceDense(x, bounds);
      for (const place of contributors) {
        const terms = place === root ? sliceDense(sums, bounds) : await comm.receive<Dense>(place);
        axpy(width * cols, -1, terms.data, 0, 1, solved.data, 0, 1);
      }
      trsm("L", triangle, trans, diagonal, width, cols, 1, ...block(k, k), solved.data, 0, width);
      copyCells(solved, whole(solved), x, k * side, 0);
      for (const place of users) if (place !== root) comm.send(place, solved);
      await comm.flush();
    } else {
      if (contributors.has(comm.me)) comm.send(root, sliceDense(sums, bounds));
      if (!users.has(comm.me)) continue;
      solved = await comm.receive<Dense>(root);
    }
    for (const i of order.slice(step + 1)) {
      if (holder(i, k) !== comm.me) continue;
      const [rows, inner] = trans === "N" ? [grid.sizeOf(i), width] : [width, grid.sizeOf(i)];
      if (cols === 1) gemv(trans, rows, inner, 1, ...block(i, k), solved.data, 0, 1, 1, sums.data, i * side, 1);
      else
        gemm(
          trans,
          "N",
          grid.sizeOf(i),
          cols,
          width,
          1,
          ...block(i, k),
          solved.data,
          0,
          width,
          1,
          sums.data,
          i * side,
          n,
        );
    }
  }
  for (let k = 0; k < count; k++)
    for (let j = 0; j < cols && holder(k, k) !== comm.me; j++)
      x.data.fill(0, j * n + k * side, j * n + k * side + grid.sizeOf(k));
}

/** For a few right-hand sides, of which every place takes a copy. */
async function solveInPlace(comm: Communicator, { cells, pivots }: Factors, b: MatrixStorage): Promise<MatrixStorage> {
  const { rows: n, cols } = b;
  const x = { rows: n, cols, data: await everywhere(comm, b) };
  if (n > 0 && cols > 0) {
    if (pivots) laswp(n, cols, x.data, 0, n, 0, n, pivots);
    await fanIn(comm, cells, "L", "N", pivots ? "U" : "N", x);
    await fanIn(comm, cells, pivots ? "U" : "L", pivots ? "N" : "T", "N", x);
    x.data = await comm.allreduce(x.data);
  }
  return MatrixStorage.make(comm, BlockLayout.duplicated(b, comm.group), "dense", () => x);
}

/** Shares the right-hand sides out by columns, and sends each panel to all, one step ahead. */
async function shareOut(comm: Communicator, factors: Factors, b: MatrixStorage): Promise<MatrixStorage> {
  const { cells, pivots } = factors;
  const { group } = comm;
  const given = await redistribute(comm, b, layoutFor(b, { group, placeGrid: [1, group.size] }));
  const x = MatrixStorage.make(comm, given.layout, "dense", (id) => given.blocks[id]);
  const wants = ({ id, forward }: Step): Rectangles => {
    const { colStarts } = cells.layout.grid;
    const bounds = { rowStart: 0, rowEnd: cells.rows, colStart: colStarts[id], colEnd: colStarts[id + 1] };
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
  (b.cols <= MOST_TRAVELLING ? solveInPlace : shareOut)(comm, factors, b);
