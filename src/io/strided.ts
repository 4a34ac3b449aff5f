/** Copies between boxes of elements that lie differently in memory, such as row-major and column-major ones. */
import { classOf, type Values } from "./npy-values.js";

/** Element (i, j, ...) is `data[offset + i * strides[0] + j * strides[1] + ...]`. */
export interface Strided {
  readonly data: Values;
  readonly offset: number;
  readonly strides: readonly number[];
}

/** A transposition goes by strips of this width, so that the cache lines that it reads stay until they are used up. */
const STRIP = 64;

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

/** A whole number that was stored as a double would make the engine do all index arithmetic in doubles. */
const asInteger = (value: number): number => (value < 2 ** 30 ? value | 0 : value);

/** Goes along one axis with four neighbouring lines at once, which share their cache lines on one side. */
function copyStrip(from: Values, source: number, to: Values, target: number, along: Axis, across: Axis): void {
  const length = asInteger(along.count);
  const fromStep = asInteger(along.from);
  const toStep = asInteger(along.to);
  const lines = asInteger(across.count);
  const fromLine = asInteger(across.from);
  const toLine = asInteger(across.to);
  let line = 0;
  for (; line + 4 <= lines; line += 4) {
    let p = asInteger(source) + line * fromLine;
    let q = asInteger(target) + line * toLine;
    for (let k = 0; k < length; k++, p += fromStep, q += toStep) {
      to[q] = from[p];
      to[q + toLine] = from[p + fromLine];
      to[q + 2 * toLine] = from[p + 2 * fromLine];
      to[q + 3 * toLine] = from[p + 3 * fromLine];
    }
  }
  for (; line < lines; line++)
    for (let k = 0; k < length; k++)
      to[target + line * toLine + k * toStep] = from[source + line * fromLine + k * fromStep];
}

/** The innermost loop takes the shorter axis, which measures twice as fast when a buffer meets a large array. */
function copyPlane(from: Values, source: number, to: Values, target: number, first: Axis, second: Axis): void {
  const [along, across] =
    first.count > 1 && (first.count < second.count || second.count === 1) ? [first, second] : [second, first];
  for (let at = 0; at < along.count; at += STRIP) {
    const strip = { ...along, count: Math.min(STRIP, along.count - at) };
    copyStrip(from, source + at * along.from, to, target + at * along.to, strip, across);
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
  const isLongRun = inner.from === 1 && inner.to === 1 && inner.count >= 2 * STRIP;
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
