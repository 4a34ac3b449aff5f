/**
 * A large dense product on the workers of this place. C is cut into tiles, which the caller and the workers claim one
 * by one. The caller never waits for a thread to start, and redoes a tile that is overdue, so it cannot hang. A tile's
 * result does not depend on who computes it.
 */

import { shareModule } from "../../../codec/index.js";
import { placesOnHost } from "../../../common/host.js";
import { backendInfo, gemm, type Transpose } from "../../../kernels/index.js";
import { controlWords, enlist } from "../../../workers/dispatch.js";
import { self, workerCount } from "../../../workers/identity.js";
import { sharedArray } from "../../../workers/memory.js";
import type { Dense } from "./dense.js";

/** Below these, copying the factors to shared memory and waking the workers costs more than it saves. */
const LEAST_PRODUCTS = 2 ** 26;
const LEAST_SIDE = 96;
/** The kernels pack their factors anew for each tile of this side, so tiles of it add no work. */
const SIDE = 1024;
/** With several tiles each, a worker on a slower core does not hold up the rest. */
const TILES_EACH = 8;
/** Control words: the next tile to claim, and from `DONE` on, one for each tile that a worker has finished. */
const NEXT = 1;
const DONE = 2;

interface Plan {
  readonly transA: Transpose;
  readonly transB: Transpose;
  readonly alpha: number;
  readonly beta: number;
  /** The number of tiles down and across C. */
  readonly down: number;
  readonly across: number;
  readonly backend: string;
}

function boundsOf({ down, across }: Plan, { rows, cols }: Dense, tile: number): number[] {
  const i = tile % down;
  const j = Math.floor(tile / down);
  return [(rows * i) / down, (rows * (i + 1)) / down, (cols * j) / across, (cols * (j + 1)) / across].map(Math.floor);
}

function multiplyTile(plan: Plan, a: Dense, b: Dense, c: Dense, tile: number): void {
  const { transA, transB, alpha, beta } = plan;
  const [top, bottom, left, right] = boundsOf(plan, c, tile);
  const [k, fromA] = transA === "N" ? [a.cols, top] : [a.rows, top * a.rows];
  const fromB = transB === "N" ? left * b.rows : left;
  const m = bottom - top;
  const n = right - left;
  const fromC = top + left * c.rows;
  gemm(transA, transB, m, n, k, alpha, a.data, fromA, a.rows, b.data, fromB, b.rows, beta, c.data, fromC, c.rows);
}

// biome-ignore lint/correctness/useYield: it never waits for another worker
function* help(control: Int32Array, plan: Plan, a: Dense, b: Dense, c: Dense): Generator<void, void> {
  if (backendInfo().backend !== plan.backend) return;
  for (let tile = Atomics.add(control, NEXT, 1); tile < plan.down * plan.across; tile = Atomics.add(control, NEXT, 1)) {
    multiplyTile(plan, a, b, c, tile);
    Atomics.store(control, DONE + tile, 1);
    Atomics.notify(control, DONE + tile);
  }
}
shareModule(import.meta.url, { help });

/** Tiles of at most `SIDE`, as near to square as may be, in a number that the workers share evenly. */
function gridFor({ rows, cols }: Dense, count: number): { down: number; across: number } {
  let best = { down: 1, across: 1, cost: Infinity };
  const fewest = Math.ceil(rows / SIDE);
  for (let down = fewest; down < fewest + count; down++) {
    let across = Math.ceil(cols / SIDE);
    while ((down * across) % count !== 0 || (down * across < TILES_EACH * count && cols / across >= SIDE / 2)) across++;
    const cost = down * cols + across * rows;
    if (cost < best.cost) best = { down, across, cost };
  }
  return best;
}

/** Kept between products until the collector wants it, since fresh pages cost more than the copy. */
let arena: WeakRef<Float64Array> | undefined;

function stage(a: Dense, b: Dense, c: Dense, beta: number): [Dense, Dense, Dense] {
  const length = a.data.length + b.data.length + c.data.length;
  const kept = arena?.deref();
  const memory = kept && kept.length >= length ? kept : sharedArray(Float64Array, Math.ceil(1.25 * length));
  if (memory !== kept) arena = new WeakRef(memory);
  let used = 0;
  const place = ({ rows, cols, data }: Dense, isRead: boolean): Dense => {
    if (isRead) memory.set(data, used);
    used += data.length;
    return { rows, cols, data: memory.subarray(used - data.length, used) };
  };
  const left = place(a, true);
  return [left, a.data === b.data ? { ...left, rows: b.rows, cols: b.cols } : place(b, true), place(c, beta !== 0)];
}

function copyTile(plan: Plan, from: Dense, to: Dense, tile: number): void {
  const [top, bottom, left, right] = boundsOf(plan, to, tile);
  for (let j = left; j < right; j++) {
    to.data.set(from.data.subarray(top + j * to.rows, bottom + j * to.rows), top + j * to.rows);
  }
}

/** C = alpha op(A) op(B) + beta C. Returns false, having done nothing, where one thread is the better choice. */
export function multiplyOnWorkers(
  transA: Transpose,
  transB: Transpose,
  alpha: number,
  a: Dense,
  b: Dense,
  beta: number,
  c: Dense,
): boolean {
  const k = transA === "N" ? a.cols : a.rows;
  const products = c.rows * c.cols * k;
  if (products < LEAST_PRODUCTS || Math.min(c.rows, c.cols, k) < LEAST_SIDE || self.count > 0) return false;
  if (a.data.length + b.data.length + c.data.length > 2 ** 31) return false;
  const count = Math.min(workerCount(), Math.floor((2 * products) / LEAST_PRODUCTS));
  if (count === 1) return false;
  const { backend } = backendInfo();
  // For the only place of a host, OpenBLAS uses threads of its own, and needs no copy.
  if (backend === "openblas" && placesOnHost() <= 1) return false;

  const plan = { transA, transB, alpha, beta, backend, ...gridFor(c, count) };
  const tiles = plan.down * plan.across;
  const control = controlWords(DONE + tiles);
  const staged = stage(a, b, c, beta);
  control[NEXT] = 1;
  enlist({ part: help, args: [plan, ...staged], names: [], count, control });

  const began = performance.now();
  const own = new Set<number>();
  for (let tile = 0; tile < tiles; tile = Atomics.add(control, NEXT, 1)) {
    multiplyTile(plan, a, b, c, tile);
    own.add(tile);
  }
  const overdue = performance.now() + (3 * (performance.now() - began)) / own.size + 20;
  for (let tile = 0; tile < tiles; tile++) {
    if (own.has(tile)) continue;
    Atomics.wait(control, DONE + tile, 0, Math.max(0, overdue - performance.now()));
    if (Atomics.load(control, DONE + tile) === 1) copyTile(plan, staged[2], c, tile);
    else {
      // Its worker may yet write to the arena.
      arena = undefined;
      multiplyTile(plan, a, b, c, tile);
    }
  }
  return true;
}
