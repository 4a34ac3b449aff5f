/**
 * Brings the dense routines' operands within the kernels' reach. Native kernels reach everything, so for them nothing is
 * copied. For WebAssembly, operands are staged into the scratch arena: whole where they fit, and otherwise a tile at a time.
 *
 * Whether something is staged must never change the order of any arithmetic.
 */
import { scratch } from "../../compiler/index.js";
import { copy, matrix, View } from "../view.js";
import { type DenseKernels, dense } from "./code/dense.js";

/** Doubles that are kept back from whole operands, so that tiles always fit. The largest user is gemm, with 1.8 * 2^20. */
const TILE_RESERVE = 2 * 2 ** 20;

let isNative = false;

/** Staging suits the kernels that this gave last. So use them before calling another routine, or ask again. */
export function denseKernels(): DenseKernels {
  const kernels = dense.load();
  isNative = kernels.target.isNative;
  return kernels;
}

/** Frees all that `body` allocates. */
export const scoped = <T>(body: () => T): T => scratch().scoped(body);

/** Columns a large power of two apart would compete for the same cache sets. */
const leading = (rows: number): number => (rows % 128 === 0 ? rows + 8 : rows);

export const fits = (count: number): boolean => count <= scratch().room - TILE_RESERVE;
export const isInReach = (a: View): boolean => isNative || a.data === scratch().f64;

/** An uninitialised matrix in the scratch. */
export function tile(rows: number, cols: number): View {
  const arena = scratch();
  const ld = leading(rows);
  return matrix(rows, cols, arena.f64, arena.allocate(ld * cols), ld);
}

/** An uninitialised matrix of any size, in the scratch if there is room. */
export const temporary = (rows: number, cols: number): View =>
  fits(leading(rows) * cols) ? tile(rows, cols) : matrix(rows, cols, new Float64Array(rows * cols), 0, rows);

/** Where a view is staged: itself if it is in reach, or else an uninitialised tile that runs the same way. */
export function place(a: View): View {
  // Only a vector can run backwards, which no kernel does.
  if (isInReach(a) && a.down > 0) return a;
  return a.down === 1 || a.cols === 1 ? tile(a.rows, a.cols) : tile(a.cols, a.rows).t;
}

export function stage(a: View): View {
  const staged = place(a);
  if (staged !== a) copy(a, staged);
  return staged;
}

/** Stages a vector with its elements adjacent. */
export function stageVector(x: View): View {
  if (x.down === 1 && isInReach(x)) return x;
  const arena = scratch();
  const staged = new View(arena.f64, arena.allocate(x.rows), x.rows, 1, 1, 1);
  copy(x, staged);
  return staged;
}

export function unstage(staged: View, a: View): void {
  if (staged !== a) copy(staged, a);
}

/** Whether a view is out of reach, and could be staged whole. */
export function movable(a: View): boolean {
  denseKernels();
  return !isInReach(a) && fits(Math.ceil(a.rows * a.cols * (1 + 8 / 128)));
}

/** Lets `body` change A, or a staged copy if there is need and room for one. `move` chooses the elements that matter. */
export function updating<T>(a: View, body: (a: View) => T, move = copy): T {
  if (!movable(a)) return body(a);
  return scoped(() => {
    const staged = place(a);
    move(a, staged);
    const result = body(staged);
    move(staged, a);
    return result;
  });
}
