/** The loop of a `foreach` whose body came from `jit`. It is compiled with the body, and with the reduction. */
import type { Compiled } from "../common/compiled.js";
import { self } from "./identity.js";
import { STOP } from "./job.js";
import type { Axis, LoopState } from "./loops.js";
import type { Stretch } from "./schedules.js";

/**
 * Compiled code does not look at `STOP`, which another worker may set. So a long stretch is cut into so many parts, each of
 * at least so many indices.
 */
const PARTS = 16;
const LEAST_PART = 256;

/**
 * Runs a box: some passes along each outer axis from its first coordinate, and in each a row from `first` to `last`.
 * The body's further arguments come at the end.
 */
function loopText(outerSteps: readonly number[], step: number, args: number, reduces: boolean): string {
  const extra = Array.from({ length: args }, (_, n) => `a${n}`);
  const call = `body(${[...outerSteps.map((by, n) => `first${n} + i${n} * ${by}`), "i", ...extra]})`;
  const outer = outerSteps.flatMap((_, n) => [`first${n}`, `count${n}`]);
  return `(${["body", "reduce", "start", "first", "last", ...outer, ...extra]}) => {
    let total = start;
    ${outerSteps.map((_, n) => `for (let i${n} = 0; i${n} < count${n}; i${n}++)`).join(" ")}
    for (let i = first + 0; i <= last; i += ${step}) ${reduces ? `total = reduce(total, ${call})` : call};
    return total;
  }`;
}

/** The largest box that starts at a position and covers at most `most` of those that follow: each axis's first index and count. */
function boxAt(axes: readonly Axis[], at: number, most: number): [first: number, count: number][] {
  const box: [number, number][] = [];
  let [below, isWhole] = [1, true];
  for (const [origin, length, spacing] of axes.toReversed()) {
    const position = Math.floor(at / below) % length;
    const count: number = isWhole ? Math.min(length - position, Math.floor(most / below)) : 1;
    box.unshift([origin + position * spacing, count]);
    isWhole &&= count === length;
    below *= length;
  }
  return box;
}

export function compiledLoopOver(axes: readonly Axis[], state: LoopState, { loop, fast }: Compiled): Stretch {
  const { body, args, reduce, control, total } = state;
  const [, width, stride] = axes[axes.length - 1];
  const outerSteps = axes.slice(0, -1).map(([, , spacing]) => spacing);
  let run: ((...values: unknown[]) => unknown) | undefined;
  return (from, to, step) => {
    run ??= loop(loopText(outerSteps, step * stride, args.length, reduce !== undefined), fast);
    const part = self.count === 1 ? Infinity : step * Math.max(LEAST_PART, Math.ceil((to - from) / step / PARTS));
    for (let at = from; at < to && Atomics.load(control, STOP) === 0; ) {
      const outer = boxAt(axes, at, Math.min(to - at, part, step > 1 ? width : Infinity));
      const [first, span] = outer.pop() as [number, number];
      if (reduce && total.length === 0) {
        total.push(body(...outer.map(([index]) => index), first, ...args));
        at += step;
        continue;
      }
      const count = Math.ceil(span / step);
      const last = first + (count - 1) * step * stride;
      const result = run(body, reduce, total[0] ?? 0, first, last, ...outer.flat(), ...args);
      if (reduce) total[0] = result;
      at += outer.reduce((size, [, passes]) => size * passes, count * step);
    }
  };
}
