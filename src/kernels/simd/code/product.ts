/**
 * The packing routines, microkernel and macrokernel of gemm (Van Zee and van de Geijn's BLIS). Each cell of C gains its
 * terms one by one in the order of the inner index, so the shape of a tile changes no result.
 */
import {
  accumulate,
  add,
  advance,
  and,
  call,
  div,
  type Expression,
  eq,
  type Func,
  f64,
  forEach,
  func,
  index,
  type Kernel,
  kernel,
  load,
  localArray,
  lt,
  min,
  mul,
  type Operand,
  pointer,
  prefetch,
  range,
  reads,
  type Sizes,
  type Statement,
  select,
  several,
  store,
  sub,
  type Target,
  times,
  updates,
  variable,
  variables,
  vector,
  vectorOf,
  when,
  whileLoop,
} from "../../../compiler/index.js";
import { span } from "./extents.js";

/** The length of a panel. One of A and one of B share the first-level cache. */
export const DEPTH = 256;
/** Rows of A that are packed at a time, to stay in the second-level cache. Every tile's height divides it. */
const HEIGHT = 96;

/**
 * The rows and columns of a tile of C, whose sums fill most of the vector registers. V8 has fifteen on x64, and issues all
 * of a pass's loads before its arithmetic, so for WebAssembly a larger tile or an unrolled loop spills.
 */
export function tileOf({ lanes, isNative }: Target): readonly [rows: number, cols: number] {
  if (!isNative) return [Math.max(lanes, 4), 4];
  if (lanes === 8) return [24, 8];
  return lanes === 4 || process.arch === "arm64" ? [8, 6] : [4, 4];
}

/** Panels are a cache line longer than their contents, so that they start in different cache sets. */
const packedSize = (width: number, lines: number, k: number): number => Math.ceil(lines / width) * (width * k + 8);
const panelSize = (width: number, k: Expression): Expression => add(mul(k, width), 8);

export const packedLeft = (target: Target, m: number, k: number): number => packedSize(tileOf(target)[0], m, k);
export const packedRight = (target: Target, n: number, k: number): number => packedSize(tileOf(target)[1], n, k);
/** The room that `product` needs for the packed A. */
export const packedBand = (target: Target, m: number, k: number): number => packedLeft(target, Math.min(m, HEIGHT), k);

const P = pointer("f64");

/** Packs rows of A or columns of B, each `k` long, as panels of `width` interleaved lines. */
function packer({ lanes }: Target, width: number): Func {
  const params = { from: P, ...several(index, "lines", "k", "lineStep", "depthStep"), to: P };
  return func("pack", { params, inline: false }, ({ from, lines, k, lineStep, depthStep, to }) => {
    const [panel, adjacent, i, depth] = variables(index, 4);
    const [source, target] = variables(P, 2);
    const line = variables(P, width, "line");
    const run = width % lanes === 0 ? lanes : 2;
    const copyAdjacent = forEach(0, k, (p) => [
      source.set(add(from, mul(p, depthStep))),
      target.set(add(to, mul(p, width))),
      range(i, 0, adjacent, width, [
        times(width / run, (v) => store(target, v * run, load(source, v * run, run))),
        advance(source, width),
        advance(target, panel),
      ]),
    ]);
    // A partial panel repeats its last line, whose surplus results are dropped.
    const gatherRest = range(i, adjacent, lines, width, [
      line.map((start, r) => start.set(add(from, mul(min(add(i, r), sub(lines, 1)), lineStep)))),
      target.set(add(to, mul(div(i, width), panel))),
      depth.set(0),
      forEach(0, k, () => [
        times(width / 2, (v) =>
          store(target, 2 * v, vectorOf(f64, [load(line[2 * v], depth), load(line[2 * v + 1], depth)])),
        ),
        advance(depth, depthStep),
        advance(target, width),
      ]),
    ]);
    return [
      panel.set(panelSize(width, k)),
      adjacent.set(select(eq(lineStep, 1), mul(div(lines, width), width), 0)),
      when(lt(0, adjacent), copyAdjacent),
      gatherRest,
    ];
  });
}

/** One whole tile. Alpha and beta wait in memory, to leave every register to the inner loop. */
function microkernel(target: Target): Func {
  const { lanes, isNative } = target;
  const [rows, cols] = tileOf(target);
  const wide = vector(f64, lanes);
  const params = { k: index, a: P, b: P, c: P, ldc: index, scalars: P };
  return func("tile", { params, inline: false }, ({ k, a, b, c, ldc, scalars }) => {
    const sums = times(cols, () => variables(wide, rows / lanes, "sum"));
    const column = variables(wide, rows / lanes, "a");
    const [factor, alpha, beta] = variables(wide, 3);
    const end = variable(P, "end");
    const write = (combine: (product: Expression, at: number) => Expression): Statement =>
      sums.map((parts) => [
        parts.map((sum, v) => store(c, v * lanes, combine(mul(sum, alpha), v * lanes))),
        advance(c, ldc),
      ]);
    const pass = [
      column.map((part, v) => part.set(load(a, v * lanes, lanes))),
      sums.map((parts, j) => [factor.set(load(b, j)), parts.map((sum, v) => accumulate(sum, mul(column[v], factor)))]),
    ];
    return [
      isNative ? times(cols, (j) => [0, rows - 1].map((i) => prefetch(add(c, mul(ldc, j)), i))) : [],
      end.set(add(a, mul(k, rows))),
      whileLoop(lt(a, end), pass, [advance(a, rows), advance(b, cols)], { unroll: 4 }),
      alpha.set(load(scalars)),
      beta.set(load(scalars, 1)),
      when(
        eq(load(scalars, 1), 0),
        write((product) => product),
        write((product, at) => add(product, mul(beta, load(c, at, lanes)))),
      ),
    ];
  });
}

/** C = alpha A B + beta C, from packed factors. */
function macrokernel(target: Target): Func {
  const [height, width] = tileOf(target);
  const tile = microkernel(target);
  const params = { ...several(index, "m", "n", "k"), a: P, b: P, c: P, ldc: index, alpha: f64, beta: f64 };
  return func("multiply", { params, inline: false }, ({ m, n, k, a, b, c, ldc, alpha, beta }) => {
    const [i, j, rows, cols] = variables(index, 4);
    const [left, corner] = variables(P, 2);
    const scalars = localArray("f64", 4, "scalars");
    // A whole tile stands in for a partial one at the edge of C.
    const edge = localArray("f64", height * width, "edge");
    const partial = [
      call(tile, [k, left, b, edge, height, add(scalars, 2)]),
      forEach(0, cols, (q) =>
        forEach(0, rows, (p) => {
          const [cell, product] = [add(corner, add(mul(q, ldc), p)), load(edge, add(mul(q, height), p))];
          return when(eq(beta, 0), store(cell, 0, product), store(cell, 0, add(product, mul(beta, load(cell)))));
        }),
      ),
    ];
    return [
      [alpha, beta, alpha, 0].map((value: Operand, at) => store(scalars, at, value)),
      range(j, 0, n, width, [
        cols.set(min(sub(n, j), width)),
        left.set(a),
        corner.set(add(c, mul(j, ldc))),
        range(i, 0, m, height, [
          rows.set(min(sub(m, i), height)),
          when(and(eq(rows, height), eq(cols, width)), call(tile, [k, left, b, corner, ldc, scalars]), partial),
          advance(left, panelSize(height, k)),
          advance(corner, height),
        ]),
        advance(b, panelSize(width, k)),
      ]),
    ];
  });
}

/** Each does a product of one panel's depth. `left` and `right` are room for the packed factors. */
export function productKernels(target: Target): Record<"product" | "packLeft" | "timesPacked", Kernel> {
  const [height, width] = tileOf(target);
  const packA = packer(target, height);
  const packB = height === width ? packA : packer(target, width);
  const multiply = macrokernel(target);
  const left = updates("f64", ({ m, k }) => packedLeft(target, m, k));
  const fromA = { a: reads("f64", (s: Sizes) => span(s.m, s.k, s.aDown, s.aAcross)), aDown: index, aAcross: index };
  const others = {
    ...{ b: reads("f64", (s: Sizes) => span(s.k, s.n, s.bDown, s.bAcross)), bDown: index, bAcross: index },
    ...{ c: updates("f64", ({ m, n, ldc }) => span(m, n, 1, ldc)), ldc: index, alpha: f64, beta: f64 },
    right: updates("f64", ({ n, k }) => packedRight(target, n, k)),
  };
  const sizes = several(index, "m", "n", "k");
  const inBands = (
    p: Record<keyof typeof others | keyof typeof sizes, Expression>,
    band: (i: Expression, rows: Expression) => [Statement, Expression],
  ): Statement => {
    const [i, rows] = variables(index, 2);
    const [prepare, packed] = band(i, rows);
    return [
      call(packB, [p.b, p.n, p.k, p.bAcross, p.bDown, p.right]),
      range(i, 0, p.m, HEIGHT, [
        rows.set(min(sub(p.m, i), HEIGHT)),
        prepare,
        call(multiply, [rows, p.n, p.k, packed, p.right, add(p.c, i), p.ldc, p.alpha, p.beta]),
      ]),
    ];
  };
  return {
    product: kernel(
      { params: { ...sizes, ...fromA, ...others, left: updates("f64", ({ m, k }) => packedBand(target, m, k)) } },
      (p) =>
        inBands(p, (i, rows) => [
          call(packA, [add(p.a, mul(i, p.aDown)), rows, p.k, p.aDown, p.aAcross, p.left]),
          p.left,
        ]),
    ),
    packLeft: kernel({ params: { m: index, k: index, ...fromA, left } }, (p) =>
      call(packA, [p.a, p.m, p.k, p.aDown, p.aAcross, p.left]),
    ),
    timesPacked: kernel({ params: { ...sizes, ...others, left } }, (p) =>
      inBands(p, (i) => [[], add(p.left, mul(div(i, height), panelSize(height, p.k)))]),
    ),
  };
}
