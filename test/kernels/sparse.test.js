import { spconvert, spgemm, spmm, spmv } from "apgas/kernels";
import { expect, test } from "vitest";
import { cellLoop } from "../../dist/src/kernels/cellwise.js";
import {
  Dense,
  eachBackend,
  expectClose,
  forAll,
  increment,
  pick,
  poisoned,
  scalar,
  side,
  size,
  stored,
  storedVector,
  trans,
} from "./support.js";

const format = pick("csr", "csc");
const density = pick(0, 0.05, 0.3, 1.5);

/** Unsorted indices, some repeated, with empty lines and a first pointer that is not 0. */
function randomSparse(format, rows, cols, density, random) {
  const [lines, length] = format === "csr" ? [rows, cols] : [cols, rows];
  const [pointers, indices] = [[2], [-1, -1]];
  for (let i = 0; i < lines; i++) {
    const count = Math.floor(Math.max(0, random() + 0.5) * density * length);
    for (let p = 0; p < count; p++) indices.push(Math.floor(Math.abs(random()) * length));
    pointers.push(indices.length);
  }
  const values = Float64Array.from(indices, random);
  return { format, rows, cols, pointers: Int32Array.from(pointers), indices: Int32Array.from(indices), values };
}

function toDense({ format, rows, cols, pointers, indices, values }) {
  const dense = new Dense(rows, cols, () => 0);
  for (let i = 0; i + 1 < pointers.length; i++)
    for (let p = pointers[i]; p < pointers[i + 1]; p++)
      dense.values[format === "csr" ? i + rows * indices[p] : indices[p] + rows * i] += values[p];
  return dense;
}

const ascends = ({ pointers, indices }, gap) =>
  indices.every((index, p) => pointers.includes(p) || index >= indices[p - 1] + gap);

const matrices = { f: format, t: trans, rows: size(90), cols: size(90), density, alpha: scalar };

function checkSpmv(a, { t, alpha, beta, incx, incy }, random) {
  const op = toDense(a).op(t);
  const [x, y] = [new Dense(op.cols, 1, random), new Dense(op.rows, 1, random)];
  const out = storedVector(beta === 0 ? poisoned(y) : y, incy, random);
  spmv(t, alpha, a, ...storedVector(x, incx, random).args, beta, ...out.args);
  expectClose(out.read(), op.times(x).blend(alpha, beta, y), 0);
}

eachBackend(
  (test) => {
    const options = { ...matrices, beta: scalar, incx: increment, incy: increment };
    // Multiples of 1/64 keep even the longest sums exact.
    const onRandom = (given, fine) => {
      const random = () => Math.trunc(64 * fine()) / 64;
      checkSpmv(randomSparse(given.f, given.rows, given.cols, given.density, random), given, random);
    };

    test("spmv matches the dense product", () => forAll(options, onRandom, 200));

    test("spmv on many lines, and on very long ones", () => {
      forAll({ ...options, rows: pick(9000), cols: pick(5), density: pick(0.3, 1.5) }, onRandom, 16);
      forAll({ ...options, rows: pick(4), cols: pick(5), density: pick(50_000) }, onRandom, 12);
    });

    test("a large matrix that the library stored gives the same result as on ordinary arrays, and sees later changes", () =>
      forAll(
        { f: format, t: trans, alpha: scalar, beta: scalar, skip: pick(0, 7), count: pick(1, 6, 11) },
        ({ f, t, alpha, beta, skip, count }, fine) => {
          const random = () => Math.trunc(64 * fine()) / 64;
          const whole = spconvert(randomSparse("csr", 5000, 4500, 0.007, random), f);
          expect(whole.values.buffer).toBe(whole.indices.buffer);
          whole.values[whole.values.length - 1] = 1000;
          const side = f === "csr" ? "rows" : "cols";
          const a = { ...whole, [side]: whole[side] - skip, pointers: whole.pointers.subarray(skip) };
          const apart = { ...a, indices: a.indices.slice(), values: a.values.slice() };
          const [m, k] = t === "N" ? [a.rows, a.cols] : [a.cols, a.rows];
          const [b, c] = [k, m].map((length) => new Float64Array(length * count).map(random));
          const times = (matrix, out = c.slice()) => {
            if (count === 1) spmv(t, alpha, matrix, b, 0, 1, beta, out, 0, 1);
            else spmm("L", t, "N", m, count, alpha, matrix, b, 0, k, beta, out, 0, m);
            return out;
          };
          const differences = (x, y) => x.filter((value, i) => value !== y[i]).length;
          expect(differences(times(a), times(apart))).toBe(0);
          a.indices[a.indices.length - 1 - skip] = f === "csr" ? a.cols : a.rows;
          const out = c.slice();
          if (alpha !== 0) expect(() => times(a, out)).toThrow("indices");
          if (count > 1) expect(differences(out, c)).toBe(0);
        },
        20,
      ));

    test("a cell loop applies its formula, in place too, and sums its terms", () => {
      const loop = cellLoop(2, 1, ({ add, sub, mul, div, abs, ifPositive, zero }, [x, y], [s]) => [
        ifPositive(y, div(x, y), add(x, s)),
        abs(sub(mul(x, s), zero)),
      ]);
      forAll(
        { n: pick(0, 1, 2, 7, 2040, 5001) },
        ({ n }, random) => {
          const [x, y] = [0, 1].map(() => new Float64Array(n).map(() => Math.trunc(8 * random())));
          const expected = [
            x.reduce((sum, v) => sum + Math.abs(3 * v), 0),
            x.map((v, i) => (y[i] > 0 ? v / y[i] : v + 3)),
          ];
          expect([loop(x, [x, y], 3), x]).toEqual(expected);
        },
        12,
      );
    });

    test("spmv finds a bad index or pointer anywhere in a large matrix", () =>
      forAll(
        { t: trans, field: pick("indices", "pointers"), bad: pick(-1, 2 ** 29, 2 ** 30 + 1, -(2 ** 31)) },
        (given, random) => {
          const a = randomSparse("csr", 300, 300, 0.2, random);
          const array = a[given.field];
          array[2 + Math.floor(Math.abs(random()) * (array.length - 3))] = given.bad;
          const [x, y] = [new Float64Array(300), new Float64Array(300)];
          expect(() => spmv(given.t, 1, a, x, 0, 1, 0, y, 0, 1)).toThrow(given.field);
          a.indices.fill(0).fill(300, -1);
          expect(() => spmv(given.t, 1, a, x, 0, 1, 0, y, 0, 1)).toThrow(given.field);
        },
      ));

    test("spmm matches the dense product", () =>
      forAll(
        { ...matrices, s: side, tb: trans, count: size(20), beta: scalar },
        (given, random) => {
          const { s, t, tb, count, alpha, beta } = given;
          const a = randomSparse(given.f, given.rows, given.cols, given.density, random);
          const op = toDense(a).op(t);
          const b = s === "L" ? new Dense(op.cols, count, random) : new Dense(count, op.rows, random);
          const product = s === "L" ? op.times(b) : b.times(op);
          const c = product.map(random);
          const out = stored(beta === 0 ? poisoned(c) : c, random);
          spmm(s, t, tb, c.rows, c.cols, alpha, a, ...stored(b.op(tb), random).args, beta, ...out.args);
          expectClose(out.read(), product.blend(alpha, beta, c), 8 * (a.rows + a.cols + 2));
        },
        200,
      ));
  },
  { except: ["openblas"] },
);

test("spgemm matches the dense product, with ascending indices", () =>
  forAll(
    { ...matrices, g: format, h: format, tb: trans, other: size(50) },
    (given, random) => {
      const a = randomSparse(given.f, given.rows, given.cols, given.density, random);
      const left = toDense(a).op(given.t);
      const shape = given.tb === "N" ? [left.cols, given.other] : [given.other, left.cols];
      const b = randomSparse(given.g, ...shape, 0.2, random);
      const c = spgemm(given.t, given.tb, given.alpha, a, b, given.h);
      const expected = left.times(toDense(b).op(given.tb)).map((value) => given.alpha * value);
      expect([c.format, c.rows, c.cols, ascends(c, 1)]).toEqual([given.h, left.rows, given.other, true]);
      expectClose(toDense(c), expected, 8 * (left.cols + 2));
    },
    100,
  ));

test("spconvert keeps the matrix and sorts it", () =>
  forAll({ ...matrices, to: format }, (given, random) => {
    const a = randomSparse(given.f, given.rows, given.cols, given.density, random);
    const b = spconvert(a, given.to);
    expect([b.format, ascends(b, 0)]).toEqual([given.to, true]);
    expectClose(toDense(b), toDense(a), 0);
  }));

test.each([
  [[0, 1, 2], [0, 2], /indices\[1\] must be from 0 to 1, but is 2/],
  [[0, 1, 2], [-1, 0], /indices\[0\] must be from 0 to 1, but is -1/],
  [[0, 2, 1], [0, 1], /must not decrease/],
  [[0, 2 ** 31 - 1, 2], [0, 1], /must not decrease/],
  [[0, -(2 ** 31), 2], [0, 1], /must not decrease/],
  [[0, 1, 3], [0, 1], /indices has 2 elements, but needs 3/],
  [[0, 1], [0, 1], /pointers has 2 elements, but needs 3/],
])(
  "pointers %j with indices %j are refused",
  (pointers, indices, message) => {
    const arrays = {
      pointers: Int32Array.from(pointers),
      indices: Int32Array.from(indices),
      values: new Float64Array(2),
    };
    const a = { format: "csr", rows: 2, cols: 2, ...arrays };
    const [x, y] = [new Float64Array(4), new Float64Array(4)];
    for (const t of ["N", "T"]) expect(() => spmv(t, 1, a, x, 0, 1, 0, y, 0, 1)).toThrow(message);
    expect(() => spmm("L", "N", "N", 2, 2, 1, a, x, 0, 2, 0, y, 0, 2)).toThrow(message);
    expect(() => spgemm("N", "N", 1, a, a)).toThrow(message);
    expect(() => spconvert(a, "csc")).toThrow(message);
  },
  2000,
);
