import * as k from "apgas/kernels";
import { expect } from "vitest";
import {
  Dense,
  eachBackend,
  expectClose,
  forAll,
  generator,
  identity,
  onTwins,
  pick,
  scale,
  side,
  size,
  stored,
  trans,
  uplo,
} from "./support.js";

const scaled = (a, factor) => a.map((value) => value * factor);
const positiveDefinite = (n, random) => new Dense(n, n, random).symmetric().withDiagonal((value) => value + n + 1);

function checkLu(a, factor, random) {
  const { rows: m, cols: n } = a;
  const steps = Math.min(m, n);
  const [factors, permuted] = [stored(scaled(a, factor), random), stored(a, random)];
  const pivots = new Int32Array(steps);
  const status = k.getrf(m, n, ...factors.args, pivots);
  const lu = factors.read();
  const l = new Dense(m, steps, (i, j) => (i > j ? lu.get(i, j) : +(i === j)));
  const u = new Dense(steps, n, (i, j) => (i <= j ? lu.get(i, j) / factor : 0));
  expect(l.values.every((value) => Math.abs(value) <= 1)).toBe(true);
  k.laswp(m, n, ...permuted.args, 0, steps, pivots);
  expectClose(l.times(u), permuted.read(), 8 * (steps + 1));
  return { status, pivots };
}

function checkQr(a, factor, random) {
  const { rows: m, cols: n } = a;
  const steps = Math.min(m, n);
  const factors = stored(scaled(a, factor), random);
  const tau = new Float64Array(steps);
  k.geqrf(m, n, ...factors.args, tau);
  const packed = factors.read();
  const width = Math.min(m, steps + 7);
  const basis = stored(new Dense(m, width, (i, j) => (j < steps ? packed.get(i, j) : NaN)), random);
  k.orgqr(m, width, steps, ...basis.args, tau);
  const q = basis.read();
  expectClose(q.op("T").times(q), identity(width), 2 * m + 8);
  expectClose(q.times(new Dense(width, n, (i, j) => (i <= j ? packed.get(i, j) / factor : 0))), a, 4 * m + 8);
}

/** Checks A V = V Λ and Vᵀ V = I, and that both jobs find the same ascending values. */
function checkEigen(a, part, factor, random) {
  const n = a.rows;
  const norm = Math.max(...Array.from({ length: n }, (_, j) => k.nrm2(n, a.values, j * n, 1)), 0);
  const solve = (job) => {
    const matrix = stored(scaled(a, factor).triangle(part, NaN), random);
    const values = new Float64Array(n);
    k.syev(job, part, n, ...matrix.args, values);
    return [values.map((value) => value / factor), matrix.read()];
  };
  const [values, v] = solve("V");
  expect(values).toEqual(values.toSorted((x, y) => x - y));
  expectClose(v.op("T").times(v), identity(n), 4 * n + 8);
  expectClose(
    a.times(v),
    v.map((value, _, j) => value * values[j]),
    4 * n + 8,
    norm,
  );
  expectClose(solve("N")[0], values, 4 * n + 8, norm);
  return values;
}

const tridiagonal = (n, diagonal, beside) =>
  new Dense(n, n, (i, j) => (i === j ? diagonal(i) : Math.abs(i - j) === 1 ? beside(Math.min(i, j)) : 0));

const HARD_EIGENPROBLEMS = {
  zero: (n) => new Dense(n, n, () => 0),
  identity,
  "rank one": (n) => new Dense(n, n, () => 1),
  Hilbert: (n) => new Dense(n, n, (i, j) => 1 / (1 + i + j)),
  "glued Wilkinson": (n) =>
    tridiagonal(
      n,
      (i) => Math.abs((i % 21) - 10),
      (i) => (i % 21 === 20 ? 1e-12 : 1),
    ),
  "zero diagonal": (n) =>
    tridiagonal(
      n,
      () => 0,
      (i) => Math.sqrt((i + 1) * (n - i - 1)),
    ),
  "graded down": (n) => new Dense(n, n, (i, j) => Math.cos(i * j) * 10 ** (-2 * (i + j))),
  "graded up": (n) => new Dense(n, n, (i, j) => Math.cos(i * j) * 10 ** (2 * (i + j - 2 * n))),
};

eachBackend((test) => {
  test("getrf: P A = L U, with the twin's pivots", () =>
    forAll(
      { m: size(140), n: size(140), factor: scale },
      ({ m, n, factor }, random) => {
        const a = new Dense(m, n, random);
        const expected = new Int32Array(Math.min(m, n));
        onTwins(() => k.getrf(m, n, a.values.slice(), 0, m, expected));
        expect(checkLu(a, factor, random)).toEqual({ status: 0, pivots: expected });
      },
      40,
    ));

  test("getrf and geqrf on tall and wide matrices", () => {
    const random = generator(1);
    for (const [m, n] of [
      [3000, 1],
      [2500, 9],
      [1, 3000],
      [2, 700],
      [35, 1100],
    ]) {
      expect(checkLu(new Dense(m, n, random), 1, random).status).toBe(0);
      checkQr(new Dense(m, n, random), 1, random);
    }
  });

  test("getrf reports the first zero pivot, and completes the factors", () => {
    const random = generator(2);
    for (const [n, empty] of [
      [1, 0],
      [5, 2],
      [70, 0],
      [70, 41],
      [70, 69],
    ])
      expect(checkLu(new Dense(n, n, (_, j) => (j === empty ? 0 : random())), 1, random).status).toBe(empty + 1);
  });

  test("getrf divides by a subnormal pivot", () => {
    const a = new Dense(40, 40, (i, j) => (j === 0 ? (i === 0 ? 4 : 1) * 2 ** -1060 : +(i === j)));
    expect(k.getrf(40, 40, a.values, 0, 40, new Int32Array(40))).toBe(0);
    expect(a.get(39, 0)).toBe(0.25);
  });

  test("getrs: op(A) X = B", () =>
    forAll(
      { t: trans, n: size(140), count: size(40) },
      ({ t, n, count }, random) => {
        const [a, b] = [new Dense(n, n, random), new Dense(n, count, random)];
        const [factors, out, pivots] = [stored(a, random), stored(b, random), new Int32Array(n)];
        k.getrf(n, n, ...factors.args, pivots);
        k.getrs(t, n, count, ...factors.args, pivots, ...out.args);
        const x = out.read();
        expectClose(a.op(t).times(x), b, 8 * (n + 1), Math.max(1, ...x.values.map(Math.abs)));
      },
      40,
    ));

  test("potrf: A = L Lᵀ in one triangle; potrs: A X = B", () =>
    forAll(
      { part: uplo, n: size(160), count: size(12), factor: scale },
      ({ part, n, count, factor }, random) => {
        const [a, b] = [positiveDefinite(n, random), new Dense(n, count, random)];
        const [factors, out] = [stored(scaled(a, factor).triangle(part, NaN), random), stored(b, random)];
        expect(k.potrf(part, n, ...factors.args)).toBe(0);
        expectClose(factors.read(), factors.read().triangle(part, NaN), 0);
        const l = scaled(factors.read().triangle(part), 1 / Math.sqrt(factor)).op(part === "L" ? "N" : "T");
        expectClose(l.times(l.op("T")), a, 16, n + 1);
        k.potrs(part, n, count, ...factors.args, ...out.args);
        expectClose(a.times(scaled(out.read(), factor)), b, 4 * (n + 1));
      },
      40,
    ));

  test("potrf names the first minor that is not positive definite", () =>
    forAll(
      { part: uplo, before: size(90), after: size(90) },
      ({ part, before, after }, random) => {
        const n = before + 1 + after;
        const a = positiveDefinite(n, random).map((value, i, j) => (i === before && j === before ? -1 : value));
        expect(k.potrf(part, n, ...stored(a, random).args)).toBe(before + 1);
      },
      20,
    ));

  test("potrf refuses an indefinite matrix whose factor overflows", () => {
    const a = Float64Array.of(1e-300, 0, 1e300, 0, 1, 0, 1e300, 0, 1);
    expect(k.potrf("L", 3, a, 0, 3)).toBe(3);
  });

  test("geqrf and orgqr: A = Q R and Qᵀ Q = I, also with dependent columns", () =>
    forAll(
      { m: size(140), n: size(140), factor: scale, rank: pick(Infinity, Infinity, 3) },
      (given, random) => {
        const full = new Dense(given.m, given.n, random);
        checkQr(
          full.map((_, i, j) => (j === 5 ? 0 : full.get(i, j % given.rank))),
          given.factor,
          random,
        );
      },
      40,
    ));

  test("ormqr multiplies by the twin's Q", () =>
    forAll(
      { s: side, t: trans, order: size(110), count: size(110), other: size(50) },
      (given, random) => {
        const { s, t, order, other } = given;
        const count = Math.min(given.count, order);
        const [a, tau] = [new Dense(order, order, random), new Float64Array(count)];
        k.geqrf(order, count, a.values, 0, order, tau);
        const q = scaled(a, 1);
        onTwins(() => k.orgqr(order, order, count, q.values, 0, order, tau));
        const c = s === "L" ? new Dense(order, other, random) : new Dense(other, order, random);
        const [reflectors, out] = [stored(a, random), stored(c, random)];
        k.ormqr(s, t, c.rows, c.cols, count, ...reflectors.args, tau, ...out.args);
        expectClose(out.read(), s === "L" ? q.op(t).times(c) : c.times(q.op(t)), 4 * order + 8);
        expectClose(reflectors.read(), a, 0);
      },
      40,
    ));

  test("syev on random matrices and scalings", () =>
    forAll(
      { part: uplo, n: size(130), factor: scale },
      ({ part, n, factor }, random) => {
        checkEigen(new Dense(n, n, random).symmetric(), part, factor, random);
      },
      30,
    ));

  test("syev finds the second difference's known spectrum", () => {
    const n = 150;
    const values = checkEigen(
      tridiagonal(
        n,
        () => 2,
        () => -1,
      ),
      "L",
      1,
      generator(3),
    );
    expectClose(
      values,
      values.map((_, i) => 2 - 2 * Math.cos((Math.PI * (i + 1)) / (n + 1))),
      64,
    );
  });

  for (const [name, make] of Object.entries(HARD_EIGENPROBLEMS))
    test(`syev on a hard matrix: ${name}`, () => {
      for (const n of [9, 63]) checkEigen(make(n), "U", 1, generator(n));
    });

  test("the factorisations refuse NaN and infinity by position", () => {
    for (const bad of [NaN, Infinity, -Infinity]) {
      const a = new Dense(40, 40, (i, j) => (i === 30 && j === 7 ? bad : +(i === j))).values;
      const message = `A must be finite, but has ${bad} at row 30, column 7`;
      expect(() => k.getrf(40, 40, a, 0, 40, new Int32Array(40))).toThrow(message);
      expect(() => k.potrf("L", 40, a, 0, 40)).toThrow(message);
      expect(() => k.geqrf(40, 40, a, 0, 40, new Float64Array(40))).toThrow(message);
      expect(() => k.syev("V", "L", 40, a, 0, 40, new Float64Array(40))).toThrow(message);
    }
  });

  test("the factorisations say so when finite entries overflow", () => {
    for (const n of [2, 40]) {
      const huge = () => new Dense(n, n, (i, j) => (i > j ? -1.7e308 : 1.7e308)).values;
      expect(() => k.getrf(n, n, huge(), 0, n, new Int32Array(n))).toThrow(/overflow.*scale A down/);
      expect(() => k.syev("N", "U", n, huge(), 0, n, new Float64Array(n))).toThrow(/overflow.*scale A down/);
      expect(() => k.geqrf(n, n, huge(), 0, n, new Float64Array(n))).toThrow(/overflow.*scale A down/);
    }
  });
});
