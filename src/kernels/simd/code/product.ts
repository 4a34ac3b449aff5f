/**
 * The packing routine, microkernel and macrokernel of gemm (Van Zee and van de Geijn's BLIS).
 *
 * The tile of C is 4 x 4: eight accumulators, two vectors of A, four of B and one product fill the fifteen vector
 * registers that V8 allocates on x64. V8 issues all of a pass's loads before its arithmetic, so a larger tile or an
 * unrolled loop spills. A square tile also lets one routine pack both factors.
 */
import {
  type Code,
  f64,
  f64x2,
  i32,
  ifElse,
  type ModuleBuilder,
  select,
  v128,
  whileLoop,
} from "../../../wasm/index.js";
import { lazyKernels } from "../scratch.js";
import { addProduct, advance, indexed, int, ints, least, loadPair, locals, range, times } from "./loops.js";

interface ProductKernels {
  /** Packs rows of A or columns of B, each `k` long, as panels of four interleaved lines. */
  pack(from: number, lines: number, k: number, lineStep: number, depthStep: number, to: number): void;
  /** C = alpha A B + beta C, from packed factors. */
  multiply(
    m: number,
    n: number,
    k: number,
    a: number,
    b: number,
    c: number,
    ldc: number,
    alpha: number,
    beta: number,
  ): void;
}

/** The scalars wait in memory, to leave every register to the inner loop. */
const ALPHA = int(0);
const BETA = int(8);
/** A whole tile that stands in for a partial one at the edge of C. */
const EDGE = int(64);

/** Panels are a cache line longer than their contents, so that they start in different cache sets. */
export const packedSize = (lines: number, k: number): number => ((lines + 3) >> 2) * (4 * k + 8);
const panelBytes = (k: Code): Code => indexed(int(64), k, int(32));

function addPack(module: ModuleBuilder): void {
  const params = ints("from", "lines", "k", "lineStep", "depthStep", "to");
  module.func("pack", { params }, ({ from, lines, k, lineStep, depthStep, to }, local) => {
    const [panel, adjacent, i, p, source, target] = locals(local, "i32", 6);
    const line = locals(local, "i32", 4);
    const copyAdjacent = range(p, int(0), k, int(1), [
      source.set(indexed(from, p, depthStep)),
      target.set(indexed(to, p, int(32))),
      range(i, int(0), adjacent, int(4), [
        times(2, (half) => v128.store(target, v128.load(source, 16 * half), 16 * half)),
        advance(source, int(32)),
        advance(target, panel),
      ]),
    ]);
    // A partial panel repeats its last line, whose surplus results are dropped.
    const gatherRest = range(i, adjacent, lines, int(4), [
      line.map((start, r) => start.set(indexed(from, least(i32.add(i, int(r)), i32.sub(lines, int(1))), lineStep))),
      target.set(indexed(to, i32.shr_u(i, int(2)), panel)),
      source.set(int(0)),
      range(p, int(0), k, int(1), [
        times(2, (half) =>
          v128.store(target, loadPair(i32.add(line[2 * half], source), i32.add(line[2 * half + 1], source)), 16 * half),
        ),
        advance(source, depthStep),
        advance(target, int(32)),
      ]),
    ]);
    return [
      panel.set(panelBytes(k)),
      adjacent.set(select(i32.eq(lineStep, int(8)), i32.and(lines, int(-4)), int(0))),
      ifElse(adjacent, copyAdjacent),
      gatherRest,
    ];
  });
}

function addMicrokernel(module: ModuleBuilder): (...args: Code[]) => Code {
  return module.func("tile", { params: ints("k", "a", "b", "c", "ldc") }, ({ k, a, b, c, ldc }, local) => {
    const sums = times(4, () => locals(local, "v128", 2));
    const column = locals(local, "v128", 2);
    const [factor, alpha, beta] = locals(local, "v128", 3);
    const end = local("i32");
    const write = (combine: (product: Code, offset: number) => Code): Code =>
      sums.map((pair) => [
        pair.map((sum, half) => v128.store(c, combine(f64x2.mul(sum, alpha), 16 * half), 16 * half)),
        advance(c, ldc),
      ]);
    return [
      end.set(indexed(a, k, int(32))),
      whileLoop(i32.ne(a, end), [
        column.map((half, i) => half.set(v128.load(a, 16 * i))),
        sums.map((pair, j) => [
          factor.set(v128.load64_splat(b, 8 * j)),
          pair.map((sum, i) => addProduct(sum, column[i], factor)),
        ]),
        advance(a, int(32)),
        advance(b, int(32)),
      ]),
      alpha.set(v128.load64_splat(ALPHA)),
      beta.set(v128.load64_splat(BETA)),
      ifElse(
        f64.eq(f64.load(BETA), f64.const(0)),
        write((product) => product),
        write((product, offset) => f64x2.add(product, f64x2.mul(beta, v128.load(c, offset)))),
      ),
    ];
  });
}

function addMacrokernel(module: ModuleBuilder): void {
  const tile = addMicrokernel(module);
  const move = module.func("move", { params: ints("m", "n", "from", "ldFrom", "to", "ldTo") }, (p, local) => {
    const [i, j] = locals(local, "i32", 2);
    const element = (base: Code, ld: Code): Code => indexed(indexed(base, j, ld), i, int(8));
    const one = f64.store(element(p.to, p.ldTo), f64.load(element(p.from, p.ldFrom)));
    return range(j, int(0), p.n, int(1), range(i, int(0), p.m, int(1), one));
  });
  const params = { ...ints("m", "n", "k", "a", "b", "c", "ldc"), alpha: "f64", beta: "f64" } as const;
  module.func("multiply", { params }, ({ m, n, k, a, b, c, ldc, alpha, beta }, local) => {
    const [i, j, rows, cols, left, corner] = locals(local, "i32", 6);
    const partial = [
      move(rows, cols, corner, ldc, EDGE, int(32)),
      tile(k, left, b, EDGE, int(32)),
      move(rows, cols, EDGE, int(32), corner, ldc),
    ];
    return [
      f64.store(ALPHA, alpha),
      f64.store(BETA, beta),
      range(j, int(0), n, int(4), [
        cols.set(least(i32.sub(n, j), int(4))),
        left.set(a),
        corner.set(indexed(c, j, ldc)),
        range(i, int(0), m, int(4), [
          rows.set(least(i32.sub(m, i), int(4))),
          ifElse(i32.eq(i32.add(rows, cols), int(8)), tile(k, left, b, corner, ldc), partial),
          advance(left, panelBytes(k)),
          advance(corner, int(32)),
        ]),
        advance(b, panelBytes(k)),
      ]),
    ];
  });
}

export const productKernels = lazyKernels<ProductKernels>((module) => {
  addPack(module);
  addMacrokernel(module);
});
