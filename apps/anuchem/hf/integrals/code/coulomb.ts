/**
 * Coulomb integrals between Hermite Gaussians at P and Q (McMurchie and Davidson, 1978). With 1/α = 1/p + 1/q,
 *
 *   Rⁿ(000) = 2 √(α/π) (-2α)ⁿ Fₙ(α |PQ|²),   Rⁿ(t+1, u, v) = X Rⁿ⁺¹(tuv) + t Rⁿ⁺¹(t-1, u, v),   X = (P - Q)ₓ.
 *
 * Where Fₙ has reached its asymptote, R no longer depends on α. So α is lowered to keep the argument inside the
 * table, and there is no branch. A point charge is a Gaussian with 1/q = 0.
 */
import {
  advance,
  constant,
  div,
  type Expression,
  type Func,
  f64,
  func,
  fusing,
  i32,
  index,
  lane,
  load,
  max,
  mul,
  pointer,
  reinterpret,
  repeat,
  type Statement,
  several,
  shl,
  sqrt,
  store,
  type Target,
  times,
  type Variable,
  variable,
  variables,
  vector,
} from "../../../../../src/compiler/index.js";
import { loadColumns } from "../../../columns.js";
import type { Powers } from "../../basis/angular.js";
import { asymptoteOf, ROW_LENGTH, TAYLOR_TERMS } from "../boys.js";
import { hermiteIndex, hermites } from "../classes.js";
import { Field } from "../pairs.js";

const { add, sub } = fusing;

/** R(tuv) lies in a cube, so that the offset of a sum of indices is the sum of their offsets. These count vectors. */
export const cubeOffset = (l: number, [t, u, v]: Powers): number => (t * (l + 1) + u) * (l + 1) + v;

export const cubeSize = (l: number): number => cubeOffset(l, [l, 0, 0]) + 1;

/** Adding this rounds to a sixteenth, and leaves the count of sixteenths in the low bits. */
const ROUNDER = 1.5 * 2 ** 48;
const FACTORIALS = [1, 1, 2, 6, 24, 120, 720];

/** Sets `values[n]` to 2 Fₙ(t) / √π. */
function boys(values: Variable[], t: Variable, table: Expression): Statement {
  const l = values.length - 1;
  const { lanes } = t.type;
  const [step, decay] = variables(t.type, 2);
  const columns = variables(t.type, ROW_LENGTH, "column");
  const rows = variables(pointer("f64"), lanes, "row");
  const series = (term: (k: number) => Expression, k = 0): Expression =>
    k === TAYLOR_TERMS - 1 ? term(k) : add(term(k), mul(step, series(term, k + 1)));
  const sixteenths = reinterpret(vector(i32, 2 * lanes), step);
  return [
    step.set(add(t, ROUNDER)),
    rows.map((row, n) => row.set(add(table, shl(lane(sixteenths, 2 * n), Math.log2(ROW_LENGTH))))),
    step.set(sub(sub(step, ROUNDER), t)),
    loadColumns(rows, 0, columns),
    values[l].set(series((k) => columns[k])),
    l === 0
      ? []
      : [
          decay.set(
            mul(
              columns[TAYLOR_TERMS],
              series((k) => constant(t.type, 1 / FACTORIALS[k])),
            ),
          ),
          t.set(add(t, t)),
        ],
    times(l, (n) => values[n].set(mul(add(mul(t, values[n + 1]), decay), 1 / (2 * n + 1)))).reverse(),
  ];
}

/** Up to this degree the recursion runs in registers. Above it, it runs in place in the cube. */
const IN_REGISTERS = { native: 4, wasm: 3 };

/** Turns Rⁿ(000) into R⁰(tuv) in place: each pass lowers n, and goes from the highest degree down. */
function recursion(seeds: Variable[], apart: Variable[], cube: Variable, { lanes, isNative }: Target): Statement {
  const l = seeds.length - 1;
  const fits = l <= IN_REGISTERS[isNative ? "native" : "wasm"];
  const registers = fits ? variables(seeds[0].type, hermites(l).length, "r") : undefined;
  const get = (h: Powers): Expression => registers?.[hermiteIndex(...h)] ?? load(cube, lanes * cubeOffset(l, h), lanes);
  const set = (h: Powers, value: Expression, isFinal: boolean): Statement =>
    registers && !isFinal ? registers[hermiteIndex(...h)].set(value) : store(cube, lanes * cubeOffset(l, h), value);
  const stepTo = (h: Powers): Expression => {
    const power = Math.min(...h.filter(Boolean));
    const axis = h.indexOf(power);
    const lower = (by: number): Expression => get(h.with(axis, power - by) as unknown as Powers);
    const first = mul(apart[axis], lower(1));
    return power === 1 ? first : add(first, power === 2 ? lower(2) : mul(lower(2), power - 1));
  };
  return times(l + 1, (degree) =>
    hermites(degree)
      .map((h, i) => set(h, i === 0 ? seeds[l - degree] : stepTo(h), degree === l))
      .reverse(),
  );
}

/** A function that fills a cube of R for one bra primitive with each of `count` ket primitives, which are `stride` apart. */
export function coulombCubes(l: number, target: Target): Func {
  const { lanes } = target;
  const params = { ...several(pointer("f64"), "bra", "ket", "table", "cube"), ...several(index, "count", "stride") };
  return func("coulomb", { params, inline: false }, ({ bra, ket, table, cube, count, stride }) => {
    const wide = vector(f64, lanes);
    const [apart, seeds] = [variables(wide, 3, "apart"), variables(wide, l + 1, "seed")];
    const [t, alpha, scale] = ["t", "alpha", "scale"].map((name) => variable(wide, name));
    const both = (field: number): [Expression, Expression] => [
      load(bra, field * lanes),
      load(ket, field * lanes, lanes),
    ];
    return repeat(count, [
      apart.map((x, axis) => x.set(sub(...both(Field.Center + axis)))),
      t.set(add(mul(apart[0], apart[0]), mul(apart[1], apart[1]), mul(apart[2], apart[2]))),
      alpha.set(div(1, max(add(...both(Field.Width)), mul(t, 1 / asymptoteOf(l))))),
      t.set(mul(t, alpha)),
      scale.set(sqrt(alpha)),
      boys(seeds, t, table),
      l === 0 ? [] : alpha.set(mul(alpha, -2)),
      seeds.map((seed, n) => [n === 0 ? [] : scale.set(mul(scale, alpha)), seed.set(mul(seed, scale))]),
      recursion(seeds, apart, cube, target),
      advance(ket, stride),
      advance(cube, lanes * cubeSize(l)),
    ]);
  });
}
