/** The kernel that applies a formula to each element of some vectors, in one pass. */
import {
  abs,
  add,
  constant,
  div,
  type Expression,
  f64,
  gt,
  index,
  type Kernel,
  kernel,
  min,
  mul,
  range,
  reads,
  ret,
  select,
  stream,
  sub,
  sumOfLanes,
  type Target,
  times,
  variable,
  variables,
  vector,
  writes,
} from "../../../compiler/index.js";

/** Each operation rounds as JavaScript's does. */
export interface Arithmetic<T> extends Record<"add" | "sub" | "mul" | "div", (a: T, b: T) => T> {
  abs(a: T): T;
  readonly zero: T;
  /** `then` where `test` is above 0, and `otherwise` elsewhere. */
  ifPositive(test: T, then: T, otherwise: T): T;
}

/** The new element and a term of the loop's sum, or one of the two, from each vector's element and the scalars. */
export type Formula = <T>(arithmetic: Arithmetic<T>, elements: T[], scalars: T[]) => [result: T | undefined, term?: T];

/** A sum is made in pieces of this length, which WebAssembly can copy through the first-level cache. */
export const PIECE = 1536;
/** The partial sums of a piece. Their number is fixed, so that the order of additions is the same at every width. */
const PARTIAL_SUMS = 16;

const EXPRESSIONS: Arithmetic<Expression> = {
  ...{ add, sub, mul, div, abs },
  zero: constant(f64, 0),
  ifPositive: (test, then, otherwise) => select(gt(test, 0), then, otherwise),
};

/**
 * The kernel takes the length, the sum so far, the output if the formula has one, the vectors and the scalars. It gives
 * the new sum.
 */
export function cellKernel({ lanes, isNative }: Target, vectors: number, scalars: number, formula: Formula): Kernel {
  const [probe] = formula(EXPRESSIONS, variables(f64, vectors), variables(f64, scalars));
  const params = Object.fromEntries([
    ...Object.entries({ n: index, sum: f64 }),
    ...(probe ? [["out", writes("f64", ({ n }) => n)]] : []),
    ...times(vectors, (v) => [`x${v}`, reads("f64", ({ n }) => n)]),
    ...times(scalars, (s) => [`s${s}`, f64]),
  ]);
  return kernel({ params, result: f64 }, (given) => {
    const { n, sum, out } = given;
    const inputs = times(vectors, (v) => given[`x${v}`]);
    const [done, count] = [variable(index, "done"), variable(index, "count")];
    const sums = variables(vector(f64, lanes), PARTIAL_SUMS / lanes, "sum");
    const factors = variables(vector(f64, lanes), scalars, "factor");
    // With no store between them, V8 would load the terms of all sums before it added any, and spill them.
    const sweeps = isNative || probe || sums.length < 8 ? 1 : 2;
    const piece = times(sweeps, (sweep) =>
      stream(count, lanes, sums.length, (at) => {
        if ((at.lanes > 1 ? Math.floor((at.copy * sweeps) / sums.length) : sweeps - 1) !== sweep) return [];
        const elements = variables(vector(f64, at.lanes), vectors, "x");
        const [result, term] = formula(
          EXPRESSIONS,
          elements,
          at.lanes > 1 ? factors : times(scalars, (s) => given[`s${s}`]),
        );
        const total = at.lanes > 1 ? sums[at.copy] : sum;
        return [
          elements.map((element, v) => element.set(at.load(inputs[v]))),
          result ? at.store(out, result) : [],
          term ? total.set(add(total, term)) : [],
        ];
      }),
    );
    return [
      factors.map((factor, s) => factor.set(given[`s${s}`])),
      range(done, 0, n, PIECE, [
        count.set(min(sub(n, done), PIECE)),
        sums.map((part) => part.set(0)),
        piece,
        sum.set(add(sum, sumOfLanes(...sums))),
        [...inputs, ...(out ? [out] : [])].map((pointer) => pointer.set(add(pointer, count))),
      ]),
      ret(sum),
    ];
  });
}
