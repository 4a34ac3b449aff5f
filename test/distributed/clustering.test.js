/** k-means on hard data, and what the algorithms report about data that has no good answer. */
import { DenseMatrix, kMeans, linearSvm, logisticRegression } from "apgas/gml";
import { afterEach, expect, test, vi } from "vitest";
import { slow } from "../support/available.js";
import { firstPlaces, usePlaces } from "./support.js";

usePlaces(slow() ? 1 : 2);
afterEach(() => vi.unstubAllEnvs());

/** The inertia of the best labels for some centroids, and that of the given labels, from plain differences. */
async function inertias(points, { centroids, labels }) {
  const own = await labels.toArray();
  const gaps = points
    .toArray()
    .map((point) => centroids.toArray().map((c) => c.reduce((sum, value, j) => sum + (value - point[j]) ** 2, 0)));
  return [gaps.reduce((sum, row) => sum + Math.min(...row), 0), gaps.reduce((sum, row, i) => sum + row[own[i]], 0)];
}

test.each([
  ["Unix times", DenseMatrix.make(90, 2, (i, j) => (j ? i % 2 : 1.7e9 + (i % 3) * 100 + i / 100)), 3],
  ["an offset of 1e15", DenseMatrix.make(90, 2, (i, j) => (j ? i % 2 : 1e15 + (i % 3) * 100)), 3],
  ["a sentinel", DenseMatrix.make(91, 1, (i) => (i === 90 ? 1e30 : (i % 3) * 10 + i / 1000)), 4],
])("distances stay right beside %s", async (_, points, k) => {
  for (const matrix of [points, points.toCSR(), points.toCSC()]) {
    const result = await kMeans(matrix, k);
    for (const inertia of await inertias(points, result)) expect(result.inertia / inertia).toBeCloseTo(1, 10);
    expect(result.inertia).toBeLessThan(30);
  }
});

test("the greedy start finds plain clusters, and restarts keep the best", async () => {
  const group = firstPlaces(1);
  const centre = (c, j) => 10 * (j ? Math.floor(c / 5) : c % 5);
  const points = DenseMatrix.make(400, 2, (i, j) => centre(i % 20, j) + 3 * ((i * (j ? 0.414 : 0.618)) % 1));
  const best = (await kMeans(points, 20, { centroids: DenseMatrix.make(20, 2, centre), group })).inertia;
  let found = 0;
  for (let seed = 0; seed < 10; seed++) if ((await kMeans(points, 20, { seed, group })).inertia < 1.01 * best) found++;
  expect(found).toBeGreaterThanOrEqual(8);

  const noise = DenseMatrix.random(120, 2, { seed: 1 });
  const results = [];
  for (const restarts of [0, 2, 6]) results.push(await kMeans(noise, 14, { restarts, group }));
  expect(results[2].inertia).toBeLessThan(results[0].inertia);
  expect(results[2].inertia).toBeLessThanOrEqual(results[1].inertia);
  for (const result of results)
    for (const inertia of await inertias(noise, result))
      expect([result.converged, inertia]).toEqual([true, expect.closeTo(result.inertia, 12)]);
});

test("too few distinct points, and separable classes with no penalty, are reported", async () => {
  vi.stubEnv("APGAS_STRICT", "1");
  const group = firstPlaces(1);
  const repeated = DenseMatrix.make(30, 2, (i, j) => 0.1 * (i % 3) + j);
  await expect(kMeans(repeated, 4, { group })).rejects.toThrow(/k is 4, but the number of distinct points is 3/);
  expect((await kMeans(repeated, 3, { group })).inertia).toBe(0);
  const x = DenseMatrix.from([[-2], [-1], [0], [0], [1], [2]]);
  for (const fit of [logisticRegression, linearSvm]) {
    await expect(fit(x, [0, 0, 0, 0, 1, 1], { regularization: 0, group })).rejects.toThrow(
      /set regularization above 0/,
    );
    expect((await fit(x, [0, 0, 0, 0, 1, 1], { group })).converged).toBe(true);
    expect((await fit(x, [0, 1, 0, 1, 0, 1], { regularization: 0, group })).converged).toBe(true);
  }
  await expect(logisticRegression(x, [0, 0, 0, 1, 1, 1], { regularization: 0, group })).rejects.toThrow(/separates/);
});
