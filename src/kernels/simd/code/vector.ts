/** Level 1 and level 2 kernels, on vectors whose elements are adjacent and on column-major matrices. */
import { type Code, f64, f64x2, fusing, i32, type Local, type ModuleBuilder, select } from "../../../wasm/index.js";
import { lazyKernels } from "../scratch.js";
import { accumulate, type Cursor, indexed, int, ints, locals, range, stream, sumOfLanes, ZERO } from "./loops.js";

/** All level 1 kernels take the same arguments, and ignore those that they have no use for. */
type Level1 = (n: number, x: number, y: number, alpha: number) => number;
type Level2 = (m: number, n: number, a: number, lda: number, x: number, y: number, alpha: number) => void;

export type Reduction = "dot" | "asum";
/** Each changes y: to y + alpha x, to alpha y and to y / alpha. */
export type Update = "axpy" | "scal" | "divide";

interface VectorKernels extends Record<Reduction | Update, Level1>, Record<"gemvN" | "gemvT" | "ger", Level2> {
  symv(upper: number, n: number, a: number, lda: number, x: number, y: number, alpha: number): void;
}

const { add, mul } = fusing;
const UNROLL = 4;
const LEVEL1 = { ...ints("n", "x", "y"), alpha: "f64" } as const;
const LEVEL2 = { ...ints("m", "n", "a", "lda", "x", "y"), alpha: "f64" } as const;

const total = (sums: Local[]): Code => [sums.slice(1).map((sum) => accumulate(sums[0], sum)), sumOfLanes(sums[0])];
const element = (x: Code, j: Code): Code => indexed(x, j, int(8));
const addTo = (at: Code, value: Code): Code => f64.store(at, f64.add(f64.load(at), value));

function addReduction(module: ModuleBuilder, name: Reduction, term: (at: Cursor, x: Code, y: Code) => Code): void {
  module.func(name, { params: LEVEL1, result: "f64" }, ({ n, x, y }, local) => {
    const sums = locals(local, "v128", UNROLL);
    return [stream(local, n, UNROLL, (at) => accumulate(sums[at.copy], term(at, x, y))), total(sums)];
  });
}

function addUpdate(module: ModuleBuilder, name: Update, value: (x: Code, y: Code, alpha: Code) => Code) {
  return module.func(name, { params: LEVEL1 }, ({ n, x, y, alpha }, local) => {
    const factor = local("v128");
    const update = (at: Cursor): Code => at.store(y, value(at.load(x), at.load(y), factor));
    return [factor.set(f64x2.splat(alpha)), stream(local, n, UNROLL, update)];
  });
}

/** y += alpha op(A) x, four columns at a time and then one at a time. */
function addGemv(module: ModuleBuilder, trans: "N" | "T"): void {
  module.func(`gemv${trans}`, { params: LEVEL2 }, ({ m, n, a, lda, x, y, alpha }, local) => {
    const j = local("i32");
    const shared = local("v128");
    return [4, 1].map((width) => {
      const columns = locals(local, "i32", width);
      const values = locals(local, "v128", width);
      const own = (vector: Code, c: number): Code => element(vector, i32.add(j, int(c)));
      const combine = (): Code => [
        values.map((value, c) => value.set(f64x2.splat(f64.mul(alpha, f64.load(own(x, c)))))),
        stream(local, m, 2, (at) =>
          at.store(
            y,
            columns.reduce<Code>((sum, column, c) => add(sum, mul(values[c], at.load(column))), at.load(y)),
          ),
        ),
      ];
      const project = (): Code => [
        values.map((value) => value.set(ZERO)),
        stream(local, m, 1, (at) => [
          shared.set(at.load(x)),
          columns.map((column, c) => accumulate(values[c], mul(shared, at.load(column)))),
        ]),
        values.map((value, c) => addTo(own(y, c), f64.mul(alpha, sumOfLanes(value)))),
      ];
      return range(j, j, i32.and(n, int(-width)), int(width), [
        columns.map((column, c) => column.set(indexed(a, i32.add(j, int(c)), lda))),
        trans === "N" ? combine() : project(),
      ]);
    });
  });
}

/** y += alpha A x in one pass over a triangle: each column serves as a row too. */
function addSymv(module: ModuleBuilder): void {
  const params = { ...ints("upper", "n", "a", "lda", "x", "y"), alpha: "f64" } as const;
  module.func("symv", { params }, ({ upper, n, a, lda, x, y, alpha }, local) => {
    const [j, first, column, input, output] = locals(local, "i32", 5);
    const [factor, entry] = locals(local, "v128", 2);
    const sums = locals(local, "v128", 2);
    const own = f64.load(element(x, j));
    const diagonal = f64.load(element(indexed(a, j, lda), j));
    return range(j, int(0), n, int(1), [
      first.set(select(upper, int(0), i32.add(j, int(1)))),
      column.set(element(indexed(a, j, lda), first)),
      input.set(element(x, first)),
      output.set(element(y, first)),
      factor.set(f64x2.splat(f64.mul(alpha, own))),
      sums.map((sum) => sum.set(ZERO)),
      stream(local, select(upper, j, i32.sub(n, first)), 2, (at) => [
        entry.set(at.load(column)),
        accumulate(sums[at.copy], mul(entry, at.load(input))),
        at.store(output, add(at.load(output), mul(entry, factor))),
      ]),
      addTo(element(y, j), f64.mul(alpha, f64.add(total(sums), f64.mul(diagonal, own)))),
    ]);
  });
}

export const vectorKernels = lazyKernels<VectorKernels>((module) => {
  addReduction(module, "dot", (at, x, y) => mul(at.load(x), at.load(y)));
  addReduction(module, "asum", (at, x) => f64x2.abs(at.load(x)));
  addUpdate(module, "scal", (_, y, alpha) => mul(y, alpha));
  addUpdate(module, "divide", (_, y, alpha) => f64x2.div(y, alpha));
  const axpy = addUpdate(module, "axpy", (x, y, alpha) => add(y, mul(alpha, x)));
  addGemv(module, "N");
  addGemv(module, "T");
  addSymv(module);
  module.func("ger", { params: LEVEL2 }, ({ m, n, a, lda, x, y, alpha }, local) => {
    const j = local("i32");
    return range(j, int(0), n, int(1), axpy(m, x, indexed(a, j, lda), f64.mul(alpha, f64.load(element(y, j)))));
  });
});
