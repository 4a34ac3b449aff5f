import * as k from "apgas/kernels";
import { expect } from "vitest";
import {
  Dense,
  diag,
  eachBackend,
  expectClose,
  forAll,
  generator,
  increment,
  pick,
  poisoned,
  scalar,
  scale,
  side,
  size,
  stored,
  storedVector,
  trans,
  triangularPair,
  uplo,
} from "./support.js";

/** An output as the routine gets it: with beta = 0 it must not be read. */
const output = (c, beta) => (beta === 0 ? poisoned(c) : c);
const input = output;

function checkGemm({ ta, tb, m, n, depth, alpha, beta, factor = 1 }, random) {
  const a = new Dense(m, depth, () => random() * factor);
  const b = new Dense(depth, n, () => random() / factor);
  const c = new Dense(m, n, random);
  const [left, right] = [a.op(ta), b.op(tb)].map((operand) => stored(input(operand, alpha), random));
  const out = stored(output(c, beta), random);
  k.gemm(ta, tb, m, n, depth, alpha, ...left.args, ...right.args, beta, ...out.args);
  expectClose(out.read(), a.times(b).blend(alpha, beta, c), 4 * (depth + 2));
  expectClose(left.read(), input(a.op(ta), alpha), 0);
}

function checkGemv({ t, m, n, alpha, beta, incx, incy }, random) {
  const a = new Dense(m, n, random);
  const x = new Dense(a.op(t).cols, 1, random);
  const y = new Dense(a.op(t).rows, 1, random);
  const out = storedVector(output(y, beta), incy, random);
  k.gemv(t, m, n, alpha, ...stored(a, random).args, ...storedVector(x, incx, random).args, beta, ...out.args);
  expectClose(out.read(), a.op(t).times(x).blend(alpha, beta, y), 4 * (x.rows + 2));
}

function checkTriangular({ s, part, t, unit, m, n, alpha }, random) {
  const [a, kept] = triangularPair(s === "L" ? m : n, part, unit, random);
  const apply = (x) => (s === "L" ? a.op(t).times(x) : x.times(a.op(t)));
  const b = new Dense(m, n, random);
  const scaled = b.map((value) => alpha * value);
  const run = (routine) => {
    const out = stored(input(b, alpha), random);
    routine(s, part, t, unit, m, n, alpha, ...stored(kept, random).args, ...out.args);
    return out.read();
  };
  expectClose(run(k.trmm), apply(scaled), 8 * (a.rows + 2));
  expectClose(apply(run(k.trsm)), scaled, 8 * (a.rows + 2));
}

eachBackend((test) => {
  const increments = { incx: increment, incy: increment };

  test("level 1 matches its definitions", () =>
    forAll({ n: size(5000), alpha: scalar, ...increments }, ({ n, alpha, incx, incy }, random) => {
      const [x, y] = [new Dense(n, 1, random), new Dense(n, 1, random)];
      const [first, second] = [storedVector(x, incx, random), storedVector(y, incy, random)];
      const sizes = Array.from(x.values, Math.abs);
      expectClose([k.dot(n, ...first.args, ...second.args)], x.op("T").times(y), n);
      expectClose([k.asum(n, ...first.args)], [sizes.reduce((a, b) => a + b, 0)], n, Math.sqrt(n));
      expect(k.iamax(n, ...first.args)).toBe(sizes.indexOf(Math.max(...sizes)));
      k.axpy(n, alpha, ...first.args, ...second.args);
      expectClose(second.read(), x.blend(alpha, 1, y), 4);
      k.scal(n, alpha, ...first.args);
      expectClose(first.read(), x.blend(alpha, 0, x), 0);
    }));

  test("nrm2 neither overflows nor underflows", () =>
    forAll({ n: size(3000), incx: increment, factor: pick(1, 2 ** 1000, 2 ** -1000, 2 ** -520) }, (given, random) => {
      const x = new Dense(given.n, 1, random);
      const scaled = storedVector(x.blend(given.factor, 0, x), given.incx, random);
      expectClose([k.nrm2(given.n, ...scaled.args) / given.factor], [Math.hypot(...x.values)], given.n + 2);
    }));

  test("level 1 keeps NaN and infinity", () => {
    const x = new Float64Array(600).fill(1);
    x[300] = Infinity;
    expect([k.nrm2(600, x, 0, 1), k.asum(600, x, 0, 1), k.iamax(600, x, 0, 1)]).toEqual([Infinity, Infinity, 300]);
    x[400] = Number.NaN;
    expect([k.nrm2(600, x, 0, 1), k.asum(600, x, 0, 1), k.iamax(600, x, 0, 1)]).toEqual([NaN, NaN, 400]);
    k.scal(600, 0, x, 0, 1);
    expect([x[0], x[300], x[400]]).toEqual([0, NaN, NaN]);
  });

  test("axpy adds a vector to itself", () => {
    const x = new Float64Array(2000).map((_, i) => i);
    k.axpy(2000, 2, x, 0, 1, x, 0, 1);
    expect(x).toEqual(x.map((_, i) => 3 * i));
  });

  test("gemv", () => {
    forAll({ t: trans, m: size(300), n: size(300), alpha: scalar, beta: scalar, ...increments }, checkGemv);
    forAll({ t: trans, m: pick(1025, 2500), n: size(40), alpha: scalar, beta: scalar, ...increments }, checkGemv, 12);
    forAll({ t: trans, m: pick(1, 2, 3), n: pick(17000), alpha: scalar, beta: scalar, ...increments }, checkGemv, 8);
  });

  test("symv reads one triangle", () =>
    forAll({ part: uplo, n: size(300), alpha: scalar, beta: scalar, ...increments }, (given, random) => {
      const { part, n, alpha, beta, incx, incy } = given;
      const a = new Dense(n, n, random).symmetric();
      const [x, y] = [new Dense(n, 1, random), new Dense(n, 1, random)];
      const out = storedVector(output(y, beta), incy, random);
      const half = stored(a.triangle(part, NaN), random);
      k.symv(part, n, alpha, ...half.args, ...storedVector(x, incx, random).args, beta, ...out.args);
      expectClose(out.read(), a.times(x).blend(alpha, beta, y), 4 * (n + 2));
    }));

  test("ger", () =>
    forAll({ m: size(1500), n: size(60), alpha: scalar, ...increments }, ({ m, n, alpha, incx, incy }, random) => {
      const [x, y, a] = [new Dense(m, 1, random), new Dense(n, 1, random), new Dense(m, n, random)];
      const out = stored(a, random);
      k.ger(m, n, alpha, ...storedVector(x, incx, random).args, ...storedVector(y, incy, random).args, ...out.args);
      expectClose(out.read(), x.times(y.op("T")).blend(alpha, 1, a), 8);
    }));

  test("trsv: op(A) x = b", () =>
    forAll(
      { part: uplo, t: trans, unit: diag, n: size(260), incx: increment },
      ({ part, t, unit, n, incx }, random) => {
        const [a, kept] = triangularPair(n, part, unit, random);
        const b = new Dense(n, 1, random);
        const x = storedVector(b, incx, random);
        k.trsv(part, t, unit, n, ...stored(kept, random).args, ...x.args);
        expectClose(a.op(t).times(x.read()), b, 4 * (n + 2));
      },
    ));

  const product = { ta: trans, tb: trans, alpha: scalar, beta: scalar };

  test("gemm on random shapes and scalings", () =>
    forAll({ ...product, m: size(130), n: size(130), depth: size(300), factor: scale }, checkGemm, 150));

  test("gemm on shapes that span several tiles", () => {
    for (const shape of [
      { m: pick(2051), n: pick(3, 9), depth: pick(5, 258) },
      { m: pick(3, 9), n: pick(2051), depth: pick(5, 258) },
      { m: pick(2, 6), n: pick(2, 7), depth: pick(5000) },
    ])
      forAll({ ...product, ...shape }, checkGemm, 8);
    checkGemm({ ta: "T", tb: "N", m: 1030, n: 1027, depth: 2, alpha: 2, beta: -1 }, generator(1));
  });

  test("gemm puts a NaN only in the row and column that it belongs to", () => {
    const random = generator(2);
    const a = new Dense(19, 21, (i, j) => (i === 18 && j === 3 ? NaN : random()));
    const b = new Dense(21, 14, (i, j) => (i === 20 && j === 13 ? Infinity : random()));
    const c = new Float64Array(19 * 14);
    k.gemm("N", "N", 19, 14, 21, 1, a.values, 0, 19, b.values, 0, 21, 0, c, 0, 19);
    expectClose(c, a.times(b), 50);
  });

  test("gemm works on blocks of one shared array", () => {
    const a = new Dense(60, 60, generator(3));
    const data = new Float64Array(new SharedArrayBuffer(8 * 3600));
    data.set(a.values);
    k.gemm("N", "N", 40, 40, 20, -1, data, 20, 60, data, 1200, 60, 1, data, 1220, 60);
    const update = new Dense(60, 20, (i, j) => (i < 20 ? 0 : a.get(i, j))).times(
      new Dense(20, 60, (i, j) => (j < 20 ? 0 : a.get(i, j))),
    );
    expectClose(data, update.blend(-1, 1, a), 50);
  });

  test("symm reads one triangle", () =>
    forAll({ s: side, part: uplo, order: size(270), other: size(20), alpha: scalar, beta: scalar }, (given, random) => {
      const { s, part, order, other, alpha, beta } = given;
      const [m, n] = s === "L" ? [order, other] : [other, order];
      const a = new Dense(order, order, random).symmetric();
      const [b, c] = [new Dense(m, n, random), new Dense(m, n, random)];
      const out = stored(output(c, beta), random);
      const half = stored(a.triangle(part, NaN), random);
      k.symm(s, part, m, n, alpha, ...half.args, ...stored(b, random).args, beta, ...out.args);
      expectClose(out.read(), (s === "L" ? a.times(b) : b.times(a)).blend(alpha, beta, c), 4 * (order + 2));
    }));

  test("syrk writes one triangle", () =>
    forAll({ part: uplo, t: trans, n: size(130), depth: size(270), alpha: scalar, beta: scalar }, (given, random) => {
      const { part, t, n, depth, alpha, beta } = given;
      const [a, c] = [new Dense(n, depth, random), new Dense(n, n, random)];
      const out = stored(output(c, beta).triangle(part, 77), random);
      k.syrk(part, t, n, depth, alpha, ...stored(a.op(t), random).args, beta, ...out.args);
      expectClose(out.read(), a.times(a.op("T")).blend(alpha, beta, c).triangle(part, 77), 8 * (depth + 2));
    }));

  test("trmm and trsm", () => {
    const options = { part: uplo, t: trans, unit: diag, alpha: scalar };
    forAll({ ...options, s: side, m: size(130), n: size(130) }, checkTriangular, 100);
    forAll({ ...options, s: pick("L"), m: pick(5, 40), n: pick(1030) }, checkTriangular, 4);
    forAll({ ...options, s: pick("R"), m: pick(1030), n: pick(5, 40) }, checkTriangular, 4);
  });

  test("trsm divides by a diagonal that has no reciprocal", () => {
    const tiny = 2 ** -1040;
    const a = new Dense(12, 12, (i, j) => (i === j ? tiny : 0));
    const b = new Float64Array(144).fill(3 * tiny);
    k.trsm("L", "U", "N", "N", 12, 12, 1, a.values, 0, 12, b, 0, 12);
    expect(b).toEqual(new Float64Array(144).fill(3));
  });
});
