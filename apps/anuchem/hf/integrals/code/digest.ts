/**
 * Digestion: each integral (ab|cd) is multiplied by six cells of the density, and added to two of J and four of K.
 *
 * It reads a row: the blocks of one bra pair, one after the other. A block is a header of one vector and then the
 * integrals with two ket pairs. The header has four 32-bit integers: for each lane the first functions c and d, in 16
 * bits each, and then the numbers of functions of those two shells.
 */
import {
  type Code,
  f64,
  f64x2,
  fusing,
  i32,
  type Local,
  type ModuleBuilder,
  v128,
  whileLoop,
} from "../../../../../src/wasm/index.js";
import { advance, range, repeat, VECTOR } from "./common.js";

const { add, mul } = fusing;

/** The three matrices are interleaved, so that one address serves for all. */
export const Cell = { Density: 0, Exchange: 8, Coulomb: 16, Bytes: 24 } as const;

/** `own` holds two vectors for each ab: its density, and its sum for J. `a` and `b` are the bra's first functions. */
export type DigestKernel = (
  row: number,
  end: number,
  cells: number,
  n: number,
  a: number,
  b: number,
  own: number,
) => void;

const gather = ([low, high]: Local[], offset: number): Code =>
  v128.load64_lane(high, v128.load64_zero(low, offset), 1, offset);

/** One lane after the other, because they may meet in the same cell. */
const scatter = (pointers: Local[], value: Local, offset: number): Code =>
  pointers.map((at, lane) => f64.store(at, f64.add(f64.load(at, offset), f64x2.extract_lane(value, lane)), offset));

/** Adds the `DigestKernel` for bra shells of `na` and `nb` functions. */
export function addDigest(module: ModuleBuilder, na: number, nb: number): void {
  const params = { row: "i32", end: "i32", cells: "i32", n: "i32", a: "i32", b: "i32", own: "i32" } as const;
  module.func("digest", { params }, ({ row, end, cells, n, a, b, own }, local) => {
    const integers = (count: number): Local[] => range(count).map(() => local("i32"));
    const vectors = (count: number): Local[] => range(count).map(() => local("v128"));
    const [header, line, c, d] = integers(4);
    const [value, density, coulomb, zero] = vectors(4);
    const bytes = (index: Code): Code => i32.mul(index, i32.const(Cell.Bytes));
    const firstC = (lane: number): Code => i32.and(i32.load(header, 4 * lane), i32.const(0xffff));
    const firstD = (lane: number): Code => i32.shr_u(i32.load(header, 4 * lane), i32.const(16));

    /** The cells that one ket function shares with the functions of one bra shell. */
    const strip = (first: Local, count: number) => {
      const [at, densities, sums] = [integers(2), vectors(count), vectors(count)];
      return {
        densities,
        start: (ket: (lane: number) => Code) => at.map((p, lane) => p.set(i32.add(first, i32.mul(ket(lane), line)))),
        open: range(count).map((i) => [densities[i].set(gather(at, i * Cell.Bytes)), sums[i].set(zero)]),
        add: (i: number, factor: Local) => sums[i].set(add(sums[i], mul(value, factor))),
        close: [
          sums.map((sum, i) => scatter(at, sum, i * Cell.Bytes + Cell.Exchange)),
          at.map((p) => advance(p, line)),
        ],
      };
    };
    const [ca, cb, da, db] = [strip(a, na), strip(b, nb), strip(a, na), strip(b, nb)];
    const [cd, column] = [integers(2), integers(2)];

    const products = range(na * nb).map((ab) => {
      const [i, j, sum] = [ab % na, Math.floor(ab / na), (2 * ab + 1) * VECTOR];
      return [
        value.set(v128.load(row, ab * VECTOR)),
        coulomb.set(add(coulomb, mul(value, v128.load(own, 2 * ab * VECTOR)))),
        [
          ca.add(i, db.densities[j]),
          cb.add(j, da.densities[i]),
          da.add(i, cb.densities[j]),
          db.add(j, ca.densities[i]),
        ],
        v128.store(own, add(v128.load(own, sum), mul(value, density)), sum),
      ];
    });
    return [
      [line.set(bytes(n)), a.set(i32.add(cells, bytes(a))), b.set(i32.add(cells, bytes(b)))],
      whileLoop(i32.lt_u(row, end), [
        [header.set(row), advance(row, VECTOR), da.start(firstD), db.start(firstD)],
        column.map((p, lane) => p.set(i32.add(cells, bytes(i32.add(i32.mul(firstD(lane), n), firstC(lane)))))),
        repeat(d, i32.load(header, 12), [
          [da.open, db.open, ca.start(firstC), cb.start(firstC), cd.map((p, lane) => p.set(column[lane]))],
          repeat(c, i32.load(header, 8), [
            [ca.open, cb.open, density.set(gather(cd, Cell.Density)), coulomb.set(zero)],
            products,
            [ca.close, cb.close, scatter(cd, coulomb, Cell.Coulomb)],
            [cd.map((p) => advance(p, Cell.Bytes)), advance(row, na * nb * VECTOR)],
          ]),
          [da.close, db.close, column.map((p) => advance(p, line))],
        ]),
      ]),
    ];
  });
}
