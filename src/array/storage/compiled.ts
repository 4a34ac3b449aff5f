/** Bulk operations whose function came from `jit`. The loop over a tile is compiled with the function. */
import { type Addressing, compiledOf, type PackedAxis } from "../../common/compiled.js";
import type { Points } from "../space/runs.js";
import { type Callback, listOf } from "./compile.js";
import { primitiveOf } from "./elements.js";
import { type Stored, StridedLayout } from "./layout.js";
import { type Kernel, runLoop } from "./loops.js";
import type { Level, PackedLayout } from "./packed.js";

/** A statement in `jit`'s language. It sees what a `Loop` sees, with `g` for a second function, and `e0`... for `numbers`. */
export interface CompiledLoop {
  readonly body: string;
  readonly indexed?: boolean;
  readonly numbers?: readonly number[];
  /** Gives the running value from the first element, where there is no initial one. */
  readonly seed?: (element: unknown) => unknown;
}

/** Whether `runCompiled` can take an operation. Other elements than numbers go through the ordinary loop. */
export const isCompiled = (fn: unknown, arrays: readonly Stored[]): boolean =>
  compiledOf(fn) !== undefined && arrays.every(({ type }) => primitiveOf(type) === "number");

/** A statement that stores a value in the first array, and refuses one of the wrong type. */
export const storing = ({ type }: Stored, value: string): string =>
  `const v = ${value};
   if (typeof v !== "number") throw new TypeError("Expected a number for an element of type ${type}, but got " + typeof v);
   d0[p0] = v;`;

/** A stride of 1 is written into the text, since only then do vectors load and store whole. */
function loopText({ body, indexed, numbers = [] }: CompiledLoop, rank: number, strides: readonly number[]): string {
  const each = (line: (n: number) => string): string => listOf(strides.length, line, " ");
  const axes = indexed ? rank : 0;
  const moves = (axis: number): string => (axis === rank - 1 ? "n * step" : axis === rank - 2 ? "row * rowStep" : "0");
  const names = `${listOf(axes, (a) => `c${a},`, " ")} ${each((n) => `d${n}, o${n}, s${n}, r${n},`)} ${listOf(numbers.length, (n) => `e${n}`)}`;
  return `(f, g, start, rows, count, step, rowStep, ${names}) => {
    let acc = start;
    for (let row = 0; row < rows; row++)
      for (let n = 0; n < count; n++) {
        ${listOf(axes, (a) => `const i${a} = c${a} + ${moves(a)};`, " ")}
        ${each((n) => `const p${n} = o${n} + row * r${n} + n${strides[n] === 1 ? "" : ` * s${n}`};`)}
        ${body}
      }
    return acc;
  }`;
}

/** As `runLoop`, for a function `f` that `isCompiled`. */
export function runCompiled(
  points: Points,
  arrays: readonly Stored[],
  loop: CompiledLoop,
  f: Callback,
  g?: Callback,
  start: unknown = 0,
): unknown {
  const { loop: compile, fast } = compiledOf(f) as NonNullable<ReturnType<typeof compiledOf>>;
  const loops = new Map<string, Callback>();
  let { seed } = loop;
  const kernel: Kernel = (_arrays, tile, _f, acc) => {
    const { point, rows, count, step, rowStep, offsets, strides, rowStrides } = tile;
    if (seed) {
      const first = seed(arrays[0].data[offsets[0]]);
      seed = undefined;
      const rest = kernel(
        arrays,
        { ...tile, rows: 1, count: count - 1, offsets: [offsets[0] + strides[0]] },
        f,
        first,
        g,
      );
      return kernel(arrays, { ...tile, rows: rows - 1, offsets: [offsets[0] + rowStrides[0]] }, f, rest, g);
    }
    const key = `${step === 1} ${strides.map((stride) => stride === 1)}`;
    if (!loops.has(key)) {
      const text = loopText(loop, points.rank, strides);
      loops.set(key, compile(step === 1 ? text.replace("n * step", "n") : text, fast));
    }
    const layouts = arrays.flatMap(({ data }, n) => [data, offsets[n], strides[n], rowStrides[n]]);
    const run = loops.get(key) as Callback;
    return run(
      f,
      g,
      acc,
      rows,
      count,
      step,
      rowStep,
      ...(loop.indexed ? point : []),
      ...layouts,
      ...(loop.numbers ?? []),
    );
  };
  return runLoop(points, arrays, { body: "", indexed: loop.indexed, kernel }, undefined, start);
}

const packedAxes = new WeakMap<object, PackedAxis[]>();

function packedAxis({ starts, first, last, base, step, stride }: Level): PackedAxis {
  const ones = new Float64Array(first.length).fill(1);
  return {
    starts: Float64Array.from(starts ?? Array(first.length + 1).keys()),
    ...{ first: Float64Array.from(first), last: Float64Array.from(last), base: Float64Array.from(base) },
    ...{ step: Float64Array.from(step ?? ones), stride: Float64Array.from(stride ?? ones) },
  };
}

/** Where compiled `get` and `set` find an array's elements, its ghosts included. */
export function addressingOf({ data, layout }: Stored): Addressing {
  if (layout instanceof StridedLayout) {
    const axes = layout.axes.map(([first, last, step], n) => ({
      first,
      end: Math.max(first, last + 1),
      step,
      stride: layout.strides[n],
    }));
    return { data, start: layout.start, axes, set: "store" };
  }
  if (!packedAxes.has(layout)) packedAxes.set(layout, (layout as PackedLayout).levels.map(packedAxis));
  return { data, start: 0, axes: packedAxes.get(layout) as PackedAxis[], set: "store" };
}
