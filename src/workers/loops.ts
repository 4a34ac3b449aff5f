/** The inner loop of `foreach`. Each body has a loop of its own, so that the engine can inline it there. */
import { generate } from "../common/generated.js";
import { refusePromise, STOP } from "./job.js";

export type Axis = readonly [first: number, count: number, step: number];

/** What one worker carries from one stretch of a loop to the next. */
export interface LoopState {
  readonly body: (...values: unknown[]) => unknown;
  readonly args: readonly unknown[];
  readonly reduce: ((a: unknown, b: unknown) => unknown) | undefined;
  readonly control: Int32Array;
  /** The reduction so far, once there is one. */
  readonly total: unknown[];
}

/** Runs `count` indices of one row: `outer` holds the other coordinates, and the last goes from `first` by `step`. */
type Row = (state: LoopState, outer: readonly number[], first: number, count: number, step: number) => void;

const MOST_ROWS = 1024;
const rows = new Map<string, Row>();

function compile(rank: number, args: number, reduces: boolean): Row {
  const outer = Array.from({ length: rank - 1 }, (_, n) => `outer[${n}]`);
  const extra = Array.from({ length: args }, (_, n) => `args[${n}]`);
  const names = [...outer, ...extra].map((_, n) => `v${n}`);
  const call = `body(${names.toSpliced(rank - 1, 0, "i")})`;
  const source = `return function row({ body, args, reduce, control, total }, outer, i, count, step) {
    ${[...outer, ...extra].map((value, n) => `const v${n} = ${value};`).join(" ")}
    ${reduces ? `if (total.length === 0) { total.push(${call}); refusePromise(total[0]); i += step; count--; } let sum = total[0];` : ""}
    for (; count > 0 && control[${STOP}] === 0; count--, i += step) {
      const value = ${call};
      if (typeof value === "object") refusePromise(value);
      ${reduces ? "sum = reduce(sum, value);" : ""}
    }
    ${reduces ? "total[0] = sum;" : ""}
  }`;
  return generate("foreach", source, { refusePromise });
}

function rowFor({ body, args, reduce }: LoopState, rank: number): Row {
  const key = `${rank} ${args.length} ${reduce} ${body}`;
  if (rows.size >= MOST_ROWS) rows.clear();
  if (!rows.has(key)) rows.set(key, compile(rank, args.length, reduce !== undefined));
  return rows.get(key) as Row;
}

/** Returns the function that runs a stretch of positions, counted in row-major order. */
export function loopOver(axes: readonly Axis[], state: LoopState): (from: number, to: number, step: number) => void {
  const row = rowFor(state, axes.length);
  const [first, width, stride] = axes[axes.length - 1];
  const outer = axes.slice(1).map(() => 0);
  return (from, to, step) => {
    for (let at = from; at < to && Atomics.load(state.control, STOP) === 0; ) {
      const column = at % width;
      for (let axis = outer.length - 1, rest = (at - column) / width; axis >= 0; axis--) {
        const [origin, length, spacing] = axes[axis];
        outer[axis] = origin + (rest % length) * spacing;
        rest = Math.floor(rest / length);
      }
      const count = Math.ceil(Math.min(to - at, width - column) / step);
      row(state, outer, first + column * stride, count, step * stride);
      at += count * step;
    }
  };
}
