/** Loops, sums and transposes that many kernels need. */
import { add, and, fusing, gt, lane, load, lt, shuffle, sub } from "./expressions.js";
import { type Body, store, variable, whileLoop } from "./statements.js";
import type { Expression, LoopHints, Operand, Statement, Variable } from "./tree.js";
import { index } from "./types.js";

/** Repeats while generating, so that what `make` gives is unrolled. */
export const times = <T>(count: number, make: (i: number) => T): T[] =>
  Array.from({ length: count }, (_, i) => make(i));

/** `x += by`, for a pointer or a counter. */
export const advance = (x: Variable, by: Operand): Statement => x.set(add(x, by));

/** `sum += term`, fused if the term is a product. */
export const accumulate = (sum: Variable, term: Operand): Statement => sum.set(fusing.add(sum, term));

/** `base[at] += term`, fused if the term is a product. */
export const addTo = (base: Expression, at: Operand, term: Expression): Statement =>
  store(base, at, fusing.add(load(base, at, term.type.lanes), term));

/** `for (i = from; i < to; i += step) body`, for a counter or a pointer. `to` is computed anew for each pass. */
export const range = (
  i: Variable,
  from: Operand,
  to: Operand,
  step: Operand,
  body: Body,
  hints?: LoopHints,
): Statement => [from === i ? [] : i.set(from), whileLoop(lt(i, to), body, advance(i, step), hints)];

/** `range` with a counter of its own, in steps of 1. */
export function forEach(from: Operand, to: Operand, body: (i: Variable) => Statement, hints?: LoopHints): Statement {
  const i = variable(index, "i");
  return range(i, from, to, 1, body(i), hints);
}

/** Runs the body `count` times. */
export function repeat(count: Operand, body: Body, hints?: LoopHints): Statement {
  const left = variable(index, "left");
  return [left.set(count), whileLoop(gt(left, 0), body, left.set(sub(left, 1)), hints)];
}

/** Reads and writes the current elements of arrays. */
export interface Cursor {
  /** How many elements it covers: a vector's, or 1 for the last few. */
  readonly lanes: number;
  /** Which copy of the unrolled body this is. */
  readonly copy: number;
  load(base: Expression): Expression;
  store(base: Expression, value: Expression): Statement;
}

/** Runs over `count` adjacent elements, `unroll` vectors in a pass, and then over the rest singly. */
export function stream(count: Expression, lanes: number, unroll: number, body: (at: Cursor) => Statement): Statement {
  const i = variable(index, "i");
  const end = variable(index, "end");
  const cursor = (width: number, copy: number): Cursor => ({
    lanes: width,
    copy,
    load: (base) => load(add(base, i), width * copy, width),
    store: (base, value) => store(add(base, i), width * copy, value),
  });
  const passes = times(unroll, (copy) => body(cursor(lanes, copy)));
  return [
    end.set(and(count, -lanes * unroll)),
    range(i, 0, end, lanes * unroll, passes),
    range(i, i, count, 1, body(cursor(1, 0))),
  ];
}

/**
 * Combines the lanes of some vectors, taken as one long vector, by folding its upper half onto its lower half. So the
 * order depends on the number of lanes in all, and not on how they are cut into vectors.
 */
export function foldLanes(
  vectors: readonly Expression[],
  combine: (a: Expression, b: Expression) => Expression,
): Expression {
  const half = vectors.length / 2;
  if (half >= 1)
    return foldLanes(
      times(half, (n) => combine(vectors[n], vectors[half + n])),
      combine,
    );
  const [whole] = vectors;
  const { lanes } = whole.type;
  if (lanes <= 2) return lanes === 1 ? whole : combine(lane(whole, 0), lane(whole, 1));
  const part = (first: number): Expression =>
    shuffle(
      whole,
      whole,
      times(lanes / 2, (n) => first + n),
    );
  return foldLanes([part(0), part(lanes / 2)], combine);
}

/** The sum of all lanes, in the order of `foldLanes`. The number of vectors is a power of two. */
export const sumOfLanes = (...vectors: Expression[]): Expression => foldLanes(vectors, (a, b) => add(a, b));

/**
 * Transposes a square of vectors in place, whose cells are `cell` lanes wide. Each round swaps the off-diagonal blocks
 * of every square of twice the last round's side.
 */
export function transpose(rows: readonly Variable[], cell = 1): Statement {
  const { type } = rows[0];
  const spare = variable(type, "spare");
  const steps: Statement[] = [];
  for (let side = 1; side < rows.length; side *= 2) {
    const width = side * cell;
    const upper = times(type.lanes, (n) => (n & width ? type.lanes + n - width : n));
    const lower = upper.map((pick) => pick + width);
    for (let r = 0; r < rows.length; r++) {
      if (r & side) continue;
      const [a, b] = [rows[r], rows[r + side]];
      steps.push([spare.set(shuffle(a, b, upper)), b.set(shuffle(a, b, lower)), a.set(spare)]);
    }
  }
  return steps;
}
