/** Cardinal B-splines, and the kernels that spread charges with them and gather potentials (Essmann et al., 1995). */
import { type Code, f64, f64x2, fusing, i32, type Local, ModuleBuilder, v128 } from "../../../src/wasm/index.js";
import {
  type Arena,
  across,
  both,
  type Declare,
  gain,
  integers,
  list,
  step,
  sum,
  vectors,
  walk,
} from "../coulomb/code.js";
import type { Cell } from "../coulomb/system.js";

/** An atom at t past a grid point gives the jth point from there a weight that is a polynomial in t: entry j, from t⁰ up. */
export function splinePieces(order: number): number[][] {
  let pieces = [[1]];
  for (let n = 2; n <= order; n++) {
    const last = pieces;
    const term = (j: number, power: number): number => last[j]?.[power] ?? 0;
    pieces = list(n, (j) =>
      list(
        n,
        (k) => ((n - 1 - j) * term(j - 1, k) + term(j - 1, k - 1) + (j + 1) * term(j, k) - term(j, k - 1)) / (n - 1),
      ),
    );
  }
  return pieces;
}

/**
 * Atoms are three fractions and a charge. `origin` is where the grid's plane 0 would be, and `plane` and `row` are
 * strides. `gather` writes for each atom the potential and the field.
 */
export interface SplineKernels {
  spread(atom: number, end: number, origin: number, plane: number, row: number): void;
  gather(atom: number, end: number, origin: number, plane: number, row: number, out: number): void;
}

const { add, mul } = fusing;
/**
 * At address 0 is the grid's shape. Then come the first axis's weights and their slopes, the field that a unit slope
 * along each axis of the grid makes, and the pieces by power.
 */
const [WEIGHTS, SLOPES, FIELDS, PIECES] = [32, 160, 288, 368];

type Given = Record<"atom" | "origin" | "plane" | "row", Local>;

/** Sets `corner` to an atom's first grid point, and its weights and their slopes, two to a vector. */
function locate(local: Declare, order: number, { atom, origin, plane, row }: Given, withSlopes: boolean) {
  const half = Math.ceil(order / 2);
  const [weights, slopes] = list(2, () => list(3, () => vectors(local, half)));
  const [corner, scaled, whole, t] = [local("i32"), local("f64"), local("f64"), local("v128")];
  const piece = (power: number, v: number): Code => v128.load(i32.const(PIECES + 16 * (power * half + v)));
  const code = [plane, row, i32.const(8)].map((stride, axis) => [
    scaled.set(f64.mul(f64.load(atom, 8 * axis), f64.load(i32.const(8 * axis)))),
    whole.set(f64.floor(scaled)),
    corner.set(i32.add(axis === 0 ? origin : corner, i32.mul(i32.trunc_f64_s(whole), stride))),
    t.set(f64x2.splat(f64.sub(scaled, whole))),
    weights[axis].map((weight, v) => [
      weight.set(piece(order - 1, v)),
      list(order - 1, (k) => [
        withSlopes ? slopes[axis][v].set(k === 0 ? weight : add(mul(slopes[axis][v], t), weight)) : [],
        weight.set(add(mul(weight, t), piece(order - 2 - k, v))),
      ]),
      axis === 0 ? v128.store(i32.const(WEIGHTS + 16 * v), weight) : [],
      axis === 0 && withSlopes ? v128.store(i32.const(SLOPES + 16 * v), slopes[0][v]) : [],
    ]),
  ]);
  const [i, line] = [local("i32"), local("i32")];
  /** Runs over the planes, with the offset of the plane's weight and code that runs over its rows. */
  const eachPlane = (body: (i: Local, eachRow: (visit: (line: Local, j: number) => Code) => Code) => Code): Code => [
    i.set(i32.const(0)),
    walk(i, i32.const(8 * order), 8, [
      body(i, (visit) => list(order, (j) => [line.set(j === 0 ? corner : i32.add(line, row)), visit(line, j)])),
      corner.set(i32.add(corner, plane)),
    ]),
  ];
  return { code, weights, slopes, eachPlane };
}

const laneOf = (pairs: Local[], j: number): Code => f64x2.shuffle(pairs[j >> 1], pairs[j >> 1], [j & 1, j & 1]);

function assemble(order: number): ModuleBuilder {
  const module = new ModuleBuilder();
  module.func("spread", integers("atom", "end", "origin", "plane", "row"), (given, local) => {
    const { code, weights, eachPlane } = locate(local, order, given, false);
    const [inPlane, inRow] = vectors(local, 2);
    return walk(given.atom, given.end, 32, [
      code,
      weights[2].map((weight) => weight.set(mul(weight, v128.load64_splat(given.atom, 24)))),
      eachPlane((i, eachRow) => [
        inPlane.set(v128.load64_splat(i, WEIGHTS)),
        eachRow((line, j) => [
          inRow.set(mul(inPlane, laneOf(weights[1], j))),
          weights[2].map((weight, v) => v128.store(line, add(v128.load(line, 16 * v), mul(inRow, weight)), 16 * v)),
        ]),
      ]),
    ]);
  });
  module.func("gather", integers("atom", "end", "origin", "plane", "row", "out"), (given, local) => {
    const { code, weights, slopes, eachPlane } = locate(local, order, given, true);
    const [totals, inPlane, points] = [vectors(local, 4), vectors(local, 3), vectors(local, weights[2].length)];
    const [value, slope] = vectors(local, 2);
    return walk(given.atom, given.end, 32, [
      code,
      totals.map((total) => total.set(both(0))),
      eachPlane((i, eachRow) => [
        eachRow((line, j) => [
          points.map((point, v) => point.set(v128.load(line, 16 * v))),
          value.set(sum(points.map((point, v) => mul(point, weights[2][v])))),
          slope.set(sum(points.map((point, v) => mul(point, slopes[2][v])))),
          [mul(value, laneOf(weights[1], j)), mul(value, laneOf(slopes[1], j)), mul(slope, laneOf(weights[1], j))].map(
            (term, c) => (j === 0 ? inPlane[c].set(term) : gain(inPlane[c], term)),
          ),
        ]),
        gain(totals[1], mul(inPlane[0], v128.load64_splat(i, SLOPES))),
        [0, 2, 3].map((total, c) => gain(totals[total], mul(inPlane[c], v128.load64_splat(i, WEIGHTS)))),
      ]),
      f64.store(given.out, across(totals[0])),
      list(3, (k) => [
        value.set(
          sum(list(3, (axis) => mul(totals[1 + axis], v128.load64_splat(i32.const(FIELDS + 8 * (3 * axis + k)))))),
        ),
        f64.store(given.out, across(value), 8 + 8 * k),
      ]),
      step(given.out, 32),
    ]);
  });
  return module;
}

const assembled: ModuleBuilder[] = [];

/** The arena must be empty. With an odd order, the kernels touch one more point of each row, with a weight of 0. */
export function splineKernels(arena: Arena, order: number, grid: readonly number[], reciprocal: Cell): SplineKernels {
  const [pieces, width] = [splinePieces(order), order + (order & 1)];
  arena.take(PIECES + 8 * order * width);
  arena.doubles.set(grid);
  arena.doubles.set(
    reciprocal.flatMap((row, axis) => row.map((x) => -x * grid[axis])),
    FIELDS / 8,
  );
  arena.doubles.set(list(order, (power) => list(width, (j) => pieces[j]?.[power] ?? 0)).flat(), PIECES / 8);
  assembled[order] ??= assemble(order);
  return assembled[order].instantiate<SplineKernels>(arena.memory);
}
