/** The algorithms, against closed forms and optimality conditions. */
import {
  conjugateGradient,
  DenseMatrix,
  DistBlockMatrix,
  DistSparseMatrix,
  kMeans,
  LinearRegression,
  linearRegression,
  linearSvm,
  logisticRegression,
  nmf,
  PageRank,
  pageRank,
  SparseCSR,
  Vector,
} from "apgas/gml";
import { describe, expect, test } from "vitest";
import { expectClose, firstPlaces, usePlaces } from "./support.js";

usePlaces(3);

const withOnes = (x) => DenseMatrix.make(x.rows, x.cols + 1, (i, j) => (j < x.cols ? x.get(i, j) : 1));

describe.each([1, 3])("on %i places", (count) => {
  test.each([false, true])("PageRank solves its linear system (personalised: %s)", async (personalised) => {
    for (const n of [1, 2, 40]) {
      const graph = SparseCSR.random(n, n, { seed: 1, density: 0.05 });
      const weights = Vector.make(n, (i) => (personalised ? (i + 1) % 3 : 1));
      const [jump, out] = [weights.scale(1 / weights.sum()), graph.rowSums().data];
      const moves = DenseMatrix.make(n, n, (i, j) => (out[j] === 0 ? jump.get(i) : graph.get(j, i) / out[j]));
      const expected = DenseMatrix.identity(n).addScaled(-0.85, moves).solve(jump.scale(0.15));
      const source = personalised ? await DistBlockMatrix.from(graph, { blockSize: 7, map: "cyclic" }) : graph;
      const seen = [];
      const options = { personalization: personalised ? weights : undefined, onProgress: (at) => seen.push(at) };
      const { ranks, converged, iterations } = await pageRank(source, { ...options, group: firstPlaces(count) });
      expect([converged, seen.length, seen.at(-1).converged]).toEqual([true, iterations, true]);
      expect((await ranks.toLocal()).sub(expected).norm(1)).toBeLessThan(1e-10);
    }
  });

  test.each([false, true])(
    "PageRank takes the power method's steps on a large, skewed graph (weighted: %s)",
    async (weighted) => {
      const n = 140_001;
      const links = SparseCSR.builder(n, n);
      for (let from = 0; from < n; from++)
        for (let k = 0; k < (from < 5000 ? 40 : from % 3); k++)
          links.add(from, (from * 7919 + k * 3499) % n, weighted ? 1e-315 * (1 + k) : 1 + (from % 5));
      const graph = links.build();
      const totals = graph.rowSums().data;
      let expected = new Float64Array(n).fill(1 / n);
      for (let step = 0; step < 3; step++) {
        const stranded = expected.reduce((sum, rank, node) => (totals[node] === 0 ? sum + rank : sum), 0);
        const next = new Float64Array(n).fill((0.85 * stranded + 0.15) / n);
        graph.forEach((weight, from, to) => {
          next[to] += 0.85 * expected[from] * (weight / totals[from]);
        });
        expected = next;
      }
      const source = await DistSparseMatrix.from(graph, { group: firstPlaces(count) });
      const { ranks } = await pageRank(source, { tolerance: 0, maxIterations: 3 });
      expect((await ranks.toLocal()).sub(new Vector(expected)).norm(1)).toBeLessThan(1e-11);
    },
  );

  test("PageRank follows a graph that replaces its own", async () => {
    const group = firstPlaces(count);
    const star = (hub) => DistSparseMatrix.make(6, 6, (_, to) => +(to === hub), { group });
    const state = await PageRank.make(await star(1), { damping: 0.5 });
    state.links = await star(4);
    await state.step();
    expectClose(
      await state.ranks.toArray(),
      [1, 1, 1, 1, 7, 1].map((part) => part / 12),
      1e-15,
    );
  });

  test("linear regression is least squares, whatever the units and the origin", async () => {
    const group = firstPlaces(count);
    const x = DenseMatrix.random(50, 5, { seed: 2 }).map((value, _, j) => (value + 100) * 10 ** j);
    const y = Vector.random(50, { seed: 3 });
    const fit = await linearRegression(x, y, { group });
    expect(fit.converged).toBe(true);
    expectClose([...fit.weights, fit.intercept], withOnes(x).qr().solve(y).data, 1e-9);
    const sparse = SparseCSR.random(50, 8, { seed: 4, density: 0.3 });
    const ridge = await linearRegression(sparse, y, { group, intercept: false, regularization: 2 });
    const expected = sparse
      .transMult(sparse)
      .toDense()
      .addScaled(2, DenseMatrix.identity(8))
      .solve(sparse.transMult(y));
    expectClose([...ridge.weights, ridge.intercept], [...expected, 0], 1e-10);
    expectClose((await ridge.score(sparse)).data, sparse.mult(expected).data, 1e-10);
  });

  test.each([
    ["logistic regression", logisticRegression, (margin) => -1 / (1 + Math.exp(margin))],
    ["the SVM", linearSvm, (margin) => -2 * Math.max(0, 1 - margin)],
  ])("%s ends where the gradient is zero", async (_, fit, slope) => {
    for (const x of [
      DenseMatrix.random(80, 4, { seed: 5, max: 9 }),
      SparseCSR.random(80, 9, { seed: 5, density: 0.4 }),
    ]) {
      const signs = Vector.random(80, { seed: 6 }).map((u, i) => (x.get(i, 0) + 2 * u > x.get(i, 1) + 1.2 ? 1 : -1));
      const labels = x.isSparse ? signs : signs.add(1).scale(0.5);
      const model = await fit(x, labels, { group: firstPlaces(count), regularization: 0.5 });
      const pulls = x
        .mult(model.weights)
        .map((score, i) => signs.get(i) * slope(signs.get(i) * (score + model.intercept)));
      expect(model.converged).toBe(true);
      expectClose([...x.transMult(pulls).addScaled(0.5, model.weights), pulls.sum()], Array(x.cols + 1).fill(0), 1e-7);
    }
  });

  test("NMF takes Lee and Seung's steps, and reports its true error", async () => {
    const v = SparseCSR.random(23, 17, { seed: 7, density: 0.5 });
    const state = await nmf(v, 3, { group: firstPlaces(count), maxIterations: 0 });
    let [w, h] = [await state.w.toDense(), await state.h.toDense()];
    for (let i = 0; i < 10; i++) {
      await state.step();
      h = h.cellMult(w.transMult(v)).cellDiv(w.transMult(w).mult(h));
      w = w.cellMult(v.multTrans(h)).cellDiv(w.mult(h).multTrans(h));
    }
    expectClose((await state.w.toDense()).data, w.data);
    expectClose((await state.h.toDense()).data, h.data);
    expect(state.error).toBeCloseTo(w.mult(h).sub(v).norm() / v.norm(), 10);
    const exact = await nmf(w.mult(h), 3, { group: firstPlaces(count), tolerance: 1e-3 });
    expect([exact.converged, exact.error < 0.1]).toEqual([true, true]);
  });

  test("k-means finds clusters far from the origin, and refills an empty one", async () => {
    const points = DenseMatrix.random(60, 2, { seed: 8 }).map((value, i, j) => 1e9 + value + 100 * ((i % 4) >> j));
    const means = DenseMatrix.make(4, 60, (c, i) => (i % 4 === c ? 1 / 15 : 0)).mult(points);
    const inertia = points.map((value, i, j) => (value - means.get(i % 4, j)) ** 2).sum();
    for (const centroids of [undefined, means.clone().set(3, 0, 0.999e9)]) {
      const found = await kMeans(points, 4, { group: firstPlaces(count), centroids });
      const labels = await found.labels.toArray();
      expect(labels).toEqual(labels.map((_, i) => labels[i % 4]));
      expect([found.converged, new Set(labels).size]).toEqual([true, 4]);
      expect(found.inertia).toBeCloseTo(inertia, 6);
    }
  });

  test("conjugate gradients reach the true residual, or say that they have not", async () => {
    const a = SparseCSR.from(DenseMatrix.make(30, 30, (i, j) => (i === j ? 2 + i : -Number(Math.abs(i - j) === 1))));
    const [b, group] = [Vector.random(30, { seed: 9 }), firstPlaces(count)];
    const { x, converged } = await conjugateGradient(a, b, { group });
    expect(converged).toBe(true);
    expect(
      a
        .mult(await x.toLocal())
        .sub(b)
        .norm(),
    ).toBeLessThan(1e-10 * b.norm());
    expect((await conjugateGradient(a, b, { group, maxIterations: 2 })).converged).toBe(false);
  });
});

test("k-means starts alike on any number of places and storage", async () => {
  const points = SparseCSR.random(40, 6, { seed: 1, density: 0.5 });
  const one = await kMeans(points.toDense(), 5, { group: firstPlaces(1), seed: 3 });
  const three = await kMeans(points, 5, { seed: 3 });
  expectClose([...three.centroids.data, three.inertia], [...one.centroids.data, one.inertia]);
});

test("a state goes on after its fields have moved to other places", async () => {
  const [x, y] = [DenseMatrix.random(30, 6, { seed: 1 }), Vector.random(30, { seed: 2 })];
  const [state, group] = [await LinearRegression.make(x, y), firstPlaces(2)];
  await state.step();
  for (const name of ["y", "errors"]) state[name] = await state[name].constructor.from(state[name], { group });
  await expect(state.step()).rejects.toThrow(/same bands of rows/);
  state.x = await DistBlockMatrix.from(state.x, { group, placeGrid: [2, 1] });
  await state.run();
  expectClose([...state.weights, state.intercept], withOnes(x).leastSquares(y).data, 1e-10);
});

test("bad input is refused, and a run can be ended", async () => {
  const a = DenseMatrix.from([
    [1, -2],
    [-2, 1],
  ]);
  await expect(pageRank(a)).rejects.toThrow(/weights from 0 up, but row 0/);
  await expect(pageRank(a, { alpha: 0.5 })).rejects.toThrow(/"alpha"/);
  await expect(nmf(a, 1)).rejects.toThrow(/least is -2/);
  await expect(kMeans(a, 3)).rejects.toThrow(/clusters must be an integer from 1 to 2/);
  await expect(linearRegression(a, [1, NaN])).rejects.toThrow(/NaN or an infinity in the targets/);
  await expect(linearSvm(a, [1, 2])).rejects.toThrow(/all 0 or 1/);
  await expect(logisticRegression(a, [1, 1])).rejects.toThrow(/two classes/);
  await expect(conjugateGradient(a, [1, 1])).rejects.toThrow(/positive definite/);
  const state = await PageRank.make(SparseCSR.random(20, 20, { seed: 1, density: 0.2 }));
  const controller = new AbortController();
  await expect(state.run({ signal: controller.signal, onProgress: () => controller.abort() })).rejects.toThrow(/abort/);
  expect([state.iterations, state.converged]).toEqual([1, false]);
});
