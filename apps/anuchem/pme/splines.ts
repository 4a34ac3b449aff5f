/** Cardinal B-splines, and the kernels that spread charges with them and gather potentials (Essmann et al., 1995). */
import {
  type Arena,
  accumulate,
  add,
  addTo,
  advance,
  constant,
  convert,
  type Expression,
  f64,
  floor,
  forEach,
  fusing,
  index,
  KernelModule,
  kernel,
  load,
  localArray,
  mul,
  pointer,
  repeat,
  type Statement,
  several,
  store,
  sub,
  sumOfLanes,
  type Target,
  times,
  updates,
  type Variable,
  variable,
  variables,
  vector,
} from "../../../src/compiler/index.js";
import type { Cell } from "../coulomb/system.js";

/** An atom at t past a grid point gives the jth point from there a weight that is a polynomial in t: entry j, from t⁰ up. */
export function splinePieces(order: number): number[][] {
  let pieces = [[1]];
  for (let n = 2; n <= order; n++) {
    const last = pieces;
    const term = (j: number, power: number): number => last[j]?.[power] ?? 0;
    pieces = times(n, (j) =>
      times(
        n,
        (k) => ((n - 1 - j) * term(j - 1, k) + term(j - 1, k - 1) + (j + 1) * term(j, k) - term(j, k - 1)) / (n - 1),
      ),
    );
  }
  return pieces;
}

const widthFor = (order: number, lanes: number): number => (order <= 4 ? Math.min(4, lanes) : lanes);

/** The points of a row that the kernels touch: whole vectors, with weights of 0 past the order. */
export const touchedFor = (order: number, lanes: number): number =>
  widthFor(order, lanes) * Math.ceil(order / widthFor(order, lanes));

/** The table starts with the grid's shape. Then come the field that a unit slope along each axis makes, and the pieces by power. */
const [FIELDS, PIECES] = [3, 16];

/** Atoms are three fractions and a charge. `origin` is where the grid's point 0, 0, 0 would be, and `plane` and `row` are strides. */
const PARAMS = { memory: updates("f64"), ...several(index, "table", "atoms", "count", "origin", "plane", "row") };

/** Runs over the atoms, with the weights of each and their slopes. */
function splineCode(order: number, lanes: number, given: Record<keyof typeof PARAMS, Variable>, withSlopes: boolean) {
  const { memory, plane, row } = given;
  const [width, touched] = [widthFor(order, lanes), touchedFor(order, lanes)];
  const wide = vector(f64, width);
  const [weights, slopes] = times(2, () => times(3, () => variables(wide, touched / width, "weight")));
  const [table, atom, corner, line] = ["table", "atom", "corner", "line"].map((name) => variable(pointer("f64"), name));
  const [scaled, whole, t] = [variable(f64), variable(f64), variable(wide, "t")];
  // The weights and slopes along the first two axes, which are read one by one.
  const kept = localArray("f64", 4 * touched);
  const piece = (power: number, v: number): Expression => load(table, PIECES + power * touched + v * width, width);
  const locate = [plane, row, constant(index, 1)].map((stride, axis) => [
    [scaled.set(mul(load(atom, axis), load(table, axis))), whole.set(floor(scaled))],
    advance(corner, mul(convert(index, whole), stride)),
    t.set(sub(scaled, whole)),
    weights[axis].map((weight, v) => [
      weight.set(piece(order - 1, v)),
      times(order - 1, (k) => [
        withSlopes ? slopes[axis][v].set(k === 0 ? weight : fusing.add(mul(slopes[axis][v], t), weight)) : [],
        weight.set(fusing.add(mul(weight, t), piece(order - 2 - k, v))),
      ]),
      axis < 2 ? store(kept, 2 * axis * touched + v * width, weight) : [],
      axis < 2 && withSlopes ? store(kept, (2 * axis + 1) * touched + v * width, slopes[axis][v]) : [],
    ]),
  ]);
  return {
    wide,
    atom,
    table,
    /** Along the last axis. */
    weights: weights[2],
    slopes: slopes[2],
    /** The weight (`which` = 0) or the slope of point `at` along one of the first two axes. */
    factor: (axis: number, which: number, at: Expression | number): Expression =>
      load(add(kept, at), (2 * axis + which) * touched),
    eachAtom: (body: Statement): Statement => [
      [table.set(add(memory, given.table)), atom.set(add(memory, given.atoms))],
      repeat(given.count, [corner.set(add(memory, given.origin)), locate, body, advance(atom, 4)]),
    ],
    eachPlane: (body: (i: Variable) => Statement): Statement =>
      forEach(0, order, (i) => [body(i), advance(corner, plane)], { unroll: order <= 4 ? order : 1 }),
    eachRow: (visit: (line: Variable, j: number) => Statement): Statement =>
      times(order, (j) => [line.set(j === 0 ? corner : add(line, row)), visit(line, j)]),
  };
}

function kernelsFor(order: number, { lanes }: Target) {
  const spread = kernel({ params: PARAMS }, (given) => {
    const { wide, atom, weights, factor, eachAtom, eachPlane, eachRow } = splineCode(order, lanes, given, false);
    const [inPlane, inRow] = [variables(wide, weights.length), variable(wide)];
    return eachAtom([
      weights.map((weight) => weight.set(mul(weight, load(atom, 3)))),
      eachPlane((i) => [
        inPlane.map((value, v) => value.set(mul(weights[v], factor(0, 0, i)))),
        eachRow((line, j) => [
          inRow.set(factor(1, 0, j)),
          inPlane.map((value, v) => addTo(line, v * wide.lanes, mul(inRow, value))),
        ]),
      ]),
    ]);
  });
  /** Writes the potential and the field of each atom at `out`. The sums along the last axis come last, once for an atom. */
  const gather = kernel({ params: { ...PARAMS, out: index } }, (given) => {
    const { wide, table, weights, slopes, factor, eachAtom, eachPlane, eachRow } = splineCode(
      order,
      lanes,
      given,
      true,
    );
    const [plain, sloped, values, alongFirst, alongSecond] = times(5, () => variables(wide, weights.length));
    const [point, sums, out] = [variable(wide), variables(f64, 4), variable(pointer("f64"), "out")];
    const dot = (a: Expression[], b: Expression[]): Expression => {
      const [first, ...rest] = a.map((value, v) => mul(value, b[v]));
      return fusing.add(first, ...rest);
    };
    return [
      out.set(add(given.memory, given.out)),
      eachAtom([
        [...values, ...alongFirst, ...alongSecond].map((total) => total.set(0)),
        eachPlane((i) => [
          eachRow((line, j) =>
            weights.map((_, v) => [
              point.set(load(line, v * wide.lanes, wide.lanes)),
              [plain[v], sloped[v]].map((total, which) => {
                const term = mul(point, factor(1, which, j));
                return j === 0 ? total.set(term) : accumulate(total, term);
              }),
            ]),
          ),
          weights.map((_, v) => [
            accumulate(values[v], mul(plain[v], factor(0, 0, i))),
            accumulate(alongFirst[v], mul(plain[v], factor(0, 1, i))),
            accumulate(alongSecond[v], mul(sloped[v], factor(0, 0, i))),
          ]),
        ]),
        [dot(values, weights), dot(alongFirst, weights), dot(alongSecond, weights), dot(values, slopes)].map(
          (total, c) => [point.set(total), sums[c].set(sumOfLanes(point))],
        ),
        store(out, 0, sums[0]),
        times(3, (k) =>
          store(
            out,
            1 + k,
            dot(
              sums.slice(1),
              times(3, (axis) => load(table, FIELDS + 3 * axis + k)),
            ),
          ),
        ),
        advance(out, 4),
      ]),
    ];
  });
  return { spread, gather };
}

const modules: KernelModule<"spread" | "gather">[] = [];

export function splineModule(order: number): KernelModule<"spread" | "gather"> {
  modules[order] ??= new KernelModule(`pme-splines-${order}`, (target) => kernelsFor(order, target), { variant: "" });
  return modules[order];
}

/** Puts the kernels' table in the arena. */
export function putSplines(
  arena: Arena,
  order: number,
  lanes: number,
  grid: readonly number[],
  reciprocal: Cell,
): number {
  const [pieces, touched] = [splinePieces(order), touchedFor(order, lanes)];
  const table = new Float64Array(PIECES + order * touched);
  table.set(grid);
  table.set(
    reciprocal.flatMap((row, axis) => row.map((x) => -x * grid[axis])),
    FIELDS,
  );
  table.set(times(order, (power) => times(touched, (j) => pieces[j]?.[power] ?? 0)).flat(), PIECES);
  return arena.put(table);
}
