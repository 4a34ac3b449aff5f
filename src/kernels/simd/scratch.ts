/**
 * The one WebAssembly memory of this thread, used as a stack. Kernels see only this memory, so operands are staged
 * into it: whole where they fit, and otherwise a tile at a time. It never grows, which keeps views of it valid, and the
 * system supplies its pages only as they are touched.
 */
import { createMemory, type Memory, ModuleBuilder } from "../../wasm/index.js";
import { copy, matrix, View } from "../view.js";

/** Sizes and positions here count doubles. The first few hold the kernels' own variables. */
const KERNEL_VARIABLES = 1024;
/** The FFT's tables, which stay from one call to the next. */
export const TABLES = { at: KERNEL_VARIABLES, size: 2 ** 20 };
const CAPACITY = 6 * 2 ** 20;
/** Kept back from whole operands, so that tiles always fit. The largest user is gemm, with 1.8 * 2^20. */
const TILE_RESERVE = 2 * 2 ** 20;

let memory: Memory | undefined;
export let heap: Float64Array = new Float64Array(0);
/** The same memory, with two integers for each double. */
export let integers: Int32Array = new Int32Array(0);
/**
 * The stack starts off a page boundary. A large array starts 16 bytes past one, and on AMD's Zen 3 a copy to an address
 * just above the source's, modulo a page, is seven times slower than others.
 */
let top = TABLES.at + TABLES.size + 136;

export function openScratch(): Memory {
  if (memory === undefined) {
    memory = createMemory(8 * CAPACITY);
    heap = new Float64Array(memory.buffer);
    integers = new Int32Array(memory.buffer);
  }
  return memory;
}

/** Kernels that are generated and compiled on the first call. They work in the scratch, or in the memory given. */
export function lazyKernels<T>(generate: (module: ModuleBuilder) => void): (memory?: Memory) => T {
  let module: ModuleBuilder | undefined;
  let inScratch: T | undefined;
  const elsewhere = new WeakMap<Memory, T>();
  const build = (memory: Memory): T => {
    if (!module) {
      module = new ModuleBuilder();
      generate(module);
    }
    return module.instantiate<T>(memory);
  };
  return (memory) => {
    if (!memory) {
      inScratch ??= build(openScratch());
      return inScratch;
    }
    if (!elsewhere.has(memory)) elsewhere.set(memory, build(memory));
    return elsewhere.get(memory) as T;
  };
}

/** Frees all that `body` allocates. */
export function scoped<T>(body: () => T): T {
  const mark = top;
  try {
    return body();
  } finally {
    top = mark;
  }
}

/** The position of `count` uninitialised doubles that start a cache line. */
export function allocate(count: number): number {
  const at = top;
  if (at + count > CAPACITY) throw new Error(`apgas/kernels has no scratch memory left for ${count} numbers (a bug)`);
  top += (count + 7) & ~7;
  return at;
}

/** Columns a large power of two apart would compete for the same cache sets. */
const leading = (rows: number): number => (rows % 128 === 0 ? rows + 8 : rows);

export const fits = (count: number): boolean => top + count <= CAPACITY - TILE_RESERVE;
export const resident = (a: View): boolean => a.data === heap;
/** The byte address of a resident view. */
export const address = (a: View): number => 8 * a.at;

/** An uninitialised resident matrix. */
export function tile(rows: number, cols: number): View {
  const ld = leading(rows);
  return matrix(rows, cols, heap, allocate(ld * cols), ld);
}

/** An uninitialised matrix of any size, resident if there is room. */
export const temporary = (rows: number, cols: number): View =>
  fits(leading(rows) * cols) ? tile(rows, cols) : matrix(rows, cols, new Float64Array(rows * cols), 0, rows);

/** Where a view is staged: itself if it is resident, or else an uninitialised tile that runs the same way. */
export function place(a: View): View {
  if (resident(a)) return a;
  return a.down === 1 || a.cols === 1 ? tile(a.rows, a.cols) : tile(a.cols, a.rows).t;
}

export function stage(a: View): View {
  const staged = place(a);
  if (staged !== a) copy(a, staged);
  return staged;
}

/** Stages a vector with its elements adjacent. */
export function stageVector(x: View): View {
  if (resident(x) && x.down === 1) return x;
  const staged = new View(heap, allocate(x.rows), x.rows, 1, 1, 1);
  copy(x, staged);
  return staged;
}

export function unstage(staged: View, a: View): void {
  if (staged !== a) copy(staged, a);
}

/** Whether a view is outside, and could be staged whole. */
export const movable = (a: View): boolean => !resident(a) && fits(Math.ceil(a.rows * a.cols * (1 + 8 / 128)));

/** Lets `body` change A, or a resident copy if there is room for one. `move` chooses the elements that matter. */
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
