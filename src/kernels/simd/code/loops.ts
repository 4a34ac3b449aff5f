/** Loops and shorthands for the kernel generators. In all generated code, addresses and strides count bytes. */
import {
  type Code,
  f64,
  f64x2,
  fusing,
  i32,
  type Local,
  multiplyAdd,
  select,
  type ValueType,
  v128,
  whileLoop,
} from "../../../wasm/index.js";

export type Declare = (type: ValueType) => Local;

export const int = i32.const;
export const ZERO: Code = f64x2.const(0, 0);

export const times = <T>(count: number, make: (i: number) => T): T[] =>
  Array.from({ length: count }, (_, i) => make(i));
export const locals = (local: Declare, type: ValueType, count: number): Local[] => times(count, () => local(type));

/** Integer parameters, in order. */
export const ints = <const Name extends string>(...names: Name[]): Record<Name, "i32"> =>
  Object.fromEntries(names.map((name) => [name, "i32"])) as Record<Name, "i32">;

export const advance = (pointer: Local, by: Code): Code => pointer.set(i32.add(pointer, by));
export const accumulate = (sum: Local, term: Code): Code => sum.set(fusing.add(sum, term));
export const addProduct = (sum: Local, a: Code, b: Code): Code => sum.set(multiplyAdd(a, b, sum));
export const indexed = (base: Code, i: Code, stride: Code): Code => i32.add(base, i32.mul(i, stride));
export const least = (a: Code, b: Code): Code => select(i32.lt_s(a, b), a, b);
export const sumOfLanes = (pair: Local): Code => f64.add(f64x2.extract_lane(pair, 0), f64x2.extract_lane(pair, 1));

/** Two doubles from anywhere, as one vector. */
export const loadPair = (low: Code, high: Code): Code => v128.load64_lane(high, v128.load64_zero(low), 1);

/** for (i = from; i < to; i += step) */
export const range = (i: Local, from: Code, to: Code, step: Code, body: Code): Code => [
  i.set(from),
  whileLoop(i32.lt_s(i, to), [body, advance(i, step)]),
];

/** Reads and writes the current elements of the arrays that start at the given addresses. */
export interface Cursor {
  /** Which copy of the unrolled body this is. */
  readonly copy: number;
  load(base: Code): Code;
  store(base: Code, value: Code): Code;
}

/** Runs over `count` adjacent doubles, `unroll` vectors a pass. The last few come singly, with 0 in the high lane. */
export function stream(local: Declare, count: Code, unroll: number, body: (cursor: Cursor) => Code): Code {
  const [i, end] = locals(local, "i32", 2);
  const wide = (copy: number): Cursor => ({
    copy,
    load: (base) => v128.load(i32.add(base, i), 16 * copy),
    store: (base, value) => v128.store(i32.add(base, i), value, 16 * copy),
  });
  const narrow: Cursor = {
    copy: 0,
    load: (base) => v128.load64_zero(i32.add(base, i)),
    store: (base, value) => v128.store64_lane(i32.add(base, i), value, 0),
  };
  const unrolled = times(unroll, (copy) => body(wide(copy)));
  return [
    end.set(i32.shl(count, int(3))),
    range(i, int(0), i32.and(end, int(-16 * unroll)), int(16 * unroll), unrolled),
    range(i, i, end, int(8), body(narrow)),
  ];
}
