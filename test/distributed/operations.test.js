/** Every operation on every pairing of layouts and groups of 1 to 7 places, against the local result. */
import { DenseMatrix, DistBlockMatrix, DistSparseMatrix, DistVector, SparseCSR, Vector } from "apgas/gml";
import fc from "fast-check";
import { expect, test } from "vitest";
import { runsOf } from "../support/available.js";
import { matrixLayout, matrixOperand, PLACES, sample, vectorLayout, vectorOperand } from "./layouts.js";
import { expectClose, firstPlaces, usePlaces } from "./support.js";

usePlaces(PLACES);

const RUNS = Number(process.env.APGAS_TEST_RUNS ?? 1);
const size = fc.integer({ min: 0, max: 13 });
const check = (runs, ...args) =>
  fc.assert(fc.asyncProperty(...args), { seed: 7, numRuns: runsOf(runs * RUNS), endOnFailure: true });

/** Every copy of a duplicated result is checked. */
async function same(pending, expected, tolerance) {
  const actual = await pending;
  if (typeof expected === "number") return actual === expected || expectClose([actual], [expected], tolerance);
  expect([actual.rows, actual.cols, "length" in actual]).toEqual([expected.rows, expected.cols, "length" in expected]);
  const copies = actual.isDuplicated ? await actual.group.atEach((a) => a.toDense(), actual) : [await actual.toDense()];
  for (const { data } of copies) expectClose(data, expected.toDense().data, tolerance);
}

test("cell-wise operations and copies", () =>
  check(14, size, size, matrixLayout, matrixOperand, matrixLayout, async (m, n, first, second, third) => {
    const [x, y] = [sample(m, n, 1), sample(m, n, 2)];
    const [a, b, out] = await Promise.all([first(x), second(y), third(y)]);
    for (const name of ["add", "sub", "cellMult"]) await same(a[name](b), x[name](y));
    await same(a.cellDiv(await second(y.add(3))), x.cellDiv(y.add(3)));
    await same(a.add(2), x.add(2));
    await same(a.scale(-3), x.scale(-3));
    const change = (value, i, j) => value * i - j;
    await same(a.map(change), x.map(change));
    expect(await a.addScaled(2, b, { out })).toBe(out);
    await same(out, x.addScaled(2, y));
    expect([await a.equals(x), await a.equals(b), await a.equals(b, 2)]).toEqual([true, x.equals(y), true]);
    const copy = await a.clone();
    await same(copy.copyFrom(b), y);
    await same(a, x);
  }));

test("reductions, slices and lines", () =>
  check(14, size, size, matrixLayout, matrixOperand, async (m, n, first, second) => {
    const x = sample(m, n, 3);
    const a = await first(x);
    for (const name of ["sum", "min", "max", "rowSums", "colSums", "diagonal", "transpose"])
      await same(a[name](), x[name]());
    for (const kind of ["frobenius", 1, 2, "infinity", "max"]) await same(a.norm(kind), x.norm(kind));
    expect((await a.toCSC()).toArray()).toEqual(x.toArray());
    await same(a.slice(m >> 2, m, n >> 1, n), x.slice(m >> 2, m, n >> 1, n));
    const patch = sample(m >> 1, n >> 1, 4);
    await same(a.setSlice(m >> 2, n >> 1, await second(patch)), x.setSlice(m >> 2, n >> 1, patch));
    if (m * n === 0) return;
    await same((await a.set(m - 1, n >> 1, 5)).get(m - 1, n >> 1), 5);
    await same(a.row(m - 1), x.set(m - 1, n >> 1, 5).row(m - 1));
    await same(a.col(n >> 1), x.col(n >> 1));
  }));

async function products(m, k, n, first, second, third) {
  const [x, y, z] = [sample(m, k, 5), sample(k, n, 6), sample(m, n, 7)];
  const [a, b, out] = await Promise.all([first(x), second(y), third(z)]);
  const expected = x.mult(y);
  const result = await a.mult(b);
  await same(result, expected);
  if (m * n * k > 0 && a.isSparse && b.isSparse) expect(result.isSparse).toBe(true);
  await same((await first(x.transpose())).transMult(b), expected);
  await same(a.multTrans(await second(y.transpose()), { out, alpha: 2, beta: -3 }), expected.scale(2).addScaled(-3, z));
  const square = sample(m, m, 8);
  const c = await third(square);
  await same(c.rankUpdate(a, { alpha: 2 }), square.addScaled(2, x.multTrans(x)));
  await same(c.rankUpdate(await second(x.transpose()), { beta: 0, transpose: true }), x.multTrans(x));
  await same(c.mult(c, { out: c }), x.multTrans(x).mult(x.multTrans(x)));
}

test("small products", () => check(25, size, size, size, matrixLayout, matrixOperand, matrixLayout, products));

test("products of several panels and slices", async () => {
  const layouts = [matrixLayout, matrixOperand, matrixLayout];
  await check(4, ...layouts, (...chosen) => products(70, 90, 65, ...chosen));
  for (const group of [firstPlaces(2), firstPlaces(3)]) {
    const dense = (a) => DistBlockMatrix.from(a, { group });
    await products(141, 270, 139, dense, dense, dense);
  }
});

test("vectors", () =>
  check(14, size, size, matrixLayout, vectorLayout, vectorOperand, async (m, n, layout, first, second) => {
    const [x, u, v] = [sample(m, n, 9), Vector.random(m, { seed: 1 }), Vector.random(n, { seed: 2 })];
    const [a, p, q] = await Promise.all([layout(x), first(u), second(v)]);
    await same(a.mult(q), x.mult(v));
    await same(a.transMult(p), x.transMult(u));
    expect((await a.transMult(p)).constructor).toBe(p.constructor);
    await same(p.outer(q), u.outer(v));
    await same(p.dot(await second(u)), u.dot(u));
    await same(p.slice(m >> 1), u.slice(m >> 1));
    await same(a.mult(q, { out: p, beta: 1 }), x.mult(v).add(u));
  }));

test("solvers", () =>
  check(
    8,
    fc.integer({ min: 0, max: 40 }),
    matrixLayout,
    matrixOperand,
    vectorOperand,
    async (n, first, second, third) => {
      const x = DenseMatrix.random(n, n, { seed: n, min: -1 });
      const [a, v, wide] = [await first(x), Vector.random(n, { seed: 3 }), sample(n, 35, 4)];
      await same(a.solve(await third(v)), x.solve(v), 1e-9);
      await same(a.inverse(), x.inverse(), 1e-9);
      await same(a.trace(), x.trace());
      const [lu, local] = [await a.lu(), x.lu()];
      expect(lu.permutation).toEqual(local.permutation);
      await same(lu.l(), local.l);
      await same(lu.u(), local.u);
      await same(lu.determinant(), x.determinant(), 1e-10);
      const definite = x.multTrans(x).add(DenseMatrix.identity(n));
      const cholesky = await (await first(definite)).cholesky();
      await same(cholesky.l(), definite.cholesky().l);
      await same(cholesky.solve(await second(wide)), definite.solve(wide), 1e-10);
      await same(cholesky.solve(v), definite.solve(v), 1e-10);
      await same(cholesky.logDeterminant().log, definite.cholesky().logDeterminant().log);
    },
  ));

test("solvers refuse what the local ones do, and units do not count", async () => {
  const code = (rows, run) =>
    DistBlockMatrix.from(rows, { group: firstPlaces(3) })
      .then(run)
      .then(
        () => "ok",
        (error) => error.code,
      );
  const solve = (a) => a.solve(Vector.make(a.rows, 1));
  expect(
    await code(
      DenseMatrix.make(3, 3, (i, j) => 3 * i + j + 1),
      solve,
    ),
  ).toBe("singular");
  for (const n of [8, 30, 90])
    expect(await code(sample(n, n - 1, n).mult(sample(n - 1, n, 2)), solve)).toBe("singular");
  expect(await code(DenseMatrix.diagonal([1e-20, 1, 1e20]), solve)).toBe("ok");
  expect(await code(DenseMatrix.diagonal([1, NaN]), solve)).toBe("non-finite");
  expect(await code(DenseMatrix.diagonal([1, -1, 1]), (a) => a.cholesky())).toBe("indefinite");
  expect(await code(sample(5, 5, 1), (a) => a.cholesky())).toBe("asymmetric");
});

test.each([1, 2, 3, 4, 5, 6, 7])("a seed gives the local matrix on %i places", async (count) => {
  const [group, seed] = [firstPlaces(count), 11];
  await same(
    DistBlockMatrix.random(5, 9, { seed, group, blockSize: 2, map: "cyclic" }),
    DenseMatrix.random(5, 9, { seed }),
    0,
  );
  await same(
    DistSparseMatrix.random(31, 9, { seed, group, density: 0.3 }),
    SparseCSR.random(31, 9, { seed, density: 0.3 }),
    0,
  );
  await same(DistVector.random(5, { seed, group }), Vector.random(5, { seed }), 0);
});
