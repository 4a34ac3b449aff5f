/** The one loop behind every bulk operation: a statement run at each point of a set, over arrays of any layout. */
import { countOf, eachPoint, type Points, walk } from "../space/runs.js";
import { type Callback, compile, identify, listOf } from "./compile.js";
import { primitiveOf, refuseValue } from "./elements.js";
import { type Stored, StridedLayout } from "./layout.js";

/**
 * Statements for generated code. They see array n's storage as `dn` and the point's offset in it as `pn`, the callback
 * as `f`, the running value as `acc`, `extra`, and with `indexed` the coordinates `i0`, `i1` and so on.
 */
export interface Loop {
  readonly body: string;
  /** Runs before each row. Its offsets are those of the row's first point. */
  readonly row?: string;
  readonly indexed?: boolean;
  /** Copies of the body in one pass of the inner loop. They share the engine's budget for inlining the callback. */
  readonly unroll?: number;
  /** Tells apart uses whose `extra` differs in kind. */
  readonly variant?: string;
  /** Runs each tile, in place of the code that would be generated from `body`. */
  readonly kernel?: Kernel;
}

/** `rows` runs of `count` points. Between points and between rows, coordinates and offsets move by fixed amounts. */
interface Tile {
  point: number[];
  rows: number;
  count: number;
  step: number;
  rowStep: number;
  readonly offsets: number[];
  readonly strides: number[];
  readonly rowStrides: number[];
}

export type Kernel = (arrays: readonly Stored[], tile: Tile, f: unknown, acc: unknown, extra: unknown) => unknown;

/** Below this many points, a loop of its own costs a callback more than it saves. */
const WORTH_A_COPY = 2048;
const INT32 = 2 ** 31 - 1;

/** A statement that stores a value in array n, and refuses one of the wrong type. */
export function store(n: number, { type }: Stored, value: string): string {
  const primitive = primitiveOf(type);
  const check = primitive ? `if (typeof v !== "${primitive}") refuseValue(v, "${type}");` : "";
  return `{ const v = ${value}; ${check} d${n}[p${n}] = v; }`;
}

/** Whether offsets into these arrays fit in 32 bits, so that generated code may say `| 0`. */
export const areShort = (arrays: readonly Stored[]): boolean => arrays.every(({ data }) => data.length <= INT32);

function sourceOf(loop: Loop, rank: number, arrays: number, narrow: boolean): string {
  const int = (value: string): string => (narrow ? `(${value}) | 0` : value);
  const each = (line: (n: number) => string): string => listOf(arrays, line, " ");
  const last = `i${rank - 1}`;
  const coordinates = listOf(loop.indexed ? rank - 1 : 0, (a) => `let i${a} = ${int(`tile.point[${a}]`)};`, " ");
  const { unroll = 1 } = loop;
  const point = `{
    ${loop.body}
    ${each((n) => `p${n} = ${int(`p${n} + s${n}`)};`)}
    ${loop.indexed ? `${last} = ${int(`${last} + step`)};` : ""}
  }`;
  const passes = (size: number): string =>
    `for (; left >= ${size}; left = ${int(`left - ${size}`)}) { ${point.repeat(size)} }`;
  const nest = (start: string): string => `{
    let acc = ${start};
    for (let row = 0; row < rows; row++) {
      ${each((n) => `let p${n} = ${int(`o${n} + row * r${n}`)};`)}
      ${loop.indexed ? `let ${last} = first;` : ""} ${loop.row ?? ""}
      let left = count;
      ${unroll > 1 ? passes(unroll) : ""} ${passes(1)}
      ${loop.indexed && rank > 1 ? `i${rank - 2} = ${int(`i${rank - 2} + rowStep`)};` : ""}
    }
    return acc;
  }`;
  // A running value that is known to start as a number stays in a register.
  return `return function runLoop(arrays, tile, f, start, extra) {
    const rows = ${int("tile.rows")}, count = ${int("tile.count")};
    const first = ${int(`tile.point[${rank - 1}]`)}, step = ${int("tile.step")}, rowStep = ${int("tile.rowStep")};
    ${each((n) => `const d${n} = arrays[${n}].data, o${n} = ${int(`tile.offsets[${n}]`)};`)}
    ${each((n) => `const s${n} = ${int(`tile.strides[${n}]`)}, r${n} = ${int(`tile.rowStrides[${n}]`)};`)}
    ${coordinates}
    ${loop.body.includes("acc") ? `if (typeof start === "number") ${nest("+start")}` : ""}
    ${nest("start")}
  }`;
}

/** Runs a loop over points that all the arrays hold, in row-major order, and returns the last `acc`. */
export function runLoop(
  points: Points,
  arrays: readonly Stored[],
  loop: Loop,
  callback?: Callback,
  start?: unknown,
  extra?: unknown,
): unknown {
  const { rank, axes, limits } = points;
  if (limits.some(([first, last]) => last < first)) return start;
  const volume = limits.reduce((product, [first, last]) => product * (last - first + 1), 1);
  const [text, f] = callback && volume >= WORTH_A_COPY ? identify(callback) : ["", callback];
  const narrow = areShort(arrays) && limits.every(([first, last]) => first > -(2 ** 30) && last < 2 ** 30);
  const key = `${rank} ${narrow} ${arrays.map(({ type }) => type)} ${loop.variant} ${loop.unroll} ${loop.row} ${loop.body} ${text}`;
  const kernel =
    loop.kernel ?? compile<Kernel>(key, () => sourceOf(loop, rank, arrays.length, narrow), { refuseValue });

  const all = (value: number): number[] => arrays.map(() => value);
  const point = limits.map(([first]) => first);
  const tile: Tile = {
    point,
    rows: 1,
    count: 0,
    step: 1,
    rowStep: 0,
    offsets: all(0),
    strides: all(1),
    rowStrides: all(0),
  };
  if (!loop.indexed && !loop.row && arrays.every(({ layout }) => layout.fills === points)) {
    tile.count = points.size;
    return kernel(arrays, tile, f, start, extra);
  }

  let acc = start;
  /** Runs as much of the run at `tile.point` as is evenly spaced in every array. */
  const advance = (wanted: number): number => {
    let count = wanted;
    for (let n = 0; n < arrays.length; n++) {
      const { layout } = arrays[n];
      count = layout.locate(tile.point, count, tile.step);
      if (count === 0) throw new RangeError(`The array does not hold the point (${tile.point.join(", ")})`);
      tile.offsets[n] = layout.offset;
      tile.strides[n] = layout.stride;
    }
    tile.count = count;
    acc = kernel(arrays, tile, f, acc, extra);
    return count;
  };

  if (axes && rank > 1 && arrays.every(({ layout }) => layout instanceof StridedLayout)) {
    const [down, across] = axes.slice(-2);
    tile.rows = countOf(down);
    tile.rowStep = down[2];
    tile.step = across[2];
    for (const [n, { layout }] of arrays.entries()) {
      tile.rowStrides[n] = (layout as StridedLayout).distance(rank - 2, down[2]);
    }
    eachPoint(axes.slice(0, -2), point, () => advance(countOf(across)));
    return acc;
  }
  const visit = (first: number[], count: number, step: number): void => {
    tile.point = first;
    tile.step = step;
    for (let left = count; left > 0; first[rank - 1] += tile.count * step) left -= advance(left);
  };
  if (!axes) walk(points, visit);
  else {
    const row = axes[rank - 1];
    eachPoint(axes.slice(0, -1), point, () => {
      point[rank - 1] = row[0];
      visit(point, countOf(row), row[2]);
    });
  }
  return acc;
}
