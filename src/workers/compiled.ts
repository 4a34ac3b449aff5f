/** The loop of a `foreach` whose body came from `jit`. It is compiled with the body, and with the reduction. */
import type { Compiled } from "../common/compiled.js";
import { STOP } from "./job.js";
import type { Axis, LoopState } from "./loops.js";
import type { Stretch } from "./schedules.js";

/** Compiled code does not look at `STOP`, so a long stretch is cut into so many parts, each of at least so many indices. */
const PARTS = 16;
const LEAST_PART = 256;

/** Runs `rows` rows from `first` to `last`. The other coordinates follow, and then the body's further arguments. */
function loopText(rank: number, args: number, reduces: boolean, step: number, rowStep: number): string {
  const outer = Array.from({ length: rank - 1 }, (_, n) => `i${n}`);
  const extra = Array.from({ length: args }, (_, n) => `a${n}`);
  const index = outer.map((name, n) => (n === rank - 2 ? `${name} + row * ${rowStep}` : name));
  const call = `body(${[...index, "i", ...extra]})`;
  const row = `for (let i = first + 0; i <= last; i += ${step}) ${reduces ? `total = reduce(total, ${call})` : call};`;
  return `(${["body", "reduce", "start", "rows", "first", "last", ...outer, ...extra]}) => {
    let total = start;
    ${rank > 1 ? "for (let row = 0; row < rows; row++)" : ""} ${row}
    return total;
  }`;
}

export function compiledLoopOver(axes: readonly Axis[], state: LoopState, { loop, fast }: Compiled): Stretch {
  const { body, args, reduce, control, total } = state;
  const [origin, width, stride] = axes[axes.length - 1];
  const [, height, rowStep] = axes.at(-2) ?? [0, 1, 0];
  let run: ((...values: unknown[]) => unknown) | undefined;
  return (from, to, step) => {
    run ??= loop(loopText(axes.length, args.length, reduce !== undefined, step * stride, rowStep), fast);
    const part = step * Math.max(LEAST_PART, Math.ceil((to - from) / step / PARTS));
    for (let at = from; at < to && Atomics.load(control, STOP) === 0; ) {
      const column = at % width;
      const row = (at - column) / width;
      const outer = axes.slice(0, -1).map(([first, count, spacing], axis) => {
        const below = axes.slice(axis + 1, -1).reduce((size, [, length]) => size * length, 1);
        return first + (Math.floor(row / below) % count) * spacing;
      });
      const first = origin + column * stride;
      if (reduce && total.length === 0) {
        total.push(body(...outer, first, ...args));
        at += step;
        continue;
      }
      const left = Math.min(to - at, part);
      const count = Math.ceil(Math.min(left, width - column) / step);
      const rows = count === width && step === 1 ? Math.min(Math.floor(left / width), height - (row % height)) : 1;
      const result = run(
        body,
        reduce,
        total[0] ?? 0,
        rows,
        first,
        first + (count - 1) * step * stride,
        ...outer,
        ...args,
      );
      if (reduce) total[0] = result;
      at += rows * count * step;
    }
  };
}
