/**
 * Kernels that translate the expansions of 16 pairs of boxes at once, each pair in its own direction: turn the line
 * between the centres onto z, shift along it, and turn back, all in O(p³).
 *
 * A box is its centre, its scale and then its expansions, whose terms of degree n are in units of the scale to the n.
 * A queue lists the positions of 16 sources and then of 16 targets, and so on. A row holds one term of all 16.
 */
import {
  accumulate,
  add,
  advance,
  call,
  constant,
  div,
  type Expression,
  type Func,
  f64,
  func,
  fusing,
  index,
  KernelModule,
  kernel,
  le,
  load,
  mul,
  neg,
  pointer,
  pointerTo,
  range,
  repeat,
  type Statement,
  select,
  several,
  sqrt,
  store,
  sub,
  times,
  updates,
  type Variable,
  variable,
  variables,
  vector,
} from "../../../src/compiler/index.js";
import { addColumns, loadColumns } from "../columns.js";
import type { Shift } from "./harmonics.js";

export const ROW = 16;
export const MOST_ORDER = 36;
/** Offsets in a box. */
export const SCALE = 3;
export const MULTIPOLE = 4;

/** For each power j, six rows: cos and sin of j times either angle, and the factors of degree j going in and out. */
const [AZIMUTH, TILT, FACTOR_IN, FACTOR_OUT, POWER] = [0, 2 * ROW, 4 * ROW, 5 * ROW, 6 * ROW];

/** The kernels' workspace is the table of powers, and two sets of rows. */
export const workspaceSize = (order: number): number => POWER * (order + 1) + 2 * ROW * ((order + 1) ** 2 + 1);

const [DOUBLES, INTEGERS] = [pointer("f64"), pointer("i32")];

/** Runs the body for each vector of a row, with its offset in the row and the addresses of its lanes' boxes in a queue. */
function eachVectorOf(
  lanes: number,
  body: (offset: Variable, boxesOf: (base: Expression, queue: Expression, to: Variable[]) => Statement) => Statement,
): Statement {
  const offset = variable(index, "offset");
  const boxesOf = (base: Expression, queue: Expression, to: Variable[]): Statement =>
    to.map((box, n) => box.set(add(base, load(add(queue, offset), n))));
  return range(offset, 0, ROW, lanes, body(offset, boxesOf));
}

function powersOf(shift: Shift, lanes: number): Func {
  const params = { memory: DOUBLES, queue: INTEGERS, order: index, table: DOUBLES };
  return func(`powers ${shift}`, { params }, ({ memory, queue, order, table }) => {
    const wide = vector(f64, lanes);
    const [from, to, bases, powers] = [4, 4, 6, 6].map((count) => variables(wide, count));
    const [x, y, z, flat, length, spare] = variables(wide, 6);
    const [boxes, at] = [variables(DOUBLES, lanes, "box"), variable(DOUBLES, "at")];
    const [source, target] = [from[SCALE], to[SCALE]];
    const isUpright = le(flat, mul(length, 1e-30));
    const turnOn = (k: number): Statement => [
      spare.set(fusing.sub(mul(powers[k], bases[k]), mul(powers[k + 1], bases[k + 1]))),
      powers[k + 1].set(fusing.add(mul(powers[k], bases[k + 1]), mul(powers[k + 1], bases[k]))),
      powers[k].set(spare),
    ];
    return eachVectorOf(lanes, (offset, boxesOf) => [
      [boxesOf(memory, queue, boxes), loadColumns(boxes, 0, from)],
      [boxesOf(memory, add(queue, ROW), boxes), loadColumns(boxes, 0, to)],
      [x, y, z].map((axis, k) => axis.set(sub(to[k], from[k]))),
      flat.set(fusing.add(mul(x, x), mul(y, y))),
      length.set(sqrt(fusing.add(flat, mul(z, z)))),
      flat.set(sqrt(flat)),
      bases[0].set(select(isUpright, 1, div(y, flat))),
      bases[1].set(select(isUpright, 0, div(x, flat))),
      bases[2].set(div(z, length)),
      bases[3].set(neg(div(flat, length))),
      bases[4].set(shift === "down" ? div(length, source) : div(source, length)),
      bases[5].set(shift === "up" ? div(length, target) : div(target, length)),
      [1, 0, 1, 0, 1, 1].map((value, k) => powers[k].set(value)),
      shift === "across" ? powers[5].set(div(1, length)) : [],
      at.set(add(table, offset)),
      repeat(add(order, 1), [
        powers.map((power, k) => store(at, k * ROW, power)),
        [0, 2].map(turnOn),
        [4, 5].map((k) => powers[k].set(mul(powers[k], bases[k]))),
        advance(at, POWER),
      ]),
    ]);
  });
}

/** Copies expansions into rows, or adds rows to expansions. Both go two terms at a time. */
function transferOf(inward: boolean, lanes: number): Func {
  const params = { base: DOUBLES, queue: INTEGERS, terms: index, rows: DOUBLES };
  return func(inward ? "gather" : "scatter", { params }, ({ base, queue, terms, rows }) => {
    const [row, end] = variables(DOUBLES, 2);
    const [boxes, two] = [variables(DOUBLES, lanes, "box"), variables(vector(f64, lanes), 2)];
    return [
      end.set(add(rows, mul(terms, ROW))),
      inward ? [] : times(ROW / lanes, (v) => store(end, v * lanes, constant(two[0].type, 0))),
      eachVectorOf(lanes, (offset, boxesOf) => [
        boxesOf(base, queue, boxes),
        range(row, add(rows, offset), end, 2 * ROW, [
          inward
            ? [loadColumns(boxes, 0, two), two.map((value, k) => store(row, k * ROW, value))]
            : [two.map((value, k) => value.set(load(row, k * ROW, lanes))), addColumns(boxes, 0, two)],
          boxes.map((box) => advance(box, 2)),
        ]),
      ]),
    ];
  });
}

/** Turns rows about z by a tabled angle, forward or back, and scales each degree if there is a `factor`. */
function turnOf(lanes: number, angle: number, back: boolean, factor?: number): Func {
  return func("turn", { params: { row: DOUBLES, order: index, table: DOUBLES } }, ({ row, order, table }) => {
    const [degree, power] = variables(DOUBLES, 2);
    const [re, im, cos, sin, scale] = variables(vector(f64, lanes), 5);
    const scaled = (value: Expression): Expression => (factor === undefined ? value : mul(value, scale));
    const eachVector = (body: (at: number) => Statement): Statement =>
      times(ROW / lanes, (v) => [
        factor === undefined ? [] : scale.set(load(degree, factor + v * lanes, lanes)),
        body(v * lanes),
      ]);
    return [
      degree.set(table),
      repeat(add(order, 1), [
        factor === undefined ? [] : eachVector((at) => store(row, at, scaled(load(row, at, lanes)))),
        advance(row, ROW),
        range(power, table, degree, POWER, [
          eachVector((at) => [
            [re, im].map((part, k) => part.set(scaled(load(row, at + k * ROW, lanes)))),
            [cos, sin].map((part, k) => part.set(load(power, POWER + angle + at + k * ROW, lanes))),
            store(row, at, (back ? fusing.add : fusing.sub)(mul(re, cos), mul(im, sin))),
            store(row, at + ROW, (back ? fusing.sub : fusing.add)(mul(im, cos), mul(re, sin))),
          ]),
          advance(row, 2 * ROW),
        ]),
        advance(degree, POWER),
      ]),
    ];
  });
}

/**
 * A sparse matrix with no empty row is a list of entries of two doubles: a value, and two integers. They are the offset
 * of the row that it multiplies, and in a row's first entry the size of all its entries.
 */
export const ENTRY = 2;

function productOf(lanes: number): Func {
  const params = { ...several(DOUBLES, "entry", "from", "to"), terms: index };
  return func("product", { params, inline: false }, ({ entry, from, to, terms }) => {
    const [totals, value] = [
      variables(vector(f64, lanes), ROW / lanes, "total"),
      variable(vector(f64, lanes), "value"),
    ];
    const [end, row] = variables(DOUBLES, 2);
    const integer = (n: number): Expression => load(pointerTo("i32", entry), 2 + n);
    const fetch = [value.set(load(entry)), row.set(add(from, integer(0)))];
    const term = (v: number): Expression => mul(value, load(row, v * lanes, lanes));
    return repeat(terms, [
      [end.set(add(entry, integer(1))), fetch, totals.map((total, v) => total.set(term(v)))],
      range(entry, add(entry, ENTRY), end, ENTRY, [fetch, totals.map((total, v) => accumulate(total, term(v)))]),
      totals.map((total, v) => store(to, v * lanes, total)),
      advance(to, ROW),
    ]);
  });
}

/** A kernel for each `Shift`. `from` and `to` are the offsets in a box of the expansions read and added to. `swap` and `shift` are sparse matrices. */
export const translationModule = new KernelModule<Shift>(
  "fmm-translations",
  ({ lanes }) => {
    const [gather, scatter, product] = [transferOf(true, lanes), transferOf(false, lanes), productOf(lanes)];
    const [enter, leave] = [turnOf(lanes, AZIMUTH, false, FACTOR_IN), turnOf(lanes, AZIMUTH, true, FACTOR_OUT)];
    const [tilt, untilt] = [turnOf(lanes, TILT, false), turnOf(lanes, TILT, true)];
    const params = {
      memory: updates("f64"),
      ...several(index, "queue", "batches", "order", "from", "to", "swap", "shift", "workspace"),
    };
    const translation = (name: Shift) =>
      kernel({ params }, (given) => {
        const { memory, order } = given;
        const [table, first, second] = variables(DOUBLES, 3);
        const [terms, queue] = [variable(index, "terms"), variable(INTEGERS, "queue")];
        const turn = (which: Func, rows: Variable): Statement => call(which, [rows, order, table]);
        const multiply = (matrix: Variable, from: Variable, to: Variable): Statement =>
          call(product, [add(memory, matrix), from, to, terms]);
        return [
          [terms.set(mul(add(order, 1), add(order, 1))), table.set(add(memory, given.workspace))],
          [first.set(add(table, mul(add(order, 1), POWER))), second.set(add(first, mul(add(terms, 1), ROW)))],
          queue.set(pointerTo("i32", add(memory, given.queue))),
          repeat(given.batches, [
            call(powersOf(name, lanes), [memory, queue, order, table]),
            call(gather, [add(memory, given.from), queue, terms, first]),
            [turn(enter, first), multiply(given.swap, first, second)],
            [turn(tilt, second), multiply(given.swap, second, first)],
            multiply(given.shift, first, second),
            [multiply(given.swap, second, first), turn(untilt, first)],
            [multiply(given.swap, first, second), turn(leave, second)],
            call(scatter, [add(memory, given.to), add(queue, ROW), terms, second]),
            advance(queue, 2 * ROW),
          ]),
        ];
      });
    return { up: translation("up"), across: translation("across"), down: translation("down") };
  },
  // Each lane holds a translation of its own, and they are added to their targets in the queue's order.
  { anyWidth: true, variant: "" },
);
