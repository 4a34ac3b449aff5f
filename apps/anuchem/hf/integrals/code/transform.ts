/**
 * From Hermite integrals to integrals over basis functions, in two steps:
 *
 *   X(p, cd, t) = Σ_q Σ_u (-1)^|u| E(q, cd, u) R(pq, t + u),     (ab|cd) = Σ_p Σ_t E(p, ab, t) X(p, cd, t),
 *
 * where p and q are products of primitives, and t and u Hermite indices. E includes contraction coefficients and
 * spherical harmonics. Only the sums over a class's own E are unrolled, so the code grows with the number of pair
 * classes and not with its square. Sums are kept in memory: V8 would spill that many registers, and less well.
 */
import {
  block,
  brIf,
  type Code,
  f64,
  fusing,
  i32,
  type Local,
  loop,
  type ModuleBuilder,
  v128,
} from "../../../../../src/wasm/index.js";
import { hermiteCount, hermites, type PairClass } from "../classes.js";
import { Field } from "../pairs.js";
import { advance, recordBytes, repeat, VECTOR, ZEROS } from "./common.js";
import { cubeBytes, cubeOffset } from "./coulomb.js";

const { add, sub, mul } = fusing;

/** Gives a total with one more entry's term in it. */
type Term = (total: Code, entry: number) => Code;

/** For each product of functions, stores at `to` what is at `from` plus its sum. Products are `stride` bytes apart. */
function sums(type: PairClass, from: Local, to: Local, stride: number, term: Term): Code {
  const totals = Array.from({ length: type.size }, (_, index) => v128.load(from, index * stride));
  for (const [entry, { index }] of type.entries.entries()) totals[index] = term(totals[index], entry);
  return totals.map((total, index) => v128.store(to, total, index * stride));
}

export type KetKernel = (
  bra: number,
  braCount: number,
  braStride: number,
  ket: number,
  ketCount: number,
  cutoff: number,
  table: number,
  cubes: number,
  out: number,
) => number;

/**
 * Adds the `KetKernel` that makes X for bras of degree `braL`. It leaves out the primitive quartets whose bound is
 * under `cutoff`, and returns how many bra primitives have any left. `table` holds the offset in a cube of each
 * Hermite index, and then from `boysOffset` on the Boys function.
 */
export function addKet(
  module: ModuleBuilder,
  coulomb: (...args: Code[]) => Code,
  type: PairClass,
  braL: number,
  boysOffset: number,
): void {
  const l = braL + type.l;
  const [stride, rows, own] = [recordBytes(type), hermiteCount(braL), hermites(type.l)];
  const params = {
    ...({ bra: "i32", braCount: "i32", braStride: "i32", ket: "i32", ketCount: "i32" } as const),
    ...({ cutoff: "f64", table: "i32", cubes: "i32", out: "i32" } as const),
  };
  module.func(type.name, { params, result: "i32" }, (given, local) => {
    const { bra, braCount, braStride, ket, ketCount, cutoff, table, cubes, out } = given;
    const [done, q, t, record, cube, cell, offsets, first, from, to] = Array.from({ length: 10 }, () => local("i32"));
    const values = own.map(() => local("v128"));
    const last = i32.add(ket, i32.mul(i32.sub(ketCount, i32.const(1)), i32.const(stride)));
    const bound = f64.mul(f64.load(bra, Field.Bound * VECTOR), f64.load(last, Field.Bound * VECTOR));
    const term: Term = (total, entry) => {
      const { hermite } = type.entries[entry];
      const [a, b, c] = own[hermite];
      const product = mul(v128.load(record, (Field.Coefficients + entry) * VECTOR), values[hermite]);
      return (a + b + c) % 2 ? sub(total, product) : add(total, product);
    };
    const onePrimitive = [
      [offsets.set(table), from.set(first), to.set(out)],
      repeat(t, i32.const(rows), [
        cell.set(i32.add(cube, i32.load(offsets))),
        own.map((h, i) => values[i].set(v128.load(cell, cubeOffset(l, h)))),
        sums(type, from, to, rows * VECTOR, term),
        [advance(offsets, 4), advance(from, VECTOR), advance(to, VECTOR)],
      ]),
      [first.set(out), advance(record, stride), advance(cube, cubeBytes(l))],
    ];
    return [
      block((exit) =>
        repeat(braCount, braCount, [
          block((enough) =>
            loop((again) => [
              brIf(enough, f64.ge(bound, cutoff)),
              brIf(again, ketCount.tee(i32.sub(ketCount, i32.const(1)))),
              brIf(exit, i32.const(1)),
            ]),
          ),
          coulomb(bra, ket, ketCount, i32.const(stride), i32.add(table, i32.const(boysOffset)), cubes),
          [record.set(ket), cube.set(cubes), first.set(i32.const(ZEROS))],
          repeat(q, ketCount, onePrimitive),
          [advance(bra, braStride), advance(out, type.size * rows * VECTOR), advance(done, 1)],
        ]),
      ),
      done,
    ];
  });
}

export type BraKernel = (bra: number, braCount: number, ketSize: number, half: number, out: number) => void;

/** Adds the `BraKernel`, which turns the X at `half` into (ab|cd), with ab running fastest. */
export function addBra(module: ModuleBuilder, type: PairClass): void {
  const params = { bra: "i32", braCount: "i32", ketSize: "i32", half: "i32", out: "i32" } as const;
  module.func("bra", { params }, ({ bra, braCount, ketSize, half, out }, local) => {
    const [cd, first, from, to] = Array.from({ length: 4 }, () => local("i32"));
    const values = hermites(type.l).map(() => local("v128"));
    const term: Term = (total, entry) => {
      const coefficient = v128.load64_splat(bra, (Field.Coefficients + entry) * VECTOR);
      return add(total, mul(coefficient, values[type.entries[entry].hermite]));
    };
    return [
      first.set(i32.const(ZEROS)),
      repeat(braCount, braCount, [
        [from.set(first), to.set(out)],
        repeat(cd, ketSize, [
          values.map((value, i) => value.set(v128.load(half, i * VECTOR))),
          sums(type, from, to, VECTOR, term),
          [advance(half, values.length * VECTOR), advance(from, type.size * VECTOR), advance(to, type.size * VECTOR)],
        ]),
        [first.set(out), advance(bra, recordBytes(type))],
      ]),
    ];
  });
}

export type PotentialKernel = (
  braCount: number,
  braSize: number,
  ketSize: number,
  weights: number,
  half: number,
  out: number,
) => void;

/** Adds the `PotentialKernel` for gradients: Y(p, ab, t) += Σ_cd Γ(ab, cd) X(p, cd, t), with cd running fastest in Γ. */
export function addPotential(module: ModuleBuilder, braL: number): void {
  const params = { braCount: "i32", braSize: "i32", ketSize: "i32", weights: "i32", half: "i32", out: "i32" } as const;
  module.func("potential", { params }, ({ braCount, braSize, ketSize, weights, half, out }, local) => {
    const [ab, cd, gamma, x] = Array.from({ length: 4 }, () => local("i32"));
    const weight = local("v128");
    const offsets = hermites(braL).map((_, i) => i * VECTOR);
    return repeat(braCount, braCount, [
      gamma.set(weights),
      repeat(ab, braSize, [
        x.set(half),
        repeat(cd, ketSize, [
          weight.set(v128.load(gamma)),
          offsets.map((at) => v128.store(out, add(v128.load(out, at), mul(weight, v128.load(x, at))), at)),
          [advance(gamma, VECTOR), advance(x, offsets.length * VECTOR)],
        ]),
        advance(out, offsets.length * VECTOR),
      ]),
      half.set(x),
    ]);
  });
}
