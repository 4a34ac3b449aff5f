/** The bulk operations, on storage of any layout. Arguments have been checked. */

import { countOf, type Points } from "../space/runs.js";
import { type Callback, listOf } from "./compile.js";
import { isCompiled, runCompiled, storing } from "./compiled.js";
import { allocate, type Cells, checkLength, checkValue, type ElementType } from "./elements.js";
import { CollapsedLayout, type Stored, StridedLayout } from "./layout.js";
import { runLoop, store } from "./loops.js";
import { PackedLayout } from "./packed.js";

/** Stands for the initial value of a fold that starts from its first element. */
export const UNSEEDED: unique symbol = Symbol.for("apgas.unseeded");

/** Row-major storage for some points, with no gaps: zeroed, or the given `data`. */
export function storageFor(points: Points, type: ElementType, data?: Cells): Stored {
  checkLength(type, points.size);
  const layout = points.axes ? StridedLayout.rowMajor(points.axes, points) : new PackedLayout(points);
  return { type, layout, data: data ?? allocate(type, points.size) };
}

/** The same elements, reachable only at some of their points. */
export function windowOn({ type, data, layout }: Stored, points: Points): Stored {
  if (points.axes && layout instanceof StridedLayout) return { type, data, layout: layout.window(points.axes) };
  return { type, data, layout: new PackedLayout(points, layout) };
}

/** Sets each element to a value, or to what a function gives for its index. */
export function fill(points: Points, array: Stored, init: unknown): void {
  if (typeof init === "function") {
    const value = `f(${listOf(points.rank, (axis) => `i${axis}`)})`;
    if (isCompiled(init, [array]))
      runCompiled(points, [array], { body: storing(array, value), indexed: true }, init as Callback);
    else runLoop(points, [array], { body: store(0, array, value), indexed: true }, init as Callback);
    return;
  }
  checkValue(init, array.type);
  if (array.layout.fills === points) array.data.fill(init as never);
  else runLoop(points, [array], { body: "d0[p0] = extra;" }, undefined, undefined, init);
}

/** `out = fn(...inputs)` at each point. With no function, a copy of the one input. */
export function combine(points: Points, out: Stored, inputs: readonly Stored[], fn?: Callback): void {
  const values = listOf(inputs.length, (n) => `d${n + 1}[p${n + 1}]`);
  const arrays = [out, ...inputs];
  if (fn && isCompiled(fn, arrays)) runCompiled(points, arrays, { body: storing(out, `f(${values})`) }, fn);
  else runLoop(points, arrays, { body: store(0, out, fn ? `f(${values})` : values) }, fn);
}

/** Folds from the left. `map` is applied to each element first. With nothing to fold, it returns `initial`. */
export function fold(points: Points, array: Stored, op: Callback, initial: unknown, map?: Callback): unknown {
  if (isCompiled(map ?? op, [array])) {
    const seed = initial === UNSEEDED ? (map ?? Number) : undefined;
    const body = map ? "acc = g(acc, f(d0[p0]));" : "acc = f(acc, d0[p0]);";
    return runCompiled(points, [array], { body, seed }, map ?? op, map && op, initial);
  }
  const value = map ? "extra(d0[p0])" : "d0[p0]";
  const variant = map && String(map);
  if (initial !== UNSEEDED)
    return runLoop(points, [array], { body: `acc = f(acc, ${value});`, variant }, op, initial, map);
  // The first element is taken before the loop, which then never meets a running value of another type.
  const state = { seeded: false, map };
  const element = map ? "map(d0[p0])" : "d0[p0]";
  const row = `const { map } = extra; let skip = !extra.seeded; if (skip) { acc = ${element}; extra.seeded = true; }`;
  const body = `if (skip) skip = false; else acc = f(acc, ${element});`;
  const result = runLoop(points, [array], { row, body, variant }, op, 0, state);
  return state.seeded ? result : UNSEEDED;
}

/** Stores each running value of a fold. */
export function scan(points: Points, out: Stored, array: Stored, op: Callback, initial: unknown): void {
  runLoop(points, [out, array], { body: `acc = f(acc, d1[p1]); ${store(0, out, "acc")}` }, op, initial);
}

/** Folds along an axis into `out`: on from the values there, or with `seen` (zeroed flags) from the first element. */
export function foldAxis(points: Points, out: Stored, array: Stored, axis: number, op: Callback, seen?: Cells): void {
  const collapsed = { type: out.type, data: out.data, layout: new CollapsedLayout(out.layout, axis) };
  const next = store(0, out, "f(d0[p0], d1[p1])");
  const body = seen ? `if (extra[p0]) ${next} else { extra[p0] = 1; ${store(0, out, "d1[p1]")} }` : next;
  runLoop(points, [collapsed, array], { body }, op, undefined, seen);
}

/** Copies elements in row-major order into `buffer` from `at` on, and returns where they end. */
export const gatherInto = (points: Points, array: Stored, buffer: Cells, at: number): number =>
  runLoop(points, [array], { body: "extra[acc++] = d0[p0];" }, undefined, at, buffer) as number;

/** The reverse of `gatherInto`. With `op`, each element becomes `op(element, incoming)`. */
export function scatterFrom(points: Points, array: Stored, buffer: Cells, at: number, op?: Callback): number {
  const body = store(0, array, op ? "f(d0[p0], extra[acc++])" : "extra[acc++]");
  return runLoop(points, [array], { body, variant: buffer.constructor.name }, op, at, buffer) as number;
}

/** The elements at some points in row-major order. It is the array's own storage where that is just these. */
export function flatten(points: Points, array: Stored): Cells {
  if (array.layout.fills === points) return array.data;
  const buffer = allocate(array.type, points.size);
  gatherInto(points, array, buffer, 0);
  return buffer;
}

/** A view of the numbers in a box, if they lie together in row-major order. */
export function contiguousView({ axes, size }: Points, { data, layout }: Stored): Float64Array | undefined {
  if (!axes || !ArrayBuffer.isView(data) || !(layout instanceof StridedLayout)) return undefined;
  let length = 1;
  for (let axis = axes.length - 1; axis >= 0; axis--) {
    const count = countOf(axes[axis]);
    if (count > 1 && layout.distance(axis, axes[axis][2]) !== length) return undefined;
    length *= count;
  }
  const corner = axes.map(([first]) => first);
  return layout.locate(corner, 1, 1) ? (data as Float64Array).subarray(layout.offset, layout.offset + size) : undefined;
}

/** A Buffer's own `slice` would share its memory. */
export const duplicate = (data: Cells): Cells =>
  Buffer.isBuffer(data) ? Uint8Array.from(data as Uint8Array) : data.slice();

/** The elements of a box under a strided layout: where they are, or else in a copy. */
export const asStrided = (box: Points, array: Stored): Stored =>
  array.layout instanceof StridedLayout ? array : storageFor(box, array.type, flatten(box, array));

const memoryOf = ({ data }: Stored): unknown => (ArrayBuffer.isView(data) ? data.buffer : data);

/** Whether writing one array could change the other. */
export function sharesMemory(a: Stored, b: Stored): boolean {
  if (memoryOf(a) !== memoryOf(b)) return false;
  const [x, y] = [a.data, b.data];
  if (!ArrayBuffer.isView(x) || !ArrayBuffer.isView(y)) return true;
  return x.byteOffset < y.byteOffset + y.byteLength && y.byteOffset < x.byteOffset + x.byteLength;
}

/** `input`, or a copy of it if writing `out` point by point could spoil what has yet to be read. */
export function apartFrom(out: Stored, points: Points, input: Stored): Stored {
  if (!sharesMemory(out, input) || (out.data === input.data && out.layout === input.layout)) return input;
  return storageFor(points, input.type, duplicate(flatten(points, input)));
}
