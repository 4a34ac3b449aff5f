/**
 * Coulomb integrals between Hermite Gaussians at P and Q (McMurchie and Davidson, 1978). With 1/α = 1/p + 1/q,
 *
 *   Rⁿ(000) = 2 √(α/π) (-2α)ⁿ Fₙ(α |PQ|²),   Rⁿ(t+1, u, v) = X Rⁿ⁺¹(tuv) + t Rⁿ⁺¹(t-1, u, v),   X = (P - Q)ₓ.
 *
 * Where Fₙ has reached its asymptote, R no longer depends on α. So α is lowered to keep the argument inside the
 * table, and there is no branch. A point charge is a Gaussian with 1/q = 0.
 */
import {
  type Code,
  f64x2,
  fusing,
  i32,
  i32x4,
  type Local,
  type ModuleBuilder,
  v128,
} from "../../../../../src/wasm/index.js";
import type { Powers } from "../../basis/angular.js";
import { asymptoteOf, TAYLOR_TERMS } from "../boys.js";
import { hermiteIndex, hermites } from "../classes.js";
import { Field } from "../pairs.js";
import { advance, constant, ROUNDER, range, repeat, VECTOR } from "./common.js";

const { add, sub, mul } = fusing;

/** R(tuv) lies in a cube, so that the offset of a sum of indices is the sum of their offsets. */
export const cubeOffset = (l: number, [t, u, v]: Powers): number => ((t * (l + 1) + u) * (l + 1) + v) * VECTOR;

export const cubeBytes = (l: number): number => cubeOffset(l, [l, 0, 0]) + VECTOR;

/** Up to this degree the recursion runs in registers. Above it, V8 does better when it runs in memory. */
const IN_REGISTERS = 3;

/** Sets `values[n]` to 2 Fₙ(t) / √π. */
function boys(values: Local[], t: Local, table: Local, local: (type: "i32" | "v128") => Local): Code {
  const l = values.length - 1;
  const [step, decay] = [local("v128"), local("v128")];
  const rows = [local("i32"), local("i32")];
  const column = (k: number): Code => v128.load64_lane(rows[1], v128.load64_zero(rows[0], 8 * k), 1, 8 * k);
  const series = (term: (k: number) => Code, k = 0): Code =>
    k === TAYLOR_TERMS - 1 ? term(k) : add(term(k), mul(step, series(term, k + 1)));
  const exponential = series((k) => constant(1 / [1, 1, 2, 6, 24, 120, 720][k]));
  return [
    step.set(add(t, constant(ROUNDER))),
    rows.map((row, lane) => row.set(i32.add(table, i32.shl(i32x4.extract_lane(step, 2 * lane), i32.const(6))))),
    step.set(sub(sub(step, constant(ROUNDER)), t)),
    values[l].set(series(column)),
    l === 0 ? [] : [decay.set(mul(column(TAYLOR_TERMS), exponential)), t.set(add(t, t))],
    range(l)
      .reverse()
      .map((n) => values[n].set(mul(add(mul(t, values[n + 1]), decay), constant(1 / (2 * n + 1))))),
  ];
}

/** Turns Rⁿ(000) into R⁰(tuv) in place: each pass lowers n, and goes from the highest degree down. */
function recursion(seeds: Local[], apart: Local[], cube: Local, local: (type: "v128") => Local): Code {
  const l = seeds.length - 1;
  const registers = l <= IN_REGISTERS ? hermites(l).map(() => local("v128")) : undefined;
  const get = (h: Powers): Code => registers?.[hermiteIndex(...h)] ?? v128.load(cube, cubeOffset(l, h));
  const set = (h: Powers, value: Code, isFinal: boolean): Code =>
    registers && !isFinal ? registers[hermiteIndex(...h)].set(value) : v128.store(cube, value, cubeOffset(l, h));
  const stepTo = (h: Powers): Code => {
    const power = Math.min(...h.filter(Boolean));
    const axis = h.indexOf(power);
    const lower = (by: number): Code => get(h.with(axis, power - by) as unknown as Powers);
    const first = mul(apart[axis], lower(1));
    return power === 1 ? first : add(first, power === 2 ? lower(2) : mul(constant(power - 1), lower(2)));
  };
  return range(l + 1).map((degree) =>
    hermites(degree)
      .map((h, i) => set(h, i === 0 ? seeds[l - degree] : stepTo(h), degree === l))
      .reverse(),
  );
}

/** Adds `coulomb(bra, ket, count, stride, table, cube)`: a cube of R for one bra primitive with each ket primitive. */
export function addCoulomb(module: ModuleBuilder, l: number): (...args: Code[]) => Code {
  const params = { bra: "i32", ket: "i32", count: "i32", stride: "i32", table: "i32", cube: "i32" } as const;
  return module.func("coulomb", { params }, ({ bra, ket, count, stride, table, cube }, local) => {
    const vector = (): Local => local("v128");
    const [apart, seeds] = [range(3).map(vector), range(l + 1).map(vector)];
    const [t, alpha, scale] = range(3).map(vector);
    const both = (field: number): [Code, Code] => [
      v128.load64_splat(bra, field * VECTOR),
      v128.load(ket, field * VECTOR),
    ];
    const width = f64x2.pmax(add(...both(Field.Width)), mul(t, constant(1 / asymptoteOf(l))));
    return repeat(count, count, [
      apart.map((x, axis) => x.set(sub(...both(Field.Center + axis)))),
      t.set(apart.map((x) => mul(x, x)).reduce((a, b) => add(a, b))),
      alpha.set(f64x2.div(constant(1), width)),
      t.set(mul(t, alpha)),
      scale.set(f64x2.sqrt(alpha)),
      boys(seeds, t, table, local),
      l === 0 ? [] : alpha.set(mul(alpha, constant(-2))),
      seeds.map((seed, n) => seed.set(mul(seed, n === 0 ? scale : scale.tee(mul(scale, alpha))))),
      recursion(seeds, apart, cube, local),
      advance(ket, stride),
      advance(cube, cubeBytes(l)),
    ]);
  });
}
