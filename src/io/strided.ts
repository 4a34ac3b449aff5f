/** Copies between boxes of elements that lie differently in memory, such as row-major and column-major ones. */
import { classOf, type Values } from "./npy-values.js";

/** Element (i, j, ...) is `data[offset + i * strides[0] + j * strides[1] + ...]`. */
export interface Strided {
  readonly data: Values;
  readonly offset: number;
  readonly strides: readonly number[];
}

/** A transposition goes by squares of this side, so that what it reads and writes stays in the cache. */
const SQUARE = 32;

/** The strides of packed elements, in row-major or in column-major (Fortran) order. */
export function packedStrides(shape: readonly number[], fortranOrder = false): number[] {
  if (fortranOrder) return packedStrides(shape.toReversed()).reverse();
  const strides = shape.map(() => 1);
  for (let axis = shape.length - 1; axis > 0; axis--) strides[axis - 1] = strides[axis] * shape[axis];
  return strides;
}

interface Axis {
  count: number;
  from: number;
  to: number;
}

function copyPlane(from: Values, source: number, to: Values, target: number, outer: Axis, inner: Axis): void {
  const fromStep = inner.from;
  const toStep = inner.to;
  for (let top = 0; top < outer.count; top += SQUARE) {
    const bottom = Math.min(outer.count, top + SQUARE);
    for (let left = 0; left < inner.count; left += SQUARE) {
      const width = Math.min(SQUARE, inner.count - left);
      for (let i = top; i < bottom; i++) {
        let p = source + i * outer.from + left * fromStep;
        let q = target + i * outer.to + left * toStep;
        for (let j = 0; j < width; j++, p += fromStep, q += toStep) to[q] = from[p];
      }
    }
  }
}

/** Copies a box between two arrays of one type. */
export function copyBox(shape: readonly number[], from: Strided, to: Strided): void {
  if (shape.includes(0)) return;
  const axes = shape
    .map((count, axis): Axis => ({ count, from: from.strides[axis], to: to.strides[axis] }))
    .filter(({ count }) => count > 1);
  const takeFastest = (side: "from" | "to"): Axis =>
    axes.sort((a, b) => b[side] - a[side]).pop() ?? { count: 1, from: 0, to: 0 };
  const inner = takeFastest("to");
  const isLongRun = inner.from === 1 && inner.to === 1 && inner.count >= 4 * SQUARE;
  const outer = isLongRun ? undefined : takeFastest("from");
  function descend(depth: number, source: number, target: number): void {
    const axis = axes[depth];
    if (axis) for (let i = 0; i < axis.count; i++) descend(depth + 1, source + i * axis.from, target + i * axis.to);
    else if (outer) copyPlane(from.data, source, to.data, target, outer, inner);
    else to.data.set(from.data.subarray(source, source + inner.count) as never, target);
  }
  descend(0, from.offset, to.offset);
}

/** Packed elements in the other order: `fortranOrder` says which they have now. */
export function reordered<T extends Values>(data: T, shape: readonly number[], fortranOrder: boolean): T {
  if (shape.filter((extent) => extent > 1).length < 2) return data;
  const result = new (classOf(data))(data.length);
  const from = { data, offset: 0, strides: packedStrides(shape, fortranOrder) };
  copyBox(shape, from, { data: result, offset: 0, strides: packedStrides(shape, !fortranOrder) });
  return result as T;
}
