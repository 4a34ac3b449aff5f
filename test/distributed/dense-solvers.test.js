/** Distributed direct methods against the local ones: 2-D grids of places, sparse matrices, tall QR, means and broadcasts. */
import {
  DenseMatrix,
  DistBlockMatrix,
  DistDenseMatrix,
  DistSparseMatrix,
  DistVector,
  pca,
  SparseCSR,
  Vector,
} from "apgas/gml";
import fc from "fast-check";
import { expect, test } from "vitest";
import { laplacian, residualOf } from "../gml/grids.js";
import { runsOf, slow } from "../support/available.js";
import { matrixLayout, sample, vectorOperand } from "./layouts.js";
import { expectClose, firstPlaces, usePlaces } from "./support.js";

usePlaces(slow() ? 4 : 9);

const check = (runs, ...args) =>
  fc.assert(fc.asyncProperty(...args), { seed: 3, numRuns: runsOf(runs), endOnFailure: true });

async function same(pending, expected, tolerance = 1e-10) {
  const actual = await pending;
  expect([actual.rows, actual.cols]).toEqual([expected.rows, expected.cols]);
  expectClose((await actual.toDense()).data, expected.toDense().data, tolerance);
}

const GRIDS = slow()
  ? [[4, 70]]
  : [
      [4, 1],
      [4, 150],
      [6, 5],
      [6, 301],
      [8, 97],
      [9, 2],
      [9, 230],
      [5, 90],
    ];

test.each(GRIDS)("LU and Cholesky on %i places, of order %i", async (places, n) => {
  const group = firstPlaces(places);
  const x = DenseMatrix.random(n, n, { seed: n, min: -1, max: 1 });
  const [lu, local] = [await (await DistDenseMatrix.from(x, { group })).lu(), x.lu()];
  expect(lu.permutation).toEqual(local.permutation);
  await same(lu.l(), local.l);
  await same(lu.u(), local.u);
  const definite = x.multTrans(x).add(DenseMatrix.identity(n));
  const cholesky = await (await DistDenseMatrix.from(definite, { group })).cholesky();
  await same(cholesky.l(), definite.cholesky().l);
  for (const cols of [1, 3, 40]) {
    const b = DenseMatrix.random(n, cols, { seed: 1 });
    await same(lu.solve(b), local.solve(b), 1e-9);
    await same(cholesky.solve(b), definite.solve(b));
  }
  const broken = await DistDenseMatrix.from(definite.clone().set(n - 1, n - 1, -1), { group });
  await expect(broken.cholesky()).rejects.toThrow(`leading ${n}x${n} block`);
  const singular = await DistDenseMatrix.from(
    x.map((value, _, j) => (j === n >> 1 ? 0 : value)),
    { group },
  );
  expect((await singular.lu()).isSingular).toBe(true);
});

test("the factors of four places lie on a 2 x 2 grid", async () => {
  const l = await (await (await DistDenseMatrix.identity(64, { group: firstPlaces(4) })).lu()).l();
  for (const id of l.blocksAt(3)) expect(l.grid.position(id).map((index) => index % 2)).toEqual([1, 1]);
  expect(l.blocksAt(3).length).toBe(l.grid.size / 4);
});

test.skipIf(slow())("a sparse matrix is factorised as one", async () => {
  const group = firstPlaces(3);
  const big = laplacian([20_000], { shift: 1 });
  const b = Vector.random(big.rows, { seed: 1 });
  const spread = await DistSparseMatrix.from(big, { group });
  const factors = await spread.cholesky();
  for (const x of [await spread.solve(b), await factors.solve(await DistVector.from(b))])
    expect(residualOf(big, await x.toLocal(), b)).toBeLessThan(1e-14);
  await expect(factors.l()).rejects.toThrow(/dense copy/);
  await expect(spread.inverse()).rejects.toThrow(/dense copy.*iterative method/);

  const a = laplacian([6, 7], { drift: 2 });
  const small = await DistSparseMatrix.from(a, { group });
  const [lu, local] = [await small.lu(), a.toDense().lu()];
  expect(lu.permutation).toEqual(local.permutation);
  await same(lu.l(), local.l);
  await same(lu.u(), local.u);
  expect(lu.determinant() / local.determinant()).toBeCloseTo(1, 12);
  const [inside] = await group.atEach(async () => (await small.lu()).solve(DenseMatrix.identity(42)));
  await same(inside, a.inverse());
  await expect(small.cholesky()).rejects.toMatchObject({ code: "asymmetric" });
  await expect((await small.scale(0)).solve(Vector.make(42, 1))).rejects.toMatchObject({ code: "singular" });
});

test.skipIf(slow())("a dense copy that would not fit is refused", async () => {
  const huge = await DistSparseMatrix.identity(2_000_000, { group: firstPlaces(2) });
  for (const make of [
    () => huge.toDense(),
    () => huge.add(1),
    () => huge.map(Math.cos),
    () => DistDenseMatrix.from(huge),
    () => huge.svdvals(),
  ])
    await expect(make()).rejects.toThrow(/needs at least .* GB/);
});

const rows = fc.integer({ min: 1, max: 30 });
const cols = fc.integer({ min: 1, max: 7 });

test.skipIf(slow())("QR, least squares and the SVD, for any shape, rank and layout", () =>
  check(20, rows, cols, fc.boolean(), matrixLayout, vectorOperand, async (m, n, isDeficient, layout, operand) => {
    const full = DenseMatrix.random(m, n, { seed: m });
    const x = isDeficient ? full.map((value, i, j) => (j === n - 1 && n > 1 ? 2 * full.get(i, 0) : value)) : full;
    const [a, b] = [await layout(x), Vector.random(m, { seed: 2 })];
    const identity = DenseMatrix.identity(Math.min(m, n));
    const qr = await a.qr();
    const [q, r] = [await qr.q(), await qr.r()];
    await same(q.mult(r), x, 1e-13);
    await same(q.transMult(q), identity, 1e-13);
    expect(r.map((value, i, j) => (i > j ? value : 0)).norm()).toBe(0);
    await same(a.leastSquares(await operand(b)), x.leastSquares(b), 1e-9);
    if (x.rank() === n) await same(qr.solve(await operand(b)), x.leastSquares(b), 1e-9);
    else await expect(qr.solve(b)).rejects.toMatchObject({ code: "singular" });
    const { u, values, v } = await a.svd();
    for (const found of [values, await a.svdvals()]) await same(found, x.svdvals(), 1e-13);
    await same((await u.cellMult(values, { broadcast: "rows" })).multTrans(v), x, 1e-13);
    for (const side of [u, v]) await same(side.transMult(side), identity, 1e-13);
  }),
);

test.skipIf(slow())("means and broadcasts, on any layout", () =>
  check(20, fc.nat(70), cols, matrixLayout, vectorOperand, async (m, n, layout, operand) => {
    const x = sample(m, n, 1);
    const a = await layout(x);
    if (m > 0) {
      await same(a.rowMeans(), x.rowSums().scale(1 / n));
      await same(a.colMeans(), x.colSums().scale(1 / m));
      expect(await a.mean()).toBeCloseTo(x.sum() / (m * n), 12);
    }
    for (const [broadcast, length] of [
      ["rows", n],
      ["cols", m],
    ]) {
      const v = Vector.random(length, { seed: 3, min: 1, max: 2 });
      const repeated = DenseMatrix.make(m, n, (i, j) => v.get(broadcast === "rows" ? j : i));
      for (const name of ["add", "sub", "cellMult", "cellDiv"]) {
        const expected = x.toDense()[name](repeated);
        await same(a[name](await operand(v), { broadcast }), expected);
        for (const local of [x.toDense(), x.toCSR()]) await same(local[name](v, { broadcast }), expected);
      }
      const out = await DistBlockMatrix.from(x.toDense());
      await same(out.sub(v, { broadcast, out }), x.sub(repeated));
    }
  }),
);

test("a broadcast keeps a sparse matrix sparse where it can, and says what does not fit", () => {
  const a = SparseCSR.random(5, 3, { seed: 1, density: 0.4 });
  const v = Vector.from([1, 2, 3]);
  expect([a.cellMult(v, { broadcast: "rows" }).isSparse, a.add(v, { broadcast: "rows" }).isSparse]).toEqual([
    true,
    false,
  ]);
  expect(() => a.add(v)).toThrow(/equal shapes.*broadcast: "rows"/);
  expect(() => a.add(v, { broadcast: "cols" })).toThrow(/5 values, but got 3/);
  expect(() => a.add(v, { broadcast: 0 })).toThrow(/broadcast must be one of/);
});

test("principal components are the eigenvectors of the covariance, however far the origin is", async () => {
  const x = DenseMatrix.random(200, 4, { seed: 1 }).map(
    (value, i, j) => Math.round(64 * (value * (j + 1) + (i % 2))) / 64,
  );
  const centred = x.sub(x.colMeans(), { broadcast: "rows" });
  const covariance = centred.transMult(centred).scale(1 / 199);
  const variances = Vector.from(covariance.eigvalsh().toArray().reverse().slice(0, 3));
  for (const samples of [x.toCSR(), x.add(2 ** 44)]) {
    const { components, explainedVariance, explainedVarianceRatio } = await pca(samples, 3, { group: firstPlaces(3) });
    await same(explainedVariance, variances, 1e-13);
    await same(explainedVarianceRatio, variances.scale(1 / covariance.trace()), 1e-13);
    await same(components.mult(covariance), components.cellMult(variances, { broadcast: "cols" }), 1e-13);
  }
  const model = await pca(x, 2, { group: firstPlaces(2) });
  for (const samples of [x, x.toCSR(), await DistDenseMatrix.from(x)])
    await same(model.transform(samples), centred.multTrans(model.components));
  await expect(pca(x, 5)).rejects.toThrow(/from 1 to 4/);
});
