/** eigsh and svds, against the spectra of grids and the dense decompositions. */
import { PlaceGroup } from "apgas";
import { DenseMatrix, DistDenseMatrix, eigsh, SparseCSR, svds } from "apgas/gml";
import { beforeAll, expect, test } from "vitest";
import { laplacian, spectrum } from "../gml/grids.js";
import { slow } from "../support/available.js";
import { expectClose, firstPlaces, usePlaces } from "./support.js";

usePlaces(slow() ? 1 : 3);

const one = {};
beforeAll(() => Object.assign(one, { group: firstPlaces(1) }));
const expectOrthonormal = (x) =>
  expect(x.transMult(x).sub(DenseMatrix.identity(x.cols)).norm("max")).toBeLessThan(1e-12);

async function expectPairs(a, result, values) {
  expect(result.converged).toBe(true);
  expectClose(result.values.toArray(), values);
  const x = await result.vectors.toDense();
  expectOrthonormal(x);
  expect(
    a
      .mult(x)
      .sub(x.mult(DenseMatrix.diagonal(result.values)))
      .norm("max"),
  ).toBeLessThanOrEqual(1e-10 * a.norm("infinity"));
}

const GRIDS = [
  [[7], 7],
  [[24, 24], 10],
  [[1000], 4],
  [[7, 7, 7], 18],
];

test.each(GRIDS.slice(0, slow() ? 2 : 4))("both ends of the grid %j, with their repeats", async (sides, k) => {
  const a = laplacian(sides);
  const values = spectrum(sides);
  await expectPairs(a, await eigsh(a, k, { which: "smallest", ...one }), values.slice(0, k));
  await expectPairs(a, await eigsh(a, k, { group: PlaceGroup.world }), values.slice(-k));

  await expectPairs(a, await eigsh((x) => a.mult(x), k, { which: "smallest", size: a.rows }), values.slice(0, k));
});

test("an eigenvalue that is repeated more often than the first block is wide", async () => {
  const diagonal = Array.from({ length: 400 }, (_, i) => (i % 40 === 0 ? 50 : i / 10));
  const a = SparseCSR.fromEntries(
    400,
    400,
    diagonal.map((value, i) => [i, i, value]),
  );
  await expectPairs(a, await eigsh(a, 12, one), diagonal.sort((p, q) => p - q).slice(-12));
  await expectPairs(SparseCSR.identity(300), await eigsh(SparseCSR.identity(300), 6, one), Array(6).fill(1));
  await expectPairs(new SparseCSR(300, 300), await eigsh(new SparseCSR(300, 300), 6, one), Array(6).fill(0));
});

test("singular and indefinite matrices, and shifts that are eigenvalues", async () => {
  const grid = laplacian([15, 15]);
  const sums = grid.rowSums();
  const floating = grid.mapEntries((value, i, j) => (i === j ? value - sums.get(i) : value));
  const lowest = floating.eigvalsh().toArray().slice(0, 6);
  await expectPairs(floating, await eigsh(floating, 6, { which: "smallest", group: PlaceGroup.world }), lowest);
  await expectPairs(floating, await eigsh(floating, 6, { sigma: 0, ...one }), lowest);
  const line = spectrum([1000]);
  await expectPairs(laplacian([1000]), await eigsh(laplacian([1000]), 3, { sigma: line[5], ...one }), line.slice(4, 7));
  const noise = SparseCSR.random(200, 200, { seed: 1, density: 0.03, min: -1, max: 1 });
  const a = noise.add(noise.transpose());
  await expectPairs(a, await eigsh(a.toDense(), 3, { which: "smallest", ...one }), a.eigvalsh().toArray().slice(0, 3));
});

test("svds agrees with the dense SVD for any shape and rank", async () => {
  const tall = SparseCSR.random(200, 60, { seed: 1, density: 0.1 });
  const deficient = DenseMatrix.random(150, 2, { seed: 1 }).mult(DenseMatrix.random(2, 40, { seed: 2 }));
  const graded = tall.mapEntries((value, _, j) => value * 0.01 ** j);
  const operator = { rows: 200, cols: 60, mult: (x) => tall.mult(x), transMult: (y) => tall.transMult(y) };
  const small = DenseMatrix.random(5, 7, { seed: 3 });
  const cases = [
    [tall, operator],
    [tall.transpose()],
    [deficient, await DistDenseMatrix.from(deficient)],
    [graded],
    [small],
  ];
  for (const [a, source] of cases) {
    const result = await svds(source ?? a, 5, source ? {} : one);
    expect(result.converged).toBe(true);
    expectClose(result.values.toArray(), a.svdvals().toArray().slice(0, 5), 1e-13);
    const [u, v] = [await result.u.toDense(), await result.v.toDense()];
    for (const x of [u, v]) expectOrthonormal(x);
    expect(
      a
        .mult(v)
        .sub(u.mult(DenseMatrix.diagonal(result.values)))
        .norm("max"),
    ).toBeLessThan(1e-10 * result.values.get(0));
  }
});

test("svds parts crowded values, with factors and without", async () => {
  const a = laplacian([400]);
  const operator = { rows: 400, cols: 400, mult: (x) => a.mult(x), transMult: (y) => a.mult(y) };
  for (const result of [await svds(a, 2, { group: PlaceGroup.world }), await svds(operator, 2)]) {
    expect(result.converged).toBe(true);
    expectClose(result.values.toArray(), spectrum([400]).reverse().slice(0, 2));
  }
});

test("says when it has not converged, and what is wrong with a call", async () => {
  const a = laplacian([20, 20]);
  const short = await eigsh((x) => a.mult(x), 3, { size: 400, maxIterations: 2 });
  expect([short.converged, short.iterations, short.values.get(2) > 6]).toEqual([false, 2, true]);
  await expect(eigsh(laplacian([20, 20], { drift: 0.1 }), 2)).rejects.toThrow(/symmetric.*Use svds/);
  await expect(eigsh(a, 401)).rejects.toThrow(/from 1 to 400/);
  await expect(eigsh(a, 2, { which: "SM" })).rejects.toThrow(/'smallest'/);
  await expect(eigsh((x) => x, 2)).rejects.toThrow(/`size`/);
  await expect(eigsh((x) => x, 2, { size: 9, sigma: 1 })).rejects.toThrow(/needs a matrix/);
  await expect(svds(a.slice(0, 400, 0, 3), 4)).rejects.toThrow(/from 1 to 3/);
});
