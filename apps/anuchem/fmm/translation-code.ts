/**
 * Kernels that translate the expansions of 16 pairs of boxes at once, each pair in its own direction: turn the line
 * between the centres onto z, shift along it, and turn back, all in O(p³).
 *
 * A box is its centre, its scale and then its expansions, whose terms of degree n are in units of the scale to the n.
 * A queue lists the addresses of 16 sources and then of 16 targets. A row holds one term of all 16.
 */
import { type Code, f64x2, fusing, i32, type Local, ModuleBuilder, v128 } from "../../../src/wasm/index.js";
import { both, type Declare, gain, integers, list, plus, step, sum, vectors, walk } from "../coulomb/code.js";
import type { Shift } from "./harmonics.js";

export const LANES = 16;
export const ROW = 8 * LANES;
export const MOST_ORDER = 36;
/** Offsets in a box. */
export const SCALE = 24;
export const MULTIPOLE = 32;
/** A sparse row is the address of its end, and then entries: a value, and the offset of the row that it multiplies. */
export const ENTRY = 12;

/** For each power j, six rows: cos and sin of j times either angle, and the factors of degree j going in and out. */
const [AZIMUTH, TILT, FACTOR_IN, FACTOR_OUT, POWER] = [0, 2 * ROW, 4 * ROW, 5 * ROW, 6 * ROW];
/** The table of powers is at address 0, and two sets of rows follow it. */
const FIRST = POWER * (MOST_ORDER + 1);
const SECOND = FIRST + ROW * ((MOST_ORDER + 1) ** 2 + 2);
export const RESERVED = 2 * SECOND - FIRST;

const { add, sub, mul, div, sqrt, shuffle } = fusing;
const int = i32.const;
const eachVector = (body: (offset: number, v: number) => Code): Code => list(LANES / 2, (v) => body(16 * v, v));

/** `from` and `to` are the offsets in a box of the expansions read and added to. The others are sparse matrices. */
export type Translate = (queue: number, order: number, from: number, to: number, swap: number, shift: number) => void;

/** Runs the body for each two lanes, with the offset in a row and the addresses of their boxes. */
function eachTwo(local: Declare, queue: Code, body: (lane: Local, a: Local, b: Local) => Code): Code {
  const [lane, a, b] = list(3, () => local("i32"));
  const entry = i32.add(queue, i32.shr_u(lane, int(1)));
  return walk(lane, int(ROW), 16, [a.set(i32.load(entry)), b.set(i32.load(entry, 4)), body(lane, a, b)]);
}

function addPowers(module: ModuleBuilder, shift: Shift) {
  return module.func(`powers ${shift}`, integers("queue", "order"), ({ queue, order }, local) => {
    const [x, y, z, flat, length, source, target, isUpright] = vectors(local, 8);
    const [bases, powers, spare, at] = [vectors(local, 6), vectors(local, 6), local("v128"), local("i32")];
    const pair = (a: Code, b: Code, offset: number): Code =>
      v128.load64_lane(b, v128.load64_zero(a, offset), 1, offset);
    const [c, d] = [local("i32"), local("i32")];
    const turnOn = (k: number): Code => [
      spare.set(sub(mul(powers[k], bases[k]), mul(powers[k + 1], bases[k + 1]))),
      powers[k + 1].set(add(mul(powers[k], bases[k + 1]), mul(powers[k + 1], bases[k]))),
      powers[k].set(spare),
    ];
    return eachTwo(local, queue, (lane, a, b) => [
      [c, d].map((box, k) => box.set(i32.load(i32.add(queue, i32.shr_u(lane, int(1))), 4 * (LANES + k)))),
      [x, y, z].map((axis, k) => axis.set(sub(pair(c, d, 8 * k), pair(a, b, 8 * k)))),
      source.set(pair(a, b, SCALE)),
      target.set(pair(c, d, SCALE)),
      flat.set(sum([mul(x, x), mul(y, y)])),
      length.set(sqrt(add(flat, mul(z, z)))),
      flat.set(sqrt(flat)),
      isUpright.set(f64x2.le(flat, mul(length, both(1e-30)))),
      bases[0].set(v128.bitselect(both(1), div(y, flat), isUpright)),
      bases[1].set(v128.andnot(div(x, flat), isUpright)),
      bases[2].set(div(z, length)),
      bases[3].set(f64x2.neg(div(flat, length))),
      bases[4].set(shift === "down" ? div(length, source) : div(source, length)),
      bases[5].set(shift === "up" ? div(length, target) : div(target, length)),
      [1, 0, 1, 0, 1, 1].map((value, k) => powers[k].set(both(value))),
      shift === "across" ? powers[5].set(div(both(1), length)) : [],
      at.set(lane),
      walk(at, i32.mul(plus(order, 1), int(POWER)), POWER, [
        powers.map((power, k) => v128.store(at, power, k * ROW)),
        [0, 2].map(turnOn),
        [4, 5].map((k) => powers[k].set(mul(powers[k], bases[k]))),
      ]),
    ]);
  });
}

/** Copies expansions into the first rows, or adds the second rows to expansions. Both go two terms at a time. */
function addTransfer(module: ModuleBuilder, inward: boolean) {
  return module.func(inward ? "gather" : "scatter", integers("queue", "terms", "offset"), (given, local) => {
    const [row, end] = [local("i32"), local("i32")];
    const [u, v] = vectors(local, 2);
    const crossed = (k: number): Code => shuffle(u, v, [k, k + 2]);
    return [
      end.set(i32.mul(given.terms, int(ROW))),
      inward ? [] : eachVector((offset) => v128.store(end, both(0), SECOND + offset)),
      eachTwo(local, given.queue, (lane, ...boxes) => [
        boxes.map((box) => box.set(i32.add(box, given.offset))),
        row.set(lane),
        walk(row, end, 2 * ROW, [
          [u, v].map((value, k) => value.set(inward ? v128.load(boxes[k]) : v128.load(row, SECOND + k * ROW))),
          boxes.map((box, k) =>
            inward ? v128.store(row, crossed(k), FIRST + k * ROW) : v128.store(box, add(v128.load(box), crossed(k))),
          ),
          boxes.map((box) => step(box, 16)),
        ]),
      ]),
    ];
  });
}

/** Turns rows about z by a tabled angle, forward or back, and scales each degree if there is a `factor`. */
function addTurn(module: ModuleBuilder, angle: number, back: boolean, factor?: number) {
  return module.func(`turn ${angle} ${back}`, integers("row", "order"), ({ row, order }, local) => {
    const [degree, power] = [local("i32"), local("i32")];
    const [re, im, cos, sin, scale] = vectors(local, 5);
    const scaled = (value: Code): Code => (factor === undefined ? value : mul(value, scale));
    const loadScale = (offset: number): Code =>
      factor === undefined ? [] : scale.set(v128.load(degree, factor + offset));
    return walk(degree, i32.mul(plus(order, 1), int(POWER)), POWER, [
      factor === undefined ? [] : eachVector((at) => [loadScale(at), v128.store(row, scaled(v128.load(row, at)), at)]),
      step(row, ROW),
      power.set(int(0)),
      walk(power, degree, POWER, [
        eachVector((at) => [
          loadScale(at),
          [re, im].map((part, k) => part.set(scaled(v128.load(row, at + k * ROW)))),
          [cos, sin].map((part, k) => part.set(v128.load(power, POWER + angle + at + k * ROW))),
          v128.store(row, (back ? add : sub)(mul(re, cos), mul(im, sin)), at),
          v128.store(row, (back ? sub : add)(mul(im, cos), mul(re, sin)), at + ROW),
        ]),
        step(row, 2 * ROW),
      ]),
    ]);
  });
}

/** Multiplies rows by a sparse matrix that has no empty row. */
function addProduct(module: ModuleBuilder) {
  return module.func("product", integers("entry", "terms", "from", "to"), ({ entry, terms, from, to }, local) => {
    const [totals, value] = [vectors(local, LANES / 2), local("v128")];
    const [last, end, row] = list(3, () => local("i32"));
    const fetch = [value.set(v128.load64_splat(entry)), row.set(i32.add(from, i32.load(entry, 8)))];
    const term = (offset: number): Code => mul(value, v128.load(row, offset));
    return [
      last.set(i32.add(to, i32.mul(terms, int(ROW)))),
      walk(to, last, ROW, [
        [end.set(i32.load(entry)), step(entry, 4), fetch],
        eachVector((offset, v) => totals[v].set(term(offset))),
        step(entry, ENTRY),
        walk(entry, end, ENTRY, [fetch, eachVector((offset, v) => gain(totals[v], term(offset)))]),
        eachVector((offset, v) => v128.store(to, totals[v], offset)),
      ]),
    ];
  });
}

/** A module with a `Translate` for each `Shift`. */
export function assembleTranslations(): ModuleBuilder {
  const module = new ModuleBuilder();
  const [gather, scatter, product] = [addTransfer(module, true), addTransfer(module, false), addProduct(module)];
  const [enter, leave] = [addTurn(module, AZIMUTH, false, FACTOR_IN), addTurn(module, AZIMUTH, true, FACTOR_OUT)];
  const [tilt, untilt] = [addTurn(module, TILT, false), addTurn(module, TILT, true)];
  const [first, second] = [int(FIRST), int(SECOND)];
  for (const name of ["up", "across", "down"] as const) {
    const powers = addPowers(module, name);
    const signature = integers("queue", "order", "from", "to", "swap", "shift");
    module.func(name, signature, ({ queue, order, from, to, swap, shift }, local) => {
      const terms = local("i32");
      return [
        terms.set(i32.mul(plus(order, 1), plus(order, 1))),
        [powers(queue, order), gather(queue, terms, from)],
        [enter(first, order), product(swap, terms, first, second)],
        [tilt(second, order), product(swap, terms, second, first)],
        product(shift, terms, first, second),
        [product(swap, terms, second, first), untilt(first, order)],
        product(swap, terms, first, second),
        leave(second, order),
        scatter(plus(queue, 4 * LANES), terms, to),
      ];
    });
  }
  return module;
}
